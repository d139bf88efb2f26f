"""summary.csv: counts of fits, and means with Monte Carlo standard errors."""

import pandas as pd

from fasten.bench.model.row import STATUSES
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import spread
from fasten.bench.store.rows import PAPER_PARAMETERS
from fasten.bench.store.runs import COLUMNS

KEYS = ["method", "scenario"]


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
