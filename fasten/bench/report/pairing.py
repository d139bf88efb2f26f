"""The data sets on which methods may be compared. Every table and figure takes its values from `paired`."""

import numpy as np
import pandas as pd

DATA_SET = ["scenario", "replicate"]


def paired(runs: pd.DataFrame, methods: list[str], metric: str) -> pd.DataFrame:
    """A column for each method, and a row for each (scenario, replicate) on which all of them have the metric.

    A method that never has the metric in a scenario is NaN there, and does not empty the others.
    """
    done = runs[runs["status"] == "ok"]
    if metric == "cpu_seconds":
        done = done.assign(cpu_seconds=done["cpu_seconds"] * _time_factor(done).fillna(1.0))
    table = done.pivot(index=DATA_SET, columns="method", values=metric).reindex(columns=methods).astype(float)
    known = table.notna()
    expected = known.groupby("scenario").transform("any")
    return table[(known == expected).all(axis=1) & known.any(axis=1)]


def overall(values: pd.DataFrame) -> tuple[pd.Series, pd.Series, int]:
    """From `paired`: each method's mean over the scenarios that all share, its standard error, and the data sets.

    The error comes from the spread within scenarios, and is NaN if there is none.
    """
    shared = values.dropna(subset=values.columns[values.notna().any()])
    by_scenario = shared.groupby("scenario")
    variances = by_scenario.var().mean()  # Stands in for scenarios with one replicate.
    squared = (by_scenario.var().fillna(variances) / by_scenario.count()).sum(min_count=1)
    return by_scenario.mean().mean(), np.sqrt(squared.astype(float)) / max(by_scenario.ngroups, 1), len(shared)


def finished_methods(runs: pd.DataFrame, methods: list[str]) -> list[str]:
    """Those of `methods` with at least one result."""
    done = set(runs.loc[runs["status"] == "ok", "method"])
    return [method for method in methods if method in done]


def recorded_time_note(runs: pd.DataFrame) -> str:
    """What `paired` does with the CPU times of the recorded rows among `runs`. Empty if there are none."""
    scaled = _time_factor(runs[runs["recorded"] & (runs["status"] == "ok")]).notna()
    sentences = []
    if scaled.any():
        sentences.append(f"Recorded CPU times scaled to this machine by the calibration workload: {scaled.sum()}.")
    if not scaled.all():
        sentences.append(f"Recorded CPU times shown as measured, on the machine that recorded them: {(~scaled).sum()}.")
    return " ".join(sentences)


def _time_factor(runs: pd.DataFrame) -> pd.Series:
    """Puts a recorded time in this machine's terms. NaN for a live row, and for one recorded without calibration."""
    return (runs["calibration_here_seconds"] / runs["calibration_seconds"]).where(runs["recorded"])
