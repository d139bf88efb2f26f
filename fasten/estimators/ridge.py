"""Ridge regression on the scores of all features, by least squares or under a likelihood, for safeguard.py."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from fasten.curves.components import eigenpairs
from fasten.curves.variable import Variable
from fasten.paths.folds import Fold
from fasten.plus.likelihoods.base import Likelihood

PENALTIES = np.geomspace(1e2, 1e-9, 45)  # Over the sum of squares of all scores.
Line = tuple[np.ndarray, np.ndarray]  # The (scores, m_t) coefficients and the (m_t,) intercept.


@dataclass(frozen=True)
class LeastSquares:
    response: Variable
    weights: np.ndarray
    patience = 16  # A penalty costs little, and fine detail can give the error a second dip.

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        return np.asarray(self.weights * ((self.response.values - predicted) ** 2 @ self.response.grid.weights))

    def path(self, scores: np.ndarray, rows: np.ndarray, penalties: np.ndarray) -> Iterator[Line]:
        weights, Y = self.weights[rows], self.response.centred[rows]
        centre, root = np.average(scores[rows], 0, weights), np.sqrt(weights)[:, None]
        values, vectors = eigenpairs(Z := (scores[rows] - centre) * root)
        moments, level = vectors.T @ (Z.T @ (Y * root)), self.response.mean + np.average(Y, 0, weights)
        for penalty in penalties:
            coef = vectors @ (moments / (values + penalty)[:, None])
            yield coef, level - centre @ coef


@dataclass(frozen=True)
class PenalisedLikelihood:
    likelihood: Likelihood
    patience = 4

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        return self.likelihood.deviances(predicted @ self.likelihood.basis / len(self.likelihood.basis))

    def path(self, scores: np.ndarray, rows: np.ndarray, penalties: np.ndarray) -> Iterator[Line]:
        """L-BFGS from the last solution, in units in which the curvature without features is 1."""
        likelihood, centre = self.likelihood.rows(rows), scores[rows].mean(axis=0)
        values, vectors = eigenpairs(scores[rows] - centre)
        Z, start = np.column_stack([np.ones(len(rows)), (scores[rows] - centre) @ vectors]), likelihood.start()
        weight, theta = likelihood.curvature(start).weights.mean() + 1e-12, np.zeros((Z.shape[1], start.shape[1]))

        def objective(flat: np.ndarray, penalties: np.ndarray, units: np.ndarray) -> tuple[float, np.ndarray]:
            theta = flat.reshape(len(units), -1) * units
            eta = start + Z @ theta
            loss = likelihood.losses(eta).sum() + np.sum(penalties * theta**2) / 2
            return loss, np.ravel((penalties * theta - Z.T @ likelihood.gradient(eta)) * units)

        for penalty in penalties:
            own = weight * np.append(0, np.full(len(values), penalty))[:, None]
            units = 1 / np.sqrt(weight * np.append(len(rows), values)[:, None] + own)
            found = minimize(objective, np.ravel(theta / units), (own, units), "L-BFGS-B", True, tol=1e-6)
            theta = found.x.reshape(theta.shape) * units
            coef = vectors @ theta[1:] @ likelihood.basis.T
            yield coef, likelihood.basis @ (start[0] + theta[0]) - centre @ coef


Ridge = LeastSquares | PenalisedLikelihood


@dataclass(frozen=True)
class Tuned:
    """`predicted` are the first deal's (n, m_t) held-out predictions, and `gains` the (n,) errors that it saves."""

    penalty: float
    predicted: np.ndarray
    gains: np.ndarray


def tuned(ridge: Ridge, scores: np.ndarray, deals: list[list[Fold]]) -> Tuned:
    """With the penalty that has the least held-out error over all `deals`.

    Penalties fall until the ridge's `patience` of them in a row have done no better.
    """
    penalties = PENALTIES * np.sum(scores**2)

    def held_out(folds: list[Fold]) -> Iterator[np.ndarray]:
        order = np.argsort(np.concatenate([test for _, test in folds]))
        for lines in zip(*(ridge.path(scores, train, penalties) for train, _ in folds), strict=True):
            parts = [level + scores[test] @ coef for (coef, level), (_, test) in zip(lines, folds, strict=True)]
            yield np.vstack(parts)[order]

    idle = 0
    for penalty, *predictions in zip(penalties, *map(held_out, deals), strict=True):
        errors = np.mean([ridge.errors(predicted) for predicted in predictions], axis=0)
        if penalty == penalties[0]:
            first, best = errors, Tuned(float(penalty), predictions[0], 0 * errors)
        if (first - errors).sum() > best.gains.sum():
            best = Tuned(float(penalty), predictions[0], first - errors)
        if (idle := (idle + 1) * (errors.sum() > 1.001 * (first - best.gains).sum())) == ridge.patience:
            break
    return best
