"""summary.csv and replicates.csv: means with their Monte Carlo errors, and the replicates that a precision needs."""

import numpy as np
import pandas as pd

from fasten.bench.model.precision import replicates_needed
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import spread
from fasten.bench.report.pairing import differences
from fasten.bench.store.result import PAPER_PARAMETERS, STATUSES
from fasten.bench.store.runs import COLUMNS

KEYS = ["method", "scenario"]
DEFAULT_SHARE = 0.05  # Of the mean: the target of a metric whose scale is not known, such as a time.
MOST_REPLICATES = 1e15  # More are no answer.
REPLICATE_COLUMNS = ["scenario", "metric", "method", "n", "sd", "se", "target", "replicates", "replicates_paired"]
REPLICATE_COLUMNS += ["replicates_safe", "reached"]


def summarise(results: Comparison) -> pd.DataFrame:
    """A row for each method and scenario.

    Each metric has `_mean`, `_se` and `_n` over the method's own fits, and `_paired_mean`, `_paired_se` and
    `_paired_n` over the data sets that it shares with the study's other methods.
    """
    runs = results.runs
    groups = runs.groupby(KEYS, sort=False)
    is_own = runs["failure_of"].isin(["", "method"])
    counts = runs.assign(
        **{f"n_{status}": is_own & (runs["status"] == status) for status in STATUSES},
        **{f"n_{part}_failed": runs["failure_of"] == part for part in ("design", "metric")},
        n_recorded=runs["recorded"],
    )
    summary = groups[[*PAPER_PARAMETERS, "knows_truth"]].first().assign(n_requested=groups.size())
    summary = summary.join(counts.groupby(KEYS)[[*(f"n_{status}" for status in STATUSES), "n_recorded"]].sum())
    summary["n_missing"] = summary["n_requested"] - summary["n_ok"]

    own = _statistics({metric: results.values(metric) for metric in results.metrics}, summary.index)
    shared = _statistics({f"{metric}_paired": results.paired(metric) for metric in results.metrics}, summary.index)
    others = [name for name in runs if name not in (*COLUMNS, *results.metrics) and not name.startswith("info_")]
    summary = summary.join(pd.DataFrame(own | shared)).join(groups[["design", *others]].first())
    return summary.join(counts.groupby(KEYS)[["n_design_failed", "n_metric_failed"]].sum()).reset_index()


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


def replicate_table(results: Comparison, metrics: list[str] | None = None) -> pd.DataFrame:
    """A row for each metric, method and scenario with a value. model/precision.py explains the numbers.

    `replicates` is for the method's own mean, and `replicates_paired` for its difference from the reference.
    """
    requested, rows = results.runs.groupby(KEYS).size().to_dict(), []
    for metric in metrics or results.metrics:
        values = results.values(metric)
        for method in values.columns[values.notna().any()]:
            is_paired = method != results.reference and results.reference in values
            own = _by_scenario(values[method].dropna())
            gaps = _by_scenario(differences(values, method, results.reference)) if is_paired else {}
            found = {one.Index: one for one in spread(values[method].dropna()).itertuples()}
            for scenario in (name for name in results.scenarios if name in own):
                one, n_fits = found[scenario], requested[method, scenario]
                target = target_of(results, metric) or DEFAULT_SHARE * abs(one.mean)
                need = replicates_needed(own[scenario], target, n_fits)
                paired = replicates_needed(gaps.get(scenario, np.empty(0)), target, n_fits)
                needs = (need.likely, paired.likely, need.safe, need.safe <= n_fits)
                rows.append((scenario, metric, method, len(own[scenario]), one.std, one.sem, target, *needs))
    table, counts = (
        pd.DataFrame(rows, columns=REPLICATE_COLUMNS),
        ["replicates", "replicates_paired", "replicates_safe"],
    )
    return table.assign(**{name: table[name].where(table[name] < MOST_REPLICATES).astype("Int64") for name in counts})


def _by_scenario(values: pd.Series) -> dict[str, np.ndarray]:
    numbers = values.to_numpy()
    return {name: numbers[places] for name, places in values.groupby("scenario").indices.items()}
