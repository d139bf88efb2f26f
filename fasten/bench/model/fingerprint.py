"""A few numbers that identify a data set on any machine.

A hash would change with the last bit, and a hash of rounded values whenever one of them sits on a rounding
boundary. So a fingerprint is made of fixed random projections, which `same_data` compares within a tolerance.

It has four plain projections, of X, Y, X_test and Y_test, and then four that do not depend on the data's units.
Rows and baselines of format 1 have only the plain ones.
"""

import numpy as np

from fasten.bench.model.dataset import Dataset

TOLERANCE = 1e-5
PLAIN = 4  # How many of the numbers are plain projections.
CONTRASTS = 4  # With fewer, a column's measured spread would now and then be near zero, and magnify rounding.
LARGE_OFFSET = 1e3  # Over a column's contrasts.
BLOCK_VALUES = 400_000  # A block of this size stays in cache.


def fingerprint(data: Dataset) -> str:
    arrays = (data.X, data.Y, data.X_test, data.Y_test)
    grids = (data.grid_x, data.grid_y) * 2
    plain = [_plain_projection(array) for array in arrays]
    unit_free = [
        _unit_free_projection(array) + (0.0 if grid is None else _unit_free_projection(grid))
        for array, grid in zip(arrays, grids, strict=True)
    ]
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


def _weights(size: int, *leading: int) -> np.ndarray:
    return np.random.default_rng(size).uniform(-1, 1, (*leading, size))


def _plain_projection(array: np.ndarray) -> float:
    matrix = array.reshape(len(array), -1)
    left, right = _weights(matrix.shape[0]), _weights(matrix.shape[1])
    return float(left @ (matrix @ right) / np.sqrt(matrix.size) * 100)


def _unit_free_projection(array: np.ndarray) -> float:
    """Every column counts alike, whatever its scale and offset.

    A few random contrasts of a column's rows measure its spread. The column is then summed up by three
    numbers of order one: its first contrast over the spread, the spread's logarithm, and its offset.
    """
    matrix = array.reshape(len(array), -1)
    first_row, contrasts = matrix[0], _contrasts(matrix)
    spread = np.abs(contrasts).mean(axis=0) / np.sqrt(len(matrix))
    spread = np.where(spread > 0, spread, np.where(first_row != 0, np.abs(first_row), 1.0))  # A constant column.
    columns = contrasts[0] / spread + np.log(spread) + np.arcsinh(first_row / spread)
    return float(_weights(len(columns)) @ columns / len(columns) ** 0.25)


def _contrasts(matrix: np.ndarray) -> np.ndarray:
    """Random sums of the rows less the first. That row is taken off beforehand only where its rounding would tell."""
    first_row, left = matrix[0], _weights(len(matrix), CONTRASTS)
    contrasts = np.empty((CONTRASTS, matrix.shape[1]))
    width = max(BLOCK_VALUES // len(matrix), 1)
    for start in range(0, matrix.shape[1], width):
        block = slice(start, start + width)
        found = left @ matrix[:, block] - np.outer(left.sum(axis=1), first_row[block])
        is_exact = np.all(np.abs(first_row[block]) <= LARGE_OFFSET * np.abs(found).max(axis=0))
        contrasts[:, block] = found if is_exact else left @ (matrix[:, block] - first_row[block])
    return contrasts
