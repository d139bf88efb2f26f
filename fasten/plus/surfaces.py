"""Estimate the surfaces of the selected features under a smoothness prior.

B_j is a Gaussian process with kernel τ_j · k(s, s′) · k(t, t′). The two widths, each τ_j and the noise
covariance are chosen by marginal likelihood. Where one kernel in t misdescribes the data, as when the
response follows a feature point by point, each FPC of the response gets a prior variance of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.variable import Variable
from fasten.plus.separable import Posterior, Spectrum
from fasten.plus.smoothness import FIRST_WIDTH, WIDTHS, broad_factor

UNEXPLAINED_SHARE = 1e-4  # Of the response's variance, left outside its components.
MAX_RESPONSE_COMPONENTS = 40
ROWS_PER_COMPONENT = 3
WEAKEST_DIRECTION = 0.003  # A direction of a feature is dropped if its signal-to-noise ratio is below this.
SCALE_PRIOR_DOF = 4.0  # Each τ_j leans to the median with the weight of this many coefficients.
SCALE_ROUNDS = 3
# The per-component prior must lower the leave-one-out error by this share and by a standard error:
# it has more to tune, and only the smooth prior is refined afterwards.
CLEAR_GAIN = 0.05


@dataclass(frozen=True)
class SurfaceFit:
    """B_j = left[j] Θ_j basisᵀ in the units of the values, with `posterior` that of Θ.

    Attributes
    ----------
    factors : a square root of each feature's prior in s. `left[j]` is the part that the data speak to.
    basis : (m_t, K), the response's FPCs times its size.
    width_s, width_t : indices into WIDTHS. `width_t` is None for the per-component prior.
    """

    posterior: Posterior
    left: list[np.ndarray]
    factors: list[np.ndarray]
    basis: np.ndarray
    scales: np.ndarray
    width_s: int
    width_t: int | None

    @property
    def right(self) -> np.ndarray:
        """(K, m_t): from the rotated response components to curves."""
        return self.posterior.unrotate @ self.basis.T

    def by_feature(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split an array that has one row for each row of Θ."""
        return np.split(rows, np.cumsum([left.shape[1] for left in self.left])[:-1])

    def surfaces(self, rotated: np.ndarray) -> list[np.ndarray]:
        """The surfaces for a value of Θ · rotation."""
        return [left @ part for left, part in zip(self.left, self.by_feature(rotated @ self.right), strict=True)]


def fit_surfaces(features: list[Variable], response: Variable) -> SurfaceFit:
    problem = _Problem(features, response)
    smooth = problem.optimise(problem.smooth_fit(np.ones(len(features)), FIRST_WIDTH, None), problem.smooth_fit)
    if response.grid.size == 1:
        return smooth
    free = replace(smooth, posterior=Posterior.by_component(smooth.posterior.spectrum), width_t=None)
    errors = smooth.posterior.leave_one_out_errors()
    gain = errors - free.posterior.leave_one_out_errors()
    if gain.mean() <= max(gain.std() / np.sqrt(len(gain)), CLEAR_GAIN * errors.mean()):
        return smooth
    return problem.optimise(problem.free_fit(np.ones(len(features)), FIRST_WIDTH, None), problem.free_fit)


