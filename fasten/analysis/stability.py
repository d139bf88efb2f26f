"""How often each feature is selected when the subjects are resampled."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from fasten.analysis.copies import copies_of
from fasten.analysis.resampling import Resampler
from fasten.analysis.strata import Strata
from fasten.estimators.base import MIN_ROWS, FunctionalModel
from fasten.estimators.plus_model import PlusModel, kept_indices
from fasten.runtime.checks import FitWarning, check_choice, check_count, check_fraction


def selection_frequencies(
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
    scheme: str = "auto",
    n_bootstrap: int = 100,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.Series:
    """The share of samples of the subjects that select each feature.

    Features that a sample cannot tell apart, being copies up to a shift, a scale and a sign, share their selections
    equally. Two copies of which one is always selected get 0.5 each.

    Each sample has its share of every class, of the events, or of the counts above zero, as far as whole subjects
    allow. One that still has a single class or no event selects nothing, and gives a warning.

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
        Each row's subject. Subjects are drawn whole. Without `groups` each row is one.
    row_time : array of shape (n,), optional
        Each row's place in time, as in `FAStEN.fit`. Each fit gets its rows' times. Ten blocks of time take the place
        of the subjects, unless `groups` has as many.
    sample_weight : array of shape (n,), optional
        Each row's share of the population, as in `FAStENPlus.fit`. Subjects are drawn without regard to it, and
        each fit gets its rows' weights.
    offset : array of shape (n,), optional
        For counts and survival times, as in `FAStENPlus.fit`.
    scheme : {"auto", "subsample", "bootstrap"}, default "auto"
        "subsample" splits the subjects into two halves again and again, which gives a `false_selection_bound`.
        "bootstrap" draws them with replacement, as the paper does. All copies of a subject stay in one cv fold, and
        FAStENPlus sees each subject once, because a Bayes factor would take copies for evidence. "auto" is
        "subsample" for FAStENPlus, and "bootstrap" otherwise.
    n_bootstrap : int, default 100
        The number of samples, under either scheme.
    random_state : int or None, default 0
        Seeds the samples. With None they differ from call to call.
    n_jobs : int, optional
        Fits at a time: by default one, and with −1 one for each core. They divide the estimator's `n_threads`
        among them. The result depends on neither.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Returns
    -------
    Series of shape (p,)
        Indexed by the features' names, or else by their numbers. Its `attrs` hold the `scheme` that was used,
        `n_features` and `mean_selected`.

    Raises
    ------
    ValueError
        If there are too few subjects to resample, the estimator has `goal="predict"`, or FAStEN is given
        `sample_weight` or `offset`.

    Warns
    -----
    FitWarning, ConvergenceWarning
        Once for each kind of warning that the fits gave, with their number.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, selection_frequencies
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> frequencies = selection_frequencies(FAStEN(n_components=3), X, Y, n_bootstrap=4)
    >>> float(frequencies[3]), frequencies.attrs["scheme"]
    (1.0, 'bootstrap')
    """
    check_count("n_bootstrap", n_bootstrap)
    check_choice("scheme", scheme, ("auto", "subsample", "bootstrap"))
    is_plus = isinstance(estimator, PlusModel)
    if is_plus and estimator.goal == "predict":
        raise ValueError("goal='predict' uses every feature, so it has no selection frequencies. Use goal='select'.")
    if scheme == "auto":
        scheme = "subsample" if is_plus else "bootstrap"
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups, row_time, sample_weight, offset).counted()
    units = data.units
    members = [np.flatnonzero(units == unit) for unit in range(units.max() + 1)]
    rng, strata = np.random.default_rng(random_state), data.strata(units)
    draws = (_bootstraps if scheme == "bootstrap" else _halves)(rng, len(members), n_bootstrap, strata)
    samples = [np.sort(np.concatenate([members[unit] for unit in draw])) for draw in draws]
    jobs = [(np.unique(rows) if is_plus else rows,) for rows in samples]
    if (fewest := min(len(rows) for (rows,) in jobs)) < MIN_ROWS:
        raise ValueError(f"X has too few subjects to resample: a sample has {fewest} rows, and a fit needs {MIN_ROWS}.")
    counts = np.zeros(data.features.n_features)
    for shares in data.map(_shares, jobs, n_jobs, progress):
        counts[list(shares)] += list(shares.values())
    frequencies = pd.Series(counts / n_bootstrap, index=data.features.names, name="frequency").rename_axis("feature")
    frequencies.attrs |= {"scheme": scheme, "n_features": len(counts), "mean_selected": counts.sum() / n_bootstrap}
    return frequencies


def false_selection_bound(frequencies: pd.Series, threshold: float = 0.6) -> float:
    """A bound on the expected number of idle features that reach a selection frequency.

    It is q² / (p (2 · threshold − 1)), where a half of the subjects selects q of the p features on average. A feature
    counts as idle if a half selects it no more often than a random pick would, so a close neighbour of a true feature
    does not.

    Parameters
    ----------
    frequencies : Series of shape (p,)
        The result of `selection_frequencies` under the scheme "subsample".
    threshold : float, default 0.6
        The frequency, in (0.5, 1].

    Returns
    -------
    float
        At most this many idle features are expected to reach `threshold`.

    Raises
    ------
    ValueError
        If `threshold` is out of range, or the frequencies are not those of halves.

    References
    ----------
    Meinshausen and Bühlmann (2010); Shah and Samworth (2013).

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, false_selection_bound, selection_frequencies
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> frequencies = selection_frequencies(FAStEN(n_components=3), X, Y, scheme="subsample", n_bootstrap=4)
    >>> false_selection_bound(frequencies, threshold=0.9) < 1
    True
    """
    check_fraction("threshold", threshold, one_allowed=True)
    if threshold <= 0.5:
        raise ValueError(f"The bound holds for a threshold over 0.5; got {threshold}.")
    if frequencies.attrs.get("scheme") != "subsample":
        raise ValueError("The bound needs the result of selection_frequencies with scheme='subsample'.")
    return float(frequencies.attrs["mean_selected"] ** 2 / (frequencies.attrs["n_features"] * (2 * threshold - 1)))


def _bootstraps(rng: np.random.Generator, n_subjects: int, count: int, strata: Strata | None) -> np.ndarray:
    """(count, n_subjects)."""
    if strata is None:
        return rng.integers(n_subjects, size=(count, n_subjects))
    return np.array([strata.bootstrap(rng) for _ in range(count)])


def _halves(rng: np.random.Generator, n_subjects: int, count: int, strata: Strata | None) -> np.ndarray:
    """(count, n_subjects // 2). Each two in a row share no subject."""
    if n_subjects < 4:
        raise ValueError(f"Halves need at least 4 subjects, or 4 different values of row_time; got {n_subjects}.")
    size = n_subjects // 2
    orders = [
        strata.halves(rng) if strata else rng.permutation(n_subjects)[: 2 * size] for _ in range((count + 1) // 2)
    ]
    return np.reshape(orders, (-1, size))[:count]


def _shares(data: Resampler, rows: np.ndarray) -> dict[int, float]:
    """How much of a selection each feature gets. `keep` tells a feature from its copies."""
    kept, target = kept_indices(getattr(data.estimator, "keep", None), data.features, None), data.target.rows(rows)
    if target.lack:
        message = f"The sample lacks {target.lack}, so it selects nothing. That lowers all frequencies."
        warnings.warn(message, FitWarning, stacklevel=2)
        return dict.fromkeys(kept.tolist(), 1.0)
    if not (is_known := target.knows(data.target)).all():
        label = data.target.given[~is_known].tolist()[0]
        message = f"The sample lacks the class {label!r}, so it misses the features that tell only that class apart."
        warnings.warn(message, FitWarning, stacklevel=2)
    model = data.fit(rows)
    shares = dict.fromkeys(np.intersect1d(model.selected_, kept).tolist(), 1.0)
    for copies in copies_of(data.features[rows], np.setdiff1d(model.selected_, kept)):
        free = np.setdiff1d(copies, kept)
        shares |= dict.fromkeys(free.tolist(), float(np.isin(free, model.selected_).mean()))
    return shares
