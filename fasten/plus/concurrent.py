"""Effects that act point by point: Y(t) = … + β_j(t) X_j(t − lag).

Such a surface lies on one diagonal. No smooth prior can draw it, and a rough feature's effect is then lost in many
components. But it has few parameters, a polynomial β_j, so it is fitted by least squares before the smooth surfaces.

The noise along t may have any covariance. So every test takes the rows' own contributions u_i to a score, and compares
Σ u_i with its empirical covariance Σ u_i u_iᵀ. That needs only independent rows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtri, softmax

from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.lags import WINDOWS, shifted
from fasten.plus.rivals import Effect


@dataclass(frozen=True)
class ConcurrentTerm:
    """`slope` (m,) is β(t), and `variance` that of its estimate. `lag` is in grid points."""

    feature: int
    lag: int
    slope: np.ndarray
    variance: np.ndarray

    def of(self, centred: np.ndarray) -> np.ndarray:
        return np.asarray(shifted(centred, self.lag) * self.slope)


def on_diagonal(values: np.ndarray, lag: int, divisors: np.ndarray) -> np.ndarray:
    """(m, m) with values[t] / divisors[s] at s = t − lag. With quadrature weights as divisors, that is the surface."""
    return np.asarray(np.eye(len(values), k=lag) * values / divisors[:, None])


def fit_concurrent(
    pool: dict[int, tuple[int, Variable]], response: Variable, n_features: int, max_selected: int
) -> tuple[list[ConcurrentTerm], list[Effect]]:
    """Choose among `pool`, which has the lag and the values of each feature, and estimate the slopes."""
    features = np.array(list(pool))
    X = np.array([shifted(variable.centred, lag) / variable.size for lag, variable in pool.values()])
    testing = _Regression(X, response, WINDOWS)
    chosen = _stepwise(
        testing, chdtri(WINDOWS, constants.LEVEL / max(n_features, constants.FEWEST_RIVALS)), max_selected
    )
    if not chosen:
        return [], []
    effects = [Effect(features[members], shares) for members, shares in (_rivals(testing, chosen, j) for j in chosen)]
    counts = np.unique(np.minimum(constants.DEGREES, response.grid.size))
    final = min((_Regression(X[chosen], response, count) for count in counts), key=_Regression.held_out_error)
    terms = []
    for j, slope, variance in zip(features[chosen].tolist(), *final.slopes(), strict=True):
        lag, variable = pool[j]
        terms.append(ConcurrentTerm(j, lag, slope / variable.size, variance / variable.size**2))
    return terms, effects


class _Regression:
    """Of the response on (features, n, m) curves, each times `count` Legendre polynomials in t."""

    def __init__(self, X: np.ndarray, response: Variable, count: int) -> None:
        self.X, self._Y, self._weights = X, response.centred / response.size, response.grid.weights
        self._size, self._count = response.size, count
        self._polynomials = legvander(2 * response.grid.unit - 1, count - 1)
        self._gram, self._moment = self._gram_of(X), self._contributions(X, self._Y).sum(axis=0)

    def residuals(self, chosen: list[int]) -> np.ndarray:
        columns = self._columns(chosen)
        return self._Y - self._fitted(
            self.X[chosen], _solve(self._gram[np.ix_(columns, columns)], self._moment[columns])
        )

    def errors(self, chosen: list[int]) -> np.ndarray:
        """(n,) integrated squared residuals."""
        return np.asarray(self.residuals(chosen) ** 2 @ self._weights)

    def statistics(self, chosen: list[int], candidates: list[int]) -> np.ndarray:
        """Chi-square statistics for adding each candidate, from the part of its score that the chosen ones leave."""
        inside, outside, residuals = self._columns(chosen), self._columns(candidates), self.residuals(chosen)
        overlap = _solve(self._gram[np.ix_(inside, inside)], self._gram[np.ix_(inside, outside)])
        scores = self._contributions(self.X[candidates], residuals)
        floor = 1e-9 * np.mean(scores**2) + 1e-300
        scores -= self._contributions(self.X[chosen], residuals) @ overlap
        by_candidate = scores.reshape(len(scores), len(candidates), self._count).swapaxes(0, 1)
        sums = by_candidate.sum(axis=1, keepdims=True)
        covariances = by_candidate.swapaxes(1, 2) @ by_candidate + floor * len(scores) * np.eye(self._count)
        return np.asarray((sums @ np.linalg.solve(covariances, sums.swapaxes(1, 2))).ravel())

    def held_out_error(self) -> float:
        """Over folds of neighbouring rows, so that the rows of a subject mostly share one."""
        error = 0.0
        for rows in np.array_split(np.arange(len(self._Y)), constants.FOLDS):
            X, Y = self.X[:, rows], self._Y[rows]
            coef = _solve(self._gram - self._gram_of(X), self._moment - self._contributions(X, Y).sum(axis=0))
            error += np.sum((Y - self._fitted(X, coef)) ** 2 @ self._weights)
        return error

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """(features, m) estimates, and their variances by the sandwich formula."""
        everything = list(range(len(self.X)))
        influence = _solve(self._gram, self._contributions(self.X, self.residuals(everything)).T)
        to_curves = self._size * self._polynomials
        variances = np.sum((to_curves @ influence.reshape(len(self.X), self._count, -1)) ** 2, axis=2)
        return _solve(self._gram, self._moment).reshape(len(self.X), -1) @ to_curves.T, variances

    def _columns(self, chosen: list[int]) -> np.ndarray:
        return (np.array(chosen, dtype=np.intp)[:, None] * self._count + np.arange(self._count)).ravel()

    def _fitted(self, X: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("jit,jt->it", X, coef.reshape(len(X), self._count) @ self._polynomials.T))

    def _contributions(self, X: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(n, features · count)."""
        return ((X * (residuals * self._weights)) @ self._polynomials).swapaxes(0, 1).reshape(len(residuals), -1)

    def _gram_of(self, X: np.ndarray) -> np.ndarray:
        by_point = np.ascontiguousarray(X.transpose(2, 0, 1))
        pairs = self._weights[:, None, None] * self._polynomials[:, :, None] * self._polynomials[:, None]
        gram = np.tensordot(by_point @ by_point.swapaxes(1, 2), pairs, axes=(0, 0))
        return gram.transpose(0, 2, 1, 3).reshape(len(X) * self._count, -1)


