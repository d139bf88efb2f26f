"""Designs: their parameters, the scenarios that values for those make, and the data sets of a scenario."""

import contextlib
import copy
import inspect
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset, DesignError, checked_dataset
from fasten.bench.model.families import families_named
from fasten.bench.model.places import R_NEEDS, Environment
from fasten.bench.model.seeds import Streams
from fasten.bench.model.sources import MODELS, PAPER_DESIGN, Outline, Parameter, Scenario, Source, as_cell
from fasten.bench.plugins import environments
from fasten.bench.plugins.declarations import declared_files, read_declarations
from fasten.bench.plugins.finding import find_plugin, import_plugin
from fasten.bench.plugins.r_design import RDesign, r_parameters

DECLARATIONS = {"model": "", "family": "", "megabytes": Outline().megabytes, "files": (), "stateless": False}
R_DECLARATIONS = {"requires": (), "environment": ""}
PLAIN = (bool, int, float, str, type(None))


@dataclass(frozen=True)
class Design:
    """`parameters` are those of its `simulate` function, without `rng`."""

    file: Path
    parameters: list[Parameter]
    declared: Outline
    outline: Callable[..., Outline] | None = None
    environment: Environment | None = None
    requires: tuple[str, ...] = ()
    stateless: bool = False

    def scenario(
        self, given: Mapping[str, Any], share_draws: Iterable[str] = (), fixed_truth: bool = False
    ) -> Scenario:
        """Raises ValueError if the design refuses these parameters."""
        values: dict[str, Any] = {}
        for parameter in self.parameters:
            value = given.get(parameter.name, parameter.default)
            if parameter.name in given or isinstance(value, PLAIN):
                values[parameter.name] = int(value) if parameter.annotation is int and value is not None else value
        outline = self.declared
        if self.outline:
            outline = self.outline(**values)
            outline = replace(outline, files=(*outline.files, *self.declared.files))
        if word := outline.family or self.declared.family:
            named = families_named(word)
            outline = replace(outline, family=named[0].name if len(named) == 1 else None)

        parts: dict[str, Any] = {} if self.file.stem == PAPER_DESIGN else {"design": self.file.stem}
        for parameter in self.parameters:
            has_default = not parameter.required and isinstance(parameter.default, PLAIN)
            is_default = has_default and values.get(parameter.name) == parameter.default
            if parameter.name in values and not is_default:
                parts[parameter.name] = values[parameter.name]
        shared = sorted(share_draws)
        stream = _joined({key: value for key, value in parts.items() if key not in shared})
        marks = {"share_draws": "+".join(shared), "fixed_truth": fixed_truth}
        name = _joined(parts | {key: value for key, value in marks.items() if value})
        return Scenario(
            self.file,
            values,
            name,
            stream,
            outline,
            tuple(shared),
            fixed_truth,
            self.environment,
            self.requires,
            self.stateless,
        )


def find_design(name: str) -> Design:
    file = find_plugin("simulations", "design", name)
    in_r = file.suffix != ".py"
    declared: dict[str, Any] = read_declarations(file, DECLARATIONS | R_DECLARATIONS if in_r else DECLARATIONS)
    if declared["model"] not in ("", *MODELS):
        raise ValueError(f"{file}: model must be one of {', '.join(MODELS)}.")
    outline = Outline(
        declared["model"] or None,
        declared["megabytes"],
        declared_files(file, declared["files"]),
        family=declared["family"] or None,
    )
    if in_r:
        environment = Environment(file.parent / declared["environment"], R_NEEDS) if declared["environment"] else None
        if environment and not environment.file.is_file():
            raise ValueError(f"{file}: its environment {environment.file} does not exist.")
        return Design(file, r_parameters(file), outline, None, environment, declared["requires"], declared["stateless"])

    try:
        module = design_module(file)
    except Exception as error:
        raise ValueError(f"{file} cannot be imported. {type(error).__name__}: {error}") from error
    signature = inspect.signature(module.simulate, eval_str=True) if hasattr(module, "simulate") else None
    parameters = list(signature.parameters.values()) if signature else []
    if not parameters or any(one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL) for one in parameters):
        raise ValueError(f"{file} must define simulate(rng, ...), with a name for each parameter.")
    named = [Parameter(one.name, one.default, one.default is one.empty, one.annotation) for one in parameters[1:]]
    return Design(file, named, outline, getattr(module, "outline", None), stateless=declared["stateless"])


def design_module(file: Path) -> ModuleType:
    return _imported(file, file.read_bytes())


@cache
def _imported(file: Path, content: bytes) -> ModuleType:
    """Imported again whenever the file's content changes."""
    with contextlib.chdir(Path.cwd()):  # If it changes folder, the study must not.
        return import_plugin("simulations", file)


def _joined(parts: Mapping[str, Any]) -> str:
    """10, 10.0 and 1e1 name the same scenario."""
    spelt = {key: int(v) if isinstance(v, float) and v.is_integer() else as_cell(v) for key, v in parts.items()}
    return ",".join(f"{key}={value}" for key, value in spelt.items())


def make_data(source: Source, replicate: int, seed: int, r_design: RDesign | None = None) -> Dataset:
    """It depends on these three alone. A design in R is started for this call, unless `r_design` runs already."""
    if not isinstance(source, Scenario):
        from fasten.bench.plugins.user_data import split_files  # Its readers are slow to import.

        return checked_dataset(split_files(source.given, replicate, seed))
    if source.in_r and r_design is None:
        with contextlib.closing(RDesign(source)) as started:
            return make_data(source, replicate, seed, started)
    if not source.fixed_truth or replicate == 1:
        return _simulate(source, replicate, seed, r_design)
    # Only the design can keep its truth fixed, so it is checked that it does.
    truth = _truth(_simulate(source, 1, seed, r_design))
    data = _simulate(source, replicate, seed, r_design)
    if not all(np.array_equal(first, now) for first, now in zip(truth, _truth(data), strict=True)):
        how = "truth({ ... })" if source.in_r else "rng.truth()"
        raise DesignError(f"fixed_truth is set, but support or coef changes with the replicate. Draw them with {how}.")
    return data


def paper_data(replicate: int = 1, seed: int = 0, **parameters: Any) -> Dataset:
    """A data set of the paper's design."""
    return make_data(find_design(PAPER_DESIGN).scenario(parameters), replicate, seed)


def why_no_data(source: Source) -> str:
    """What is missing here for the design to run. Empty if nothing is."""
    if not isinstance(source, Scenario) or not source.in_r:
        return ""
    if source.environment is None:
        problem = "" if shutil.which("Rscript") else "It needs R, and Rscript is not on the PATH."
    else:
        problem = "" if environments.is_built(source.environment) else environments.why_unbuildable(source.environment)
    return f"The design {source.design.stem} cannot run here. {problem}" if problem else ""


def _simulate(scenario: Scenario, replicate: int, seed: int, r_design: RDesign | None) -> Dataset:
    rng = Streams(seed, scenario.stream, replicate, scenario.fixed_truth)
    if r_design is None:
        data = checked_dataset(design_module(scenario.design).simulate(rng, **copy.deepcopy(scenario.parameters)))
    else:
        data = checked_dataset(r_design.simulate(scenario, rng))
    if scenario.outline.model not in (None, data.model):
        raise DesignError(f"it declares the model {scenario.outline.model}, but its data are {data.model}")
    if scenario.outline.family not in (None, data.family):
        raise DesignError(
            f"it declares the family {scenario.outline.family}, but the `family` of its data is {data.family}"
        )
    return data


def _truth(data: Dataset) -> tuple[Any, Any]:
    return data.support, data.coef
