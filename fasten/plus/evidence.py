"""The evidence for a feature's effect: its Bayes factor, averaged over the kernels κ and the sizes τ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from fasten.plus import constants
from fasten.plus.bayes_factors import log_bayes_factors
from fasten.plus.candidate import BANDS, DIRECTIONS, KERNEL, N_KERNELS, NEAR_THE_SHAPE, OWN, Candidate, PriorRoot, Shape
from fasten.plus.groupings import Grouping
from fasten.plus.kernels import SMOOTH
from fasten.plus.measurement import Measurement
from fasten.plus.posterior import Posterior

LIKELY = 0.1  # Priors with less of the likeliest one's posterior stay out of the mean, which large τ would dominate.
NEARLY_SMOOTH = 0.1
# With fewer rows, new ones vary far more along a feature's faint directions. Estimates must not lean on those.
FEWEST_FOR_SHAPES = 1.5 * DIRECTIONS
IDLE = 3.0  # A shape that is this much log evidence behind another kernel is not sought again.
KERNEL_WEIGHTS = np.r_[
    np.full(len(SMOOTH), constants.SMOOTH_WEIGHT / len(SMOOTH)),
    np.full(len(BANDS), constants.BAND_WEIGHT / len(BANDS)),
    np.full(N_KERNELS - OWN, constants.SHAPE_WEIGHT / (N_KERNELS - OWN)),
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
    """Of one more feature beside `others`. The prior on the size is uniform, so each needs less than the last.

    But the odds never favour a feature. Once over half were in, all others would follow without any evidence.
    """
    return float(
        np.log((others + 1) / max(n_features - others, others + 1, constants.FEWEST_RIVALS)) - constants.CAUTION
    )


@dataclass(frozen=True)
class Evidence:
    """
    Attributes
    ----------
    log_factor : the log Bayes factor of the feature, given all other terms.
    lends : (kernels, SIZES), the log likelihood that this feature gives to each common κ and τ.
    prior : (kernels,), the weights that make the posterior mean of τ κ. The feature enters G with this.
    charge : `log_factor` less that of the likeliest κ and τ: what it costs not to know those in advance.
    size : the posterior's typical τ.
    is_smooth : whether a smooth kernel has all but NEARLY_SMOOTH of the log Bayes factor, or the rows are few.
    smooth_prior : in that case, the `prior` among the smooth kernels alone, if another kernel leads.
    shape, is_shape_idle : the likeliest shape, and whether other kernels are far better.
    """

    candidate: Candidate
    log_factor: float
    lends: np.ndarray
    prior: np.ndarray
    size: float
    charge: float
    is_smooth: bool = True
    smooth_prior: np.ndarray | None = None
    shape: Shape | None = None
    is_shape_idle: bool = False

    def as_shape(self, size: float) -> "Evidence":
        """With the likeliest shape, at this τ, for its prior."""
        return replace(self, prior=size * KERNEL[NEAR_THE_SHAPE])

    @property
    def kernel(self) -> np.ndarray:
        """(M, M), the `prior` as a matrix."""
        return self.candidate.mixture(self.prior, self.shape)

    @cached_property
    def root(self) -> PriorRoot:
        return self.candidate.prior_root(self.kernel)


def evidence(
    candidate: Candidate,
    posterior: Posterior,
    weights: np.ndarray,
    without: slice | None,
    known: Evidence | None,
    grouping: Grouping | None = None,
) -> Evidence:
    """`weights` are the `log_prior`. `known` is the feature's last evidence."""
    measured = posterior.measure(candidate.directions, without, grouping)
    shape = known.shape if known and known.is_shape_idle else None
    shape = shape or candidate.likeliest_shape(measured, posterior.profiles)
    factors = log_factors_of(measured, shape.roots, posterior, _noise_left(measured, posterior) if known else 1.0)
    factors[OWN:] += shape.log_share
    return _averaged(candidate, factors, weights, shape)


