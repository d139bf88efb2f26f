"""The evidence for a feature's effect: its Bayes factor, averaged over the kernels κ and the sizes τ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from fasten.curves.feature import Feature
from fasten.plus import constants
from fasten.plus.bayes_factors import log_bayes_factors
from fasten.plus.kernels import SMOOTH, Dictionary
from fasten.plus.posterior import Measurement, Posterior
from fasten.plus.response import even_scale, reciprocal

DIRECTIONS = 32  # Of a feature, in its Bayes factor.
LIKELY = 0.1  # Priors with less of the likeliest one's posterior stay out of the mean, which large τ would dominate.
BANDS = ((0, DIRECTIONS), (3, 12))  # Of a feature's directions, which a band kernel treats alike.
FAINTEST_BAND = 1e-3  # A direction with less of the first one's variance is not blown up any further.
MIDDLE, WHOLE_BAND = 3, len(SMOOTH)  # Among the kernels: the smooth one of a middling width, and the first band.
# No shape is exactly right. So each has three kernels: with none of the shapes that are near it, with them, and with
# much else too. These are the power of a neighbour's likeness, the kernel that is mixed in, and its share.
AROUND_SHAPES = ((8, MIDDLE, 0.02), (2, MIDDLE, 0.1), (1, WHOLE_BAND, 0.4))
NEAR_SHAPE = 0.4
MAIN = 3  # A feature's main directions can drown a faint wave.
NEARLY_SMOOTH = 0.1
# With fewer rows, new ones vary far more along a feature's faint directions. Estimates must not lean on those.
FEWEST_FOR_SHAPES = 1.5 * DIRECTIONS
IDLE = 3.0  # A shape that is this much log evidence behind another kernel is not sought again.
KERNEL_WEIGHTS = np.r_[
    np.full(len(SMOOTH), constants.SMOOTH_WEIGHT / len(SMOOTH)),
    np.full(len(BANDS), constants.BAND_WEIGHT / len(BANDS)),
    np.full(len(AROUND_SHAPES), constants.SHAPE_WEIGHT / len(AROUND_SHAPES)),
]
_LOG_SIZES = np.log(constants.SIZES)
_STEPS = np.log(constants.SIZES / 0.05)
_DEFAULT = np.outer(KERNEL_WEIGHTS, 1 / (1 + (_STEPS / 2.5) ** 2))
_DEFAULT /= _DEFAULT.sum()
_NEAR = np.exp(-((np.subtract.outer(_STEPS, _STEPS) / constants.SIZE_SPREAD) ** 2) / 2)
_NEAR /= _NEAR.sum(axis=1, keepdims=True)
NOTHING_LENT = np.zeros_like(_DEFAULT)


def log_sum(values: np.ndarray) -> float:
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))


def prior_log_odds(n_features: int, others: int) -> float:
    """Of one more feature beside `others`. The prior on the size is uniform, so each needs less than the last."""
    return float(np.log((others + 1) / max(n_features - others, constants.FEWEST_RIVALS)) - constants.CAUTION)


def shape_weights(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights (2, K) and charges (2,), with log BF = weights @ z² − charges for a shape that is just in reach."""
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
    def of(cls, feature: Feature, most: int) -> "Candidate":
        """The feature must vary."""
        dictionary, scale = Dictionary.of(feature.grid, most), even_scale(feature.scale, feature.grid)
        scores = feature.integrals(dictionary.basis * reciprocal(scale)[:, None])
        gram, root = scores.T @ scores / len(scores), np.sqrt(dictionary.spectrum)
        values, vectors = np.linalg.eigh(gram * np.outer(root, root))
        rank = min(int(np.count_nonzero(values > 1e-8 * values[-1])), DIRECTIONS)
        lift = root[:, None] * vectors[:, ::-1][:, :rank] / np.sqrt(values[::-1][:rank])
        loadings, lengths = lift.T @ gram, np.sum(lift**2, axis=0)
        damped = lift / np.sqrt(1 + FAINTEST_BAND * lengths / lengths.min())
        bands = [(part := damped[:, first * (first < rank) : last]) @ part.T for first, last in BANDS]
        kernels = np.concatenate([dictionary.smooth, bands])
        kernels /= (kernels.reshape(len(kernels), -1) @ gram.ravel())[:, None, None]
        return cls(dictionary, scale, scores, scores @ lift, loadings, lift, kernels)

    @cached_property
    def roots(self) -> np.ndarray:
        return self.roots_of(self.kernels)

    def roots_of(self, kernels: np.ndarray) -> np.ndarray:
        """(kernels, r, r), for the `directions`."""
        rounding = 1e-14 * np.sum(self.loadings**2) * np.trace(kernels, axis1=1, axis2=2) + 1e-13
        return np.linalg.cholesky(
            self.loadings @ kernels @ self.loadings.T + np.multiply.outer(rounding, np.eye(len(self.loadings)))
        )

    def likeliest_shape(self, measured: Measurement, profiles: np.ndarray) -> tuple[np.ndarray, float]:
        """Its kernels, and the log of the mean Bayes factor of all shapes over its own.

        Every shape is also tried without the feature's MAIN directions.
        """
        weights, charges = shape_weights(profiles)
        whole = self.loadings @ self.dictionary.shapes
        sizes = np.einsum("kii->k", measured.information) + 1e-300
        typical = _mixed(weights[0] / sizes / weights[0].sum(), measured.information) + 1e-12 * np.eye(len(whole))
        # Sums over the main directions and over the others, so that each product serves both forms of a shape.
        main, rest = whole[:MAIN], whole[MAIN:]
        lengths, variances = _dots(rest, rest), _dots(rest, typical[MAIN:, MAIN:] @ rest)
        added = _dots(main, typical[:MAIN, :MAIN] @ main + 2 * typical[:MAIN, MAIN:] @ rest)
        scores = measured.score[:, MAIN:] @ rest
        forms = [(lengths + _dots(main, main), variances + added, scores + measured.score[:, :MAIN] @ main)]
        forms += [(lengths, variances, scores)] * bool(len(rest))
        lengths, variances, scores = (np.concatenate(parts, axis=-1) for parts in zip(*forms, strict=True))
        factors = (weights / sizes) @ scores**2 / (np.abs(variances) + 1e-300)
        factors = factors[np.argmax(factors.max(axis=1) - charges)]
        # A shape that the feature hardly varies along needs large coefficients, and is less likely.
        priors = np.sqrt(np.sqrt(lengths + 1e-300))
        weighed = factors + np.log(priors / priors.sum())
        is_cut, best = divmod(int(weighed.argmax()), whole.shape[1])
        likeness = np.abs(self.dictionary.shapes[:, best] @ self.dictionary.shapes)
        near = np.flatnonzero(likeness > NEAR_SHAPE)
        root, kernels = self.dictionary.shapes[:, near], []
        if is_cut:
            root = root - self.lift[:, :MAIN] @ (self.loadings[:MAIN] @ root)
        for power, other, share in AROUND_SHAPES:
            own = root * likeness[near] ** power
            kernels.append(
                (1 - share) / (np.sum((self.loadings @ own) ** 2) + 1e-300) * own @ own.T + share * self.kernels[other]
            )
        return np.array(kernels), log_sum(weighed) - factors[weighed.argmax()]


