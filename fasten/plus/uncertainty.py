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
    curves : (K, m_t), √λ_k times column k's curve.
    noise : (m_t,), the variance of a new error, and of the estimated mean.
    diagonals : for each concurrent term, its feature's position, and the (m_s, m_t) variance that it adds.
    """

    factors: list[np.ndarray]
    vectors: list[np.ndarray]
    kept: np.ndarray
    curves: np.ndarray
    noise: np.ndarray
    diagonals: list[tuple[int, np.ndarray]] = field(default_factory=list)

    @classmethod
    def of_noise(cls, noise: np.ndarray, sizes: list[int]) -> "Uncertainty":
        """For surfaces that are known to be zero, with these numbers of points in s."""
        factors, vectors = [np.zeros((size, 0)) for size in sizes], [np.zeros((0, 0))] * len(sizes)
        return cls(factors, vectors, np.empty((0, 0)), np.empty((0, len(noise))), noise)

    def surface_variances(self) -> list[np.ndarray]:
        variances = [
            self._column_variances([factor], [rows]) @ self.curves**2
            for factor, rows in zip(self.factors, self.vectors, strict=True)
        ]
        for position, variance in self.diagonals:
            variances[position] += variance
        return variances

    def prediction_variance(self, features: list[np.ndarray], slopes: np.ndarray | None = None) -> np.ndarray:
        """(n, m_t) with the `noise`, for centred `features` times their quadrature weights.

        With (n, m_t) `slopes`, it is the (n,) variance of each prediction's product with those.
        """
        scores = [weighted @ factor for weighted, factor in zip(features, self.factors, strict=True)]
        columns = self._column_variances(scores, self.vectors) if scores else np.zeros((1, len(self.curves)))
        if slopes is None:
            return np.asarray(columns @ self.curves**2 + self.noise)
        return np.asarray(np.sum(columns * (slopes @ self.curves.T) ** 2, axis=1) + slopes**2 @ self.noise)

    def _column_variances(self, scores: list[np.ndarray], vectors: list[np.ndarray]) -> np.ndarray:
        prior = np.sum(np.hstack(scores) ** 2, axis=1, keepdims=True)
        along = np.hstack([s[:, : len(rows)] for s, rows in zip(scores, vectors, strict=True)]) @ np.vstack(vectors)
        return np.maximum(prior - along**2 @ self.kept, 0)
