"""Prove the KKT conditions for all p features without a pass over X for each λ.

The residuals along a path lie close to a space of few dimensions. With an orthonormal basis Q of
that space, R = Q S + E, and

    ‖X_jᵀR‖ ≤ ‖(X_jᵀQ) S‖ + ‖X_j‖ ‖E‖.

XᵀQ takes one thin product. The bound clears nearly every feature; the rest are checked exactly.
"""

import numpy as np
from scipy.linalg import blas

from fasten.runtime.jit import cached
from fasten.runtime.threads import map_threads, slices
from fasten.runtime.vectors import Loop, vectorised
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
        by_output = (
            coordinates.reshape(*residuals.shape[:2], -1).transpose(2, 1, 0) / lambda1
        )  # Keeps the squares in range.
        by_output = np.ascontiguousarray(by_output.reshape(len(self._basis), len(coordinates)), self._products.dtype)

        squares = np.empty((len(self._weights), len(errors)), by_output.dtype)

        def sum_squares(piece: slice) -> None:
            products = self._products[piece]
            gradients = products.reshape(len(products) * products.shape[1], len(by_output)) @ by_output
            _sum_squares(gradients.reshape(len(products), -1, len(errors)), squares[piece])

        map_threads(sum_squares, slices(len(squares), PIECE_FEATURES))
        ratios = np.sqrt(squares.T, dtype=float, order="C")  # So far ‖X_jᵀR‖ / λ₁.
        totals = ratios.sum(axis=1) * lambda1
        ratios /= self._weights
        estimate = ratios.max(axis=0)
        ratios += np.outer(errors / lambda1, self._reach)
        return ratios.max(axis=0), estimate, totals


def _pivoted_basis(vectors: np.ndarray, allowed: np.ndarray, max_rank: int) -> np.ndarray:
    """Gram–Schmidt on the row most in excess, until each row's norm is within `allowed`."""
    left, basis = np.asfortranarray((vectors / allowed[:, None]).T), list[np.ndarray]()
    while len(basis) < min(len(vectors), max_rank):
        squares = np.vecdot(left.T, left.T)
        if not squares[pivot := squares.argmax()] > 1:
            break
        basis.append(left[:, pivot] / np.sqrt(squares[pivot]))
        left = blas.dger(-1.0, basis[-1], basis[-1] @ left, a=left, overwrite_a=True)
    return np.reshape(basis, (len(basis), len(left)))


@vectorised
def _write_squares(loop: Loop, gradients: np.ndarray, out: np.ndarray) -> None:
    n_features, size, n_points = gradients.shape
    for j in loop.range(0, n_features):
        for t in loop.lanes(n_points):
            total = loop.sum()
            for entry in loop.range(0, size):
                total += gradients[j, entry, t] * gradients[j, entry, t]
            out[j, t] = total.by_lane


@cached
def _sum_squares(gradients: np.ndarray, out: np.ndarray) -> None:
    """`gradients` are (features, L · K, points), and `out` is (features, points)."""
    _write_squares(gradients, out)