@dataclass(frozen=True)
class Evidence:
    """
    Attributes
    ----------
    log_factor : the log Bayes factor of the feature, given all other terms.
    lends : (kernels, SIZES), the log likelihood that this feature gives to each common κ and τ.
    prior : (M, M), the posterior mean of τ κ. The feature enters G with this.
    charge : `log_factor` less that of the likeliest κ and τ: what it costs not to know those in advance.
    size : the posterior's typical τ.
    is_smooth : whether a smooth kernel has all but NEARLY_SMOOTH of the log Bayes factor, or the rows are few.
    smooth_prior : in that case, the `prior` among the smooth kernels alone, if another kernel leads.
    shapes, is_shape_idle : what `likeliest_shape` gave, and whether other kernels are far better.
    """

    log_factor: float
    lends: np.ndarray
    prior: np.ndarray
    size: float
    charge: float
    is_smooth: bool = True
    smooth_prior: np.ndarray | None = None
    shapes: tuple[np.ndarray, float] | None = None
    is_shape_idle: bool = False

    def as_shape(self, size: float) -> "Evidence":
        """With the likeliest shape, at this τ, for its prior."""
        assert self.shapes is not None
        return replace(self, prior=size * self.shapes[0][1])


def evidence(
    candidate: Candidate, posterior: Posterior, lent: np.ndarray, without: slice | None, known: Evidence | None
) -> Evidence:
    """`lent` is the sum of the `lends` of the other selected features. `known` is the feature's last evidence."""
    measured = posterior.measure(candidate.directions, without)
    is_known = known is not None and known.is_shape_idle
    shapes, share = (
        known.shapes if known and known.shapes and is_known else candidate.likeliest_shape(measured, posterior.profiles)
    )
    factors = log_factors_of(measured, np.concatenate([candidate.roots, candidate.roots_of(shapes)]), posterior)
    factors[-len(shapes) :] += share
    found = _averaged(
        factors, log_prior(posterior, lent), np.concatenate([candidate.kernels, shapes]), len(posterior.T)
    )
    return replace(found, shapes=(shapes, share), is_shape_idle=factors[-len(shapes) :].max() < factors.max() - IDLE)


