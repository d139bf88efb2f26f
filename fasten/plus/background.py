"""The background: a weak effect of every feature, and of the hidden factors that move many features at once.

Its part of G is Σ_c δ_c G_c. For the weak effects, G_c is the sum of Z_j κ Z_jᵀ over all features, with a smooth or a
flat κ. For the factors it is the square of such a sum, which stresses its leading eigenvectors. There κ is smooth, or
gives all cosines the same variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasten.plus import constants
from fasten.plus.posterior import Posterior

BACKGROUND_RANK = 700  # Of each G_c.
SMOOTH_COSINES = 8
FAINTEST_COSINE = 1e-4  # Whitening does not blow up a cosine with less of the first one's variance any further.
SHARE_AT_START = 0.1


@dataclass(frozen=True)
class Part:
    """G_c = U diag(values^power) Uᵀ / its mean diagonal, where U diag(values) Uᵀ = Σ_j Z_j diag(spectrum) Z_jᵀ."""

    spectrum: np.ndarray
    vectors: np.ndarray
    values: np.ndarray
    power: int

    @property
    def is_flat(self) -> bool:
        return bool(np.all(self.spectrum == 1))

    @cached_property
    def norm(self) -> float:
        return float(np.sum(self.values**self.power) / len(self.vectors) + 1e-300)

    @cached_property
    def scores(self) -> np.ndarray:
        """F_c, with F_c F_cᵀ = G_c."""
        return np.asarray(self.vectors * np.sqrt(self.values**self.power / self.norm))


class Background:
    """`cosines` are the (B, p, n) scores of all features."""

    def __init__(self, cosines: np.ndarray, seed: int) -> None:
        self._cosines, self._seed = cosines, seed
        orders = np.arange(len(cosines))
        self._smooth = (1 + (orders / 3) ** 2) ** -2 * (orders < SMOOTH_COSINES)

    @cached_property
    def parts(self) -> list[Part]:
        if len(self._cosines) == 1:
            return self._first_parts
        variances = np.einsum("lji,lji->l", self._cosines, self._cosines)
        white = 1 / (variances / variances.max() + FAINTEST_COSINE)
        return [*self._first_parts, self.flat, Part(white, *self._eigenpairs(white), 2)]

    @cached_property
    def flat(self) -> Part:
        spectrum = np.ones(len(self._cosines))
        return Part(spectrum, *self._eigenpairs(spectrum), 1)

    def statistic(self, posterior: Posterior, of_all: bool = False) -> float:
        """The greatest score statistic for δ > 0: of the smooth part and the hidden factors, or `of_all` parts."""
        found, count = [], posterior.freedom
        gains = posterior.gains / posterior.gains.sum()
        for part in self.parts if of_all else self._first_parts:
            informations = self._informations(part.scores, posterior)
            traces = informations.sum(axis=1)
            score = np.sum((part.scores.T @ posterior.dual) ** 2, axis=0) * count / posterior.misfits - traces
            variances = 2 * np.maximum(np.sum(informations**2, axis=1) - traces**2 / count, 0)
            found.append(gains @ score / np.sqrt(gains**2 @ variances + 1e-300))
        return float(max(found))

    def start(self) -> np.ndarray:
        return self._weak(np.full(len(self.parts), SHARE_AT_START))

    def strength(self, sizes: np.ndarray) -> float:
        """Each feature's share of the variance under these δ_c, over the most that counts as weak."""
        return float(sizes.sum() / self._cosines.shape[1] / constants.WEAK)

    def _weak(self, sizes: np.ndarray) -> np.ndarray:
        return sizes / max(self.strength(sizes), 1)

    def scores(self, sizes: np.ndarray) -> list[np.ndarray]:
        """The columns of F, for these δ_c."""
        return [part.scores * np.sqrt(size) for part, size in zip(self.parts, sizes, strict=True) if size]

    def next_sizes(self, sizes: np.ndarray, posterior: Posterior, columns: list[slice]) -> np.ndarray:
        """MacKay's fixed point: each δ_c in proportion to its coefficients' squares over their effective number."""
        squares = posterior.mean**2 @ (1 / posterior.gains)
        counts = posterior.vectors**2 @ posterior.kept.sum(axis=1)
        updated = sizes * posterior.scale
        for c, own in zip(np.flatnonzero(sizes), columns, strict=False):
            ratio = squares[own].sum() / (counts[own].sum() + 1e-300)
            updated[c] *= ratio**2 * (counts[own].sum() > 0.1)  # The plain step is slow where the parts are alike.
        return self._weak(updated)

    def coefficients(self, sizes: np.ndarray, posterior: Posterior, with_factors: bool) -> np.ndarray:
        """(B, p, K), the posterior mean on the cosines, in the coordinates of T."""
        count, n_features, _ = self._cosines.shape
        total = np.zeros((count, n_features, len(posterior.gains)))
        for part, size in zip(self.parts, sizes, strict=True):
            if size and (with_factors or part.power == 1):
                along = part.values[:, None] ** (part.power - 1) * (part.vectors.T @ posterior.dual)
                dual = part.vectors @ along * (size / part.norm * posterior.gains) @ posterior.unrotate
                for order in np.flatnonzero(part.spectrum):
                    total[order] += part.spectrum[order] * (self._cosines[order] @ dual)
        return total

    def spectrum(self, sizes: np.ndarray) -> np.ndarray:
        """(B,) the prior variance of one feature's own weak effect on each cosine."""
        own = [
            size / part.norm * part.spectrum for part, size in zip(self.parts, sizes, strict=True) if part.power == 1
        ]
        return np.asarray(np.sum(own, axis=0))

    @cached_property
    def _first_parts(self) -> list[Part]:
        pairs = self._eigenpairs(self._smooth)
        return [Part(self._smooth, *pairs, power) for power in (1, 2)]

    @staticmethod
    def _informations(scores: np.ndarray, posterior: Posterior) -> np.ndarray:
        """(K, columns), the diagonals of scoresᵀ C_k⁻¹ scores."""
        totals = [
            np.tile(np.sum(block.noise.whiten(scores) ** 2, axis=0), (block.directions.shape[1], 1))
            for block in posterior.blocks
        ]
        return np.asarray(np.vstack(totals) - posterior.kept.T @ posterior.along(scores) ** 2)

    def _eigenpairs(self, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of Σ_j Z_j diag(spectrum) Z_jᵀ. Among very many rows only the leading ones, so that the time stays linear."""
        _, n_features, n_rows = self._cosines.shape
        parts = [(float(spectrum[order]), self._cosines[order]) for order in np.flatnonzero(spectrum)]
        if n_rows <= min(BACKGROUND_RANK, len(parts) * n_features):
            values, vectors = np.linalg.eigh(np.sum([weight * (Z.T @ Z) for weight, Z in parts], axis=0, dtype=float))
        else:
            if len(parts) * n_features <= BACKGROUND_RANK:
                basis = np.hstack([Z.T for _, Z in parts]).astype(float)
            else:
                rng = np.random.default_rng(self._seed)
                shape = n_features, BACKGROUND_RANK
                basis = np.asarray(sum(weight * (Z.T @ rng.standard_normal(shape, np.float32)) for weight, Z in parts))
                basis = np.linalg.qr(basis)[0]
                basis = np.asarray(sum(weight * (Z.T @ (Z @ basis)) for weight, Z in parts))
            basis = np.linalg.qr(basis)[0]
            inner = sum(weight * ((part := Z @ basis).T @ part) for weight, Z in parts)
            values, vectors = np.linalg.eigh(np.asarray(inner, float))
            vectors = basis @ vectors
        is_real = values > 1e-7 * values[-1]
        return vectors[:, is_real], values[is_real]
