"""The evidence for a feature's effect: its Bayes factor, averaged over the kernels κ and the sizes τ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.bayes_factors import log_bayes_factors
from fasten.plus.kernels import SMOOTH, Dictionary
from fasten.plus.posterior import Measurement, Posterior
from fasten.plus.response import even_scale, reciprocal

BANDS = ((0, constants.DIRECTIONS), (3, 12))  # Of a feature's directions, which a band kernel treats alike.
FAINTEST_BAND = 1e-3  # A direction with less of the first one's variance is not blown up any further.
AROUND_SHAPE = 0.1  # The share of smooth variation in a shape's kernel, since no shape is exactly right.
MIDDLE = 3  # The smooth kernel that serves where only one is needed.
KERNEL_WEIGHTS = np.r_[
    np.full(len(SMOOTH), constants.SMOOTH_WEIGHT / len(SMOOTH)),
    np.full(len(BANDS), constants.BAND_WEIGHT / len(BANDS)),
    constants.SHAPE_WEIGHT,
]


def log_sum(values: np.ndarray) -> float:
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))


def prior_log_odds(n_features: int, others: int) -> float:
    """Of one more feature beside `others`. The prior on the size is uniform, so each needs less than the last."""
    return float(np.log((others + 1) / max(n_features - others, constants.FEWEST_RIVALS)) - constants.CAUTION)


def gain_profiles(posterior: Posterior) -> np.ndarray:
    """(2, K): the λ_k of an effect of size 1, if it is spread over t as Λ says, and as the noise is."""
    even = np.full(len(posterior.gains), 1 / posterior.column_variances.sum())
    return np.array([posterior.gains / posterior.scale, even])


def shape_weights(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights (2, K) and charges (2,), with log BF = weights @ z² − charges for one shape with a signal just in reach."""
    gains = 40 * profiles / profiles.sum(axis=1, keepdims=True)
    return gains / (1 + gains) / 2, np.log1p(gains).sum(axis=1) / 2


@dataclass(frozen=True)
class Candidate:
    """A feature, ready for its Bayes factor.

    Attributes
    ----------
    scale : (m,), by which its curves are divided.
    scores : (n, M), Z_j: those curves on the basis of the `dictionary`.
    directions, loadings : (n, r) and (r, M), whose product is Z_j but for its faintest part. The directions are
        orthogonal, with a variance of 1.
    lift : (M, r), with scores @ lift = directions.
    kernels : (kernels, M, M), all but the shape's. Each gives an effect a variance of 1.
    """

    dictionary: Dictionary
    scale: np.ndarray
    scores: np.ndarray
    directions: np.ndarray
    loadings: np.ndarray
    lift: np.ndarray
    kernels: np.ndarray

    @classmethod
    def of(cls, feature: Variable, most: int) -> "Candidate":
        """The feature must vary."""
        dictionary, scale = Dictionary.of(feature.grid, most), even_scale(feature.sd, feature.grid)
        scores = feature.centred @ (dictionary.basis * (feature.grid.weights * reciprocal(scale))[:, None])
        gram, root = scores.T @ scores / len(scores), np.sqrt(dictionary.spectrum)
        values, vectors = np.linalg.eigh(gram * np.outer(root, root))
        rank = min(np.count_nonzero(values > 1e-8 * values[-1]), constants.DIRECTIONS)
        lift = root[:, None] * vectors[:, ::-1][:, :rank] / np.sqrt(values[::-1][:rank])
        loadings, lengths = lift.T @ gram, np.sum(lift**2, axis=0)
        damped = lift / np.sqrt(1 + FAINTEST_BAND * lengths / lengths.min())
        bands = [(part := damped[:, first * (first < rank) : last]) @ part.T for first, last in BANDS]
        kernels = np.concatenate([dictionary.smooth, bands])
        kernels /= np.tensordot(kernels, gram, 2)[:, None, None]
        return cls(dictionary, scale, scores, scores @ lift, loadings, lift, kernels)

    @cached_property
    def roots(self) -> np.ndarray:
        return self.roots_of(self.kernels)

    def roots_of(self, kernels: np.ndarray) -> np.ndarray:
        """(kernels, r, r), for the `directions`."""
        return np.linalg.cholesky(self.loadings @ kernels @ self.loadings.T + 1e-13 * np.eye(len(self.loadings)))

    def likeliest_shape(self, measured: Measurement, profiles: np.ndarray) -> tuple[np.ndarray, float]:
        """Its kernel, and the log of the mean Bayes factor of all shapes over its own.

        Every shape is also tried without the feature's three main directions, which can drown a faint wave.
        """
        weights, charges = shape_weights(profiles)
        whole = self.loadings @ self.dictionary.shapes
        shapes = np.hstack([whole, whole * (np.arange(len(whole)) >= 3)[:, None]]) if len(whole) > 3 else whole
        sizes = np.trace(measured.information, axis1=1, axis2=2) + 1e-300
        typical = np.tensordot(weights[0] / sizes, measured.information, 1) / weights[0].sum()
        variances = np.sum(shapes * (typical @ shapes), axis=0) + 1e-12 * np.sum(shapes**2, axis=0) + 1e-300
        factors = (weights / sizes) @ (measured.score @ shapes) ** 2 / variances
        factors = factors[np.argmax(factors.max(axis=1) - charges)]
        best = int(factors.argmax())
        shape = self.dictionary.shapes[:, best % whole.shape[1]]
        if best >= whole.shape[1]:
            shape = shape - self.lift[:, :3] @ whole[:3, best - whole.shape[1]]
        kernel = np.outer(shape, shape) / (np.mean((self.scores @ shape) ** 2) + 1e-300)
        share = log_sum(factors) - factors[best] - np.log(len(factors))
        return (1 - AROUND_SHAPE) * kernel + AROUND_SHAPE * self.kernels[MIDDLE], share