def pair_evidence(pair: list[Candidate], posterior: Posterior, grouping: Grouping | None) -> list[Evidence]:
    """Of two features together, with one smooth κ and one τ. Each gets their joint Bayes factor."""
    measured = posterior.measure(np.hstack([one.directions for one in pair]), None, grouping)
    count = len(SMOOTH)
    roots = np.array([block_diag(*(one.roots[c] for one in pair)) for c in range(count)])
    factors, weights = log_factors_of(measured, roots, posterior), log_prior(posterior, NOTHING_LENT)[:count]
    return [replace(_averaged(one, factors, weights, None), lends=NOTHING_LENT) for one in pair]


def common_choice(lent: np.ndarray) -> np.ndarray:
    """(kernels, SIZES), the posterior of the κ and τ that features tend to share."""
    shares = _DEFAULT * np.exp(lent - lent.max())
    return np.asarray(shares / shares.sum())


def log_prior(posterior: Posterior, lent: np.ndarray, weak: float = 0.0) -> np.ndarray:
    """(kernels, profiles, SIZES), the log prior. Sizes that are too faint to be an effect fade out.

    So do those that do not stand out from the `weak` share that any background gives to each feature. Many such terms
    together would be just another background, and would name its features.
    """
    weights = constants.LIKE_OTHERS * common_choice(lent) @ _NEAR + (1 - constants.LIKE_OTHERS) * _DEFAULT
    signals = (posterior.noise.n_rows + 1) * np.outer(posterior.profiles.sum(axis=1), constants.SIZES)
    weights = weights[:, None] * (np.minimum(signals / constants.FAINTEST_SIGNAL, 1) ** 4 + 1e-200)
    weights *= np.minimum(constants.SIZES / (constants.OVER_BACKGROUND * weak + 1e-30), 1) ** 4
    profiles = np.array([1 - constants.EVEN_GAIN_WEIGHT, constants.EVEN_GAIN_WEIGHT]) / weights.sum(axis=(0, 2))
    return np.log(weights * profiles[:, None])


def _averaged(candidate: Candidate, factors: np.ndarray, weights: np.ndarray, shape: Shape | None) -> Evidence:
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
    is_smooth = bool(lead <= NEARLY_SMOOTH * max(total, 0)) or len(candidate.scores) < FEWEST_FOR_SHAPES
    smooth_prior = _mean_prior(own[: len(SMOOTH)]) if lead and is_smooth else None
    is_idle = shape is not None and factors[OWN:].max() < factors.max() - IDLE
    lends, prior = np.log(lends), _mean_prior(own)
    return Evidence(candidate, total, lends, prior, size, charge, is_smooth, smooth_prior, shape, is_idle)


def _mean_prior(logs: np.ndarray) -> np.ndarray:
    """The weights of the kernels in the mean of τ κ, under these (kernels, SIZES) log probabilities."""
    shares = np.exp(logs - logs.max())
    shares *= shares >= LIKELY
    return np.asarray(shares @ constants.SIZES / shares.sum() @ KERNEL[: len(logs)])


def _noise_left(measured: Measurement, posterior: Posterior) -> np.ndarray:
    """(K,) the variance of each t_k beyond the reach of the feature's directions, and at least 1.

    Where there is next to no noise, what a selected feature explains by its other directions is many times as large.
    """
    return np.maximum(measured.rest * posterior.freedom / posterior.misfits, 1)


def log_factors_of(
    measured: Measurement, roots: np.ndarray, posterior: Posterior, noise: np.ndarray | float = 1.0
) -> np.ndarray:
    """(kernels, profiles, SIZES). A Bayes factor takes τ λ_k in units of the `noise` that it finds in each t_k."""
    gains = ((posterior.profiles / noise).T[:, :, None] * constants.SIZES).reshape(len(posterior.gains), -1)
    return log_bayes_factors(measured, roots, gains).reshape(len(roots), 2, -1)
