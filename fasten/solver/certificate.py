"""Prove the KKT conditions for all p features without a pass over X for each λ.

The residuals along a path lie close to a space of few dimensions. With an orthonormal basis Q of
that space, R = Q S + E, and

    ‖X_jᵀR‖ ≤ ‖(X_jᵀQ) S‖ + ‖X_j‖ ‖E‖.

XᵀQ takes one thin product. The bound clears nearly every feature; the rest are checked exactly.
"""

import numpy as np

from fasten.runtime.jit import cached
from fasten.runtime.threads import map_threads, slices
from fasten.solver.design import Design

# Q grows until the second term is at most this share of ω_j λ₁ for a typical feature.
SLACK = 0.1
PIECE_FEATURES = 256


class Certificate:
    """Bounds on every block's gradient, for the residuals of one regression."""

    def __init__(self, design: Design, weights: np.ndarray) -> None:
        self._weights = weights
        self._design = design
        self._reach = design.norms / weights
        self._typical = float(np.median(self._reach[self._reach > 0]))
        self._basis = np.empty((0, len(design.response)))
        self._products = np.empty((*design.columns.shape, 0), float if design.single is None else np.float32)

    def estimate(self, residuals: np.ndarray, lambda1: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, ...]:
        """Bound the ratios ‖X_jᵀR‖ / (ω_j λ₁) for residuals of shape (points, K, n).

        Returns each feature's largest upper bound, its largest estimate, and each point's Σ_j ‖X_jᵀR‖.
        """
        bounds = self._bound(residuals, lambda1) if len(self._basis) else None
        # Another pass costs about as much as gathering an eighth of the features.
        if bounds is None or np.count_nonzero(bounds[0][outside] > 1) > len(outside) / 8:
            leftover = self._split(residuals)[1]
            allowed = np.repeat(SLACK * lambda1 / self._typical / np.sqrt(residuals.shape[1]), residuals.shape[1])
            new = _pivoted_basis(leftover, allowed, residuals.shape[2] - len(self._basis))
            if len(new):
                self._basis = np.concatenate([self._basis, new])
                self._products = np.concatenate([self._products, self._design.correlate_roughly(new)], axis=2)
            bounds = self._bound(residuals, lambda1)
        return bounds

    def _split(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """S and E. The bound holds for any S, so rounding in Q cannot break it."""
        flat = residuals.reshape(-1, residuals.shape[2])
        coordinates = flat @ self._basis.T
        return coordinates, flat - coordinates @ self._basis

    def _bound(self, residuals: np.ndarray, lambda1: np.ndarray) -> tuple[np.ndarray, ...]:
        coordinates, leftover = self._split(residuals)
        leftover = leftover.reshape(len(residuals), -1)
        errors = np.sqrt(np.einsum("ij,ij->i", leftover, leftover))
        # Rounding acts like a further part of E: once in XᵀQ, and no more than that in its product with S.
        sizes = np.linalg.norm(coordinates.reshape(len(residuals), -1), axis=1)
        errors += 2 * self._design.roughness * np.sqrt(len(self._basis)) * sizes
        by_output = coordinates.reshape(*residuals.shape[:2], -1).transpose(2, 1, 0)
        by_output = np.ascontiguousarray(by_output.reshape(len(self._basis), len(coordinates)), self._products.dtype)

        def ratios(piece: slice) -> tuple[np.ndarray, ...]:
            products, weights, reach = self._products[piece], self._weights[piece], self._reach[piece]
            gradients = products.reshape(len(weights) * products.shape[1], len(by_output)) @ by_output
            by_feature = gradients.reshape(len(weights), -1, len(errors))
            return _largest_ratios(by_feature, errors, 1 / lambda1, 1 / weights, reach)

        upper, estimate, totals = zip(*map_threads(ratios, slices(len(self._weights), PIECE_FEATURES)), strict=True)
        return np.concatenate(upper), np.concatenate(estimate), np.sum(totals, axis=0)


@cached
def _pivoted_basis(vectors: np.ndarray, allowed: np.ndarray, max_rank: int) -> np.ndarray:
    """Gram–Schmidt, in place, on the row most in excess, until each row's norm is within `allowed`."""
    count, length = vectors.shape
    basis, rank = np.zeros((min(count, max_rank) + 1, length)), 0
    while True:
        worst, pivot, newest = 1.0, -1, basis[rank]
        for a in range(count):
            component = squares = 0.0
            for i in range(length):
                component += vectors[a, i] * newest[i]
            for i in range(length):
                vectors[a, i] -= component * newest[i]
                squares += vectors[a, i] ** 2
            if squares > worst * allowed[a] ** 2:
                worst, pivot = squares / allowed[a] ** 2, a
        if pivot < 0 or rank == len(basis) - 1:
            return basis[1 : rank + 1]
        rank += 1
        scale = 1 / (np.sqrt(worst) * allowed[pivot])
        for i in range(length):
            basis[rank, i] = vectors[pivot, i] * scale


@cached
def _largest_ratios(
    gradients: np.ndarray, errors: np.ndarray, per_lambda: np.ndarray, per_weight: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`gradients` are (X_jᵀQ) S: (features, L · K, points)."""
    n_features, size, n_points = gradients.shape
    upper, estimate, totals = np.zeros(n_features), np.zeros(n_features), np.zeros(n_points)
    norms = np.empty(n_points)
    for j in range(n_features):
        for point in range(n_points):
            norms[point] = 0.0
        for entry in range(size):
            for point in range(n_points):
                norms[point] += gradients[j, entry, point] ** 2
        for point in range(n_points):
            norms[point] = np.sqrt(norms[point])
            totals[point] += norms[point]
            norms[point] *= per_weight[j] * per_lambda[point]
        high = middle = 0.0
        for point in range(n_points):
            middle = max(middle, norms[point])
            high = max(high, norms[point] + reach[j] * errors[point] * per_lambda[point])
        upper[j], estimate[j] = high, middle
    return upper, estimate, totals