@dataclass(frozen=True)
class Evidence:
    """
    Attributes
    ----------
    log_factor : the log Bayes factor of the feature, given all other terms.
    shares : (kernels, SIZES), the posterior of its κ and τ.
    prior : (M, M), the posterior mean of τ κ. The feature enters G with this.
    charge : `log_factor` less that of the likeliest κ and τ: what it costs not to know those in advance.
    """

    log_factor: float
    shares: np.ndarray
    prior: np.ndarray
    charge: float


def evidence(candidate: Candidate, posterior: Posterior, lent: np.ndarray, without: slice | None = None) -> Evidence:
    """`lent` is the sum of the `shares` of the other selected features."""
    measured = posterior.measure(candidate.directions, without)
    shape, share = candidate.likeliest_shape(measured, gain_profiles(posterior))
    roots = np.concatenate([candidate.roots, candidate.roots_of(shape[None])])
    weights = _weights(posterior, lent)
    weights[-1] += share
    return _averaged(measured, roots, np.concatenate([candidate.kernels, [shape]]), weights, posterior)


def pair_evidence(pair: list[Candidate], posterior: Posterior) -> tuple[Evidence, list[np.ndarray]]:
    """Of two features together, with one smooth κ and one τ. Also the prior of each."""
    measured, count = posterior.measure(np.hstack([one.directions for one in pair])), len(SMOOTH)
    roots = np.array([block_diag(*(one.roots[c] for one in pair)) for c in range(count)])
    kernels = np.array([block_diag(*(one.kernels[c] for one in pair)) for c in range(count)])
    weights = _weights(posterior, np.zeros((len(KERNEL_WEIGHTS), len(constants.SIZES))))[:count]
    found, size = _averaged(measured, roots, kernels, weights, posterior), len(pair[0].lift)
    return found, [found.prior[:size, :size], found.prior[size:, size:]]


def _weights(posterior: Posterior, lent: np.ndarray) -> np.ndarray:
    """(kernels, profiles, SIZES), the log prior. τ has heavy tails about 0.05, and leans to the other features'."""
    profiles, sizes = gain_profiles(posterior), constants.SIZES
    default = np.outer(KERNEL_WEIGHTS, 1 / (1 + (np.log(sizes / 0.05) / 2.5) ** 2))
    blurred = 0.5 * lent
    blurred[:, 1:] += 0.25 * lent[:, :-1]
    blurred[:, :-1] += 0.25 * lent[:, 1:]
    weights = constants.PRIOR_FEATURES * default / default.sum() + blurred
    signals = len(posterior.T) * np.outer(profiles.sum(axis=1), sizes)
    weights = weights[:, None] * (np.minimum(signals / constants.FAINTEST_SIGNAL, 1) ** 4 + 1e-300)
    weights *= np.array([1 - constants.EVEN_GAIN_WEIGHT, constants.EVEN_GAIN_WEIGHT])[:, None] / weights.sum(
        axis=(0, 2)
    )[:, None]
    return np.log(weights + 1e-300)


def _averaged(
    measured: Measurement, roots: np.ndarray, kernels: np.ndarray, weights: np.ndarray, posterior: Posterior
) -> Evidence:
    gains = (gain_profiles(posterior).T[:, :, None] * constants.SIZES).reshape(len(posterior.gains), -1)
    factors = log_bayes_factors(measured, roots, gains, len(posterior.T) - 1).reshape(weights.shape)
    total = log_sum(factors + weights)
    # In the model, every feature has the same Λ.
    own = factors[:, 0] + weights[:, 0]
    shares = np.exp(own - log_sum(own))
    likely = shares * (shares >= constants.NEGLIGIBLE_SHARE * shares.max())
    prior = np.tensordot(likely @ constants.SIZES / likely.sum(), kernels, 1)
    return Evidence(total, shares, prior, min(total - factors[:, 0].ravel()[own.argmax()], 0))
