"""Pointwise posterior variances of surfaces and predictions, given the selected features."""

from dataclasses import dataclass

import numpy as np

from fasten.curves.variable import Variable
from fasten.plus.surfaces import SurfaceFit


@dataclass(frozen=True)
class Uncertainty:
    """Column k of the rotated Θ has covariance gains[k] · (I − V diag(kept[:, k]) Vᵀ), with V = `vectors`.

    Attributes
    ----------
    factors : a square root of each feature's prior in s, (m_s, rank).
    vectors : each feature's rows of V. They go with the first columns of its factor; the others keep their prior.
    kept : (q, K).
    spread : (K, m_t), gains[k] times the square of component k's curve.
    noise : (m_t,), the variance of a new error, and of the estimated mean.
    """

    factors: list[np.ndarray]
    vectors: list[np.ndarray]
    kept: np.ndarray
    spread: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, fit: SurfaceFit | None, response: Variable) -> "Uncertainty":
        n_rows = len(response.centred)
        if fit is None:
            noise = response.sd**2 * (n_rows + 1) / (n_rows - 1)
            return cls([], [], np.empty((0, 0)), np.empty((0, len(noise))), noise)
        posterior, squares = fit.posterior, fit.right**2
        outside = np.mean((response.centred - posterior.spectrum.Y @ fit.basis.T) ** 2, axis=0)
        noise = (squares.sum(axis=0) + outside) * (1 + 1 / n_rows)
        vectors = fit.by_feature(posterior.spectrum.vectors)
        return cls(fit.factors, vectors, posterior.kept, posterior.gains[:, None] * squares, noise)

    def surface_variances(self) -> list[np.ndarray]:
        return [self._variance([factor], [rows]) for factor, rows in zip(self.factors, self.vectors, strict=True)]

    def prediction_variance(self, curves: list[np.ndarray]) -> np.ndarray:
        """For centred `curves`, times their quadrature weights. It includes the noise of a new response."""
        scores = [weighted @ factor for weighted, factor in zip(curves, self.factors, strict=True)]
        return (self._variance(scores, self.vectors) if scores else 0.0) + self.noise

    def _variance(self, scores: list[np.ndarray], vectors: list[np.ndarray]) -> np.ndarray:
        prior = np.sum(np.hstack(scores) ** 2, axis=1, keepdims=True)
        along = np.hstack([s[:, : len(rows)] for s, rows in zip(scores, vectors, strict=True)]) @ np.vstack(vectors)
        return np.maximum(prior - along**2 @ self.kept, 0) @ self.spread
