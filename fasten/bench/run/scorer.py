"""Score an answer: the metrics of the table, and then each plug-in metric, with a log of the files that it loads."""

import math
import numbers
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fasten.bench.model.contract import Answer
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.metrics import Metric
from fasten.bench.model.places import named_file
from fasten.bench.model.scoring import score
from fasten.bench.plugins import watching
from fasten.bench.plugins.metric_files import forget_imports, load_metric
from fasten.bench.run.isolation import describe_error
from fasten.bench.store.answers import NotKeptError


@dataclass
class Scores:
    """`problems` has a warning for each metric that failed. `unkept` names those that need more of the answer."""

    values: dict[str, float] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    unkept: list[str] = field(default_factory=list)


def table_scores(data: Dataset, answer: Answer) -> dict[str, float]:
    return {name: value for name, value in score(data, answer).items() if math.isfinite(value)}


def plugin_scores(data: Dataset, answer: Answer, metrics: Iterable[Metric], log: Path) -> Scores:
    """A metric that raises an error costs only its own value. `log` is the fit's."""
    for part in (*vars(data).values(), *vars(answer).values()):
        if isinstance(part, np.ndarray):
            part.flags.writeable = False  # No metric may change what the next one sees.
    scores = Scores()
    for metric in metrics:
        known = set(sys.modules)
        watching.start(str(metric_log(log, metric)))
        watching.note("declared", named_file(metric.file))
        try:
            value = load_metric(metric)(data, answer)
            if value is not None and not isinstance(value, numbers.Real | np.bool_):
                raise TypeError(f"score() must return one number or None, not {type(value).__name__}")
            if value is not None and math.isinf(value):
                raise ValueError("score() returned infinity")
            if value is not None and not math.isnan(value):
                scores.values[metric.name] = float(value)
        except NotKeptError:
            scores.unkept.append(metric.name)
        except Exception as error:
            traceback.print_exc()
            scores.problems.append(f"{problem_prefix(metric.name)}{describe_error(error)}".replace(" | ", " / "))
        watching.stop()
        forget_imports(known)
    return scores


def problem_prefix(name: str) -> str:
    return f"The metric {name} is missing. "


def metric_log(log: Path, metric: Metric) -> Path:
    return log.with_suffix(f".{metric.name}.log")
