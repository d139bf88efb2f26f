"""A few numbers that identify a data set on any machine.

A hash would change with the last bit, and a hash of rounded values whenever one of them sits on a rounding
boundary. So a fingerprint is made of fixed random projections, which `same_data` compares within a tolerance.

It has four plain projections, of X, Y, X_test and Y_test, and then four that do not depend on the data's units.
Rows and baselines of format 1 have only the plain ones.
"""

from functools import lru_cache

import numpy as np

from fasten.bench.model.dataset import Dataset

TOLERANCE = 1e-5
PLAIN = 4  # How many of the numbers are plain projections.
CONTRASTS = 4  # With fewer, a column's measured spread would now and then be near zero, and magnify rounding.
LARGE_OFFSET = 1e3  # Over a column's contrasts.
BLOCK_VALUES = 400_000  # A block of this size stays in cache.


def fingerprint(data: Dataset) -> str:
    plain, unit_free = [], []
    for array, grid in zip((data.X, data.Y, data.X_test, data.Y_test), (data.grid_x, data.grid_y) * 2, strict=True):
        projections = _projections(array)
        plain.append(projections[0])
        unit_free.append(projections[1] + (0.0 if grid is None else _projections(grid)[1]))
    return "/".join(f"{value:.6f}" for value in plain + unit_free)


def same_data(first: object, second: object) -> bool:
    """Whether two fingerprints agree up to rounding. A missing one agrees with nothing."""
    a, b = _numbers(first), _numbers(second)
    if not len(a) or not len(b):
        return False
    if len(a) > PLAIN and len(b) > PLAIN:
        a, b = a[PLAIN:], b[PLAIN:]
    else:
        a, b = a[:PLAIN], b[:PLAIN]
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-9, atol=TOLERANCE))


def is_blind(text: object) -> bool:
    """Whether this is a plain fingerprint of data so small that other data of that size would match it too."""
    numbers = _numbers(text)
    return len(numbers) == PLAIN and bool(np.abs(numbers.reshape(2, 2)).max(axis=0).min() < 1000 * TOLERANCE)


def _numbers(text: object) -> np.ndarray:
    return np.array(text.split("/") if isinstance(text, str) and text else [], dtype=float)


@lru_cache(16)
def _weights(size: int, *leading: int) -> np.ndarray:
    return np.random.default_rng(size).uniform(-1, 1, (*leading, size))


def _projections(array: np.ndarray) -> tuple[float, float]:
    """The plain one and the one without units, from one pass over the array.

    In the second, every column counts alike, whatever its scale and offset. A few random contrasts of a column's rows
    measure its spread. The column is then summed up by three numbers of order one: its first contrast over the spread,
    the spread's logarithm, and its offset.
    """
    matrix = array.reshape(len(array), -1)
    left, right, first_row = _weights(len(matrix), CONTRASTS), _weights(matrix.shape[1]), matrix[0]
    sums = left @ matrix
    plain = sums[0] @ right / np.sqrt(matrix.size) * 100

    # The contrasts are sums of the rows less the first. Taking it off beforehand needs a copy, so that is done only
    # for columns whose offset is so large that rounding would tell.
    contrasts = sums - np.outer(left.sum(axis=1), first_row)
    inexact = np.flatnonzero(np.abs(first_row) > LARGE_OFFSET * np.abs(contrasts).max(axis=0))
    for columns in np.array_split(inexact, 1 + len(matrix) * len(inexact) // BLOCK_VALUES):
        contrasts[:, columns] = left @ (matrix[:, columns] - first_row[columns])

    spread = np.abs(contrasts).mean(axis=0) / np.sqrt(len(matrix))
    spread = np.where(spread > 0, spread, np.where(first_row != 0, np.abs(first_row), 1.0))  # A constant column.
    summaries = contrasts[0] / spread + np.log(spread) + np.arcsinh(first_row / spread)
    return float(plain), float(right @ summaries / len(summaries) ** 0.25)
