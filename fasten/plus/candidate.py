"""A feature, ready for its Bayes factor: its scores, and the kernels κ that its surface may have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from fasten.curves.feature import Feature
from fasten.plus import constants
from fasten.plus.kernels import SMOOTH, Dictionary
from fasten.plus.measurement import Measurement
from fasten.plus.response import even_scale, reciprocal

DIRECTIONS = 32  # Of a feature, in its Bayes factor.
BANDS = ((0, DIRECTIONS), (3, 12))  # Of a feature's directions, which a band kernel treats alike.
FAINTEST_BAND = 1e-3  # A direction with less of the first one's variance is not blown up any further.
MIDDLE, WHOLE_BAND = 3, len(SMOOTH)  # Among the kernels: the smooth one of a middling width, and the first band.
OWN = len(SMOOTH) + len(BANDS)  # The kernels that need no shape. Those about a shape follow them.
# No shape is exactly right. So each has three kernels: with none of the shapes that are near it, with them, and with
# much else too. These are the powers of a neighbour's likeness, the kernels that are mixed in, and their shares.
POWERS, MIXED_IN, MIXED_SHARES = np.array([8, 2, 1]), [MIDDLE, MIDDLE, WHOLE_BAND], np.array([0.02, 0.1, 0.4])
N_KERNELS, NEAR_THE_SHAPE = OWN + len(POWERS), OWN + 1
KERNEL = np.eye(N_KERNELS)  # The weights that pick one kernel.
NEAR_SHAPE = 0.4
WEAKEST_DIRECTION = 0.03  # A direction of a surface with a lower signal-to-noise ratio is left out, to save time.
MAIN = 3  # A feature's main directions can drown a faint wave.


def shape_weights(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights (2, K) and charges (2,), with log BF = weights @ z² − charges for a shape that is just in reach."""
    gains = 40 * profiles / profiles.sum(axis=1, keepdims=True)
    return gains / (1 + gains) / 2, np.log1p(gains).sum(axis=1) / 2


@dataclass(frozen=True)
class Shape:
    """
    Attributes
    ----------
    near, variances : (M, count), the shape and its neighbours, and their (3, count) variances under its kernels.
    roots : (N_KERNELS, r, r), the Cholesky factors of all kernels, for the feature's directions.
    log_share : the log of the mean Bayes factor of all shapes over that of this one.
    """

    near: np.ndarray
    variances: np.ndarray
    roots: np.ndarray
    log_share: float


@dataclass(frozen=True)
class PriorRoot:
    """`factor` factorᵀ is a surface's (M, M) prior. Its columns have orthogonal scores, with falling `squares`."""

    factor: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, prior: np.ndarray, gram: np.ndarray) -> "PriorRoot":
        root = np.linalg.cholesky(prior + 1e-12 * prior.trace() * np.eye(len(prior)))
        values, vectors = np.linalg.eigh(root.T @ gram @ root)
        return cls((root @ vectors)[:, ::-1].copy(), values[::-1])

    def leading(self, gain: float) -> np.ndarray:
        """The columns that are not too faint at this signal-to-noise ratio."""
        count = np.count_nonzero(self.squares > max(WEAKEST_DIRECTION / gain, 1e-10 * self.squares[0]))
        return self.factor[:, : max(count, 1)]


