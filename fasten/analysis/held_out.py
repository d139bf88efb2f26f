"""Errors on rows that a model was not fitted on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupShuffleSplit

from fasten.analysis.resampling import Resampler
from fasten.curves.features import Features
from fasten.estimators.base import FunctionalRegressor
from fasten.paths.folds import make_folds
from fasten.runtime.checks import check_count, check_fraction


def held_out_r2(
    estimator: FunctionalRegressor,
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    *,
    groups: Any = None,
    cv: Any = 5,
    screening: Callable[[Features, np.ndarray], np.ndarray] | None = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> float:
    """1 − the squared error over that of the training mean, pooled over the folds of `cv`.

    The whole fit, with its selection, is repeated in each fold. So is `screening`, which takes a fold's training X and
    Y and gives the indices of the features to fit on. A group is never split.
    """
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups)
    folds = make_folds(cv, len(data.Y), data.units if data.grouped else None, random_state)
    errors, totals = np.sum(data.map(partial(_squares, screening=screening), folds, n_jobs, progress), axis=0)
    return float(1 - errors / totals)


def _squares(
    data: Resampler, train: np.ndarray, test: np.ndarray, screening: Callable[..., Any] | None
) -> tuple[float, float]:
    if screening is not None:
        data = replace(data, features=data.features.subset(screening(data.features[train], data.Y[train])))
    predicted = data.fit(train).predict(data.features[test])
    return np.sum((data.Y[test] - predicted) ** 2), np.sum((data.Y[test] - data.Y[train].mean(axis=0)) ** 2)


def error_by_components(
    estimator: FunctionalRegressor,
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    *,
    components: Sequence[int] = (2, 3, 4, 5, 6),
    groups: Any = None,
    n_splits: int = 30,
    test_size: float = 0.2,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A row for each K and random split: `K`, `split`, `n_selected`, `in_sample` and `held_out`.

    Errors are squared errors over those of the training mean, 1 − R². A group is never split.
    With FAStEN, prefer cv here: gcv charges K·ν degrees of freedom, and drops every feature once K is large.
    """
    check_count("n_splits", n_splits)
    check_fraction("test_size", test_size)
    if not len(components):
        raise ValueError("components is empty.")
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups)
    splitter = GroupShuffleSplit(n_splits, test_size=test_size, random_state=random_state)
    jobs = [
        (K, index, *rows) for index, rows in enumerate(splitter.split(data.Y, groups=data.units)) for K in components
    ]
    return pd.DataFrame(data.map(_errors, jobs, n_jobs, progress))


def _errors(data: Resampler, K: int, split: int, train: np.ndarray, test: np.ndarray) -> dict[str, float]:
    model, mean = data.fit(train, n_components=K), data.Y[train].mean(axis=0)

    def error(rows: np.ndarray) -> float:
        return float(
            np.sum((data.Y[rows] - model.predict(data.features[rows])) ** 2) / np.sum((data.Y[rows] - mean) ** 2)
        )

    return {
        "K": K,
        "split": split,
        "n_selected": len(model.selected_),
        "in_sample": error(train),
        "held_out": error(test),
    }
