"""An Rscript process that runs one design or metric again and again. It needs no rpy2, and any R will do."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fasten.bench.model.places import Environment
from fasten.bench.plugins import environments, watching

HERE = Path(__file__).parent
SERVER, BRIDGE, FPC = (str(HERE / name) for name in ("r_server.R", "bridge.R", "fpc.R"))


class MissingPackageError(RuntimeError):
    """A plug-in needs an R package that is not installed."""


class RScriptError(RuntimeError):
    """A plug-in raised an error in R, or R ended."""


class RServer:
    """It starts at the first request. r_server.R is the other side, and `role` is "design" or "metric"."""

    def __init__(
        self,
        role: str,
        file: Path,
        packages: Sequence[str] = (),
        environment: Environment | None = None,
        stateless: bool = False,
    ) -> None:
        self._plugin = {"role": role, "file": str(file), "packages": list(packages), "stateless": stateless}
        self._environment, self._name = environment, f"the {role} {file.stem}"
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self._scratch.name)
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> "subprocess.Popen[bytes]":
        environment = self._environment
        if environment and not environments.is_built(environment):
            raise MissingPackageError(f"The environment of {self._name} is not built.")
        files = {"bridge": BRIDGE, "fpc": FPC, "runner": str(HERE / f"run_{self._plugin['role']}.R")}
        self._write("plugin.R", as_r(self._plugin | files))
        (requests, self._requests), (self._replies, replies) = os.pipe(), os.pipe()
        rscript = environments.program(environment, "Rscript") if environment else "Rscript"
        variables = environments.variables(environment) if environment else dict(os.environ)
        variables.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")  # A heap in huge pages is quicker to fork.
        self._process = subprocess.Popen(
            [rscript, SERVER, self.folder, f"/dev/fd/{requests}", f"/dev/fd/{replies}"],
            env=variables,
            pass_fds=(requests, replies),
        )
        os.close(requests)
        os.close(replies)
        return self._process

    def ask(self, request: dict[str, Any], provide: Callable[[str], str] = str) -> list[str]:
        """The lines of R's reply. R may first ask for values by name, and `provide` gives R code for each."""
        self._write("request.R", as_r(request | {"log": os.environ.get(watching.LOG_VARIABLE, "")}))
        process = self._process or self.start()
        while (wanted := self._take_turns()) != "\n":
            if not wanted:
                self._process = None
                raise RScriptError(f"Rscript ended with code {process.wait()}")
            self._write("value.R", provide(wanted.strip()))
        status, *lines = (self.folder / "reply").read_text(errors="replace").splitlines()
        if status != "ok":
            raise (MissingPackageError if status == "missing" else RScriptError)(" ".join(lines))
        return lines

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def close(self) -> None:
        if self._process:
            os.close(self._requests)  # R then ends by itself.
            os.close(self._replies)
            self._process.wait()
        self._scratch.cleanup()

    def _take_turns(self) -> str:
        """Let R go on, and wait for its next line. Empty if it has ended."""
        with contextlib.suppress(BrokenPipeError):
            os.write(self._requests, b"\n")
        return os.read(self._replies, 4096).decode()

    def _write(self, name: str, code: str) -> None:
        (self.folder / name).write_text(code, encoding="utf-8")


def as_r(value: Any) -> str:
    """R code for a value, with the conventions of `r_method.to_r`."""
    if isinstance(value, dict):
        return f"setNames(list({', '.join(map(as_r, value.values()))}), as.character({as_r(list(map(str, value)))}))"
    if isinstance(value, list):
        types = {float if type(item) is int else type(item) for item in value}
        return f"{'c' if types in (set(), {float}, {bool}, {str}) else 'list'}({', '.join(map(as_r, value))})"
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, int | float):
        return json.dumps(value).replace("Infinity", "Inf")
    return json.dumps(str(value), ensure_ascii=False)
