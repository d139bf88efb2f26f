"""Score an answer against the truth and the test rows (section 5.1)."""

import numpy as np

from simulations.dataset import Dataset

Band = tuple[np.ndarray, np.ndarray]


def score(
    data: Dataset,
    selected: np.ndarray,
    coef: np.ndarray | None = None,
    predictions: np.ndarray | None = None,
    coef_band: Band | None = None,
    prediction_band: Band | None = None,
) -> dict[str, float]:
    """The metrics that the answer allows. The others are absent, never zero."""
    metrics: dict[str, float] = {"n_selected": len(selected)}
    if predictions is not None:
        metrics["mse_pred"] = prediction_error(data.Y_test, predictions, data.grid_y)
        baseline = np.sum((data.Y_test - data.Y.mean(axis=0)) ** 2)
        metrics["r2_test"] = float(1 - np.sum((data.Y_test - predictions) ** 2) / baseline)
    if prediction_band is not None:
        metrics["coverage_pred"] = _coverage(data.Y_test, *prediction_band)
    if (truth := data.truth) is None:
        return metrics

    _, in_answer, in_truth = np.intersect1d(selected, truth.active, return_indices=True)
    metrics["false_positives"] = len(selected) - len(in_answer)
    metrics["false_negatives"] = len(truth.active) - len(in_answer)
    metrics["mse_pred_truth"] = prediction_error(data.Y_test, truth.signal_test, data.grid_y)
    if coef is not None and len(in_answer):
        grids = [grid for grid in (data.grid_x, data.grid_y) if grid is not None]
        target = truth.coef[in_truth]
        metrics["mse_coef"] = float(np.mean(_norms(coef[in_answer] - target, grids) / _norms(target, grids)))
        if coef_band is not None:
            metrics["coverage_coef"] = _coverage(target, coef_band[0][in_answer], coef_band[1][in_answer])
    return metrics


def prediction_error(observed: np.ndarray, predicted: np.ndarray, grid: np.ndarray | None) -> float:
    """The paper's mse_out: a mean of unsquared norm ratios.

    For a scalar response that mean does not exist, since responses come arbitrarily
    close to zero. One ratio of norms over all test rows stands in its place.
    """
    if grid is None:
        return float(np.linalg.norm(observed - predicted) / np.linalg.norm(observed))
    return float(np.mean(_norms(observed - predicted, [grid]) / _norms(observed, [grid])))


def _norms(functions: np.ndarray, grids: list[np.ndarray]) -> np.ndarray:
    squares = functions**2
    for grid in reversed(grids):
        squares = np.trapezoid(squares, grid)
    return np.sqrt(squares)


def _coverage(target: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    return float(np.mean((lower <= target) & (target <= upper)))
