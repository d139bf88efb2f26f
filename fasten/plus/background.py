"""The background: a weak effect of every feature, and of the hidden factors that move many features at once.

Its part of G is Σ_c δ_c G_c. For the weak effects, G_c is the sum of Z_j κ Z_jᵀ over all features, with a smooth or a
flat κ. If κ gives all cosines the same variance, that sum estimates how alike the rows are, as a kinship matrix does in
genetics. It is a third G_c, and its square, which stresses the leading eigenvectors, is a fourth. If the features share
clear factors (factors.py), two more follow. One is the kinship among the features that those move, since the others
only add noise to it. The other has the factors' scores. All G_c are written in one `Span`, so F needs just one root of
their sum. For predictions, the κ of the weak effects is learned.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import nnls

from fasten.plus import constants
from fasten.plus.factors import MOST_FACTORS, Factors
from fasten.plus.posterior import Posterior
from fasten.plus.screen import typical_scores
from fasten.plus.span import Root, Span

SMOOTH_COSINES = 8
FAINTEST_COSINE = 1e-4  # Whitening does not blow up a cosine with less of the first one's variance any further.
LEFT_OUT = 0.01  # The share of the smooth part's variance that its score test may leave out.
SHARE_AT_START = 0.1  # The δ_c with which a trial starts.
FAINTEST_FIT = 0.1  # A background with fewer effective coefficients is none.
DAMPING = 1e-3  # Of a Newton step, since parts can be nearly alike.


@dataclass(frozen=True)
class Part:
    """G_c = gram^power / its mean diagonal, where `gram` is Σ_j weights_j Z_j kernel Z_jᵀ in the `span`.

    It `is_own` if it stands for effects of the features themselves, and not of something that they share.
    """

    kernel: np.ndarray
    span: Span
    gram: np.ndarray
    power: int = 1
    is_own: bool = True
    weights: np.ndarray | float = 1.0

    @property
    def is_flat(self) -> bool:
        return bool(np.all(self.kernel.diagonal() == 1))

    def coefficients(self, cosines: np.ndarray, dual: np.ndarray) -> np.ndarray:
        """(B, p, K), those on the `cosines` that give G_c `dual`."""
        own = self.span.in_rows(dual if self.power == 1 else self.gram @ dual) / self.norm
        weights = np.reshape(self.weights, (-1, 1))
        return np.tensordot(self.kernel, np.array([weights * (scores @ own) for scores in cosines]), 1)

    @cached_property
    def norm(self) -> float:
        trace = np.trace(self.gram) if self.power == 1 else np.vdot(self.gram, self.gram)
        return float(trace / self.span.n_rows + 1e-300)

    @cached_property
    def matrix(self) -> np.ndarray:
        """G_c, in the span."""
        return np.asarray((self.gram if self.power == 1 else self.gram @ self.gram.T) / self.norm)


@dataclass(frozen=True)
class FactorPart:
    """G_c = f fᵀ, for the scores f of the `factors`."""

    factors: Factors
    span: Span
    is_flat = is_own = False

    @cached_property
    def matrix(self) -> np.ndarray:
        root = self.span.coordinates(self.factors.scores)
        return np.asarray(root @ root.T)

    def coefficients(self, cosines: np.ndarray, dual: np.ndarray) -> np.ndarray:
        """As those of a `Part`, but on the first few cosines."""
        return np.asarray(self.factors.weights @ (self.factors.scores.T @ self.span.in_rows(dual)))


class Background:
    """`cosines` are the (B, p, n) scores of all features. Any (n, K) `response` says which factors are too strong."""

    def __init__(self, cosines: np.ndarray, seed: int, response: np.ndarray | None = None) -> None:
        self._cosines, self._seed = cosines, seed
        self._response = np.zeros((cosines.shape[2], 1)) if response is None else response - response.mean(axis=0)
        self._last: tuple[tuple[float, ...], np.ndarray] | None = None
        orders = np.arange(len(cosines))
        self._smooth = (1 + (orders / 3) ** 2) ** -2 * (orders < SMOOTH_COSINES)

    @cached_property
    def parts(self) -> list[Part | FactorPart]:
        if (factors := self.factors) is None or not factors.is_moved.any():
            return [*self._sums]
        even, span = self._sums[-1].kernel, self.flat.span
        kinship = Part(even, span, span.weighed_gram(even.diagonal(), factors.shown), 1, False, factors.shown)
        return [*self._sums, kinship, FactorPart(factors, span)]

    @cached_property
    def factors(self) -> Factors | None:
        smooth = self._first_parts[0]
        rank = len(smooth.gram)
        leading = eigh(smooth.gram, subset_by_index=(max(rank - MOST_FACTORS, 0), rank - 1))[1]
        return Factors.of(self._cosines, smooth.span.in_rows(leading), self._response)

    @cached_property
    def _sums(self) -> list[Part]:
        if len(self._cosines) == 1:
            return self._first_parts
        variances = np.einsum("lji,lji->l", self._cosines, self._cosines).astype(float) + 1e-300
        spectra = np.array([self._smooth, np.ones(len(variances)), 1 / (variances / variances.max() + FAINTEST_COSINE)])
        span = Span(self._cosines, 1 / (spectra @ variances) @ spectra, self._seed)
        grams = span.grams(spectra)
        smooth, flat, even = (partial(Part, np.diag(one), span, gram) for one, gram in zip(spectra, grams, strict=True))
        return [smooth(), flat(), even(1, is_own=False), even(2, is_own=False)]

    @property
    def flat(self) -> Part:
        return next(part for part in self._sums if part.is_flat)

    def statistic(self, posterior: Posterior, of_all: bool = False) -> float:
        """The greatest score statistic for δ > 0: of the smooth part and the hidden factors, or `of_all` parts."""
        parts, count = self.parts if of_all else self._first_parts, posterior.freedom
        span, gains, found = parts[0].span, posterior.gains / posterior.gains.sum(), []
        traces = span.traces([part.matrix for part in parts], posterior)
        dual = span.coordinates(posterior.dual)
        typical = posterior.measure(typical_scores(self._cosines))
        for part, (plain, squared) in zip(parts, traces, strict=True):
            score = np.sum(dual * (part.matrix @ dual), axis=0) * typical.freedom / typical.misfits - plain
            # The last term is the rounding error of the first.
            variances = 2 * np.maximum(squared - plain**2 / count, 0) + 1e-14 * np.vdot(part.matrix, part.matrix)
            found.append(gains @ score / np.sqrt(gains**2 @ variances + 1e-300))
        return float(max(found))

    def start(self) -> np.ndarray:
        return self._weak(np.full(len(self.parts), SHARE_AT_START))

    def is_mostly_own(self, sizes: np.ndarray) -> bool:
        """Whether these δ_c stand more for effects of the features themselves than for something that they share."""
        return bool(sizes @ [part.is_own for part in self.parts] > sizes.sum() / 2)

    def share_of_each(self, sizes: np.ndarray) -> float:
        """What these δ_c give to one feature."""
        return float(sizes.sum() / self._cosines.shape[1])

    def strength(self, sizes: np.ndarray) -> float:
        """Each feature's share of the variance under these δ_c, over the most that counts as weak."""
        return self.share_of_each(sizes) / constants.WEAK

    def scores(self, sizes: np.ndarray, faintest: float = 0.0) -> np.ndarray:
        """The columns of F, for these δ_c. Directions with a sum of squares below about `faintest` are left out."""
        key = (*sizes, faintest)
        if self._last is None or self._last[0] != key:  # Held-out folds ask for the same.
            gram = np.sum([size * part.matrix for part, size in zip(self.parts, sizes, strict=True)], axis=0)
            root = Root.of(gram).factor
            self._last = key, self.flat.span.in_rows(root[:, np.sum(root**2, axis=0) > faintest])
        return self._last[1]

    def first_sizes(self, posterior: Posterior) -> np.ndarray:
        """By a step from a `posterior` without a background. It falls short of a strong one."""
        return self.next_sizes(np.zeros(len(self.parts)), posterior)

    def next_sizes(self, sizes: np.ndarray, posterior: Posterior) -> np.ndarray:
        return self._newton_step(sizes, posterior, self.flat.span.precision(posterior))

    def _newton_step(self, sizes: np.ndarray, posterior: Posterior, precision: np.ndarray) -> np.ndarray:
        """A Newton step with the average information, as in REML (Gilmour, Thompson and Cullis, 1995).

        That information is too large where the δ_c are too small, by about the ratio of `squares` to `counts`.
        """
        span = self.flat.span
        dual = span.coordinates(posterior.dual)
        terms = np.array([part.matrix @ dual * posterior.gains for part in self.parts])
        squares = np.sum(terms * dual, axis=(1, 2))
        counts = np.array([np.vdot(part.matrix, precision) for part in self.parts])
        white = posterior.whitened(np.array([span.in_rows(term) @ posterior.unrotate for term in terms]))
        information = white @ white.T * ((sizes @ counts) / (sizes @ squares + 1e-300) if sizes.any() else 1)
        if 0 < sizes @ counts < FAINTEST_FIT or not information.any():
            return 0 * sizes
        root = np.linalg.cholesky(information + DAMPING * np.diag(information.diagonal() + 1e-9 * information.trace()))
        return self._weak(nnls(root.T, root.T @ sizes + np.linalg.solve(root, squares - counts))[0] * posterior.scale)

    def with_next_kernel(self, sizes: np.ndarray, posterior: Posterior) -> tuple["Background", np.ndarray]:
        """With all weak effects in the first part, whose κ is learned from all features. And the δ_c for that.

        This is MacKay's fixed point, as for Λ. In the coordinates of a root of κ, the next κ is the scatter of the
        coefficients' means over their effective number.
        """
        values, vectors = np.linalg.eigh(self.kernel(sizes))
        span, root = self.flat.span, (vectors * np.sqrt(np.abs(values)))[:, values > 1e-9 * values[-1]]
        if not root.size:
            return self, 0 * sizes
        Z, lean = span.rooted(root), constants.EFFECT_PRIOR_ROWS * np.eye(root.shape[1])
        dual, precision = span.coordinates(posterior.dual) * np.sqrt(posterior.gains), span.precision(posterior)
        means, taken = ((Z @ other.astype(Z.dtype)).reshape(len(Z), -1) for other in (dual, precision))
        counts, vectors = np.linalg.eigh(taken @ Z.reshape(len(Z), -1).T + lean)
        step = (vectors / np.sqrt(counts)) @ vectors.T @ np.linalg.cholesky(means @ means.T + lean)
        Z, following = np.tensordot(step.T.astype(Z.dtype), Z, 1).reshape(-1, len(precision)), copy(self)
        following.parts = [Part(root @ step @ step.T @ root.T, span, (Z.T @ Z).astype(float)), *self.parts[1:]]
        following._last, sizes = None, self._newton_step(sizes, posterior, precision)
        is_own = np.array([part.is_own for part in self.parts])
        return following, np.append(sizes @ is_own, np.where(is_own, 0, sizes)[1:])

    def flat_term(self, sizes: np.ndarray, posterior: Posterior) -> np.ndarray:
        """(n, K), what the flat part adds to the t_k."""
        span, size = self.flat.span, sum(size for part, size in zip(self.parts, sizes, strict=True) if part.is_flat)
        return np.asarray(span.in_rows(self.flat.matrix @ span.coordinates(posterior.dual)) * size * posterior.gains)

    def coefficients(self, sizes: np.ndarray, posterior: Posterior, with_factors: bool) -> np.ndarray:
        """(B, p, K), the posterior mean on the cosines, in the coordinates of T."""
        span = self.flat.span
        dual = span.coordinates(posterior.dual) * posterior.gains @ posterior.unrotate
        total = np.zeros((*self._cosines.shape[:2], dual.shape[1]))
        for part, size in zip(self.parts, sizes, strict=True):
            if size and (with_factors or part.is_own):
                own = part.coefficients(self._cosines, dual * size)
                total[: len(own)] += own
        return total

    def kernel(self, sizes: np.ndarray) -> np.ndarray:
        """(B, B) the prior covariance of one feature's own weak effect on the cosines."""
        sums = ((part, size) for part, size in zip(self.parts, sizes, strict=True) if isinstance(part, Part))
        own = [size / part.norm * part.kernel for part, size in sums if part.is_own]
        return np.asarray(np.sum(own, axis=0))

    def _weak(self, sizes: np.ndarray) -> np.ndarray:
        return sizes / max(self.strength(sizes), 1)

    @cached_property
    def _first_parts(self) -> list[Part]:
        """A fit without a background needs no others, so they have a span of their own, on the cosines that count."""
        cosines, spectrum = self._cosines[:SMOOTH_COSINES], self._smooth[:SMOOTH_COSINES]
        shares = spectrum * [np.vdot(scores, scores) for scores in cosines]
        count = max(np.count_nonzero(np.cumsum(shares[::-1]) > LEFT_OUT * shares.sum()), 1)
        span = Span(cosines[:count], spectrum[:count], self._seed)
        gram = span.grams(spectrum[None, :count])[0]
        return [Part(np.diag(self._smooth), span, gram, power, is_own=power == 1) for power in (1, 2)]
