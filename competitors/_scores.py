"""FPC scores for methods that work on matrices, and the way back to surfaces.

This is FAStEN's own representation, so that such methods differ from it in selection and estimation alone.
"""

import numpy as np

from competitors import Data, Fit
from fasten.curves.features import Features
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable


class ScoreProblem:
    """`X` (n, p, L) and `Y` (n, K): scores of the standardised variables, on the response's FPCs if it has any."""

    def __init__(self, data: Data, n_components: int) -> None:
        self._data, self._features = data, Features(data.X, data.grid_x)
        self._response = Variable.response(data.Y, data.grid_y, len(data.Y))
        count = n_components if data.X.ndim == 3 else 1
        self._scores = compute_scores(self._features, count, self._response if data.Y.ndim == 2 else None)
        self.X, self.Y = self._scores.values.transpose(2, 1, 0), self._response.scores(n_components)

    def least_squares(self, selected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (r, L, K) coefficients of the selected features, and the residuals."""
        design = self.X[:, selected].reshape(len(self.Y), -1)
        coef = np.linalg.lstsq(design, self.Y)[0]
        return coef.reshape(len(selected), self.X.shape[2], self.Y.shape[1]), self.Y - design @ coef

    def extended_bic(self, selected: np.ndarray) -> float:
        """Of least squares on `selected`, with a full noise covariance and log p for each feature's choice."""
        (n, p, L), K = self.X.shape, self.Y.shape[1]
        if len(selected) * L > n / 2:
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
            surface = feature.inverse_sd[:, None] * self._scores.basis(j) @ block @ to_curves
            intercept = intercept - (feature.mean * feature.grid.weights) @ surface
            surfaces.append(surface / feature.grid.length)
        shape = (len(selected), *data.X.shape[2:], *data.Y.shape[1:])
        return Fit(selected, np.reshape(surfaces, shape), intercept.reshape(data.Y.shape[1:]))
