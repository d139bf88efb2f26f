"""Metrics that are plug-ins: files in `metrics/` that define `score(data, answer)`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fasten.bench.model.metrics import Metric
from fasten.bench.model.places import SHIPPED, named_file, portable_name
from fasten.bench.plugins.declarations import description_of, read_declarations
from fasten.bench.plugins.finding import find_plugin, import_plugin, plugin_files
from fasten.bench.plugins.watching import PACKAGE, is_installed

DIRECTIONS = {"lower": "lower", "higher": "higher", "neither": ""}


def built_in_metrics() -> list[str]:
    return [name for name, file in plugin_files("metrics").items() if file.parent == SHIPPED / "metrics"]


def find_metric(name: str) -> Metric:
    file = find_plugin("metrics", "metric", name)
    if file.suffix != ".py":
        raise ValueError(f"{file}: a metric is written in Python.")
    declared = read_declarations(file, {"title": name, "better": "neither", "mc_error": 0.0})
    if declared["better"] not in DIRECTIONS:
        raise ValueError(f"{file}: better must be one of {', '.join(DIRECTIONS)}.")
    return Metric(
        name,
        declared["title"],
        DIRECTIONS[declared["better"]],
        file=portable_name(file),
        mc_error=declared["mc_error"] or None,
        definition=description_of(file),
    )


def load_metric(metric: Metric) -> Callable[..., Any]:
    """Its `score` function."""
    file: Path = named_file(metric.file).absolute()
    if not callable(score := getattr(import_plugin("metrics", file), "score", None)):
        raise TypeError(f"{file.name} must define score(data, answer)")
    return score


def forget_imports(known: set[str]) -> None:
    """Drop the local modules that are not `known`, so that the next metric is seen to load a shared helper."""
    for name in sys.modules.keys() - known:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
        if file.endswith(".py") and not is_installed(file) and not file.startswith(PACKAGE):
            del sys.modules[name]
