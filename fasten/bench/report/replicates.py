"""replicates.csv: how many replicates would bring a mean's standard error down to a target."""

import numpy as np
import pandas as pd

from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import spread
from fasten.bench.report.pairing import differences

DEFAULT_SHARE = 0.05  # Of the mean: the target of a metric whose scale is not known, such as a time.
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
    tables = [pd.DataFrame(columns=COLUMNS)]
    requested = results.runs.groupby(["method", "scenario"]).size()
    for metric in results.metrics:
        values = results.values(metric)
        for method in values.columns[values.notna().any()]:
            own = spread(values[method].dropna())
            target = target_of(results, metric) or DEFAULT_SHARE * own["mean"].abs()
            table = own.rename(columns=NAMES).assign(metric=metric, method=method, target=target)
            table["replicates"] = _needed(own, target, requested[method])
            if method != results.reference:
                gaps = spread(differences(values, method, results.reference))
                table["replicates_paired"] = _needed(gaps, target, requested[method])
            tables.append(table.reindex([name for name in results.scenarios if name in table.index]).reset_index())
    whole = pd.concat(tables[1:] or tables, ignore_index=True).reindex(columns=COLUMNS)
    return whole.astype({"replicates": "Int64", "replicates_paired": "Int64"})


def _needed(found: pd.DataFrame, target: float | pd.Series, requested: pd.Series) -> pd.Series:
    with_value = (found["std"] / target) ** 2
    needed = np.ceil(with_value * requested / found["count"] - 1e-9).clip(lower=2)
    return needed.where(needed < 1e15)
