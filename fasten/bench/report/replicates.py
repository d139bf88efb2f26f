"""replicates.csv: how many replicates would bring a mean's standard error down to a target."""

import numpy as np
import pandas as pd

from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import spread
from fasten.bench.report.pairing import differences

DEFAULT_SHARE = 0.05  # Of the mean: the target of a metric whose scale is not known, such as a time.
KEYS = ["metric", "scenario"]
NAMES = {"count": "n", "std": "sd", "sem": "se"}
COLUMNS = ["scenario", "metric", "method", "n", "sd", "se", "target", "replicates", "replicates_paired"]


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
        table = spread(values[method].dropna(), KEYS).rename(columns=NAMES)
        given = [target_of(results, metric) or np.nan for metric in table.index.get_level_values("metric")]
        table["target"] = np.where(np.isnan(given), DEFAULT_SHARE * table["mean"].abs(), given)
        n_fits = requested[method].reindex(table.index.get_level_values("scenario")).to_numpy()
        table["replicates"] = _needed(table["sd"], table["n"], table["target"], n_fits)
        if method != results.reference:
            gaps = spread(differences(values, method, results.reference), KEYS).reindex(table.index)
            table["replicates_paired"] = _needed(gaps["std"], gaps["count"], table["target"], n_fits)
        tables.append(table.assign(method=method).reset_index())
    whole = pd.concat(tables).reindex(columns=COLUMNS) if tables else pd.DataFrame(columns=COLUMNS)
    orders = {"metric": list(results.metrics), "method": list(results.methods), "scenario": list(results.scenarios)}
    whole = whole.sort_values(list(orders), key=lambda one: one.map(orders[one.name].index), ignore_index=True)
    return whole.astype({"replicates": "Int64", "replicates_paired": "Int64"})


def _needed(sd: pd.Series, n_values: pd.Series, target: pd.Series, n_fits: np.ndarray) -> pd.Series:
    with_value = (sd / target) ** 2
    needed = np.ceil(with_value * n_fits / n_values - 1e-9).clip(lower=2)
    return needed.where(needed < 1e15)
