"""The table of metrics. Tables, figures, the gate and the check of a study all read it."""

from dataclasses import dataclass

NOMINAL_COVERAGE = 0.95


@dataclass(frozen=True)
class Metric:
    """A numeric column of runs.csv. `scoring.py` computes those of the table below that are not costs.

    Attributes
    ----------
    title : its name in tables and figures.
    better : "lower", "higher", or "" if neither is.
    count : whether it is a number of features.
    cost : whether it measures the work and not the answer.
    tolerance : how far the gate lets its mean worsen. None if the gate does not judge it.
    relative : whether that tolerance is a share.
    enough : beyond this value, the gate sees no further gain.
    rim : the paper's heatmap marks a difference larger than this. None for a metric that is not in it.
    file : for a metric that is a plug-in, its portable name.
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


METRICS = {
    metric.name: metric
    for metric in (
        Metric("false_negatives", "False negatives", count=True, tolerance=0.25, rim=5),
        Metric("false_positives", "False positives", count=True, tolerance=0.25, rim=5),
        Metric("mse_coef", "Coefficient error", tolerance=0.02, relative=True, rim=0.05),
        Metric("mse_pred", "Prediction error", tolerance=0.02, relative=True, rim=0.05),
        Metric("cpu_seconds", "CPU seconds", cost=True, rim=5),
        Metric("wall_seconds", "Wall seconds", cost=True),
        Metric("peak_mb", "Peak MB", cost=True),
        Metric("n_selected", "Selected features", better="", count=True),
        Metric("r2_test", "Held-out R²", better="higher"),
        Metric("mse_pred_truth", "Prediction error of the truth", better=""),
        Metric("coverage_coef", "Surface coverage", better="higher", tolerance=0.02, enough=NOMINAL_COVERAGE),
        Metric("coverage_pred", "Prediction coverage", better="higher", tolerance=0.02, enough=NOMINAL_COVERAGE),
    )
}
PAPER_METRICS = [name for name, metric in METRICS.items() if metric.rim is not None]
# Measured with each fit, but not summarised.
OTHER_COSTS = ("extra_mb", "fasten_cpu_seconds", "calibration_seconds", "calibration_here_seconds")
COSTS = (*(name for name, metric in METRICS.items() if metric.cost), *OTHER_COSTS)
# The gate's own metric: CPU time in units of the calibration workload.
TIME = Metric("time", "Calibrated time", cost=True, tolerance=0.10, relative=True)
GATED = {metric.name: metric for metric in (*METRICS.values(), TIME) if metric.tolerance is not None}
