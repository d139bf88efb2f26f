"""The Newton system of Theorem 1 as the paper states it, for the n × K dual variable: (I + X_J σP X_Jᵀ) D = −∇ψ.

Conjugate gradients solve it in single precision. That only bounds how much one Newton step can gain: the gradient
that the next step corrects is in double precision, and so is every test of optimality.

The preconditioner puts a multiple of the identity in place of each σP_j, which leaves one n × n matrix for all K
outputs. It takes out what makes the system hard, the correlation of the features. It costs as much as dozens of
steps, so it is kept from one λ to the next.
"""

import numpy as np
from scipy.linalg import blas, lapack

from fasten.runtime.thin import row_products
from fasten.runtime.vectors import aligned
from fasten.solver.rows import hessian_product
from fasten.solver.working_set import block_rows

FINEST = 1e-4  # The relative residual that single precision is trusted to reach.
MAX_STEPS = 200
# A new preconditioner costs about n / 4K steps. It is made when the old one has served this many times as many.
SERVICE = 8


class DualNewton:
    """`matrix` is X_Wᵀ, (wL, n)."""

    def __init__(self, matrix: np.ndarray, block: int) -> None:
        self._block, self._scale = block, np.abs(matrix[:: max(len(matrix) // 50, 1)]).max() or 1.0
        self._matrix = np.multiply(matrix, 1 / self._scale, out=aligned(matrix.shape, np.float32), casting="unsafe")
        self._inverse, self._served = np.empty((0, 0), np.float32), np.inf

    def solve(
        self,
        active: np.ndarray,
        unit: np.ndarray,
        across: np.ndarray,
        along: np.ndarray,
        right: np.ndarray,
        accuracy: float,
    ) -> np.ndarray | None:
        """D for the (K, n) side `right`, to a relative residual of `accuracy`. None if that is not reached.

        On each of the `active` blocks, σP is `along` in the direction `unit` and `across` in all others.
        """
        if not len(active):
            return right
        rows, (width, n_rows), size = block_rows(active, self._block), right.shape, np.linalg.norm(right)
        across, along = across * self._scale**2, along * self._scale**2
        if self._served > SERVICE * n_rows / (4 * width):
            self._renew(rows, across + (along - across) / unit.shape[1])
        product = np.empty((n_rows, width), np.float32)

        residual = (right / (size or 1)).astype(np.float32)
        solution, search, previous = np.zeros_like(residual), np.zeros_like(residual), 1.0
        for _ in range(MAX_STEPS):
            if np.vdot(residual, residual) <= max(accuracy, FINEST) ** 2:
                return solution.astype(float) * size
            scaled = row_products(self._inverse, residual, product).T
            current = np.vdot(residual, scaled)
            search *= current / previous
            search += scaled
            image = hessian_product(self._matrix, rows, unit, across, along, search)
            length = current / np.vdot(search, image)
            solution += length * search
            residual -= length * image
            previous, self._served = current, self._served + 1
        return None

    def _renew(self, rows: np.ndarray, mean_scale: np.ndarray) -> None:
        """The inverse of I + Σ_j mean_scale_j X_j X_jᵀ."""
        weighted = self._matrix[rows]
        weighted *= np.repeat(np.sqrt(mean_scale), self._block).astype(np.float32)[:, None]
        system = blas.ssyrk(1.0, weighted.T, lower=True)
        np.einsum("ii->i", system)[:] += 1
        factor, failed = lapack.spotrf(system, lower=True, overwrite_a=True)
        lower = np.eye(len(system), dtype=np.float32) if failed else lapack.spotri(factor, lower=True)[0]
        self._inverse, self._served = np.ascontiguousarray(lower + np.tril(lower, -1).T), 0
