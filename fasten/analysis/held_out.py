"""Errors on rows that a model was not fitted on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupShuffleSplit

from fasten.analysis.resampling import Resampler
from fasten.analysis.validation import UNJUDGED, CrossValidation, Trial, Unjudged
from fasten.curves.features import Features
from fasten.estimators.base import FunctionalModel
from fasten.paths.folds import Fold
from fasten.runtime.checks import check_count, check_fraction


def held_out_r2(
    estimator: FunctionalModel,
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    *,
    groups: Any = None,
    row_time: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    cv: Any = 5,
    screening: Callable[[Features, np.ndarray], np.ndarray] | None = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> float:
    """R² on held-out subjects. The whole fit, with its selection, is repeated in each fold.

    For classes and counts it gives the share of deviance explained, and for survival times the concordance. A number of
    folds then spreads each class, the events, or the counts above zero evenly, unless the folds are blocks of time.

    Parameters
    ----------
    estimator : FAStEN, FAStENPlus or FAStENPlusClassifier
        It is cloned for each fit, and is itself left as it is.
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as the estimator's `fit` takes it.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    groups : array of shape (n,), optional
        Each row's subject. If `cv` is a number, a group is never split, unless `row_time` says otherwise.
    row_time : array of shape (n,), optional
        Each row's place in time, as in `FAStEN.fit`. Each fit gets its rows' times. If `cv` is a number, the folds
        are blocks of time, unless `groups` has a subject for each fold.
    sample_weight : array of shape (n,), optional
        Each row's share of the population, as in `FAStENPlus.fit`. It weighs the held-out errors too.
    offset : array of shape (n,), optional
        For counts and survival times, as in `FAStENPlus.fit`.
    cv : int, splitter or list of pairs, default 5
        A number of folds, a scikit-learn splitter, or (train, test) pairs of indices or masks. A splitter or
        pairs must themselves keep groups whole and respect time.
    screening : callable, optional
        Takes a fold's training X, as `Features`, and Y, and gives the indices of the features to fit on. It too is
        repeated in each fold. `screen` is such a function. It also gets `family`, `sample_weight` and `offset`, if it
        has parameters of those names. The features of `keep` always pass, and `regions` follow the features.
    random_state : int or None, default 0
        Seeds the folds if `cv` is a number. None acts as 0.
    n_jobs : int, optional
        Fits at a time: by default one, and with −1 one for each core. They divide the estimator's `n_threads`
        among them. The result depends on neither.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Returns
    -------
    float
        1 − the squared error over that of the training mean, pooled over the folds. For classes and counts, deviances
        take the place of squared errors. The concordance is the mean of those within the folds, and 0.5 is chance.

    Raises
    ------
    ValueError
        If FAStEN is given `sample_weight` or `offset`, or no fold can be judged.

    Warns
    -----
    FitWarning, ConvergenceWarning
        Once for each kind of warning that the fits gave, with their number. Rows are left out, with a warning, if
        their training rows lack their class or any event.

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
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups, row_time, sample_weight, offset)
    return CrossValidation.of(data, cv, screening, random_state, n_jobs, progress).skill


def error_by_components(
    estimator: FunctionalModel,
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    *,
    components: Sequence[int] = (2, 3, 4, 5, 6),
    groups: Any = None,
    row_time: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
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
    estimator : FAStEN, FAStENPlus or FAStENPlusClassifier
        It is cloned for each fit, and is itself left as it is.
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as the estimator's `fit` takes it.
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
    sample_weight : array of shape (n,), optional
        Each row's share of the population, as in `FAStENPlus.fit`. It weighs the errors too.
    offset : array of shape (n,), optional
        For counts and survival times, as in `FAStENPlus.fit`.
    n_splits : int, default 30
        The number of random splits. Every K gets the same ones.
    test_size : float, default 0.2
        The share of the subjects that a split holds out, in (0, 1).
    random_state : int or None, default 0
        Seeds the splits. With None they differ from call to call.
    n_jobs : int, optional
        Fits at a time: by default one, and with −1 one for each core. They divide the estimator's `n_threads`
        among them. The result depends on neither.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Returns
    -------
    DataFrame
        A row for each K and split: `K`, `split`, `n_selected`, `in_sample` and `held_out`. Errors are squared errors
        over those of the training mean, 1 − R². In the other families they are 1 − what `held_out_r2` gives. A split
        that cannot be fitted has no row, and an error that cannot be told is NaN.

    Warns
    -----
    FitWarning, ConvergenceWarning
        Once for each kind of warning that the fits gave, with their number. Rows are left out, with a warning, if
        their training rows lack their class or any event.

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
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups, row_time, sample_weight, offset).counted()
    splits = _splits(data, n_splits, test_size, random_state)
    jobs = [(K, index, *rows) for index, rows in enumerate(splits) for K in components]
    if not (found := [row for row in data.map(_errors, jobs, n_jobs, progress) if row]):
        raise Unjudged(UNJUDGED)
    table = pd.DataFrame(found)
    table.attrs["skill"] = data.target.skill_name
    return table


def _splits(data: Resampler, count: int, test_size: float, random_state: int | None) -> list[Fold]:
    units = data.units
    splits = list(GroupShuffleSplit(count, test_size=test_size, random_state=random_state).split(units, groups=units))
    if (strata := data.strata(units)) is None:
        return splits
    rng, size = np.random.default_rng(random_state), len(np.unique(units[splits[0][1]]))
    masks = (strata.held_out(rng, size)[units] for _ in range(count))
    return [(np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out)) for is_held_out in masks]


def _errors(data: Resampler, K: int, split: int, train: np.ndarray, test: np.ndarray) -> dict[str, float] | None:
    if (trial := Trial.of(data, train, test, n_components=K)) is None:
        return None

    def error(rows: np.ndarray) -> float:
        own, total = trial.errors(rows)
        return own / total if total else np.nan

    return {
        "K": K,
        "split": split,
        "n_selected": len(trial.model.selected_),
        "in_sample": error(train),
        "held_out": error(trial.test),
    }
