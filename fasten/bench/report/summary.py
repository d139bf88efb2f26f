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

    own: dict[str, pd.Series] = {}
    shared: dict[str, pd.Series] = {}
    for metric in results.metrics:
        own |= _statistics(results.values(metric), summary.index, metric)
        shared |= _statistics(results.paired(metric), summary.index, f"{metric}_paired")
    others = [name for name in runs if name not in (*COLUMNS, *results.metrics) and not name.startswith("info_")]
    return summary.join(pd.DataFrame(own | shared)).join(groups[["design", *others]].first()).reset_index()


def _statistics(values: pd.DataFrame, index: pd.MultiIndex, prefix: str) -> dict[str, pd.Series]:
    found = spread(values.rename_axis(columns="method").stack(future_stack=True), KEYS)
    return {
        f"{prefix}_mean": found["mean"].reindex(index),
        f"{prefix}_se": found["sem"].reindex(index),
        f"{prefix}_n": found["count"].reindex(index, fill_value=0),
    }
