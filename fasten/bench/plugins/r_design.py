"""Run a design that is written in R. run_design.R is the other side."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset, DesignError
from fasten.bench.model.families import FAMILIES
from fasten.bench.model.seeds import Streams
from fasten.bench.model.sources import Parameter, Scenario
from fasten.bench.plugins.r_server import RScriptError, RServer
from fasten.io.text import read_text

DEFINITION = re.compile(r"^simulate\s*(?:<-|=)\s*function\s*\(", re.MULTILINE)
TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|#[^\n]*|.""", re.DOTALL)
NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?L?")
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
WORDS_FOR_LABELS = [word for family in FAMILIES.values() if family.has_labels for word in family.words]
EXPRESSION = object()  # A default that only R can evaluate.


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


class RDesign(RServer):
    """Makes the data sets of one design."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__("design", scenario.design, scenario.requires, scenario.environment, scenario.stateless)

    def simulate(self, scenario: Scenario, rng: Streams) -> Dataset:
        seeds = {"seed": int(rng.integers(2**31)), "truth_seed": int(rng.truth().integers(2**31))}
        try:
            lines = self.ask({"parameters": scenario.parameters, "words_for_labels": WORDS_FOR_LABELS} | seeds)
        except RScriptError as error:
            raise DesignError(str(error)) from None

        entries: dict[str, Any] = {}
        with (self.folder / "values").open("rb") as values:
            for name, *sizes in map(str.split, lines):
                if not sizes:
                    texts = (self.folder / name).read_bytes().decode().split("\0")[:-1]
                    entries[name] = ", ".join(texts) if name == "family" else texts
                    continue
                shape = tuple(map(int, sizes))
                entries[name] = np.frombuffer(values.read(8 * math.prod(shape))).reshape(shape, order="F").copy()
        if "support" in entries:
            entries["support"] -= 1
        return Dataset(**entries)


def _literal(code: str) -> Any:
    if NUMBER.fullmatch(code):
        number = float(code.removesuffix("L"))
        return int(number) if number.is_integer() else number
    if re.fullmatch(r""""[^"\\]*"|'[^'\\]*'""", code):
        return code[1:-1]
    return CONSTANTS.get(code, EXPRESSION)
