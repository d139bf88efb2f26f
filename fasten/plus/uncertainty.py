"""Pointwise posterior variances of surfaces and predictions, given the selected features."""

from dataclasses import dataclass, field, replace

import numpy as np

from fasten.curves.variable import Variable
from fasten.plus.concurrent import on_diagonal
from fasten.plus.rows import Rows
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
    diagonals : for each concurrent term, its feature's position, its lag, and the variance of its slope.
    """

    factors: list[np.ndarray]
    vectors: list[np.ndarray]
    kept: np.ndarray
    spread: np.ndarray
    noise: np.ndarray
    diagonals: list[tuple[int, int, np.ndarray]] = field(default_factory=list)

    @classmethod
    def of(cls, fit: SurfaceFit | None, response: Variable) -> "Uncertainty":
        n_rows = len(response.centred)
        if fit is None:
            return cls.of_noise(response.sd**2 * (n_rows + 1) / (n_rows - 1))
        posterior, squares = fit.posterior, fit.right**2
        outside = np.mean((response.centred - posterior.spectrum.Y @ fit.basis.T) ** 2, axis=0)
        noise = (squares.sum(axis=0) + outside) * (1 + 1 / n_rows)
        vectors = fit.by_feature(posterior.spectrum.vectors)
        # Rows that say most about a feature may be noisier than the rest. Its band then widens, as a sandwich's would.
        errors = posterior.leave_one_out_errors()
        reach = posterior.spectrum.rows * (posterior.kept.max(axis=1) / np.sqrt(posterior.spectrum.values))
        influences = (np.sum((reach @ own.T) ** 2, axis=1) for own in vectors)
        excesses = [errors @ own / (errors.mean() * own.sum() + 1e-300) for own in influences]
        factors = [factor * np.sqrt(max(excess, 1)) for factor, excess in zip(fit.factors, excesses, strict=True)]
        return cls(factors, vectors, posterior.kept, posterior.gains[:, None] * squares, noise)

    @classmethod
    def of_noise(cls, noise: np.ndarray) -> "Uncertainty":
        return cls([], [], np.empty((0, 0)), np.empty((0, len(noise))), noise)

    def for_new_subjects(self, residuals: np.ndarray, rows: Rows) -> "Uncertainty":
        """With the noise between subjects, which the fit had taken out of the (n, m_t) `residuals`."""
        if rows.subjects is None:
            return self
        within = np.mean(rows.apply(residuals) ** 2, axis=0)
        whole = rows.weights @ residuals**2 / len(residuals) * (1 + 2 / len(rows.sizes))
        return replace(self, noise=self.noise * np.divide(whole, within, out=np.ones_like(whole), where=within > 0))

    def among(self, own: list[int], sizes: dict[int, int]) -> "Uncertainty":
        """From the features `own` to all in `sizes`, which has their numbers of points. The others add nothing."""
        factors, vectors = (dict(zip(own, arrays, strict=True)) for arrays in (self.factors, self.vectors))
        return replace(
            self,
            factors=[factors.get(j, np.zeros((size, 0))) for j, size in sizes.items()],
            vectors=[vectors.get(j, np.zeros((0, len(self.kept)))) for j in sizes],
        )

    def surface_variances(self, weights_t: np.ndarray) -> list[np.ndarray]:
        """`weights_t` are the quadrature weights of the response's grid."""
        variances = [self._variance([factor], [rows]) for factor, rows in zip(self.factors, self.vectors, strict=True)]
        for position, lag, variance in self.diagonals:
            variances[position] += on_diagonal(variance, lag, weights_t**2)
        return variances

    def prediction_variance(self, curves: list[np.ndarray]) -> np.ndarray:
        """For centred `curves`, times their quadrature weights. It includes the noise of a new response."""
        scores = [weighted @ factor for weighted, factor in zip(curves, self.factors, strict=True)]
        return (self._variance(scores, self.vectors) if scores else 0.0) + self.noise

    def _variance(self, scores: list[np.ndarray], vectors: list[np.ndarray]) -> np.ndarray:
        prior = np.sum(np.hstack(scores) ** 2, axis=1, keepdims=True)
        along = np.hstack([s[:, : len(rows)] for s, rows in zip(scores, vectors, strict=True)]) @ np.vstack(vectors)
        return np.maximum(prior - along**2 @ self.kept, 0) @ self.spread