class _Problem:
    """The response in its own FPCs, and the features ready to be projected on a prior."""

    def __init__(self, features: list[Variable], response: Variable) -> None:
        self._features, self._grid = features, response.grid
        root = np.sqrt(response.grid.weights)
        variances, vectors = eigenpairs(response.centred * root)
        wanted = np.count_nonzero(np.cumsum(variances[::-1]) > UNEXPLAINED_SHARE * variances.sum())
        count = max(min(wanted, MAX_RESPONSE_COMPONENTS, len(response.centred) // ROWS_PER_COMPONENT), 1)
        self._basis = vectors[:, :count] / root[:, None] * response.size
        self._projector = self._basis * response.grid.weights[:, None] / response.size**2
        self._Y = response.centred @ self._projector
        self._shape = cache(self._prior_in_t)
        self._directions = cache(self._prior_in_s)

    def optimise(self, start: SurfaceFit, refit: Callable[[np.ndarray, int, SurfaceFit], SurfaceFit]) -> SurfaceFit:
        """Choose the width in s, then settle the τ_j."""
        scales, curved = _updated_scales(start), any(feature.grid.size > 1 for feature in self._features)
        fit = _climb(lambda width: refit(scales, width, start), start.width_s, curved)
        for _ in range(SCALE_ROUNDS):
            scales = _updated_scales(fit)
            if np.ptp(np.log(scales / fit.scales)) < 0.7:
                break
            fit = refit(scales, fit.width_s, fit)
        return fit

    def smooth_fit(self, scales: np.ndarray, width_s: int, near: SurfaceFit | None) -> SurfaceFit:
        """The best width in t, scale and noise for these τ_j and this width in s, starting from `near`."""
        spectrum, left, factors = self._design(scales, width_s, near)
        width_t = FIRST_WIDTH if near is None or near.width_t is None else near.width_t
        if near is None:
            shape = self._shape(width_t)
            known = Posterior.starting(spectrum, shape / np.trace(shape) / len(scales))
        else:
            known = near.posterior.moved(spectrum, self._shape(width_t), near.posterior.noise)
        for _ in range(1 if near else 2):
            known = known.moved(spectrum, self._shape(width_t), known.residual_noise())
        noise = known.residual_noise()

        def with_width(width: int) -> SurfaceFit:
            posterior = known.moved(spectrum, self._shape(width), noise)
            return SurfaceFit(posterior, left, factors, self._basis, scales, width_s, width)

        return _climb(with_width, width_t, self._grid.size > 1)

    def free_fit(self, scales: np.ndarray, width_s: int, near: SurfaceFit | None) -> SurfaceFit:
        spectrum, left, factors = self._design(scales, width_s, near)
        return SurfaceFit(Posterior.by_component(spectrum), left, factors, self._basis, scales, width_s, None)

    def _design(
        self, scales: np.ndarray, width: int, near: SurfaceFit | None
    ) -> tuple[Spectrum, list[np.ndarray], list[np.ndarray]]:
        left, factors, columns = [], [], []
        for scale, (factor, scores, values) in zip(scales, self._directions(width), strict=True):
            weakest = 1e-6 * values[0] if near is None else WEAKEST_DIRECTION / (scale * near.posterior.gains.max())
            count = max(np.count_nonzero(values > max(weakest, 1e-12 * values[0])), 1)
            factors.append(factor * np.sqrt(scale))
            left.append(factors[-1][:, :count])
            columns.append(scores[:, :count] * np.sqrt(scale))
        return Spectrum.of(np.hstack(columns), self._Y), left, factors

    def _prior_in_t(self, width: int) -> np.ndarray:
        projected = self._projector.T @ broad_factor(self._grid, width)
        return projected @ projected.T

    def _prior_in_s(self, width: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each feature: a factor of its prior with orthogonal scores, those scores, and their squared norms."""
        result = []
        for feature in self._features:
            factor = broad_factor(feature.grid, width) * (feature.sd > 0)[:, None] / feature.size
            scores = feature.centred @ (factor * feature.grid.weights[:, None])
            values, vectors = np.linalg.eigh(scores.T @ scores)
            vectors = np.ascontiguousarray(vectors[:, ::-1])
            result.append((factor @ vectors, scores @ vectors, values[::-1]))
        return result


def _climb(fit_at: Callable[[int], SurfaceFit], start: int, free: bool) -> SurfaceFit:
    """Walk along WIDTHS while the evidence rises."""
    best, fit = start, fit_at(start)
    for step in (1, -1) if free else ():
        while 0 <= best + step < len(WIDTHS):
            if (other := fit_at(best + step)).posterior.log_evidence <= fit.posterior.log_evidence:
                break
            best, fit = best + step, other
        if best != start:
            break
    return fit


def _updated_scales(fit: SurfaceFit) -> np.ndarray:
    """MacKay's fixed point: each τ_j in proportion to its coefficients' size over their effective number."""
    posterior = fit.posterior
    sizes = np.array([part.sum() for part in fit.by_feature(posterior.mean**2 @ (1 / posterior.gains))])
    counts = posterior.spectrum.vectors**2 @ posterior.kept.sum(axis=1)
    counts = np.array([part.sum() for part in fit.by_feature(counts)])
    return (fit.scales * sizes + SCALE_PRIOR_DOF * np.median(fit.scales)) / (counts + SCALE_PRIOR_DOF)
