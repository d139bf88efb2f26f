"""What a metric says of itself. Tables, figures, the gate and a study's precision know no metric in any other way."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fasten.bench.model.names import suggestion

NOMINAL_COVERAGE = 0.95
INFO_PREFIX = "info_"  # Of the column for an entry of a method's `info`.
DIRECTIONS = {"lower": "lower", "higher": "higher", "neither": ""}
WHAT_IS_GOOD = ("better", "target", "at_most", "at_least")
DECLARATIONS = ("title", *WHAT_IS_GOOD, "ranked_on", "mc_error", "tolerance")


@dataclass(frozen=True)
class Metric:
    """A numeric column of runs.csv, and which of its means are good. A target and a bound are both called a goal.

    Attributes
    ----------
    name : str
        The name of its column.
    title : str
        Its name in tables and figures.
    better : {"lower", "higher", ""}, default "lower"
        Which way is better. "" if neither is, as for a metric with a `target`.
    count : bool, default False
        Whether it is a number of features.
    cost : bool, default False
        Whether it measures the work and not the answer.
    tolerance : float, optional
        How far the gate lets its mean worsen. None stands for 2% of the baseline's mean.
    relative : bool, default False
        Whether that tolerance is a share.
    enough : float, optional
        Its bound: the mean must be at most this if lower is better, and else at least this.
    rim : float, optional
        The paper's heatmap marks a difference larger than this. None for a metric that is not in it.
    file : str, default ""
        For a metric that is a plug-in, its portable name.
    mc_error : float, optional
        The standard error that is small enough by default. None stands for a share of the mean.
    definition : str, default ""
        What it measures, in words.
    target : float, optional
        The value that its mean should have.
    ranked_on : str, default ""
        For a metric with a goal: the metric that orders the methods which keep it.

    Examples
    --------
    >>> from fasten.bench import Metric
    >>> metric = Metric("auc", "Area under the ROC curve", better="higher")
    >>> metric.better, metric.cost
    ('higher', False)
    """

    name: str
    title: str
    better: str = "lower"
    count: bool = False
    cost: bool = False
    tolerance: float | None = None
    relative: bool = False
    enough: float | None = None
    rim: float | None = None
    file: str = ""
    mc_error: float | None = None
    definition: str = ""
    target: float | None = field(default=None, kw_only=True)
    ranked_on: str = field(default="", kw_only=True)

    @property
    def goal(self) -> float | None:
        """Its target or its bound."""
        return self.enough if self.target is None else self.target

    @property
    def has_goal(self) -> bool:
        return self.goal is not None

    @property
    def is_directed(self) -> bool:
        """Whether lower or higher is better without end."""
        return bool(self.better) and not self.has_goal

    @property
    def is_judged(self) -> bool:
        """Whether it says what is good."""
        return bool(self.better) or self.has_goal

    @property
    def worst(self) -> float:
        """What an infinite value counts as, whatever its sign."""
        return -math.inf if self.better == "higher" else math.inf

    def loss(self, mean: float) -> float:
        """Lower is better. With a goal, it is how far the mean is from keeping that."""
        if math.isinf(mean):
            return math.inf
        if self.target is not None:
            return abs(mean - self.target)
        sign = -1 if self.better == "higher" else 1
        return sign * mean if self.enough is None else max(sign * (mean - self.enough), 0.0)

    @property
    def what_is_good(self) -> str:
        """Such as "lower", "close to 0.95" or "at most 0.1"."""
        if self.goal is None:
            return self.better or "neither"
        return {"": "close to", "lower": "at most", "higher": "at least"}[self.better] + f" {self.goal:g}"


def declare(metric: Metric, declared: Mapping[str, Any]) -> Metric:
    """`metric`, with what its file or a study says of it. Raises ValueError at the first mistake."""
    if len(both := [key for key in WHAT_IS_GOOD if key in declared]) > 1:
        raise ValueError(f"`{both[0]}` and `{both[1]}` both say what is good. Keep one.")
    changes: dict[str, Any] = {}
    for key, value in declared.items():
        _check_declaration(key, value)
        if key in WHAT_IS_GOOD:
            changes["better"] = DIRECTIONS.get(value) or {"at_most": "lower", "at_least": "higher"}.get(key, "")
            changes["target"] = float(value) if key == "target" else None
            changes["enough"] = float(value) if key in ("at_most", "at_least") else None
        else:
            changes[key] = value
    metric = replace(metric, **changes)
    if "ranked_on" in declared and not metric.has_goal:
        raise ValueError("`ranked_on` is for a metric with a `target`, `at_most` or `at_least`.")
    return metric if metric.has_goal else replace(metric, ranked_on="")


def _check_declaration(key: str, value: Any) -> None:
    is_number = type(value) in (int, float) and math.isfinite(value)
    if key not in DECLARATIONS:
        hint = suggestion(str(key), DECLARATIONS) or f" It may declare: {', '.join(DECLARATIONS)}."
        raise ValueError(f"unknown declaration {key!r}.{hint}")
    if key == "better":
        wanted, is_valid = f"one of {', '.join(DIRECTIONS)}", value in list(DIRECTIONS)
    elif key in ("title", "ranked_on"):
        wanted, is_valid = "some text", isinstance(value, str) and bool(value)
    elif key == "mc_error":
        wanted, is_valid = "a number above 0", is_number and value > 0
    elif key == "tolerance":
        wanted, is_valid = "a number from 0 up", is_number and value >= 0
    else:
        wanted, is_valid = "a number", is_number
    if not is_valid:
        raise ValueError(f"{key} must be {wanted}, not {value!r}.")


# These have fixed columns. scoring.py computes those that are not costs; the other built-in metrics are in metrics/.
_COVERAGE: dict[str, Any] = {"better": "", "target": NOMINAL_COVERAGE, "tolerance": 0.02, "mc_error": 0.01}
_TABLE = (
    Metric("false_negatives", "False negatives", count=True, tolerance=0.25, rim=5, mc_error=0.1),
    Metric("false_positives", "False positives", count=True, tolerance=0.25, rim=5, mc_error=0.1),
    Metric("mse_coef", "Coefficient error", tolerance=0.02, relative=True, rim=0.05, mc_error=0.01),
    Metric("mse_pred", "Prediction error", tolerance=0.02, relative=True, rim=0.05, mc_error=0.01),
    Metric("cpu_seconds", "CPU seconds", cost=True, rim=5),
    Metric("wall_seconds", "Wall seconds", cost=True),
    Metric("peak_mb", "Peak MB", cost=True),
    Metric("n_selected", "Selected features", better="", count=True, mc_error=0.1),
    Metric("r2_test", "Held-out R²", better="higher", tolerance=0.02, mc_error=0.01),
    Metric("mse_pred_truth", "Prediction error of the truth", better="", mc_error=0.01),
    Metric("coverage_coef", "Surface coverage", ranked_on="width_coef", **_COVERAGE),
    Metric("coverage_pred", "Prediction coverage", ranked_on="width_pred", **_COVERAGE),
)
_DEFINITIONS = {
    "false_negatives": "The number of active features that are not selected.",
    "false_positives": "The number of selected features that are not active.",
    "mse_coef": "The mean of ‖B̂_j − B_j‖ / ‖B_j‖ over the active features that are selected, in the L² norm. Despite "
    "its column's name it is an unsquared ratio. It is undefined where no active feature is selected.",
    "mse_pred": "The mean of ‖Y − Ŷ‖ / ‖Y‖ over the test rows, in the L² norm. Despite its column's name it is an "
    "unsquared ratio. For a scalar response it is one ratio of norms over all test rows.",
    "cpu_seconds": "Processor time of the fit from raw curves, child processes included, and import and warm-up not.",
    "wall_seconds": "Elapsed time of the fit.",
    "peak_mb": "Peak memory of the fit's process, with its data.",
    "n_selected": "The number of selected features.",
    "r2_test": "1 − the squared error on the test rows over that of the training mean.",
    "mse_pred_truth": "The prediction error of the true surfaces, which is what noise alone causes.",
    "coverage_coef": "The share of points of the true positives' surfaces inside their 95% intervals.",
    "coverage_pred": "The share of points of the test responses inside their 95% intervals.",
}
METRICS = {metric.name: replace(metric, definition=_DEFINITIONS[metric.name]) for metric in _TABLE}
PAPER_METRICS = [name for name, metric in METRICS.items() if metric.rim is not None]
# Measured with each fit, but not summarised.
OTHER_COSTS = ("extra_mb", "fasten_cpu_seconds", "calibration_seconds", "calibration_here_seconds")
COSTS = (*(name for name, metric in METRICS.items() if metric.cost), *OTHER_COSTS)
# The gate's own metric: CPU time in units of the calibration workload.
TIME = Metric("time", "Calibrated time", cost=True, tolerance=0.10, relative=True)
ALWAYS_GUARDED = ("false_negatives", "false_positives", "mse_coef", "mse_pred", "coverage_coef", "coverage_pred")