def pair_evidence(pair: list[Candidate], posterior: Posterior) -> list[Evidence]:
    """Of two features together, with one smooth κ and one τ. Each gets their joint Bayes factor."""
    measured, count = posterior.measure(np.hstack([one.directions for one in pair])), len(SMOOTH)
    roots = np.array([block_diag(*(one.roots[c] for one in pair)) for c in range(count)])
    kernels = np.array([block_diag(*(one.kernels[c] for one in pair)) for c in range(count)])
    found = _averaged(
        log_factors_of(measured, roots, posterior),
        log_prior(posterior, NOTHING_LENT)[:count],
        kernels,
        len(posterior.T),
    )
    size = len(pair[0].lift)
    priors = found.prior[:size, :size], found.prior[size:, size:]
    return [replace(found, lends=NOTHING_LENT, prior=prior) for prior in priors]


def common_choice(lent: np.ndarray) -> np.ndarray:
    """(kernels, SIZES), the posterior of the κ and τ that features tend to share."""
    shares = _DEFAULT * np.exp(lent - lent.max())
    return np.asarray(shares / shares.sum())


def log_prior(posterior: Posterior, lent: np.ndarray) -> np.ndarray:
    """(kernels, profiles, SIZES), the log prior. Sizes that are too faint to be an effect fade out."""
    weights = constants.LIKE_OTHERS * common_choice(lent) @ _NEAR + (1 - constants.LIKE_OTHERS) * _DEFAULT
    signals = (posterior.noise.n_rows + 1) * np.outer(posterior.profiles.sum(axis=1), constants.SIZES)
    weights = weights[:, None] * (np.minimum(signals / constants.FAINTEST_SIGNAL, 1) ** 4 + 1e-200)
    profiles = np.array([1 - constants.EVEN_GAIN_WEIGHT, constants.EVEN_GAIN_WEIGHT]) / weights.sum(axis=(0, 2))
    return np.log(weights * profiles[:, None])


def _averaged(factors: np.ndarray, weights: np.ndarray, kernels: np.ndarray, n_rows: int) -> Evidence:
    """`factors` and `weights` are (kernels, profiles, SIZES) logarithms."""
    total = log_sum(factors + weights)
    own = factors[:, 0] + weights[:, 0]  # In the model, every feature has the same Λ.
    shares = np.exp(own - own.max())
    likelihoods = np.exp(factors[:, 0] - factors[:, 0].max())
    lends = constants.LIKE_OTHERS * likelihoods @ _NEAR.T + (1 - constants.LIKE_OTHERS) * np.sum(
        likelihoods * _DEFAULT[: len(own)]
    )
    size = np.exp(shares.sum(axis=0) @ _LOG_SIZES / shares.sum())
    charge, lead = min(total - factors[:, 0].ravel()[own.argmax()], 0), own.max() - own[: len(SMOOTH)].max()
    is_smooth = bool(lead <= NEARLY_SMOOTH * max(total, 0)) or n_rows < FEWEST_FOR_SHAPES
    smooth_prior = _mean_prior(own[: len(SMOOTH)], kernels) if lead and is_smooth else None
    return Evidence(total, np.log(lends), _mean_prior(own, kernels), size, charge, is_smooth, smooth_prior)


def _mean_prior(logs: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """The mean of τ κ under these (kernels, SIZES) log probabilities."""
    shares = np.exp(logs - logs.max())
    shares *= shares >= LIKELY
    return _mixed(shares @ constants.SIZES / shares.sum(), kernels[: len(logs)])


def _mixed(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.asarray(weights @ matrices.reshape(len(matrices), -1)).reshape(matrices.shape[1:])


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of each column with its like."""
    return np.asarray(np.einsum("rs,rs->s", left, right))


def log_factors_of(measured: Measurement, roots: np.ndarray, posterior: Posterior) -> np.ndarray:
    """(kernels, profiles, SIZES)."""
    gains = (posterior.profiles.T[:, :, None] * constants.SIZES).reshape(len(posterior.gains), -1)
    return log_bayes_factors(measured, roots, gains, posterior.freedom).reshape(len(roots), 2, -1)
