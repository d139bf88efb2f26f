"""Studies for the R package, under the conventions of `for_r`."""

import os
from dataclasses import fields
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from fasten.bench.report.results import Results, load_results
from fasten.bench.workflow.notebook import run_study
from fasten.cli.for_r import Record, from_one, table


def run(
    study: Any, cores: int, name: str | None, arguments: list[str], quiet: bool, config: Record, libraries: str | None
) -> str:
    """The folder of the results. The fits look first in `libraries`, which rpy2 needs to start an R of conda."""
    path = os.pathsep.join(filter(None, [libraries, os.environ.get("LD_LIBRARY_PATH")]))
    with patch.dict(os.environ, {"LD_LIBRARY_PATH": path} if libraries else {}):
        return str(run_study(study, cores, name=name, arguments=arguments, quiet=quiet, **(config or {})).folder)


def tables(folder: str) -> Record:
    results = load_results(folder)
    found = {name: getattr(results, name) for name in ("runs", "summary", "contrasts", "ranking", "replicates")}
    found["selections"] = _selections(results)
    return {
        "folder": str(results.folder),
        "printed": repr(results),
        "tables": {name: table(frame) for name, frame in found.items()},
    }


def dataset(folder: str, scenario: Any, replicate: int) -> Record:
    data = load_results(folder).dataset(scenario, replicate)
    found = {field.name: getattr(data, field.name) for field in fields(data)}
    return found | {
        "support": None if data.support is None else from_one(data.support),
        "groups": None if data.groups is None else from_one(data.groups),
        "feature_names": None if data.feature_names is None else list(data.feature_names),
    }


def answer(folder: str, method: str, scenario: Any, replicate: int) -> Record:
    given = load_results(folder).answer(method, scenario, replicate)
    found: Record = {"selected": from_one(given.selected) if given.selects else None}
    found |= {name: _doubles(getattr(given, name)) for name in ("coef", "predictions", "scores")}
    for name in ("coef_band", "prediction_band"):
        band = getattr(given, name)
        found[name] = None if band is None else {"lower": _doubles(band[0]), "upper": _doubles(band[1])}
    return found


def _doubles(values: np.ndarray | None) -> np.ndarray | None:
    return None if values is None else values.astype(float)


def _selections(results: Results) -> pd.DataFrame:
    """A design in Python numbers its unnamed features from 0. In R they count from 1, as `selected` does."""
    frame = results.selections.copy()
    finished = results.runs[results.runs["status"] == "ok"].drop_duplicates("scenario").set_index("scenario")
    for name in frame["scenario"].unique():
        data = results.row(finished.at[name, "method"], name, int(finished.at[name, "replicate"])).data
        if results.scenarios[name].first_feature == 0 and not (data and data.feature_names):
            own = frame["scenario"] == name
            frame.loc[own, "feature"] = [str(int(number) + 1) for number in frame.loc[own, "feature"]]
    return frame
