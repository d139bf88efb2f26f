"""Run a design that is written in R. It runs under Rscript, so it needs no rpy2, and any R will do."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.seeds import Streams
from fasten.bench.model.sources import Parameter, Scenario
from fasten.bench.plugins import environments
from fasten.bench.plugins.dataset_check import DesignError
from fasten.io.text import read_text

SCRIPTS = [Path(__file__).with_name(name) for name in ("run_design.R", "bridge.R", "fpc.R")]
MISSING_PACKAGE = 3  # The exit code of run_design.R then.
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


def simulate_in_r(scenario: Scenario, rng: Streams) -> Dataset:
    environment = scenario.environment
    if environment and not environments.is_built(environment):
        raise MissingPackageError(f"The environment of the design {scenario.design.stem} is not built.")
    request = {
        "file": str(scenario.design),
        "scripts": list(map(str, SCRIPTS)),
        "packages": list(scenario.requires),
        "parameters": scenario.parameters,
        "seed": int(rng.integers(2**31)),
        "truth_seed": int(rng.truth().integers(2**31)),
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "request.R").write_text(_as_r(request), encoding="utf-8")
        done = subprocess.run(
            [environments.program(environment, "Rscript") if environment else "Rscript", SCRIPTS[0], folder],
            env=environments.variables(environment) if environment else None,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
        print(done.stderr, end="", file=sys.stderr, flush=True)
        message = " ".join(_lines(folder / "error")) or f"Rscript ended with code {done.returncode}"
        if done.returncode == MISSING_PACKAGE:
            raise MissingPackageError(message)
        if done.returncode:
            raise DesignError(message)
        arrays: dict[str, Any] = {}
        for line in _lines(folder / "shapes"):
            name, *shape = line.split()
            arrays[name] = np.fromfile(folder / name).reshape(tuple(map(int, shape)), order="F").copy()
    if "support" in arrays:
        arrays["support"] -= 1
    return Dataset(**arrays)


def _literal(code: str) -> Any:
    if NUMBER.fullmatch(code):
        number = float(code.removesuffix("L"))
        return int(number) if number.is_integer() else number
    if re.fullmatch(r""""[^"\\]*"|'[^'\\]*'""", code):
        return code[1:-1]
    return CONSTANTS.get(code, EXPRESSION)


def _as_r(value: Any) -> str:
    """R code for a value, with the conventions of `r_values.to_r`."""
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


def _lines(file: Path) -> list[str]:
    return file.read_text(errors="replace").splitlines() if file.exists() else []
