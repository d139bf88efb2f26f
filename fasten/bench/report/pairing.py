"""The data sets on which methods may be compared. Every table and figure takes its values from `paired`."""

import math

import numpy as np
import pandas as pd

from fasten.bench.report.estimates import ROUNDING

DATA_SET = ["scenario", "replicate"]


def paired(runs: pd.DataFrame, methods: list[str], metric: str, worst: float = math.inf) -> pd.DataFrame:
    """A column for each method, and a row for each (scenario, replicate) on which all of them have the metric.

    A method that never has the metric in a scenario is NaN there, and does not empty the others.
    """
    return shared_rows(metric_table(runs, metric, worst).reindex(columns=methods))


def metric_table(
    runs: pd.DataFrame, metric: str, worst: float = math.inf, places: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Every value of the metric: a column for each method, and a row for each (scenario, replicate).

    An infinite value of either sign becomes `worst`. An entry of `info` that is text is no value. `places` are
    those of `places_of`, which are the same for every metric.
    """
    places = places_of(runs) if places is None else places
    values = pd.to_numeric(runs[metric], errors="coerce").astype(float).to_numpy()
    values = np.where(np.isinf(values), worst, values)
    if metric == "cpu_seconds":
        values = values * _time_factor(runs).fillna(1.0).to_numpy(float)
    return pd.DataFrame(np.append(values, np.nan)[places.to_numpy(int)], places.index, places.columns)


def places_of(runs: pd.DataFrame) -> pd.DataFrame:
    """For each cell of a `metric_table`, the position of its fit in `runs`. -1 where no fit has finished."""
    done = runs[[*DATA_SET, "method"]].assign(place=np.arange(len(runs)))[runs["status"] == "ok"]
    table = done.pivot(index=DATA_SET, columns="method", values="place")
    return table.reindex(columns=runs["method"].unique()).astype(float).fillna(-1).astype(int)


def shared_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a `metric_table` that `paired` keeps."""
    known = ~np.isnan(table.to_numpy(float))
    if known.size and known.all():
        return table.copy()
    which, scenarios = pd.factorize(table.index.get_level_values("scenario"))
    expected = np.zeros((len(scenarios), table.shape[1]), bool)
    np.logical_or.at(expected, which, known)
    return table[(known == expected[which]).all(axis=1) & known.any(axis=1)]


def shared_scenarios(values: pd.DataFrame) -> pd.DataFrame:
    """From `paired`: only the scenarios in which every method has the metric, of those that have it anywhere."""
    return values.dropna(subset=values.columns[values.notna().any()])


def differences(values: pd.DataFrame, method: str, reference: str) -> pd.Series:
    """`method` less `reference`, on the data sets where both have a value. Rounding error counts as no difference."""
    own, other = values.to_numpy(float).T[[values.columns.get_loc(name) for name in (method, reference)]]
    with np.errstate(invalid="ignore", over="ignore"):
        gap = own - other
    gap[np.isclose(own, other, rtol=ROUNDING, atol=0)] = 0.0  # Two infinite values are close too.
    known = ~np.isnan(gap)
    return pd.Series(gap[known], values.index[known])


def finished_methods(runs: pd.DataFrame, methods: list[str]) -> list[str]:
    """Those of `methods` with at least one result."""
    done = set(runs.loc[runs["status"] == "ok", "method"])
    return [method for method in methods if method in done]


def recorded_time_note(runs: pd.DataFrame) -> str:
    """What `paired` does with the CPU times of the recorded results among `runs`. Empty if there are none."""
    scaled = _time_factor(runs[runs["recorded"] & (runs["status"] == "ok")]).notna()
    sentences = []
    if scaled.any():
        sentences.append(f"Recorded CPU times scaled to this machine by the calibration workload: {scaled.sum()}.")
    if not scaled.all():
        sentences.append(f"Recorded CPU times shown as measured, on the machine that recorded them: {(~scaled).sum()}.")
    return " ".join(sentences)


def _time_factor(runs: pd.DataFrame) -> pd.Series:
    """Puts a recorded time in this machine's terms. NaN for a live fit, and for one recorded without calibration."""
    return (runs["calibration_here_seconds"] / runs["calibration_seconds"]).where(runs["recorded"])
