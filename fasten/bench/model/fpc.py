"""FPC scores for methods that work on matrices, and the way back to surfaces. plugins/fpc.R is the same in R."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fasten.bench.model.contract import Data, Fit, trapezoid_weights
from fasten.bench.model.families import FAMILIES
from fasten.bench.model.sources import GAUSSIAN

NEGLIGIBLE = 1e-12  # A component with less than this share of the variance is rounding error.


@dataclass(frozen=True)
class _Components:
    """`basis` is (m, count), orthonormal under the weights. `size` is the root of the variable's total variance."""

    mean: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    size: float


class FPCScores:
    """The scores of each variable on its own functional principal components.

    Each variable is centred and scaled to a total variance of 1, so its units do not matter. A scalar is its own
    only component. K and L are cut to the number of rows and of points. Below that, a variable with fewer components
    than were asked for has scores of zero on the rest.

    A response of another family than "gaussian" is left as it is. K is then 1, or for "multinomial" the number of
    classes, and offset + X B is the linear predictor.

    Parameters
    ----------
    data : Data
        The training set.
    n_components : int or (int, int), default 5
        K = L, or (K, L): the components of the response and of each feature.

    Attributes
    ----------
    X : ndarray of shape (n, p·L)
        The L scores of the first feature, then those of the second, and so on.
    Y : ndarray of shape (n, K)
        The scores of the response. For another family, `data.Y` itself.
    feature : ndarray of shape (p·L,)
        The feature of each column of `X`.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import Data, FPCScores
    >>> rng = np.random.default_rng(0)
    >>> X, grid = rng.normal(size=(60, 2, 20)).cumsum(axis=2), np.linspace(0, 1, 20)
    >>> scores = FPCScores(Data(X, X[:, 1], grid, grid), n_components=3)
    >>> scores.X.shape, scores.feature
    ((60, 6), array([0, 0, 0, 1, 1, 1]))
    """

    def __init__(self, data: Data, n_components: int | tuple[int, int] = 5) -> None:
        K, L = (n_components, n_components) if isinstance(n_components, int) else n_components
        self._data = data
        self._features = [_components(curves, data.grid_x, L) for curves in data.X.swapaxes(0, 1)]
        self._shape = FAMILIES[data.family].shape(data.Y)
        self.X = np.hstack(
            [_scores(curves, own) for curves, own in zip(data.X.swapaxes(0, 1), self._features, strict=True)]
        )
        if data.family == GAUSSIAN:
            self._response = _components(data.Y, data.grid_y, K)
            self.Y = _scores(data.Y, self._response)
        else:
            K = int(np.prod(self._shape))
            self._response, self.Y = _Components(np.zeros(K), np.ones(K), np.eye(K), 1.0), data.Y
        self.feature = np.repeat(np.arange(len(self._features)), self._features[0].basis.shape[1])

    def fit(
        self,
        B: ArrayLike,
        offset: ArrayLike = 0.0,
        scores: ArrayLike | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> Fit:
        """The answer for the model Y = offset + X B on the scores.

        Parameters
        ----------
        B : array of shape (p·L, K)
            The coefficients. A feature is selected if its rows of B are not zero.
        offset : float or array of shape (K,), default 0.0
            The intercept on the scores.
        scores : array of shape (p,), optional
            Passed on to the `Fit`.
        info : dict, optional
            Passed on to the `Fit`.

        Returns
        -------
        Fit
            With the selected features, and their surfaces and the intercept in the units of the data.

        Raises
        ------
        ValueError
            If `B` has another shape.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten.bench import Data, FPCScores
        >>> rng = np.random.default_rng(0)
        >>> X, grid = rng.normal(size=(60, 2, 20)).cumsum(axis=2), np.linspace(0, 1, 20)
        >>> scores = FPCScores(Data(X, X[:, 1], grid, grid), n_components=3)
        >>> fit = scores.fit(np.linalg.lstsq(scores.X, scores.Y, rcond=None)[0].round(9))
        >>> fit.selected, fit.coef.shape
        (array([1]), (1, 20, 20))
        """
        data, response = self._data, self._response
        B = np.asarray(B, dtype=float)
        wanted = self.X.shape[1], response.basis.shape[1]
        if B.shape != wanted and (B.ndim, B.size) != (1, wanted[0] * wanted[1]):
            raise ValueError(f"B has shape {B.shape}, expected {wanted}")
        blocks = B.reshape(len(self._features), -1, wanted[1])
        selected = np.flatnonzero(blocks.any(axis=(1, 2)))
        to_curves = response.size * response.basis.T
        surfaces, intercept = [], response.mean + np.broadcast_to(offset, wanted[1]) @ to_curves
        for j in selected:
            own = self._features[j]
            surfaces.append(own.basis @ blocks[j] @ to_curves / own.size)
            intercept = intercept - (own.mean * own.weights) @ surfaces[-1]
        coef = np.reshape(surfaces, (len(selected), *data.X.shape[2:], *self._shape))
        return Fit(selected, coef, intercept.reshape(self._shape), scores=scores, info=info or {})


def _components(values: np.ndarray, grid: np.ndarray | None, count: int) -> _Components:
    values = values.reshape(len(values), -1)
    weights = np.ones(1) if grid is None else trapezoid_weights(grid)
    mean, root = values.mean(axis=0), np.sqrt(weights)
    _, singular, directions = np.linalg.svd((values - values[0] - (values - values[0]).mean(axis=0)) * root, False)
    total = np.sum(singular**2)
    basis = directions[:count].T / root[:, None] * (singular[:count] ** 2 > NEGLIGIBLE * total)
    return _Components(mean, weights, basis, float(np.sqrt(total / len(values))) or 1.0)


def _scores(values: np.ndarray, own: _Components) -> np.ndarray:
    return np.asarray((values.reshape(len(values), -1) - own.mean) * own.weights @ own.basis / own.size)
