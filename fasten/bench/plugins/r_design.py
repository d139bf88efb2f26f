"""Run a design that is written in R. It runs under Rscript, so it needs no rpy2, and any R will do."""

import contextlib
import json
import math
import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset, DesignError
from fasten.bench.model.seeds import Streams
from fasten.bench.model.sources import Parameter, Scenario
from fasten.bench.plugins import environments, watching
from fasten.io.text import read_text

SERVER, BRIDGE, FPC = (str(Path(__file__).with_name(name)) for name in ("run_design.R", "bridge.R", "fpc.R"))
DEFINITION = re.compile(r"^simulate\s*(?:<-|=)\s*function\s*\(", re.MULTILINE)
TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|#[^\n]*|.""", re.DOTALL)
NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?L?")
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
EXPRESSION = object()  # A default that only R can evaluate.


class MissingPackageError(RuntimeError):
    """The design needs an R package that is not installed."""


def r_parameters(file: Path) -> list[Parameter]:
    """The arguments of `simulate`. They are read without R, so that a study can be planned where R is missing."""
    text = read_text(file)
    if not (start := DEFINITION.search(text)):
        raise ValueError(f"{file} must define simulate <- function(...), at the start of a line.")
    arguments, depth = [""], 0
    for token in TOKEN.findall(text, start.end()):
        if token == ")" and depth == 0:
            break
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            arguments.append("")
        elif not token.startswith("#"):
            arguments[-1] += token
    parameters = []
    for argument in filter(str.strip, arguments):
        name, has_default, default = (part.strip() for part in argument.partition("="))
        if not re.fullmatch(r"[A-Za-z][\w.]*", name):
            raise ValueError(f"{file}: each argument of simulate() needs a plain name, unlike {name!r}.")
        parameters.append(Parameter(name, _literal(default)) if has_default else Parameter(name, required=True))
    return parameters


class RDesign:
    """An R process that makes the data sets of one design. It starts at the first. See run_design.R."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._scratch = scenario, tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        self._process: subprocess.Popen[bytes] | None = None

    def simulate(self, scenario: Scenario, rng: Streams) -> Dataset:
        request = {
            "parameters": scenario.parameters,
            "seed": int(rng.integers(2**31)),
            "truth_seed": int(rng.truth().integers(2**31)),
            "log": os.environ.get(watching.LOG_VARIABLE, ""),
        }
        (self._folder / "request.R").write_text(_as_r(request), encoding="utf-8")
        process = self._process or self.start()
        with contextlib.suppress(BrokenPipeError):
            os.write(self._requests, b"\n")
        if not os.read(self._replies, 1):
            self._process = None
            raise DesignError(f"Rscript ended with code {process.wait()}")
        status, *lines = (self._folder / "reply").read_text(errors="replace").splitlines()
        if status != "ok":
            raise (MissingPackageError if status == "missing" else DesignError)(" ".join(lines))

        arrays: dict[str, Any] = {}
        with (self._folder / "values").open("rb") as values:
            for name, *sizes in map(str.split, lines):
                shape = tuple(map(int, sizes))
                arrays[name] = np.fromfile(values, count=math.prod(shape)).reshape(shape, order="F").copy()
        if "support" in arrays:
            arrays["support"] -= 1
        return Dataset(**arrays)

    def start(self) -> "subprocess.Popen[bytes]":
        scenario, environment = self._scenario, self._scenario.environment
        if environment and not environments.is_built(environment):
            raise MissingPackageError(f"The environment of the design {scenario.design.stem} is not built.")
        design = {"file": str(scenario.design), "packages": list(scenario.requires), "stateless": scenario.stateless}
        design |= {"bridge": BRIDGE, "fpc": FPC}
        (self._folder / "design.R").write_text(_as_r(design), encoding="utf-8")
        (requests, self._requests), (self._replies, replies) = os.pipe(), os.pipe()
        rscript = environments.program(environment, "Rscript") if environment else "Rscript"
        self._process = subprocess.Popen(
            [rscript, SERVER, self._folder, f"/dev/fd/{requests}", f"/dev/fd/{replies}"],
            env=environments.variables(environment) if environment else None,
            pass_fds=(requests, replies),
        )
        os.close(requests)
        os.close(replies)
        return self._process

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def close(self) -> None:
        if self._process:
            os.close(self._requests)  # R then ends by itself.
            os.close(self._replies)
            self._process.wait()
        self._scratch.cleanup()


def _literal(code: str) -> Any:
    if NUMBER.fullmatch(code):
        number = float(code.removesuffix("L"))
        return int(number) if number.is_integer() else number
    if re.fullmatch(r""""[^"\\]*"|'[^'\\]*'""", code):
        return code[1:-1]
    return CONSTANTS.get(code, EXPRESSION)


def _as_r(value: Any) -> str:
    """R code for a value, with the conventions of `r_method.to_r`."""
    if isinstance(value, dict):
        return f"setNames(list({', '.join(map(_as_r, value.values()))}), as.character({_as_r(list(map(str, value)))}))"
    if isinstance(value, list):
        types = {float if type(item) is int else type(item) for item in value}
        return f"{'c' if types in (set(), {float}, {bool}, {str}) else 'list'}({', '.join(map(_as_r, value))})"
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, int | float):
        return json.dumps(value).replace("Infinity", "Inf")
    return json.dumps(str(value), ensure_ascii=False)
