"""What a result keeps of its data set: a summary for the tables, and a few numbers that identify it on any machine.

A hash would change with the last bit, and a hash of rounded values whenever one of them sits on a rounding
boundary. So a fingerprint is made of fixed random projections, which `same_data` compares within a tolerance.

It has four plain projections, of X, Y, X_test and Y_test, and then four that do not depend on the data's units.
Rows and baselines of format 1 have only the plain ones.
"""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.sources import GAUSSIAN, kind_of

TOLERANCE = 1e-5
PLAIN = 4  # How many of the numbers are plain projections.
CONTRASTS = 4  # With fewer, a column's measured spread would now and then be near zero, and magnify rounding.
LARGE_OFFSET = 1e3  # Over a column's contrasts.
BLOCK_VALUES = 400_000  # A block of this size stays in cache.
MOST_VALUES = 64  # Of a row's features, and again of its response. They tell it from any other row.
MOST_MARKS = 32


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


@dataclass(frozen=True)
class DataSummary:
    """`model`, `family`, `feature_names` and `support` are those of the `Dataset`.

    `row_marks` are the smallest hashes of its rows. Two data sets that have a mark in common share a row, and two that
    share many rows are all but sure to have marks in common. If the response `is_discrete`, rows also recur by chance.
    """

    model: str
    n_features: int
    feature_names: list[str] | None
    support: list[int] | None
    row_marks: list[str]
    is_discrete: bool = False
    family: str = GAUSSIAN

    @property
    def kind(self) -> str:
        return kind_of(self.model, self.family)


def summary_of(data: Dataset) -> DataSummary:
    marks = sorted(_hashes(data.X, data.Y) + _hashes(data.X_test, data.Y_test))[:MOST_MARKS]
    responses = np.concatenate([data.Y, data.Y_test]).reshape(len(data.Y) + len(data.Y_test), -1)
    is_discrete = len({row.tobytes() for row in responses}) < len(responses) or not (responses % 1).any()
    names = None if data.feature_names is None else list(data.feature_names)
    support = None if data.support is None else data.support.tolist()
    return DataSummary(data.model, data.X.shape[1], names, support, marks, is_discrete, data.family)


def _hashes(X: np.ndarray, Y: np.ndarray) -> list[str]:
    rows = np.column_stack([_some_values(X), _some_values(Y[:, None])])
    return [hashlib.blake2b(row.tobytes(), digest_size=6).hexdigest() for row in rows]


def _some_values(array: np.ndarray) -> np.ndarray:
    size = array[0].size
    places = np.random.default_rng(0).choice(size, min(size, MOST_VALUES), replace=False)
    return np.moveaxis(array, 0, -1)[np.unravel_index(places, array.shape[1:])].T
