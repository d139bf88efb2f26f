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
    row_time: Any = None,
    cv: Any = 5,
    screening: Callable[[Features, np.ndarray], np.ndarray] | None = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> float:
    """R² on held-out subjects. The whole fit, with its selection, is repeated in each fold.

    Parameters
    ----------
    estimator : FAStEN or FAStENPlus
        It is cloned for each fit, and is itself left as it is.
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as in `FAStEN.fit`.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    groups : array of shape (n,), optional
        Each row's subject. If `cv` is a number, a group is never split, unless `row_time` says otherwise.
    row_time : array of shape (n,), optional
        Each row's place in time, as in `FAStEN.fit`. Each fit gets its rows' times. If `cv` is a number, the folds
        are blocks of time, unless `groups` has a subject for each fold.
    cv : int, splitter or list of pairs, default 5
        A number of folds, a scikit-learn splitter, or (train, test) pairs of indices or masks. A splitter or
        pairs must themselves keep groups whole and respect time.
    screening : callable, optional
        Takes a fold's training X, as `Features`, and Y, and gives the indices of the features to fit on. It too is
        repeated in each fold. `screen` is such a function.
    random_state : int or None, default 0
        Seeds the folds if `cv` is a number. None acts as 0.
    n_jobs : int, optional
        Fits at a time: by default one, and with −1 one for each core. The result does not depend on it.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Returns
    -------
    float
        1 − the squared error over that of the training mean, pooled over the folds.

    Warns
    -----
    FitWarning, ConvergenceWarning
        Once for each kind of warning that the fits gave, with their number.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, held_out_r2, screen
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> held_out_r2(FAStEN(n_components=3), X, Y, cv=3, screening=screen) > 0.7
    True
    """
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups, row_time)
    folds = make_folds(cv, len(data.Y), data.groups, random_state, data.row_time)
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
    row_time: Any = None,
    n_splits: int = 30,
    test_size: float = 0.2,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """In-sample and held-out error against the number of components, over random splits.

    With FAStEN, prefer `criterion="cv"` here: gcv charges K·ν degrees of freedom, and drops every feature once K is
    large.

    Parameters
    ----------
    estimator : FAStEN or FAStENPlus
        It is cloned for each fit, and is itself left as it is.
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as in `FAStEN.fit`.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    components : sequence of int, default (2, 3, 4, 5, 6)
        The values of `n_components` to try, K = L.
    groups : array of shape (n,), optional
        Each row's subject. A group is never split, unless `row_time` says otherwise.
    row_time : array of shape (n,), optional
        Each row's place in time, as in `FAStEN.fit`. Each fit gets its rows' times. Ten blocks of time take the place
        of the subjects, unless `groups` has as many.
    n_splits : int, default 30
        The number of random splits. Every K gets the same ones.
    test_size : float, default 0.2
        The share of the subjects that a split holds out, in (0, 1).
    random_state : int or None, default 0
        Seeds the splits. With None they differ from call to call.
    n_jobs : int, optional
        Fits at a time: by default one, and with −1 one for each core. The result does not depend on it.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Returns
    -------
    DataFrame
        A row for each K and split: `K`, `split`, `n_selected`, `in_sample` and `held_out`. Errors are squared errors
        over those of the training mean, 1 − R².

    Warns
    -----
    FitWarning, ConvergenceWarning
        Once for each kind of warning that the fits gave, with their number.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, error_by_components
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> errors = error_by_components(FAStEN(criterion="cv", cv=3), X, Y, components=[1, 3], n_splits=2)
    >>> int(errors.groupby("K")["held_out"].mean().idxmin())
    3
    """
    check_count("n_splits", n_splits)
    check_fraction("test_size", test_size)
    if not len(components):
        raise ValueError("components is empty.")
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups, row_time)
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
