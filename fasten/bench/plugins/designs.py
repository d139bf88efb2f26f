"""Make a data set. It depends on the seed, its source and its replicate alone."""

import copy
import importlib
import shutil
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.seeds import Streams
from fasten.bench.model.sources import PAPER_DESIGN, Scenario, Source
from fasten.bench.plugins import environments
from fasten.bench.plugins.dataset_check import DesignError, checked_dataset
from fasten.bench.plugins.design_files import design_module, find_design
from fasten.bench.plugins.r_design import simulate_in_r


def make_data(source: Source, replicate: int, seed: int) -> Dataset:
    if not isinstance(source, Scenario):
        from fasten.bench.plugins.user_data import split_files  # Its readers are slow to import.

        return checked_dataset(split_files(source.given, replicate, seed))
    if not source.fixed_truth or replicate == 1:
        return _simulate(source, replicate, seed)
    # Only the design can keep its truth fixed, so it is checked that it does.
    truth = _truth(_simulate(source, 1, seed))
    data = _simulate(source, replicate, seed)
    if not all(np.array_equal(first, now) for first, now in zip(truth, _truth(data), strict=True)):
        how = "rng.truth()" if source.design.suffix == ".py" else "truth({ ... })"
        raise DesignError(f"fixed_truth is set, but support or coef changes with the replicate. Draw them with {how}.")
    return data


def paper_data(replicate: int = 1, seed: int = 0, **parameters: Any) -> Dataset:
    """A data set of the paper's design."""
    return make_data(find_design(PAPER_DESIGN).scenario(parameters), replicate, seed)


def preload(source: Source) -> None:
    """Import what `make_data` needs, so that the processes forked afterwards need not."""
    if not isinstance(source, Scenario):
        importlib.import_module("fasten.bench.plugins.user_data")
    elif source.design.suffix == ".py":
        design_module(source.design)


def why_no_data(source: Source) -> str:
    """What is missing here for the design to run. Empty if nothing is."""
    if not isinstance(source, Scenario) or source.design.suffix == ".py":
        return ""
    if source.environment is None:
        problem = "" if shutil.which("Rscript") else "It needs R, and Rscript is not on the PATH."
    else:
        problem = "" if environments.is_built(source.environment) else environments.why_unbuildable(source.environment)
    return f"The design {source.design.stem} cannot run here. {problem}" if problem else ""


def _simulate(scenario: Scenario, replicate: int, seed: int) -> Dataset:
    rng = Streams(seed, scenario.stream, replicate, scenario.fixed_truth)
    if scenario.design.suffix == ".py":
        data = checked_dataset(design_module(scenario.design).simulate(rng, **copy.deepcopy(scenario.parameters)))
    else:
        data = checked_dataset(simulate_in_r(scenario, rng))
    if scenario.outline.model not in (None, data.model):
        raise DesignError(f"it declares the model {scenario.outline.model}, but its data are {data.model}")
    return data


def _truth(data: Dataset) -> tuple[Any, Any]:
    return data.support, data.coef