@dataclass(frozen=True)
class Candidate:
    """Each of its kernels gives an effect a variance of 1.

    Attributes
    ----------
    scale : (m,), by which its curves are divided.
    scores, gram : (n, M) Z_j, those curves on the basis of the `dictionary`, and their (M, M) covariance.
    directions, loadings : (n, r) and (r, M), whose product is Z_j but for its faintest part. The directions are
        orthogonal, with a variance of 1.
    lift : (M, r), with scores @ lift = directions.
    norms : what the dictionary's smooth kernels are divided by.
    bands : (BANDS, r), the variances of the directions under those kernels.
    """

    dictionary: Dictionary
    scale: np.ndarray
    scores: np.ndarray
    gram: np.ndarray
    directions: np.ndarray
    loadings: np.ndarray
    lift: np.ndarray
    norms: np.ndarray
    bands: np.ndarray

    @classmethod
    def of(cls, feature: Feature, most: int) -> "Candidate":
        """The feature must vary."""
        dictionary, scale = Dictionary.of(feature.grid, most), _scale_of(feature)
        scores = feature.integrals(dictionary.basis * reciprocal(scale)[:, None])
        gram, root = scores.T @ scores / len(scores), np.sqrt(dictionary.spectrum)
        values, vectors = np.linalg.eigh(gram * root * root[:, None])
        rank = min(int(np.count_nonzero(values > 1e-8 * values[-1])), DIRECTIONS)
        lift = root[:, None] * vectors[:, ::-1][:, :rank] / np.sqrt(values[::-1][:rank])
        lengths, bands = _dots(lift, lift), np.zeros((len(BANDS), rank))
        for band, (first, last) in zip(bands, BANDS, strict=True):
            own = slice(first * (first < rank), last)
            band[own] = 1 / (1 + FAINTEST_BAND * lengths[own] / lengths.min())
        norms = dictionary.smooth.reshape(len(SMOOTH), -1) @ gram.ravel()
        bands /= bands.sum(axis=1, keepdims=True)
        return cls(dictionary, scale, scores, gram, scores @ lift, lift.T @ gram, lift, norms, bands)

    def mixture(self, weights: np.ndarray, shape: Shape | None = None) -> np.ndarray:
        """(M, M), the sum of the N_KERNELS kernels under these weights. Those about a shape need the `shape`."""
        own = weights[:OWN] + np.bincount(MIXED_IN, weights[OWN:] * MIXED_SHARES, OWN)
        found = np.zeros(self.dictionary.smooth.shape[1:])
        for c in np.flatnonzero(own[:WHOLE_BAND]):
            found += own[c] / self.norms[c] * self.dictionary.smooth[c]
        if own[WHOLE_BAND:].any():
            found += self.lift * (own[WHOLE_BAND:] @ self.bands) @ self.lift.T
        if weights[OWN:].any():
            assert shape is not None
            found += shape.near * (weights[OWN:] @ shape.variances) @ shape.near.T
        return found

    def prior_root(self, prior: np.ndarray) -> PriorRoot:
        return PriorRoot.of(prior, self.gram * len(self.scores))

    @cached_property
    def covariances(self) -> np.ndarray:
        """(OWN, r, r), the kernels for the `directions`."""
        smooth = self.loadings @ self.dictionary.smooth @ self.loadings.T / self.norms[:, None, None]
        return np.concatenate([smooth, self.bands[:, None] * np.eye(len(self.loadings))])

    @cached_property
    def roots(self) -> np.ndarray:
        """Their Cholesky factors."""
        return self._roots(self.covariances, np.append(self._traces, np.zeros(len(BANDS))))

    @cached_property
    def _traces(self) -> np.ndarray:
        """Of the smooth kernels."""
        return np.asarray(np.einsum("cii->c", self.dictionary.smooth) / self.norms)

    def root_of(self, factor: np.ndarray) -> np.ndarray:
        """(1, r, r), the same for the kernel factor factorᵀ."""
        own = self.loadings @ factor
        return self._roots((own @ own.T)[None], np.array([np.vdot(factor, factor)]))

    def _roots(self, covariances: np.ndarray, traces: np.ndarray) -> np.ndarray:
        rounding = 1e-14 * np.vdot(self.loadings, self.loadings) * traces + 1e-13
        return np.linalg.cholesky(covariances + rounding[:, None, None] * np.eye(len(self.loadings)))

    def likeliest_shape(self, measured: Measurement, profiles: np.ndarray) -> Shape:
        """Every shape is also tried without the feature's MAIN directions. Single precision serves for this choice."""
        (weights, charges), (whole, log_priors, rounding) = shape_weights(profiles), self._shapes
        sizes, rank = np.einsum("kii->k", measured.information) + 1e-300, len(whole)
        typical = weights[0] / sizes / weights[0].sum() @ measured.information.reshape(len(sizes), -1)
        typical, score = typical.reshape(rank, rank).astype(np.float32), measured.score / np.sqrt(sizes)[:, None]
        score, weights = score.astype(np.float32), weights.astype(np.float32)
        # Sums over the main directions and over the others, so that each product serves both forms of a shape.
        main, rest = whole[:MAIN], whole[MAIN:]
        moved, scores = typical[:, MAIN:] @ rest, score[:, MAIN:] @ rest
        variances = _dots(rest, moved[MAIN:])
        added = _dots(main, typical[:MAIN, :MAIN] @ main + 2 * moved[:MAIN])
        forms = [(variances + added, scores + score[:, :MAIN] @ main), (variances, scores)][: len(log_priors)]
        squares = np.array([weights @ np.square(own, out=own) for _, own in forms])
        factors = squares / (np.abs([own for own, _ in forms]) + rounding)[:, None]
        factors = factors[:, np.argmax(factors.max(axis=(0, 2)) - charges)]
        weighed = factors + log_priors
        is_cut, best = divmod(int(weighed.argmax()), whole.shape[1])
        # The floor keeps denormal numbers away, which are slow.
        others = np.exp(np.maximum(weighed - weighed[is_cut, best], -50)).sum()
        return self._about(best, bool(is_cut), float(log_priors[is_cut, best] + np.log(others)))

    def _about(self, best: int, is_cut: bool, log_share: float) -> Shape:
        chosen, likeness = self.dictionary.like(best, NEAR_SHAPE)
        near = self.dictionary.shapes[:, chosen]
        if is_cut:
            near = near - self.lift[:, :MAIN] @ (self.loadings[:MAIN] @ near)
        own, variances = self.loadings @ near, likeness ** (2 * POWERS[:, None])
        variances *= ((1 - MIXED_SHARES) / (variances @ _dots(own, own) + 1e-300))[:, None]
        covariances = own * variances[:, None] @ own.T + MIXED_SHARES[:, None, None] * self.covariances[MIXED_IN]
        roots = self._roots(covariances, variances.sum(axis=1) + self._traces[MIDDLE])
        return Shape(near, variances, np.concatenate([self.roots, roots]), log_share)

    @cached_property
    def _shapes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (r, shapes) shapes on the directions. For both forms, the log prior and a variance's rounding."""
        whole = (self.loadings / np.abs(self.loadings).max()).astype(np.float32) @ self.dictionary.single_shapes
        rest = _dots(whole[MAIN:], whole[MAIN:])
        lengths = np.array([rest + _dots(whole[:MAIN], whole[:MAIN]), rest][: 1 + (len(whole) > MAIN)]) + 1e-20
        # A shape that the feature hardly varies along needs large coefficients, and is less likely.
        priors = np.sqrt(np.sqrt(lengths))
        return whole, np.log(priors / priors.sum()), lengths * 1e-8


def _scale_of(feature: Feature) -> np.ndarray:
    """The `even_scale`. But where curves are mostly zero, an sd rests on very few rows, and may only look low."""
    scale, whole = even_scale(feature.scale, feature.grid), np.sqrt(feature.grid.weights @ feature.scale**2)
    if len(quiet := np.flatnonzero((scale > 0) & (scale < whole))):
        rows = feature.rows_behind_sd(quiet)
        highest = feature.scale[quiet] * np.sqrt(rows / chdtri(rows, 1 - constants.CHANCE_OF_QUIET))
        scale[quiet] = np.clip(highest, scale[quiet], whole)
    return scale


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of each column with its like."""
    return np.asarray(np.einsum("rs,rs->s", left, right))
