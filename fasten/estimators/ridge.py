"""Ridge regression on the scores of all features, by least squares or under a likelihood, for safeguard.py."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from fasten.curves.components import NEGLIGIBLE
from fasten.curves.variable import Variable
from fasten.paths.folds import Fold
from fasten.plus.likelihoods.base import Likelihood
from fasten.runtime.threads import map_threads

STEP = np.sqrt(10)
PENALTIES = np.append(100, STEP ** np.arange(1.0, -19, -1))  # Over the sum of squares of all scores.
Line = tuple[np.ndarray, np.ndarray]  # The (axes, m_t) coefficients and the (m_t,) intercept.


@dataclass(frozen=True)
class Axes:
    """The `centre` and the principal axes of the `scores` of some `rows`. The `weights` of all others are zero."""

    scores: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    centre: np.ndarray
    values: np.ndarray
    vectors: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, rows: np.ndarray, weights: np.ndarray, gram: np.ndarray) -> "Axes":
        """`gram` is the `weighted_gram` of all rows, from which the others are taken away."""
        own = weights * np.isin(np.arange(len(weights)), rows)
        centre, others = own @ scores / own.sum(), np.flatnonzero(weights - own)
        gram = gram - weighted_gram(scores[others], weights[others]) - own.sum() * np.outer(centre, centre)
        values, vectors = np.linalg.eigh(gram)
        is_real = values > NEGLIGIBLE * values[-1:]
        return cls(scores, rows, own, centre, values[is_real], vectors[:, is_real])

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The scores of these rows, on the axes."""
        return np.asarray((self.scores[rows] - self.centre) @ self.vectors)


def weighted_gram(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    rooted = scores * np.sqrt(weights)[:, None]
    return np.asarray(rooted.T @ rooted)


@dataclass(frozen=True)
class LeastSquares:
    response: Variable
    weights: np.ndarray
    patience = 8  # A penalty costs little, and fine detail can give the error a second dip.

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        return np.asarray(self.weights * ((self.response.values - predicted) ** 2 @ self.response.grid.weights))

    def path(self, axes: Axes, penalties: np.ndarray) -> Iterator[Line]:
        level = np.average(self.response.centred, 0, axes.weights)
        moments = axes.vectors.T @ (axes.scores.T @ ((self.response.centred - level) * axes.weights[:, None]))
        for penalty in penalties:
            yield moments / (axes.values + penalty)[:, None], self.response.mean + level


@dataclass(frozen=True)
class PenalisedLikelihood:
    likelihood: Likelihood
    patience = 2

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        return self.likelihood.deviances(predicted @ self.likelihood.basis / len(self.likelihood.basis))

    def path(self, axes: Axes, penalties: np.ndarray) -> Iterator[Line]:
        """L-BFGS from the last solution, in units in which the curvature without features is 1."""
        likelihood = self.likelihood.rows(axes.rows)
        Z, start = np.column_stack([np.ones(len(axes.rows)), axes.at(axes.rows)]), likelihood.start()
        weight = likelihood.curvature(start).weights.sum() / likelihood.weights.sum() + 1e-12
        theta, sizes = np.zeros((Z.shape[1], start.shape[1])), np.append(likelihood.weights.sum(), axes.values)

        def objective(flat: np.ndarray, penalties: np.ndarray, units: np.ndarray) -> tuple[float, np.ndarray]:
            theta = flat.reshape(len(units), -1) * units
            eta = start + Z @ theta
            loss = likelihood.losses(eta).sum() + np.vdot(penalties * theta, theta) / 2
            return loss, np.ravel((penalties * theta - Z.T @ likelihood.gradient(eta)) * units)

        for penalty in penalties:
            own = weight * np.append(0, np.full(len(axes.values), penalty))[:, None]
            units = 1 / np.sqrt(weight * sizes[:, None] + own)
            found = minimize(objective, np.ravel(theta / units), (own, units), "L-BFGS-B", True, tol=1e-6)
            theta = found.x.reshape(theta.shape) * units
            yield theta[1:] @ likelihood.basis.T, likelihood.basis @ (start[0] + theta[0])


Ridge = LeastSquares | PenalisedLikelihood


@dataclass(frozen=True)
class Tuned:
    """`predicted` are the (deals, n, m_t) held-out predictions, and `gains` the (n,) errors that it saves."""

    penalty: float
    predicted: np.ndarray
    gains: np.ndarray


def mean_errors(ridge: Ridge, predictions: Iterable[np.ndarray]) -> np.ndarray:
    """(n,) each row's error, as a mean over the (n, m_t) held-out predictions of the deals."""
    return np.asarray(np.mean([ridge.errors(predicted) for predicted in predictions], axis=0))


def tuned(
    ridges: list[Ridge], scores: np.ndarray, weights: np.ndarray, gram: np.ndarray, deals: list[list[Fold]]
) -> list[Tuned]:
    """Each ridge with the penalty that has the least held-out error over all `deals`."""
    axes = [map_threads(lambda fold: Axes.of(scores, fold[0], weights, gram), one, "Ridge regression") for one in deals]
    return [_tuned(ridge, PENALTIES * np.trace(gram), axes, deals) for ridge in ridges]


def _tuned(ridge: Ridge, penalties: np.ndarray, axes: list[list[Axes]], deals: list[list[Fold]]) -> Tuned:
    """Penalties fall until the ridge's `patience` of them in a row have done no better."""

    def held_out(own: list[Axes], folds: list[Fold]) -> Iterator[np.ndarray]:
        order = np.argsort(np.concatenate([test for _, test in folds]))
        tests = [one.scores[test] - one.centre for one, (_, test) in zip(own, folds, strict=True)]
        for lines in zip(*(ridge.path(one, penalties) for one in own), strict=True):
            pieces = zip(lines, tests, own, strict=True)
            yield np.vstack([level + test @ (one.vectors @ coef) for (coef, level), test, one in pieces])[order]

    idle, totals = 0, list[float]()
    for predictions in zip(*map(held_out, axes, deals), strict=True):
        errors = mean_errors(ridge, predictions)
        if not totals:
            first = errors
        if errors.sum() < min(totals, default=np.inf) or not totals:
            best, predicted, gains = len(totals), np.array(predictions), first - errors
        totals.append(errors.sum())
        if (idle := (idle + 1) * (totals[-1] > 1.001 * totals[best])) == ridge.patience:
            break
    if not 1 < best < len(totals) - 1 or not np.isfinite(totals[best + 1]):
        return Tuned(penalties[best], predicted, gains)
    above, below = totals[best - 1] - totals[best], totals[best + 1] - totals[best]
    return Tuned(penalties[best] * STEP ** ((below - above) / (above + below) / 2), predicted, gains)  # By a parabola.
