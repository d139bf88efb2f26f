"""The ranked table: each method's means over the scenarios, and who is best beyond Monte Carlo error."""

from dataclasses import dataclass
from functools import cache

import pandas as pd

from fasten.bench.model.metrics import Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.pairing import differences, shared_scenarios

RANK_BY = ("mse_pred", "f1", "false_negatives", "cpu_seconds")  # After the study's own metrics, in this order.


@dataclass(frozen=True)
class MetricSummary:
    """Some methods on one metric, over the data sets that they share.

    Attributes
    ----------
    means : of the methods that have the metric there.
    order : the methods that compete, best first. Oracles do not.
    gaps : each of those less the best, on all data sets of these scenarios that the two share.
    leaders : the best, and those that are not behind it beyond Monte Carlo error. Where the data allow no interval,
        only those that are not behind it at all.
    """

    metric: Metric
    means: dict[str, Estimate]
    order: list[str]
    gaps: dict[str, Estimate]
    leaders: list[str]

    @property
    def basis(self) -> Estimate:
        """Any of the means, for the counts that they share."""
        return next(iter(self.means.values()), Estimate())

    @property
    def has_errors(self) -> bool:
        """Whether any of the means has a standard error."""
        return any(pd.notna(one.se) for one in self.means.values())


@dataclass(frozen=True)
class Ranking:
    """`methods` are in the order of `by`. `left_out` has those with too few results, and their count of scenarios."""

    by: MetricSummary
    methods: list[str]
    summaries: list[MetricSummary]
    left_out: dict[str, int]

    @property
    def metrics(self) -> list[Metric]:
        return [one.metric for one in self.summaries]

    def place(self, method: str) -> int | None:
        """Equal means share the better place."""
        if method not in self.by.order:
            return None
        means = [self.by.means[other].mean for other in self.by.order]
        return 1 + means.index(self.by.means[method].mean)


def summarise_metric(results: Comparison, metric: Metric, values: pd.DataFrame) -> MetricSummary:
    """`values` are rows of `Comparison.paired`."""
    values = shared_scenarios(values)
    means = {method: results.overall(values[method]).replicated for method in values if values[method].notna().any()}
    sign = -1 if metric.better == "higher" else 1
    rivals = [method for method in means if method not in results.oracles] if metric.better else []
    order = sorted(rivals, key=lambda method: sign * means[method].mean)
    every = results.values(metric.name)
    every = every[every.index.get_level_values("scenario").isin(values.index.get_level_values("scenario"))]
    gaps = {method: results.overall(differences(every, method, order[0])) for method in order}
    behind = [method for method, gap in gaps.items() if sign * gap.mean > 0 and (gap.is_clear or pd.isna(gap.se))]
    leaders = [method for method in order if method not in behind and len(order) > 1]
    return MetricSummary(metric, means, order, gaps, leaders)


def comparable_methods(results: Comparison, methods: list[str]) -> tuple[list[str], dict[str, int]]:
    """Those of `methods` to compare over the whole study, and the others with their counts of scenarios.

    A method that ran on little would shrink the others' means to that little. So the one with the fewest scenarios
    is left out, again and again, until the rest share at least half of all.
    """
    done = results.runs[results.runs["status"] == "ok"]
    scenarios = {method: set(done.loc[done["method"] == method, "scenario"]) for method in methods}
    kept, everywhere = [method for method in methods if scenarios[method]], set().union(*scenarios.values())
    while len(kept) > 1 and 2 * len(set.intersection(*(scenarios[method] for method in kept))) < len(everywhere):
        kept.remove(min(reversed(kept), key=lambda method: len(scenarios[method])))
    return kept, {method: len(scenarios[method]) for method in methods if method not in kept}


def rank(results: Comparison) -> Ranking:
    methods, left_out = comparable_methods(results, list(results.methods))

    @cache
    def of(metric: Metric) -> MetricSummary:
        return summarise_metric(results, metric, results.paired(metric.name, methods))

    named = results.manifest.analysis.rank_by
    names = [named] if named else [*results.manifest.shown_metrics, *RANK_BY]
    candidates = [of(results.metrics[name]) for name in names if name in results.metrics]
    # Time orders the table only if the methods share nothing else.
    of_answers = [one for one in candidates if len(one.order) > 1 and not one.metric.cost]
    by = max(of_answers or candidates, key=lambda one: len(one.order))
    summaries = [by] + [of(metric) for metric in results.shown() if metric != by.metric]
    order = by.order + [method for method in methods if method not in by.order]
    return Ranking(by, order, [one for one in summaries if one.means], left_out)


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    """ranking.csv. Each metric has `_mean`, `_se`, `_n`, and `_best` for the best and its ties."""
    places = pd.array([ranking.place(method) for method in ranking.methods], dtype="Int64")
    table = {"rank": places, "method": ranking.methods}
    for one in ranking.summaries:
        means = [one.means.get(method, Estimate()) for method in ranking.methods]
        table |= {f"{one.metric.name}_{part}": [getattr(mean, part) for mean in means] for part in ("mean", "se", "n")}
        table[f"{one.metric.name}_best"] = [method in one.leaders for method in ranking.methods]
    return pd.DataFrame(table)
