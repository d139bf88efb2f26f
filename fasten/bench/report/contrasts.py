"""contrasts.csv: each method's paired difference from a reference method."""

from collections.abc import Container

import pandas as pd

from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import Estimate, by_scenario
from fasten.bench.report.pairing import differences

COLUMNS = ["scenario", "metric", "method", "reference", "difference", "lower", "upper", "n_pairs"]
COLUMNS += ["se", "df", "n_scenarios", "clear"]


def overall_name(scenarios: Container[str]) -> str:
    """What stands in the column `scenario` for the mean over all of them. A user's data set may have the usual one."""
    return "overall (all scenarios)" if "overall" in scenarios else "overall"


def contrast_table(results: Comparison, reference: str) -> pd.DataFrame:
    """For each metric and other method, a row over all scenarios and then one for each.

    A pair of methods uses every data set on which both have the metric, whatever the other methods did there.
    """
    rows = []
    for metric in results.metrics:
        values = results.values(metric)
        for method in results.methods if values.notna().any(axis=None) else ():
            if method == reference:
                continue
            gaps = differences(values, method, reference)
            each = by_scenario(gaps)
            found = {overall_name(results.scenarios): results.overall(gaps)}
            found |= {scenario: each.get(scenario, Estimate()) for scenario in results.scenarios}
            for scenario, one in found.items():
                interval = (one.mean, one.lower, one.upper, one.n)
                rows.append(
                    (scenario, metric, method, reference, *interval, one.se, one.df, one.n_scenarios, one.is_clear)
                )
    return pd.DataFrame(rows, columns=COLUMNS)
