"""Pointwise posterior variances of surfaces and predictions, given the selected features."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Uncertainty:
    """Column k of the rotated Θ has covariance λ_k (I − V diag(kept[:, k]) Vᵀ), with V = `vectors`.

    Attributes
    ----------
    factors : a square root of each feature's prior in s, (m_s, rank).
    vectors : each feature's rows of V. They go with the first columns of its factor; the others keep their prior.
    kept : (R, K).
    spread : (K, m_t), λ_k times the square of column k's curve.
    noise : (m_t,), the variance of a new error, and of the estimated mean.
    diagonals : for each concurrent term, its feature's position, and the (m_s, m_t) variance that it adds.
    """

    factors: list[np.ndarray]
    vectors: list[np.ndarray]
    kept: np.ndarray
    spread: np.ndarray
    noise: np.ndarray
    diagonals: list[tuple[int, np.ndarray]] = field(default_factory=list)

    @classmethod
    def of_noise(cls, noise: np.ndarray, sizes: list[int]) -> "Uncertainty":
        """For surfaces that are known to be zero, with these numbers of points in s."""
        factors, vectors = [np.zeros((size, 0)) for size in sizes], [np.zeros((0, 0))] * len(sizes)
        return cls(factors, vectors, np.empty((0, 0)), np.empty((0, len(noise))), noise)

    def surface_variances(self) -> list[np.ndarray]:
        variances = [self._variance([factor], [rows]) for factor, rows in zip(self.factors, self.vectors, strict=True)]
        for position, variance in self.diagonals:
            variances[position] += variance
        return variances

    def prediction_variance(self, curves: list[np.ndarray]) -> np.ndarray:
        """For centred `curves`, times their quadrature weights. It includes the noise of a new response."""
        scores = [weighted @ factor for weighted, factor in zip(curves, self.factors, strict=True)]
        return (self._variance(scores, self.vectors) if scores else 0.0) + self.noise

    def _variance(self, scores: list[np.ndarray], vectors: list[np.ndarray]) -> np.ndarray:
        prior = np.sum(np.hstack(scores) ** 2, axis=1, keepdims=True)
        along = np.hstack([s[:, : len(rows)] for s, rows in zip(scores, vectors, strict=True)]) @ np.vstack(vectors)
        return np.maximum(prior - along**2 @ self.kept, 0) @ self.spread
