"""Ridge regression on all features, for effects that are many and weak.

With the rows' features as Z, and ZZᵀ = U diag(d) Uᵀ, the residuals at penalty α are M Y, where
M = U diag(α / (d + α)) Uᵀ plus the projection on what U and the intercept leave. Those of a subject g that is left out
of the fit are then (M_gg)⁻¹ (M Y)_g, so no fit is repeated.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fasten.curves.components import NEGLIGIBLE, eigenpairs
from fasten.plus import constants
from fasten.plus.rows import Rows


@dataclass(frozen=True)
class Ridge:
    """`vectors` (n, q) and `values` (q,) are U and d, for the rows as `rows` weighs and centres them."""

    vectors: np.ndarray
    values: np.ndarray
    rows: Rows

    @classmethod
    def of(cls, blocks: Iterator[np.ndarray], rows: Rows) -> "Ridge":
        """From the (n, columns) blocks of Z. They are kept side by side until ZZᵀ is the smaller matrix."""
        n_rows, held, kernel = len(rows.weights), [], None
        for block in blocks:
            held.append(block)
            if sum(one.shape[1] for one in held) >= n_rows:
                Z, held = np.hstack(held) if len(held) > 1 else block, []
                kernel = Z @ Z.T + (0.0 if kernel is None else kernel)
        Z = np.hstack([np.zeros((n_rows, 1)), *held])
        if kernel is None:
            values, vectors = eigenpairs(rows.apply(Z).T)
        else:
            values, vectors = np.linalg.eigh(rows.apply(rows.apply(kernel + Z @ Z.T).T))
        real = values > (NEGLIGIBLE if kernel is None or kernel.dtype == float else 1e-6) * values.max()
        return cls(vectors[:, real], values[real], rows)

    @property
    def penalties(self) -> np.ndarray:
        return np.asarray(constants.PENALTIES * (self.values.sum() or 1))

    def held_out_residuals(self, Y: np.ndarray) -> np.ndarray:
        """(penalties, n, K) of (n, K) responses, with each subject left out in turn."""
        root, U = np.sqrt(self.rows.weights), self.vectors
        ones, weighted = root / np.linalg.norm(root), self.rows.apply(Y)
        lost = self.penalties[:, None] / (self.values + self.penalties[:, None])
        along = U.T @ weighted
        is_full = U.shape[1] >= len(U) - 1  # Then nothing is left, and rounding error must not stand for it.
        residuals = U @ (lost[:, :, None] * along) + (0 if is_full else weighted - U @ along)
        if self.rows.subjects is None:
            left = 0 if is_full else np.maximum(1 - ones**2 - np.sum(U**2, axis=1), 0)
            residuals /= (lost @ (U**2).T + left + 1e-300)[:, :, None]
        else:
            for subject in range(len(self.rows.sizes)):
                own = np.flatnonzero(self.rows.subjects == subject)
                left = 0 if is_full else np.eye(len(own)) - np.outer(ones[own], ones[own]) - U[own] @ U[own].T
                blocks = (U[own] * lost[:, None]) @ U[own].T + left + 1e-15 * np.eye(len(own))
                residuals[:, own] = np.linalg.solve(blocks, residuals[:, own])
        return np.asarray(residuals / root[:, None])

    def dual(self, Y: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """(n, K) such that Zᵀ times it are the coefficients, with a penalty for each column of Y."""
        along = self.vectors.T @ self.rows.apply(Y) / np.add.outer(self.values, penalties)
        return self.rows.apply_transposed(self.vectors @ along)
