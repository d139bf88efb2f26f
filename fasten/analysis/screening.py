"""Screening by marginal R²."""

from typing import Any

import numpy as np

from fasten.curves.filling import whole_response
from fasten.curves.pairing import Paired
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable
from fasten.runtime.checks import check_count, check_fraction
from fasten.runtime.threads import using_threads


def marginal_r2(X: Any, Y: Any, grid_x: Any = None, grid_y: Any = None, n_components: int = 3) -> np.ndarray:
    """The share of the standardised response's variance that each feature explains alone.

    An unrelated curve explains about n_components / n by chance.

    Parameters
    ----------
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as in `FAStEN.fit`.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    n_components : int, default 3
        K = L, the components of the response and of a feature.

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
    data = Paired.of(X, Y, grid_x, grid_y)
    features = data.features
    response = Variable.response(whole_response(data.response, False), data.response.grid.points, len(features))
    if not response.size:
        raise ValueError("Y is constant, so R² is not defined.")
    with using_threads(None):
        scores = compute_scores(features, n_components, response if response.grid.size > 1 else None).values
        blocks = scores.transpose(1, 0, 2)
        moments = blocks @ response.scores(n_components)
        coef = np.linalg.pinv(blocks @ blocks.transpose(0, 2, 1), rcond=1e-12, hermitian=True) @ moments
    total = len(features) * response.grid.weights @ (response.sd * response.inverse_sd) ** 2
    return np.sum(coef * moments, axis=(1, 2)) / total


def screen(
    X: Any, Y: Any, grid_x: Any = None, grid_y: Any = None, n_components: int = 3, threshold: float = 0.02
) -> np.ndarray:
    """The features whose `marginal_r2` exceeds a threshold.

    Parameters
    ----------
    X : array of shape (n, p, m_s) or (n, p), or Features
        The features, in any form that `FAStEN.fit` takes.
    Y : array of shape (n, m_t) or (n,)
        The response, as in `FAStEN.fit`.
    grid_x : array of shape (m_s,), list or dict, optional
        The points of the features, as in `FAStEN.fit`.
    grid_y : array of shape (m_t,), optional
        The points of the response, as in `FAStEN.fit`.
    n_components : int, default 3
        K = L, the components of the response and of a feature.
    threshold : float, default 0.02
        The R² to exceed, in (0, 1).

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
    return np.flatnonzero(marginal_r2(X, Y, grid_x, grid_y, n_components) > threshold)
