"""summary.csv and replicates.csv: means with their Monte Carlo errors, and the replicates that a precision needs."""

import numpy as np
import pandas as pd

from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import spread
from fasten.bench.report.pairing import differences
from fasten.bench.store.result import PAPER_PARAMETERS, STATUSES
from fasten.bench.store.runs import COLUMNS

KEYS = ["method", "scenario"]
DEFAULT_SHARE = 0.05  # Of the mean: the target of a metric whose scale is not known, such as a time.
SPREAD_KEYS = ["metric", "scenario"]
NAMES = {"count": "n", "std": "sd", "sem": "se"}
REPLICATE_COLUMNS = ["scenario", "metric", "method", "n", "sd", "se", "target", "replicates", "replicates_paired"]


def summarise(results: Comparison) -> pd.DataFrame:
    """A row for each method and scenario.

    Each metric has `_mean`, `_se` and `_n` over the method's own fits, and `_paired_mean`, `_paired_se` and
    `_paired_n` over the data sets that it shares with the study's other methods.
    """
    runs = results.runs
    groups = runs.groupby(KEYS, sort=False)
    counts = runs.assign(
        **{f"n_{status}": runs["status"] == status for status in STATUSES}, n_recorded=runs["recorded"]
    )
    summary = groups[[*PAPER_PARAMETERS, "knows_truth"]].first().assign(n_requested=groups.size())
    summary = summary.join(counts.groupby(KEYS)[[*(f"n_{status}" for status in STATUSES), "n_recorded"]].sum())
    summary["n_missing"] = summary["n_requested"] - summary["n_ok"]

    own = _statistics({metric: results.values(metric) for metric in results.metrics}, summary.index)
    shared = _statistics({f"{metric}_paired": results.paired(metric) for metric in results.metrics}, summary.index)
    others = [name for name in runs if name not in (*COLUMNS, *results.metrics) and not name.startswith("info_")]
    return summary.join(pd.DataFrame(own | shared)).join(groups[["design", *others]].first()).reset_index()


def _statistics(tables: dict[str, pd.DataFrame], index: pd.MultiIndex) -> dict[str, pd.Series]:
    """Three columns for each table, whose names start with its key."""
    values = pd.concat(tables, names=["prefix"]).rename_axis(columns="method").stack(future_stack=True)
    wanted = pd.MultiIndex.from_tuples([(prefix, *key) for prefix in tables for key in index])
    found = spread(values, ["prefix", *KEYS]).reindex(wanted)
    parts = {"mean": found["mean"], "se": found["sem"], "n": found["count"].fillna(0).astype(int)}
    by_table = {part: column.to_numpy().reshape(len(tables), len(index)) for part, column in parts.items()}
    return {
        f"{prefix}_{part}": pd.Series(by_table[part][position], index)
        for position, prefix in enumerate(tables)
        for part in parts
    }


def target_of(results: Comparison, metric: str) -> float | None:
    """None stands for `DEFAULT_SHARE` of each mean."""
    return results.manifest.analysis.mc_error.get(metric, results.metrics[metric].mc_error)


def replicate_table(results: Comparison) -> pd.DataFrame:
    """A row for each metric, method and scenario with a value.

    `replicates` is (sd / target)², for the method's own mean. `replicates_paired` is the same for its difference
    from the reference. Both allow for the share of fits that gave no value, and are missing without two values.
    """
    values = pd.concat({metric: results.values(metric) for metric in results.metrics}, names=["metric"])
    requested, tables = results.runs.groupby(["method", "scenario"]).size(), []
    for method in values.columns[values.notna().any()]:
        table = spread(values[method].dropna(), SPREAD_KEYS).rename(columns=NAMES)
        given = [target_of(results, metric) or np.nan for metric in table.index.get_level_values("metric")]
        table["target"] = np.where(np.isnan(given), DEFAULT_SHARE * table["mean"].abs(), given)
        n_fits = requested[method].reindex(table.index.get_level_values("scenario")).to_numpy()
        table["replicates"] = _needed(table["sd"], table["n"], table["target"], n_fits)
        if method != results.reference:
            gaps = spread(differences(values, method, results.reference), SPREAD_KEYS).reindex(table.index)
            table["replicates_paired"] = _needed(gaps["std"], gaps["count"], table["target"], n_fits)
        tables.append(table.assign(method=method).reset_index())
    whole = pd.concat(tables).reindex(columns=REPLICATE_COLUMNS) if tables else pd.DataFrame(columns=REPLICATE_COLUMNS)
    orders = {"metric": list(results.metrics), "method": list(results.methods), "scenario": list(results.scenarios)}
    whole = whole.sort_values(list(orders), key=lambda one: one.map(orders[one.name].index), ignore_index=True)
    return whole.astype({"replicates": "Int64", "replicates_paired": "Int64"})


def _needed(sd: pd.Series, n_values: pd.Series, target: pd.Series, n_fits: np.ndarray) -> pd.Series:
    with_value = (sd / target) ** 2
    needed = np.ceil(with_value * n_fits / n_values - 1e-9).clip(lower=2)
    return needed.where(needed < 1e15)
