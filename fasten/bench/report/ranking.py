"""The ranked tables: each method's means over the scenarios, and who is best beyond Monte Carlo error."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from fasten.bench.model.metrics import Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.goals import Breach, breaches
from fasten.bench.report.pairing import differences, shared_scenarios

RANK_BY = ("mse_pred", "deviance", "f1", "false_negatives", "cpu_seconds")  # After the study's own metrics.


@dataclass(frozen=True)
class MetricSummary:
    """Some methods on one metric, over the data sets that they share.

    Attributes
    ----------
    means : of the methods that have the metric there.
    order : the methods that compete, best first. Oracles do not, and neither do the `barred`.
    gaps : how far each of those is behind the best, on all data sets of these scenarios that the two share.
    leaders : the best, and those that are not behind it beyond Monte Carlo error. Where the data allow no interval,
        only those that are not behind it at all.
    broken : the methods that break this metric's own goal.
    barred : the methods that break a goal which is ranked on this metric, the least far off first.
    """

    metric: Metric
    means: dict[str, Estimate]
    order: list[str]
    gaps: dict[str, Estimate]
    leaders: list[str]
    broken: dict[str, Breach]
    barred: dict[str, Breach]

    @property
    def basis(self) -> Estimate:
        """Any of the means, for the counts that they share."""
        return next(iter(self.means.values()), Estimate())

    @property
    def has_errors(self) -> bool:
        """Whether any of the means has a standard error."""
        return any(pd.notna(one.se) for one in self.means.values())

    @property
    def n_entrants(self) -> int:
        return len(self.order) + len(self.barred)

    def is_behind(self, method: str) -> bool:
        gap = self.gaps[method]
        return math.isinf(self.means[method].mean) or (gap.mean > 0 and (gap.is_clear or pd.isna(gap.se)))


@dataclass(frozen=True)
class Ranking:
    """Of the scenarios of one kind of `model`, which are those of `results`.

    `methods` are in the order of `by`. `left_out` has those with too few results, and their count of scenarios.
    """

    model: str
    results: Comparison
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


def summarise_metric(results: Comparison, metric: Metric, methods: list[str]) -> MetricSummary:
    values = shared_scenarios(results.paired(metric.name, methods))
    means = {method: results.overall(values[method]).replicated for method in values if values[method].notna().any()}
    broken = {method: one for method, one in breaches(results, metric).items() if method in means}
    if (partner := results.partner(metric)) != metric:
        # To be nearer to a goal than is needed is no merit. The best are those that keep it at the least price.
        leaders = [one for one in summarise_metric(results, partner, methods).leaders if one in means.keys() - broken]
        return MetricSummary(metric, means, [], {}, leaders, broken, {})

    entrants = [method for method in means if method not in results.oracles] if metric.is_judged else []
    found = [pair for goal in results.goals_ranked_on(metric) for pair in breaches(results, goal).items()]
    found.sort(key=lambda pair: pair[1].metric.loss(pair[1].mean.mean))
    barred = {method: one for method, one in found if method in entrants}

    every = results.values(metric.name)
    every = every[every.index.get_level_values("scenario").isin(values.index.get_level_values("scenario"))]
    losses = every[entrants].apply(lambda own: _as_losses(metric, own, means[own.name].mean)) if entrants else every
    order = sorted(
        (method for method in entrants if method not in barred),
        key=lambda one: (_as_losses(metric, means[one].mean, means[one].mean), np.isinf(values[one]).sum()),
    )
    gaps = {method: results.overall(differences(losses, method, order[0])) for method in order}
    summary = MetricSummary(metric, means, order, gaps, [], broken, barred)
    leaders = [method for method in order if not summary.is_behind(method) and method not in broken]
    return replace(summary, leaders=leaders) if len(entrants) > 1 else summary


def _as_losses(metric: Metric, values: pd.Series | float, mean: float) -> pd.Series | float:
    """A method's values, turned so that a lower mean is better. For a target, that mean is the distance from it."""
    if metric.target is None:
        return -values if metric.better == "higher" else values
    return (values - metric.target) * (-1 if mean < metric.target else 1)


def comparable_methods(results: Comparison, methods: list[str]) -> tuple[list[str], dict[str, int]]:
    """Those of `methods` to compare over all scenarios, and the others with their counts of scenarios.

    A method that ran on little would shrink the others' means to that little. So the one with the fewest scenarios
    is left out, again and again, until the rest share at least half of all.
    """
    done = results.runs[results.runs["status"] == "ok"]
    scenarios = {method: set(done.loc[done["method"] == method, "scenario"]) for method in methods}
    kept, everywhere = [method for method in methods if scenarios[method]], set().union(*scenarios.values())
    while len(kept) > 1 and 2 * len(set.intersection(*(scenarios[method] for method in kept))) < len(everywhere):
        kept.remove(min(reversed(kept), key=lambda method: len(scenarios[method])))
    return kept, {method: len(scenarios[method]) for method in methods if method not in kept}


def rank(results: Comparison) -> list[Ranking]:
    """A ranking for each kind of model, since few methods fit them all."""
    return [_rank(model, own) for model, own in results.by_model.items()]


def _rank(model: str, results: Comparison) -> Ranking:
    methods, left_out = comparable_methods(results, list(results.methods))

    @cache
    def of(metric: Metric) -> MetricSummary:
        return summarise_metric(results, metric, methods)

    named = results.manifest.analysis.rank_by
    names = [named] if named else [*results.manifest.shown_metrics, *RANK_BY]
    candidates = [of(results.partner(results.metrics[name])) for name in names if name in results.metrics]
    # Time orders the table only if the methods share nothing else.
    of_answers = [one for one in candidates if one.n_entrants > 1 and not one.metric.cost]
    by = max(of_answers or candidates, key=lambda one: one.n_entrants)
    if candidates[0].n_entrants and any(goal.name in names for goal in results.goals_ranked_on(candidates[0].metric)):
        by = candidates[0]  # The study asks who keeps a goal best. A method that cannot answer does not change that.
    own = [results.metrics[name] for name in results.manifest.shown_metrics]
    shown = dict.fromkeys([*results.with_partners([by.metric, *own]), *results.shown()])
    order = list(dict.fromkeys([*by.order, *by.barred, *methods]))
    return Ranking(model, results, by, order, [one for one in map(of, shown) if one.means], left_out)


def ranking_table(rankings: list[Ranking]) -> pd.DataFrame:
    """ranking.csv. Each metric has `_mean`, `_se`, `_n`, `_best` for the best and its ties, and with a goal `_kept`."""
    metrics = list(dict.fromkeys(metric for ranking in rankings for metric in ranking.metrics))
    rows = [_row(ranking, method, metrics) for ranking in rankings for method in ranking.methods]
    return pd.DataFrame(rows, columns=None if rows else ["rank", "method", "model"]).astype({"rank": "Int64"})


def _row(ranking: Ranking, method: str, metrics: list[Metric]) -> dict[str, object]:
    row: dict[str, object] = {"rank": ranking.place(method), "method": method}
    summaries = {one.metric: one for one in ranking.summaries if method in one.means}
    for metric in metrics:
        one = summaries.get(metric)
        mean = one.means[method] if one else Estimate()
        row |= {f"{metric.name}_{part}": getattr(mean, part) for part in ("mean", "se", "n")}
        row[f"{metric.name}_best"] = bool(one and method in one.leaders)
        if metric.has_goal:
            row[f"{metric.name}_kept"] = one and method not in one.broken
    return row | {"model": ranking.model}
