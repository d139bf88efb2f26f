"""Covariances between rows that come from the scores of all features, without any n × n matrix among many rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from fasten.curves.components import NEGLIGIBLE
from fasten.plus.noise import Noise
from fasten.plus.posterior import Posterior

LARGEST_RANK = 700
ROUNDING = 3e-8  # Of a Gram matrix in single precision, as a share of its trace.


class Span:
    """At most LARGEST_RANK orthonormal directions among the rows, for (B, p, n) `scores`.

    They are the rows themselves if those are few. Otherwise they span the leading eigenvectors of the scores' Gram
    matrix under the (B,) `spectrum`, and all that it has if the scores are few.
    """

    def __init__(self, scores: np.ndarray, spectrum: np.ndarray, seed: int) -> None:
        count, n_features, self.n_rows = scores.shape
        self._basis = None
        if count * n_features < self.n_rows and count * n_features <= LARGEST_RANK:
            self._basis = _orthonormal((scores * np.sqrt(spectrum)[:, None, None]).reshape(-1, self.n_rows).T)
        elif self.n_rows > LARGEST_RANK:  # A randomised range finder, with one power step.
            rng, weights = np.random.default_rng(seed), (spectrum / spectrum.max()).astype(np.float32)
            flat, weights = scores.reshape(-1, self.n_rows), np.repeat(weights, n_features)[:, None]
            draws = rng.standard_normal((len(flat), LARGEST_RANK), np.float32) * np.sqrt(weights)
            basis = _orthonormal(flat.T @ draws).astype(np.float32)
            self._basis = _orthonormal(flat.T @ (flat @ basis * weights))
        self._scores = scores  # In the span.
        if self._basis is not None:
            self._scores = (scores.reshape(-1, self.n_rows) @ self._basis.astype(np.float32)).reshape(
                count, n_features, -1
            )

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """(rank, columns) from (n, columns) values."""
        return values if self._basis is None else self._basis.T @ values

    def in_rows(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates if self._basis is None else self._basis @ coordinates

    def grams(self, spectra: np.ndarray) -> np.ndarray:
        """(count, rank, rank): Σ_j Z_j diag(spectrum) Z_jᵀ for each of the (count, B) `spectra`."""
        rank = self._scores.shape[2]
        found = np.zeros((len(spectra), rank, rank))
        # Each product takes enough cosines to be worth its result.
        step = max(rank // self._scores.shape[1], 1)
        for first in range(0, len(self._scores), step):
            Z, weights = self._scores[first : first + step].reshape(-1, rank), spectra[:, first : first + step]
            if step == 1:
                found += weights[:, :, None] * (Z.T @ Z)
                continue
            for gram, own in zip(found, weights, strict=True):
                weighed = Z * np.repeat(np.sqrt(own), self._scores.shape[1])[:, None]
                gram += weighed.T @ weighed
        return found

    def weighed_gram(self, spectrum: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The same for one spectrum, with (p,) `weights` on the features."""
        these = np.flatnonzero(weights)
        Z = self._scores[:, these] * np.sqrt(np.outer(spectrum, weights[these]), dtype=np.float32)[:, :, None]
        Z = Z.reshape(-1, Z.shape[2])
        return np.asarray(Z.T @ Z, float)

    def rooted(self, root: np.ndarray) -> np.ndarray:
        """(r, p, rank), the coordinates of each Z_j times a (B, r) root of a kernel."""
        return np.tensordot(root.T.astype(np.float32), self._scores, 1)

    def precision(self, posterior: Posterior) -> np.ndarray:
        """(rank, rank): Σ_k λ_k C_k⁻¹."""
        found = []
        for block, fit in zip(posterior.blocks, posterior.fits, strict=True):
            rows = self.coordinates(block.noise.whiten_transposed(fit.spectrum.rows)) * np.sqrt(fit.kept @ fit.gains)
            found.append(fit.gains.sum() * self._precision(block.noise)(np.eye(len(rows))) - rows @ rows.T)
        return np.asarray(np.sum(found, axis=0))

    def traces(self, matrices: list[np.ndarray], posterior: Posterior) -> np.ndarray:
        """(matrices, 2, K): tr(G C_k⁻¹) and tr((G C_k⁻¹)²), for each G in the span.

        After whitening for N, C_k⁻¹ is I − rows diag(kept[:, k]) rowsᵀ.
        """
        found = []
        for block, fit in zip(posterior.blocks, posterior.fits, strict=True):
            noise, kept, own = block.noise, fit.kept, []
            rows = self.coordinates(noise.whiten_transposed(fit.spectrum.rows))
            precise = self._precision(noise)
            for G in matrices:
                moved, weighed = G @ rows, precise(G)
                inner, outer = rows.T @ moved, np.einsum("ir,ir->r", moved, precise(moved))
                squared = np.sum(weighed * weighed.T) - 2 * outer @ kept + np.sum(kept * (inner**2 @ kept), axis=0)
                own.append([np.trace(weighed) - inner.diagonal() @ kept, squared])
            found.append(own)
        return np.concatenate(found, axis=2)

    def _precision(self, noise: Noise) -> Callable[[np.ndarray], np.ndarray]:
        """The product with N⁻¹, in the span. The scores are centred, so a plain N leaves them as they are."""
        if noise.is_plain:
            return lambda values: values
        if self._basis is None:
            return lambda values: noise.whiten_transposed(noise.whiten(values))
        white = noise.whiten(self._basis)
        return partial(np.matmul, white.T @ white)


@dataclass(frozen=True)
class Root:
    """Cholesky's `factor` of a Gram matrix, with a column for each of the `pivots` that stand out from rounding."""

    factor: np.ndarray
    pivots: np.ndarray

    @classmethod
    def of(cls, gram: np.ndarray, rounding: float = ROUNDING) -> "Root":
        lower, order, rank, _ = lapack.dpstrf(gram, tol=rounding * np.trace(gram), lower=1)
        return cls(np.tril(lower[:, :rank])[np.argsort(order)], order[:rank] - 1)

    def dual(self, coefficients: np.ndarray) -> np.ndarray:
        """The x with gram x = factor coefficients."""
        found = np.zeros((len(self.factor), coefficients.shape[1]))
        found[self.pivots] = solve_triangular(self.factor[self.pivots].T, coefficients, check_finite=False)
        return found


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of their span."""
    columns = np.asarray(columns, float)
    root = Root.of(columns.T @ columns, NEGLIGIBLE)
    return np.asarray(blas.dtrsm(1, root.factor[root.pivots], columns.T[root.pivots].T, side=1, lower=1, trans_a=1))