def _stepwise(regression: _Regression, bar: float, max_selected: int) -> list[int]:
    """Add the significant feature that lowers the error most, until there is none. Then drop what has become idle."""
    chosen: list[int] = []
    while len(chosen) < max_selected and (others := [j for j in range(len(regression.X)) if j not in chosen]):
        significant = np.array(others)[regression.statistics(chosen, others) > bar].tolist()
        if not significant:
            break
        chosen.append(min(significant, key=lambda j: regression.errors([*chosen, j]).sum()))
    for j in list(chosen):
        others = [k for k in chosen if k != j]
        if regression.statistics(others, [j])[0] <= bar:
            chosen = others
    return chosen


def _rivals(regression: _Regression, chosen: list[int], j: int) -> tuple[list[int], np.ndarray]:
    """A rival whose rows' errors are higher by z standard errors is taken to be exp(−z²/2) times as likely."""
    members, others = [j, *(k for k in range(len(regression.X)) if k not in chosen)], [k for k in chosen if k != j]
    losses = np.array([regression.errors([*others, k]) for k in members]) - regression.errors(chosen)
    z = np.maximum(losses.sum(axis=1), 0) / (np.linalg.norm(losses, axis=1) + 1e-9 * regression.errors(others).sum())
    return members, softmax(-(z**2) / 2)


def _solve(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.linalg.solve(gram + 1e-10 * gram.diagonal().max(initial=1e-200) * np.eye(len(gram)), right)
