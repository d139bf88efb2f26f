"""Metrics that are plug-ins: files in `metrics/` that define `score(data, answer)`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fasten.bench.model.metrics import Metric, declare
from fasten.bench.model.places import SHIPPED, named_file, portable_name
from fasten.bench.plugins.declarations import declared_in, description_of, like
from fasten.bench.plugins.finding import find_plugin, import_plugin
from fasten.bench.plugins.r_metric import RMetric
from fasten.bench.plugins.watching import PACKAGE, is_installed

BUILT_IN = SHIPPED / "metrics"
# Those that every study gets. Columns keep their places from release to release, so new ones go at the end.
BUILT_IN_NAMES = (
    *("aupr", "f1", "fdr", "ise_coef", "mcc", "power"),
    *("width_coef", "width_pred", "simultaneous_coverage", "bias_coef"),
    *("deviance", "deviance_explained", "log_loss", "auc", "brier", "calibration_slope", "concordance"),
)


def built_in_metrics() -> list[str]:
    return list(BUILT_IN_NAMES)


def is_built_in(metric: Metric) -> bool:
    return metric.name in BUILT_IN_NAMES and metric.file == portable_name(BUILT_IN / f"{metric.name}.py")


def in_r(metric: Metric) -> bool:
    return bool(metric.file) and not metric.file.endswith(".py")


def find_metric(name: str) -> Metric:
    file = find_plugin("metrics", "metric", name)
    metric = Metric(name, name, better="", file=portable_name(file), definition=description_of(file))
    declared = {key: value for key, value in declared_in(file).items() if key != "requires" or not in_r(metric)}
    try:
        return declare(metric, declared)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def load_metric(metric: Metric) -> Callable[..., Any]:
    """Its `score` function."""
    file: Path = named_file(metric.file).absolute()
    if in_r(metric):
        return RMetric(file, like((), declared_in(file).get("requires", []), file, "requires"))
    if not callable(score := getattr(import_plugin("metrics", file), "score", None)):
        raise TypeError(f"{file.name} must define score(data, answer)")
    return score


def forget_imports(known: set[str]) -> None:
    """Drop the local modules that are not `known`, so that the next metric is seen to load a shared helper."""
    for name in sys.modules.keys() - known:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
        if file.endswith(".py") and not is_installed(file) and not file.startswith(PACKAGE):
            del sys.modules[name]
