"""Screening by marginal R²."""

from typing import Any

import numpy as np

from fasten.analysis.target import Target
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable
from fasten.runtime.checks import check_count, check_fraction
from fasten.runtime.threads import using_threads


def marginal_r2(
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    n_components: int = 3,
    *,
    family: str = "gaussian",
    sample_weight: Any = None,
    offset: Any = None,
) -> np.ndarray:
    """The share of the standardised response's variance that each feature explains alone.

    An unrelated curve explains about n_components / n by chance. In the other families, what is explained are the
    residuals of a model without features, as in a score test.

    Parameters
    ----------
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as the `fit` of its family's estimator takes it.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    n_components : int, default 3
        K = L, the components of the response and of a feature.
    family : {"gaussian", "classes", "count", "cox"}, default "gaussian"
        What the response is: one of `FAStENPlus`'s families, or the labels that `FAStENPlusClassifier` takes.
    sample_weight : array of shape (n,), optional
        Each row's share of the population, as in `FAStENPlus.fit`. The regressions are weighted by it.
    offset : array of shape (n,), optional
        For counts and survival times, as in `FAStENPlus.fit`.

    Returns
    -------
    ndarray of shape (p,)
        Each feature's R².

    Raises
    ------
    ValueError
        If `Y` is constant, or the data have gaps.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import marginal_r2
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> int(marginal_r2(X, Y).argmax())
    3
    """
    check_count("n_components", n_components)
    target, data = Target.read(family, X, Y, grid_x, grid_y, sample_weight=sample_weight, offset=offset)
    features, target = data.features[target.counted], target.rows(target.counted)
    likelihood, weights = target.likelihood, target.weights / target.weights.mean()
    response = Variable.response(target.values, target.grid, len(target))
    if not response.size:
        raise ValueError("Y is constant, so R² is not defined.")
    if likelihood is None:
        explained, whole = response.scores(n_components), response.centred * response.inverse_sd
        whole = whole * np.sqrt(response.grid.weights)
    else:
        # Whitened, so that a rare class counts as much as a common one.
        residuals = _weighed(likelihood.gradient(likelihood.start()) / likelihood.weights[:, None], weights)
        directions, sizes, _ = np.linalg.svd(residuals, full_matrices=False)
        if not sizes[0]:
            raise ValueError("A model without features leaves nothing of Y to explain, so R² is not defined.")
        explained = whole = directions[:, sizes > 1e-10 * sizes[0]] / np.sqrt(weights)[:, None]
    with using_threads(None):
        is_curve = likelihood is None and response.grid.size > 1
        blocks = compute_scores(features, n_components, response if is_curve else None).values.transpose(1, 0, 2)
        if target.sample_weight is not None:  # In place, since the scores may fill much of the memory.
            blocks -= (blocks @ weights / len(weights))[:, :, None]
            blocks *= np.sqrt(weights)
        moments = blocks @ _weighed(explained, weights)
        coef = np.linalg.pinv(blocks @ blocks.transpose(0, 2, 1), rcond=1e-12, hermitian=True) @ moments
    return np.sum(coef * moments, axis=(1, 2)) / np.sum(_weighed(whole, weights) ** 2)


def _weighed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(n, m) values about their weighted mean, such that plain sums of squares are weighted ones."""
    return np.asarray((values - np.average(values, axis=0, weights=weights)) * np.sqrt(weights)[:, None])


def screen(
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    n_components: int = 3,
    threshold: float = 0.02,
    *,
    family: str = "gaussian",
    sample_weight: Any = None,
    offset: Any = None,
) -> np.ndarray:
    """The features whose `marginal_r2` exceeds a threshold.

    Parameters
    ----------
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as the `fit` of its family's estimator takes it.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    n_components : int, default 3
        K = L, the components of the response and of a feature.
    threshold : float, default 0.02
        The R² to exceed, in (0, 1).
    family : {"gaussian", "classes", "count", "cox"}, default "gaussian"
        What the response is: one of `FAStENPlus`'s families, or the labels that `FAStENPlusClassifier` takes.
    sample_weight : array of shape (n,), optional
        Each row's share of the population, as in `FAStENPlus.fit`. The regressions are weighted by it.
    offset : array of shape (n,), optional
        For counts and survival times, as in `FAStENPlus.fit`.

    Returns
    -------
    ndarray of int
        Their sorted indices. `Features.subset` takes them without a copy.

    Raises
    ------
    ValueError
        If `Y` is constant, or the data have gaps.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import screen
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> screen(X, Y, threshold=0.3)
    array([3])
    """
    check_fraction("threshold", threshold)
    r2 = marginal_r2(X, Y, grid_x, grid_y, n_components, family=family, sample_weight=sample_weight, offset=offset)
    return np.flatnonzero(r2 > threshold)
