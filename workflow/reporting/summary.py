"""Means with Monte Carlo standard errors, and the data sets on which methods may be compared."""

import numpy as np
import pandas as pd

from workflow.reporting.runs import DATA_SET, METRICS, SCENARIO_COLUMNS

STATUSES = ("ok", "failed", "timeout", "unavailable")


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and scenario: counts of fits, and each metric's `_mean`, `_se` and `_n`."""
    keys = ["method", "scenario"]
    groups = runs.groupby(keys, sort=False)
    counts = runs.assign(
        **{f"n_{status}": runs["status"] == status for status in STATUSES}, n_recorded=runs["recorded"]
    )
    summary = groups[[*SCENARIO_COLUMNS, "knows_truth"]].first().assign(n_requested=groups.size())
    summary = summary.join(counts.groupby(keys)[[*(f"n_{status}" for status in STATUSES), "n_recorded"]].sum())
    summary["n_missing"] = summary["n_requested"] - summary["n_ok"]
    values = runs[list(METRICS)].where(runs["status"] == "ok").groupby([runs[key] for key in keys])
    parts = {"mean": values.mean(), "se": values.sem(), "n": values.count()}
    columns = {f"{metric}_{name}": part[metric] for metric in METRICS for name, part in parts.items()}
    return summary.join(pd.DataFrame(columns)).reset_index()


def finished_methods(runs: pd.DataFrame, methods: list[str]) -> list[str]:
    """Those of `methods` with at least one result."""
    done = set(runs.loc[runs["status"] == "ok", "method"])
    return [method for method in methods if method in done]


def paired(runs: pd.DataFrame, methods: list[str], metric: str) -> pd.DataFrame:
    """A column for each method, and a row for each (scenario, replicate) on which all of them have the metric.

    A method that never has the metric gets an empty column, and does not empty the others.
    """
    done = runs[runs["status"] == "ok"]
    if metric == "cpu_seconds":
        done = done.assign(cpu_seconds=_times_on_one_machine(done, methods))
    table = done.pivot(index=DATA_SET, columns="method", values=metric).reindex(columns=methods)
    return table.dropna(how="all").dropna(subset=table.columns[table.notna().any()])


def overall(values: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each column's mean over scenarios, and its standard error from the spread within them (NaN if there is none)."""
    by_scenario = values.groupby("scenario")
    variances = by_scenario.var().mean()  # Stands in for scenarios with one replicate.
    squared = (by_scenario.var().fillna(variances) / by_scenario.count()).sum(min_count=1)
    return by_scenario.mean().mean(), np.sqrt(squared.astype(float)) / max(by_scenario.ngroups, 1)


def _times_on_one_machine(done: pd.DataFrame, methods: list[str]) -> pd.Series:
    """CPU seconds that can be divided by each other.

    A recorded row was timed elsewhere, with FAStEN beside it. On its data set, all times are moved to
    that machine in proportion to FAStEN's. Without a FAStEN fit here, the recorded time is missing.
    """
    key = pd.MultiIndex.from_frame(done[DATA_SET])

    def by_data_set(rows: pd.DataFrame, column: str) -> np.ndarray:
        return rows.groupby(DATA_SET)[column].first().reindex(key).to_numpy(float)

    plain_fasten = (done["competitor"] == "fasten") & (done["options"] == "{}") & ~done["recorded"]
    here = by_data_set(done[plain_fasten], "cpu_seconds")
    there = by_data_set(done[done["recorded"] & done["method"].isin(methods)], "fasten_cpu_seconds")
    own = np.where(done["recorded"], done["fasten_cpu_seconds"], here)
    untouched = np.isnan(there) | (np.isnan(here) & ~done["recorded"])
    return done["cpu_seconds"] * np.where(untouched, 1.0, there / np.where(np.isnan(here), np.nan, own))
