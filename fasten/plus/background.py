"""The background: a weak effect of every feature, and of the hidden factors that move many features at once.

Its part of G is Σ_c δ_c G_c. For the weak effects, G_c is the sum of Z_j κ Z_jᵀ over all features, with a smooth or a
flat κ. For the factors it is the square of such a sum, which stresses its leading eigenvectors. There κ is smooth, or
gives all cosines the same variance. All G_c are written in one `Span`, so F needs just one root of their sum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasten.plus import constants
from fasten.plus.posterior import Posterior
from fasten.plus.span import Root, Span

SMOOTH_COSINES = 8
FAINTEST_COSINE = 1e-4  # Whitening does not blow up a cosine with less of the first one's variance any further.
SHARE_AT_START = 0.1


@dataclass(frozen=True)
class Part:
    """G_c = gram^power / its mean diagonal, where `gram` is Σ_j Z_j diag(spectrum) Z_jᵀ in the `span`."""

    spectrum: np.ndarray
    span: Span
    gram: np.ndarray
    power: int

    @property
    def is_flat(self) -> bool:
        return bool(np.all(self.spectrum == 1))

    @cached_property
    def norm(self) -> float:
        trace = np.trace(self.gram) if self.power == 1 else np.vdot(self.gram, self.gram)
        return float(trace / self.span.n_rows + 1e-300)

    @cached_property
    def matrix(self) -> np.ndarray:
        """G_c, in the span."""
        return np.asarray((self.gram if self.power == 1 else self.gram @ self.gram.T) / self.norm)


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
        variances = np.einsum("lji,lji->l", self._cosines, self._cosines).astype(float) + 1e-300
        spectra = np.array([self._smooth, np.ones(len(variances)), 1 / (variances / variances.max() + FAINTEST_COSINE)])
        span = Span(self._cosines, 1 / (spectra @ variances) @ spectra, self._seed)
        grams = span.grams(spectra)
        return [Part(spectra[k], span, grams[k], power) for k, power in ((0, 1), (0, 2), (1, 1), (2, 2))]

    @property
    def flat(self) -> Part:
        return next(part for part in self.parts if part.is_flat)

    def statistic(self, posterior: Posterior, of_all: bool = False) -> float:
        """The greatest score statistic for δ > 0: of the smooth part and the hidden factors, or `of_all` parts."""
        parts, count = self.parts if of_all else self._first_parts, posterior.freedom
        span, gains, found = parts[0].span, posterior.gains / posterior.gains.sum(), []
        traces = span.traces([part.matrix for part in parts], posterior)
        dual = span.coordinates(posterior.dual)
        for part, (plain, squared) in zip(parts, traces, strict=True):
            score = np.sum(dual * (part.matrix @ dual), axis=0) * count / posterior.misfits - plain
            # The last term is the rounding error of the first.
            variances = 2 * np.maximum(squared - plain**2 / count, 0) + 1e-14 * np.vdot(part.matrix, part.matrix)
            found.append(gains @ score / np.sqrt(gains**2 @ variances + 1e-300))
        return float(max(found))

    def start(self) -> np.ndarray:
        return self._weak(np.full(len(self.parts), SHARE_AT_START))

    def strength(self, sizes: np.ndarray) -> float:
        """Each feature's share of the variance under these δ_c, over the most that counts as weak."""
        return float(sizes.sum() / self._cosines.shape[1] / constants.WEAK)

    def scores(self, sizes: np.ndarray) -> np.ndarray:
        """The columns of F, for these δ_c."""
        return self.flat.span.in_rows(self._root(sizes).factor)

    def next_sizes(self, sizes: np.ndarray, posterior: Posterior, columns: slice) -> np.ndarray:
        """MacKay's fixed point: each δ_c in proportion to its coefficients' squares over their effective number."""
        root, updated = self._root(sizes), sizes * posterior.scale
        means = root.dual(posterior.mean[columns] / np.sqrt(posterior.gains))
        taken = root.dual(posterior.vectors[columns] * np.sqrt(posterior.kept.sum(axis=1)))
        scatters = means @ means.T, taken @ taken.T
        for c, part in enumerate(self.parts):
            squares, count = (sizes[c] * np.vdot(part.matrix, scatter) for scatter in scatters)
            # The plain step is slow where the parts are alike.
            updated[c] *= (max(squares, 0) / count) ** 2 if count > 0.1 else 0
        return self._weak(updated)

    def flat_term(self, sizes: np.ndarray, posterior: Posterior) -> np.ndarray:
        """(n, K), what the flat part adds to the t_k."""
        span, size = self.flat.span, sum(size for part, size in zip(self.parts, sizes, strict=True) if part.is_flat)
        return np.asarray(span.in_rows(self.flat.matrix @ span.coordinates(posterior.dual)) * size * posterior.gains)

    def coefficients(self, sizes: np.ndarray, posterior: Posterior, with_factors: bool) -> np.ndarray:
        """(B, p, K), the posterior mean on the cosines, in the coordinates of T."""
        span, count = self.flat.span, len(self._cosines)
        dual = span.coordinates(posterior.dual) * posterior.gains @ posterior.unrotate
        duals = np.zeros((count, *dual.shape))
        for part, size in zip(self.parts, sizes, strict=True):
            if with_factors or part.power == 1:
                duals += np.multiply.outer(
                    part.spectrum * size / part.norm, part.gram @ dual if part.power > 1 else dual
                )
        return np.array([scores @ span.in_rows(own) for scores, own in zip(self._cosines, duals, strict=True)])

    def spectrum(self, sizes: np.ndarray) -> np.ndarray:
        """(B,) the prior variance of one feature's own weak effect on each cosine."""
        own = [
            size / part.norm * part.spectrum for part, size in zip(self.parts, sizes, strict=True) if part.power == 1
        ]
        return np.asarray(np.sum(own, axis=0))

    def _weak(self, sizes: np.ndarray) -> np.ndarray:
        return sizes / max(self.strength(sizes), 1)

    def _root(self, sizes: np.ndarray) -> Root:
        return Root.of(np.sum([size * part.matrix for part, size in zip(self.parts, sizes, strict=True)], axis=0))

    @cached_property
    def _first_parts(self) -> list[Part]:
        """A fit without a background needs no others, so they have a span of their own."""
        span = Span(self._cosines[:SMOOTH_COSINES], self._smooth[:SMOOTH_COSINES], self._seed)
        gram = span.grams(self._smooth[None, :SMOOTH_COSINES])[0]
        return [Part(self._smooth, span, gram, power) for power in (1, 2)]
