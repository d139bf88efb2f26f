"""The CSV tables that are computed from a study's fits.

summary.csv       means with their Monte Carlo errors
replicates.csv    the replicates that a precision needs
contrasts.csv     each method's paired difference from a reference method
selections.csv    how often each method selected each feature
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable

import numpy as np
import pandas as pd

from fasten.bench.model.catalogue import ScenarioNote
from fasten.bench.model.fingerprint import DataSummary
from fasten.bench.model.precision import replicates_needed
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import Estimate, by_scenario, spread
from fasten.bench.report.pairing import differences
from fasten.bench.store.result import PAPER_PARAMETERS, STATUSES, FitResult
from fasten.bench.store.runs import COLUMNS

KEYS = ["method", "scenario"]
DEFAULT_SHARE = 0.05  # Of the mean: the target of a metric whose scale is not known, such as a time.
MOST_REPLICATES = 1e15  # More are no answer.
REPLICATE_COLUMNS = ["scenario", "metric", "method", "n", "sd", "se", "target", "replicates", "replicates_paired"]
REPLICATE_COLUMNS += ["replicates_safe", "reached"]
CONTRAST_COLUMNS = ["scenario", "metric", "method", "reference", "difference", "lower", "upper", "n_pairs"]
CONTRAST_COLUMNS += ["se", "df", "n_scenarios", "clear"]
SELECTION_COLUMNS = ["scenario", "method", "feature", "frequency", "n", "active"]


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
    return pd.DataFrame(rows, columns=CONTRAST_COLUMNS)


def feature_names(data: DataSummary, scenario: ScenarioNote) -> list[str]:
    """Those that the design gives, or else numbers as the design's language counts them."""
    return data.feature_names or [str(scenario.first_feature + index) for index in range(data.n_features)]


def selection_table(fits: Iterable[FitResult], scenarios: dict[str, ScenarioNote]) -> pd.DataFrame:
    """A row for each scenario, method that selects, and feature.

    `n` counts the finished fits whose data have that feature. `frequency` is the share of them that select it, and
    `active` the share in which it is in the support.
    """
    counts: dict[tuple[str, str], dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    selections = [(fit, fit.selected) for fit in fits if fit.status == "ok" and fit.selected is not None]
    # Results before format 3 do not say how many features there are. They get those up to the last that is selected.
    seen = Counter[str]()
    for fit, selected in selections:
        seen[fit.scenario] = max(seen[fit.scenario], 1 + max(selected, default=-1))
    for fit, selected in selections:
        data = fit.data or DataSummary("", seen[fit.scenario], None, None, [])
        names, own = feature_names(data, scenarios[fit.scenario]), counts[fit.scenario, fit.method]
        own["n"].update(names)
        own["selected"].update(names[index] for index in selected)
        if data.support is not None:
            own["known"].update(names)
            own["active"].update(names[index] for index in data.support)
    order = {name: place for place, name in enumerate(scenarios)}
    rows = [
        (
            *key,
            name,
            own["selected"][name] / n,
            n,
            own["active"][name] / known if (known := own["known"][name]) else None,
        )
        for key, own in sorted(counts.items(), key=lambda item: order[item[0][0]])
        for name, n in own["n"].items()
    ]
    return pd.DataFrame(rows, columns=SELECTION_COLUMNS).astype({"active": float})
