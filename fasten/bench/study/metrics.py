"""A study's metrics: the built-in ones, those that it names, and what it says of them."""

from dataclasses import replace

from fasten.bench.model.metrics import INFO_PREFIX, METRICS, Metric, declare
from fasten.bench.model.names import suggestion
from fasten.bench.model.sources import Source
from fasten.bench.plugins.finding import plugin_files
from fasten.bench.plugins.metric_files import built_in_metrics, find_metric
from fasten.bench.store.result import PAPER_PARAMETERS, RESERVED
from fasten.bench.study.reporting import check_metrics
from fasten.bench.study.schema import StudyFile


def read_metrics(given: StudyFile, sources: list[Source]) -> dict[str, Metric]:
    """By name. Every study has the built-in ones, unless a parameter of its designs has taken the name."""
    columns = RESERVED | set(PAPER_PARAMETERS) | {name for source in sources for name in source.columns}
    metrics = METRICS | {name: find_metric(name) for name in built_in_metrics() if name not in columns}
    for item in given.metrics:
        metric = _named(item.name, columns)
        try:
            metrics[item.name] = declare(metric, item.model_extra or {})
        except ValueError as error:
            raise ValueError(f"The metric {item.name}: {error}") from None

    check_metrics([given.rank_by] if given.rank_by else [], metrics, "`rank_by`")
    for goal in (one for one in metrics.values() if one.has_goal):
        partner = goal.ranked_on or _price_of(goal, given, metrics)
        if goal.name in given.metric_names and partner != goal.name:
            check_metrics([partner], metrics, f"`ranked_on` of {goal.name}")
            if not metrics[partner].is_directed:
                raise ValueError(f"{goal.name} is ranked on {partner}, which must then be `better: lower` or `higher`.")
        metrics[goal.name] = replace(goal, ranked_on=partner)
    return metrics


def _price_of(goal: Metric, given: StudyFile, metrics: dict[str, Metric]) -> str:
    """What a goal is ranked on if it does not say. Doing nothing keeps a bound, so that must not win on this too."""
    if given.rank_by and metrics[given.rank_by].is_directed:
        return given.rank_by
    named = [metrics[name] for name in given.metric_names]
    fitting = [one for one in named if one.is_directed and not one.cost and not one.count]
    fitting.sort(key=lambda one: one.better == goal.better)
    return fitting[0].name if fitting else "power" if goal.better == "lower" else goal.name


def _named(name: str, columns: set[str]) -> Metric:
    files = plugin_files("metrics")
    if name not in files:
        if name in METRICS:
            return METRICS[name]
        if key := name.removeprefix(INFO_PREFIX) if name.startswith(INFO_PREFIX) else "":
            return Metric(name, key, better="", definition=f"The number {key} in a method's info.")
        if hint := suggestion(name, METRICS):
            raise ValueError(f"Unknown metric {name!r}.{hint}")
    if name in columns or name.startswith(INFO_PREFIX):
        raise ValueError(f"{name!r} names both a metric and another column. Rename the metric or the parameter.")
    try:
        return find_metric(name)
    except ValueError as error:
        hint = "" if name in files else f" For a number in a method's `info`, write {INFO_PREFIX}{name}."
        raise ValueError(f"{error}{hint}") from None
