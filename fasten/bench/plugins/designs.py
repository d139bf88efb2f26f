"""Designs: files that define `simulate(rng, ...)`. With its parameters, a design makes a scenario."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.seeds import Streams
from fasten.bench.model.sources import PAPER_DESIGN, Outline, Scenario, Source, Value
from fasten.bench.plugins.finding import find_plugin, import_plugin


@dataclass(frozen=True)
class Design:
    """`parameters` are those of its `simulate` function, after `rng`."""

    file: Path
    parameters: list[inspect.Parameter]
    outline: Callable[..., Outline]

    def scenario(self, given: Mapping[str, Value]) -> Scenario:
        """Raises ValueError if the design refuses these parameters."""
        values: dict[str, Value] = {}
        for parameter in self.parameters:
            value: Any = given.get(parameter.name, parameter.default)
            values[parameter.name] = int(value) if parameter.annotation is int else value
        outline = self.outline(**values)
        named = [f"{p.name}={_spelling(values[p.name])}" for p in self.parameters if values[p.name] != p.default]
        if self.file.stem != PAPER_DESIGN:
            named.insert(0, f"design={self.file.stem}")
        return Scenario(self.file, values, ",".join(named), outline)


def find_design(name: str) -> Design:
    file = find_plugin("simulations", "design", name)
    module = _module(file, file.read_bytes())
    return Design(file, list(inspect.signature(module.simulate).parameters.values())[1:], module.outline)


def preload(source: Source) -> None:
    """Import what `make_data` needs, so that the processes forked afterwards need not."""
    if isinstance(source, Scenario):
        _module(source.design, source.design.read_bytes())
    else:
        importlib.import_module("fasten.bench.plugins.user_data")


def make_data(source: Source, replicate: int, seed: int) -> Dataset:
    """A data set depends on the seed, its source and its replicate alone."""
    if isinstance(source, Scenario):
        module = _module(source.design, source.design.read_bytes())
        return module.simulate(Streams(seed, source.name, replicate), **source.parameters)
    from fasten.bench.plugins.user_data import split_files  # Its readers are slow to import.

    return split_files(source.given, replicate, seed)


def paper_data(replicate: int = 1, seed: int = 0, **parameters: Any) -> Dataset:
    """A data set of the paper's design."""
    return make_data(find_design(PAPER_DESIGN).scenario(parameters), replicate, seed)


@cache
def _module(file: Path, content: bytes) -> ModuleType:
    """Imported again whenever the file's content changes."""
    return import_plugin("simulations", file)


def _spelling(value: Value) -> Value:
    """10, 10.0 and 1e1 name the same scenario."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
