"""FPC scores for methods that work on matrices, and the way back to surfaces.

This is FAStEN's own representation, so that such methods differ from it in selection and estimation alone.
"""

import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from competitors import Data, Fit
from competitors._tuning import COUNTS, Components, both_counts, subject_splits, tune_components
from fasten.curves.features import Features
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable


class ScoreProblem:
    """`X` (n, p, L) and `Y` (n, K): scores of the standardised variables, on the response's FPCs if it has any."""

    def __init__(self, data: Data, n_components: Components) -> None:
        K, L = both_counts(n_components)
        self._data, self._features = data, Features(data.X, data.grid_x)
        self._response = Variable.response(data.Y, data.grid_y, len(data.Y))
        count = L if data.X.ndim == 3 else 1
        self._scores = compute_scores(self._features, count, self._response if data.Y.ndim == 2 else None)
        self.X, self.Y = self._scores.values.transpose(2, 1, 0), self._response.scores(K)

    def cut(self, K: int, L: int, rows: np.ndarray | None = None) -> "ScoreProblem":
        """With the leading components only. With `rows`, on those and centred anew; that one is not for `refit`."""
        part = copy(self)
        part.X, part.Y = self.X[:, :, :L], self.Y[:, :K]
        if rows is not None:
            part.X, part.Y = (values - values.mean(axis=0) for values in (part.X[rows], part.Y[rows]))
        return part

    def least_squares(self, selected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (r, L, K) coefficients of the selected features, and the residuals."""
        design = self.X[:, selected].reshape(len(self.Y), -1)
        coef = np.linalg.lstsq(design, self.Y)[0]
        return coef.reshape(len(selected), self.X.shape[2], self.Y.shape[1]), self.Y - design @ coef

    @property
    def most_selected(self) -> int:
        """The extended BIC needs two rows for each score."""
        return len(self.X) // (2 * self.X.shape[2])

    def extended_bic(self, selected: np.ndarray) -> float:
        """Of least squares on `selected`, with a full noise covariance and log p for each feature's choice."""
        (n, p, L), K = self.X.shape, self.Y.shape[1]
        if len(selected) > self.most_selected:
            return np.inf
        residuals = self.least_squares(selected)[1]
        return n * np.linalg.slogdet(residuals.T @ residuals)[1] + len(selected) * (K * L * np.log(n) + 2 * np.log(p))

    def refit(self, selected: np.ndarray) -> Fit:
        """Least squares on `selected`, as surfaces in the units of the data."""
        data, response = self._data, self._response
        to_curves = response.basis[:, : self.Y.shape[1]].T * response.sd
        surfaces, intercept = [], response.mean
        for j, block in zip(selected, self.least_squares(selected)[0], strict=True):
            feature = Variable.feature(self._features, j)
            surface = feature.inverse_sd[:, None] * self._scores.basis(j)[:, : len(block)] @ block @ to_curves
            intercept = intercept - (feature.mean * feature.grid.weights) @ surface
            surfaces.append(surface / feature.grid.length)
        shape = (len(selected), *data.X.shape[2:], *data.Y.shape[1:])
        return Fit(selected, np.reshape(surfaces, shape), intercept.reshape(data.Y.shape[1:]))

    def left_out(self, K: int) -> float:
        """The variance of the standardised response beyond its first K components."""
        response = self._response
        total = np.mean((response.centred * response.inverse_sd) ** 2 @ response.grid.weights)
        return float(total - np.sum(self.Y[:, :K] ** 2) / len(self.Y))


Select = Callable[[ScoreProblem], np.ndarray]


def tuned_problem(data: Data, seed: int, n_components: Components | None, select: Select) -> ScoreProblem:
    """With `n_components`, or with those at which `select` and least squares predict best. Each fold selects anew."""
    if n_components is not None:
        return ScoreProblem(data, n_components)
    most = min(COUNTS[-1], len(data.X) - 1)
    whole = ScoreProblem(data, (most, min(most, data.X[0, 0].size)))
    splits = subject_splits(data, seed)

    def error(K: int, L: int) -> float:
        squares = 0.0
        for train, test in splits:
            part = whole.cut(K, L, train)
            selected = select(part)
            X, Y = (values[test] - values[train].mean(axis=0) for values in (whole.X[:, selected, :L], whole.Y[:, :K]))
            squares += np.sum((Y - np.tensordot(X, part.least_squares(selected)[0])) ** 2)
        return squares / len(data.Y) + whole.left_out(K)

    most_L = max(int(np.count_nonzero(whole.X.any(axis=(0, 1)))), 1)
    K, L = tune_components(error, whole.Y.shape[1], most_L)
    if data.Y.ndim == 2 and L == most_L < whole.X.shape[2]:
        warnings.warn(f"The features are projected on all {L} of the response's FPCs, and may need more.", stacklevel=2)
    return whole.cut(K, L)


def reported_refit(problem: ScoreProblem, selected: np.ndarray, max_selected: int) -> Fit:
    """`refit`, with the numbers of components, and with a warning if the selection is as large as it may be."""
    _, p, L = problem.X.shape
    if p > len(selected) == min(max_selected, problem.most_selected):
        limit = "max_selected" if len(selected) == max_selected else "the number of rows"
        warnings.warn(f"It selected {len(selected)} features, the most that {limit} allows.", stacklevel=2)
    return replace(problem.refit(selected), info={"K": problem.Y.shape[1], "L": L})
