"""Score an answer against the truth and the test rows (section 5.1).

After any edit here, live results are scored again. Recorded ones stay valid unless a value changes: see
store/signatures.py.
"""

import numpy as np

from fasten.bench.model.contract import Answer
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.sources import GAUSSIAN


def score(data: Dataset, answer: Answer) -> dict[str, float]:
    """The metrics that the answer and the known truth allow. The others are absent, never zero."""
    metrics: dict[str, float] = {"n_selected": len(answer.selected)} if answer.selects else {}
    is_gaussian = data.family == GAUSSIAN  # Squared errors suit no other. metrics/ has the deviance.
    if is_gaussian and answer.predictions is not None:
        metrics["mse_pred"] = prediction_error(data.Y_test, answer.predictions, data.grid_y)
        baseline = np.sum((data.Y_test - data.Y.mean(axis=0)) ** 2)
        metrics["r2_test"] = 1 - _mean_ratio(np.sum((data.Y_test - answer.predictions) ** 2), baseline)
    if answer.prediction_band is not None:
        metrics["coverage_pred"] = _coverage(data.Y_test, *answer.prediction_band)
    if is_gaussian and data.signal_test is not None:
        metrics["mse_pred_truth"] = prediction_error(data.Y_test, data.signal_test, data.grid_y)
    if data.support is None or not answer.selects:
        return metrics

    _, in_answer, in_truth = np.intersect1d(answer.selected, data.support, return_indices=True)
    metrics["false_positives"] = len(answer.selected) - len(in_answer)
    metrics["false_negatives"] = len(data.support) - len(in_answer)
    if answer.coef is not None and data.coef is not None and len(in_answer):
        grids = [grid for grid in (data.grid_x, data.grid_y) if grid is not None]
        target = data.coef[in_truth]
        metrics["mse_coef"] = _mean_ratio(_norms(answer.coef[in_answer] - target, grids), _norms(target, grids))
        if answer.coef_band is not None:
            lower, upper = answer.coef_band
            metrics["coverage_coef"] = _coverage(target, lower[in_answer], upper[in_answer])
    return metrics


def prediction_error(observed: np.ndarray, predicted: np.ndarray, grid: np.ndarray | None) -> float:
    """The paper's mse_out: a mean of unsquared norm ratios.

    For a scalar response that mean does not exist, since responses come arbitrarily
    close to zero. One ratio of norms over all test rows stands in its place.
    """
    if grid is None:
        return _mean_ratio(np.linalg.norm(observed - predicted), np.linalg.norm(observed))
    return _mean_ratio(_norms(observed - predicted, [grid]), _norms(observed, [grid]))


def _mean_ratio(errors: np.ndarray | np.floating, sizes: np.ndarray | np.floating) -> float:
    """NaN, which is undefined, if the data leave nothing to divide by. Infinity would blame the method."""
    return float(np.mean(errors / sizes)) if np.all((sizes > 0) & np.isfinite(sizes)) else np.nan


def _norms(functions: np.ndarray, grids: list[np.ndarray]) -> np.ndarray:
    squares = functions**2
    if squares.ndim > 1 + len(grids):  # The last axis is that of the classes.
        squares = squares.sum(axis=-1)
    for grid in reversed(grids):
        squares = np.trapezoid(squares, grid)
    return np.sqrt(squares)


def _coverage(target: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    return float(np.mean((lower <= target) & (target <= upper)))
