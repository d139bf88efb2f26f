"""The table of metrics. Tables, figures, the gate and the check of a study all read it."""

from dataclasses import dataclass, replace

NOMINAL_COVERAGE = 0.95


@dataclass(frozen=True)
class Metric:
    """A numeric column of runs.csv. `scoring.py` computes the built-in ones that are not costs.

    Attributes
    ----------
    name : str
        The name of its column.
    title : str
        Its name in tables and figures.
    better : {"lower", "higher", ""}, default "lower"
        Which way is better. "" if neither is.
    count : bool, default False
        Whether it is a number of features.
    cost : bool, default False
        Whether it measures the work and not the answer.
    tolerance : float, optional
        How far the gate lets its mean worsen. None if the gate does not judge it.
    relative : bool, default False
        Whether that tolerance is a share.
    enough : float, optional
        Beyond this value, the gate sees no further gain.
    rim : float, optional
        The paper's heatmap marks a difference larger than this. None for a metric that is not in it.
    file : str, default ""
        For a metric that is a plug-in, its portable name.
    mc_error : float, optional
        The standard error that is small enough by default. None stands for a share of the mean.
    definition : str, default ""
        What it measures, in words.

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


_TABLE = (
    Metric("false_negatives", "False negatives", count=True, tolerance=0.25, rim=5, mc_error=0.1),
    Metric("false_positives", "False positives", count=True, tolerance=0.25, rim=5, mc_error=0.1),
    Metric("mse_coef", "Coefficient error", tolerance=0.02, relative=True, rim=0.05, mc_error=0.01),
    Metric("mse_pred", "Prediction error", tolerance=0.02, relative=True, rim=0.05, mc_error=0.01),
    Metric("cpu_seconds", "CPU seconds", cost=True, rim=5),
    Metric("wall_seconds", "Wall seconds", cost=True),
    Metric("peak_mb", "Peak MB", cost=True),
    Metric("n_selected", "Selected features", better="", count=True, mc_error=0.1),
    Metric("r2_test", "Held-out R²", better="higher", mc_error=0.01),
    Metric("mse_pred_truth", "Prediction error of the truth", better="", mc_error=0.01),
    Metric("coverage_coef", "Surface coverage", "higher", tolerance=0.02, enough=NOMINAL_COVERAGE, mc_error=0.01),
    Metric("coverage_pred", "Prediction coverage", "higher", tolerance=0.02, enough=NOMINAL_COVERAGE, mc_error=0.01),
)
_DEFINITIONS = {
    "false_negatives": "The number of active features that are not selected.",
    "false_positives": "The number of selected features that are not active.",
    "mse_coef": "The mean of ‖B̂_j − B_j‖ / ‖B_j‖ over the active features that are selected, in the L² norm. Despite "
    "its column's name it is an unsquared ratio. It is missing where no active feature is selected.",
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
GATED = {metric.name: metric for metric in (*METRICS.values(), TIME) if metric.tolerance is not None}
