"""Standardise raw curves, reading them from memory once.

A feature's moments are summed while the feature before it is worked on, so that the arithmetic hides the wait for
memory. It is then still in cache for its own turn. All sums take the curves less their last row, so a large offset
costs no accuracy.
"""

import numpy as np

from fasten.runtime.jit import compiled
from fasten.runtime.vectors import Loop, vectorised

ROWS = 6  # Of one feature, that are taken at a time.
# No point is divided by less than this share of its curve's root mean variance. Where a curve hardly varies, as in the
# tails of a peak, a new subject can lie thousands of sds out, and a coefficient there would be scaled up as much.
SD_FLOOR = 0.05
ORIGIN, MEAN, FACTOR = range(3)  # The rows of a feature's (3, m) moments. The last two hold sums until `settle`.


@vectorised
def begin_moments(loop: Loop, X: np.ndarray, rows: np.ndarray, j: int, moments: np.ndarray) -> None:
    last = rows[rows.shape[0] - 1]
    for t in loop.lanes(X.shape[2]):
        moments[ORIGIN, t] = X[last, j, t]
        moments[MEAN, t] = moments[FACTOR, t] = 0.0


def _sum_rows(
    loop: Loop, X: np.ndarray, rows: np.ndarray, start: int, j: int, moments: np.ndarray, copy: np.ndarray | None
) -> None:
    """Add ROWS rows of feature j to `moments`. Past the end the last row repeats, which adds nothing."""
    these = loop.tile(start, ROWS, rows.shape[0])
    sources = [rows[i] for i in these]
    for t in loop.lanes(X.shape[2]):
        origin = moments[ORIGIN, t]
        shifted = [X[row, j, t] - origin for row in sources]
        moments[MEAN, t] = sum(shifted, moments[MEAN, t])
        moments[FACTOR, t] = sum((value * value for value in shifted), moments[FACTOR, t])
        if copy is not None:
            for i, value in zip(these, shifted, strict=True):
                copy[i, t] = value


@vectorised
def add_moments(loop: Loop, X: np.ndarray, rows: np.ndarray, start: int, j: int, moments: np.ndarray) -> None:
    _sum_rows(loop, X, rows, start, j, moments, None)


@vectorised
def copy_with_moments(
    loop: Loop, X: np.ndarray, rows: np.ndarray, j: int, moments: np.ndarray, copy: np.ndarray
) -> None:
    """All rows of feature j, less the origin."""
    for start in loop.range(0, rows.shape[0], ROWS):
        _sum_rows(loop, X, rows, start, j, moments, copy)


@vectorised
def standardise_copy(loop: Loop, copy: np.ndarray, moments: np.ndarray, weights: np.ndarray) -> None:
    """In place, and times `weights`."""
    for start in loop.range(0, copy.shape[0], ROWS):
        these = loop.tile(start, ROWS, copy.shape[0])
        for t in loop.lanes(copy.shape[1]):
            mean, factor = moments[MEAN, t], moments[FACTOR, t] * weights[t]
            values = [(copy[i, t] - mean) * factor for i in these]  # All are read first, since a row may repeat.
            for i, value in zip(these, values, strict=True):
                copy[i, t] = value


@compiled
def settle(moments: np.ndarray, n_rows: int, rounding: float) -> bool:
    """Turn the sums in `moments` into the mean, less the origin, and 1/sd. False if they are not finite."""
    n_points, least = moments.shape[1], 0.0
    for t in range(n_points):
        if not moments[FACTOR, t] < np.inf:
            return False
        moments[MEAN, t] = mean = moments[MEAN, t] / n_rows
        variance, noise = moments[FACTOR, t] / n_rows - mean * mean, rounding * moments[ORIGIN, t]
        moments[FACTOR, t] = variance = variance if variance > noise * noise else 0.0
        least += variance * (SD_FLOOR * SD_FLOOR / n_points)
    for t in range(n_points):
        variance = moments[FACTOR, t]
        moments[FACTOR, t] = 1 / np.sqrt(variance if variance > least else least) if variance > 0 else 0.0
    return True
