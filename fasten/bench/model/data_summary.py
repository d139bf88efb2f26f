"""What a result keeps of its data set, so that the tables need not make the data again."""

import hashlib
from dataclasses import dataclass

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.sources import GAUSSIAN, kind_of

MOST_VALUES = 64  # Of a row's features, and again of its response. They tell it from any other row.
MOST_MARKS = 32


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
