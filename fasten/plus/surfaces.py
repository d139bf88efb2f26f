"""Estimate the surfaces of the selected features under a smoothness prior.

B_j is a Gaussian process with kernel τ_j · k(s, s′) · k(t, t′). The two widths, each τ_j and the noise
covariance are chosen by marginal likelihood. Where one kernel in t misdescribes the data, as when the
response follows a feature point by point, each FPC of the response gets a prior variance of its own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.separable import Posterior, Spectrum
from fasten.plus.smoothness import broad_factor, usable_widths


@dataclass(frozen=True)
class SurfaceFit:
    """B_j = left[j] Θ_j basisᵀ in the units of the values, with `posterior` that of Θ.

    Attributes
    ----------
    factors : a square root of each feature's prior in s. `left[j]` is the part that the data speak to.
    basis : (m_t, K), the response's FPCs times its size.
    width_s, width_t : indices into WIDTHS. `width_t` is None for the per-component prior.
    boost : as in `_Prior`.
    """

    posterior: Posterior
    left: list[np.ndarray]
    factors: list[np.ndarray]
    basis: np.ndarray
    scales: np.ndarray
    width_s: int
    boost: float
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


class _Prior(NamedTuple):
    """In s: a kernel of this width, plus the feature's shape with `boost` times as much variance in the signal."""

    width: int
    boost: float = 0.0


_Design = tuple[Spectrum, list[np.ndarray], list[np.ndarray]]  # With the `left` and `factors` of a `SurfaceFit`.
_Refit = Callable[[np.ndarray, _Prior, SurfaceFit | None], SurfaceFit]


def fit_surfaces(
    features: list[Variable], response: Variable, shapes: list[np.ndarray] | None = None
) -> tuple[SurfaceFit, SurfaceFit]:
    """The best fit, and the one for the intervals.

    `shapes` has an (m_s,) function for each feature, along which the selection found it to act most. The same data
    picked them, so the intervals do without.
    """
    problem = _Problem(features, response, shapes)
    fit, refit = problem.optimise(problem.start(problem.smooth_fit), problem.smooth_fit), problem.smooth_fit
    if response.grid.size > 1:
        free = problem.start(problem.free_fit)
        if free.posterior.log_evidence > fit.posterior.log_evidence or _predicts_better(free, fit):
            free = problem.optimise(free, problem.free_fit)
            if _predicts_better(free, fit):
                fit, refit = free, problem.free_fit
    cautious = problem.roughest(fit, refit)
    if shapes is not None and problem.is_curved:
        shaped = refit(fit.scales, _Prior(fit.width_s, constants.BOOST), fit)
        # Each shape was picked from many by the same data, so it has to earn the cost of that choice.
        if shaped.posterior.log_evidence - fit.posterior.log_evidence > constants.SHAPE_COST * len(features):
            fit = problem.optimise(shaped, refit)
    if fit.width_t is None:
        posterior = fit.posterior
        for _ in range(constants.LEARNING_STEPS):
            posterior = posterior.with_learned_prior()
        if posterior.leave_one_out_errors().sum() < fit.posterior.leave_one_out_errors().sum():
            fit = replace(fit, posterior=posterior)
    problem.forget()
    return fit, cautious


def _predicts_better(new: SurfaceFit, old: SurfaceFit) -> bool:
    errors = old.posterior.leave_one_out_errors()
    gain = errors - new.posterior.leave_one_out_errors()
    return bool(gain.mean() > max(gain.std() / np.sqrt(len(gain)), constants.CLEAR_GAIN * errors.mean()))


class _Problem:
    """The response in its own FPCs, and the features ready to be projected on a prior."""

    def __init__(self, features: list[Variable], response: Variable, shapes: list[np.ndarray] | None) -> None:
        self._features, self._grid, self._shapes = features, response.grid, shapes
        self.is_curved = any(feature.grid.size > 1 for feature in features)
        self._n_widths_s, self._n_widths_t = usable_widths([f.grid for f in features]), usable_widths([response.grid])
        root = np.sqrt(response.grid.weights)
        variances, vectors = eigenpairs(response.centred * root)
        wanted = np.count_nonzero(np.cumsum(variances[::-1]) > constants.UNEXPLAINED_SHARE * variances.sum())
        count = max(
            min(wanted, constants.MAX_RESPONSE_COMPONENTS, len(response.centred) // constants.ROWS_PER_COMPONENT), 1
        )
        self._basis = vectors[:, :count] / root[:, None] * response.size
        self._projector = self._basis * response.grid.weights[:, None] / response.size**2
        self._Y = response.centred @ self._projector
        self._shape, self._directions = cache(self._prior_in_t), lru_cache(1)(self._prior_in_s)
        self._first_design = cache(self._fresh_design)

    def forget(self) -> None:
        """Free the caches now. They refer to this object, so they would wait for the garbage collector."""
        self._directions.cache_clear()
        self._first_design.cache_clear()

    def start(self, refit: _Refit) -> SurfaceFit:
        """The best of several fresh fits. At a width that is too broad for the signal the prior's scale collapses, and
        a climb from there would never recover."""
        widths = constants.FIRST_WIDTHS if self.is_curved else constants.FIRST_WIDTHS[:1]
        return _likeliest(refit(np.ones(len(self._features)), _Prior(width), None) for width in widths)

    def optimise(self, start: SurfaceFit, refit: _Refit) -> SurfaceFit:
        """Update the τ_j, and then choose the width in s."""
        scales = _updated_scales(start)
        return _climb(lambda width: refit(scales, _Prior(width, start.boost), start), start.width_s, self._n_widths_s)

    def roughest(self, best: SurfaceFit, refit: _Refit) -> SurfaceFit:
        """With the narrowest widths and the largest scale that the data do not rule out.

        Where the signal is weak, the evidence favours a flat or vanishing prior. Its bands would have almost no width,
        although the data say little.
        """
        fit, bar = best, best.posterior.log_evidence - constants.RULED_OUT
        for width in range(best.width_s + 2, min(self._n_widths_s, max(constants.BROAD_WIDTHS, best.width_s + 3)), 2):
            if (other := refit(fit.scales, _Prior(width), fit)).posterior.log_evidence < bar:
                break
            fit = other
        posterior = fit.posterior
        for width in range(fit.width_t + 2, self._n_widths_t, 2) if fit.width_t is not None else ():
            if (moved := posterior.moved(posterior.spectrum, self._shape(width), posterior.noise)).log_evidence < bar:
                break
            posterior = moved
        while (larger := replace(posterior, gains=2 * posterior.gains)).log_evidence >= bar:
            posterior = larger
        return replace(fit, posterior=posterior)

    def smooth_fit(self, scales: np.ndarray, prior: _Prior, near: SurfaceFit | None) -> SurfaceFit:
        """The best width in t, scale and noise for these τ_j and this prior in s, starting from `near`."""
        spectrum, left, factors = self._design(scales, prior, near)
        if near is None or near.width_t is None:
            widths = constants.FIRST_WIDTHS if self._grid.size > 1 else constants.FIRST_WIDTHS[:1]
            starts = {width: Posterior.starting(spectrum, self._shape(width)) for width in widths}
            width_t = max(starts, key=lambda width: starts[width].log_evidence)
            known = starts[width_t]
        else:
            width_t = near.width_t
            known = near.posterior.moved(spectrum, self._shape(width_t), near.posterior.noise)
        known = known.moved(spectrum, self._shape(width_t), known.residual_noise())
        noise = known.residual_noise()

        def with_width(width: int) -> SurfaceFit:
            posterior = known.moved(spectrum, self._shape(width), noise)
            return SurfaceFit(posterior, left, factors, self._basis, scales, *prior, width)

        return _climb(with_width, width_t, self._n_widths_t)

    def free_fit(self, scales: np.ndarray, prior: _Prior, near: SurfaceFit | None) -> SurfaceFit:
        spectrum, left, factors = self._design(scales, prior, near)
        return SurfaceFit(Posterior.by_component(spectrum), left, factors, self._basis, scales, *prior, None)

    def _design(self, scales: np.ndarray, prior: _Prior, near: SurfaceFit | None) -> _Design:
        return (
            self._first_design(prior)
            if near is None
            else self._pruned_design(scales, prior, near.posterior.gains.max())
        )

    def _fresh_design(self, prior: _Prior) -> _Design:
        return self._pruned_design(np.ones(len(self._features)), prior, None)

    def _pruned_design(self, scales: np.ndarray, prior: _Prior, gain: float | None) -> _Design:
        """Without the directions that are too faint to matter at this largest `gain`."""
        left, factors, columns = [], [], []
        for scale, (factor, scores, values) in zip(scales, self._directions(prior), strict=True):
            weakest = 1e-8 * values[0] if gain is None else constants.WEAKEST_DIRECTION / (scale * gain)
            count = max(np.count_nonzero(values > max(weakest, 1e-12 * values[0])), 1)
            factors.append(factor * np.sqrt(scale))
            left.append(factors[-1][:, :count])
            columns.append(scores[:, :count])
        Z = np.hstack(columns)
        Z *= np.repeat(np.sqrt(scales), [part.shape[1] for part in left])
        return Spectrum.of(Z, self._Y), left, factors

    def _prior_in_t(self, width: int) -> np.ndarray:
        projected = self._projector.T @ broad_factor(self._grid, width)
        return projected @ projected.T

    def _prior_in_s(self, prior: _Prior) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each feature: a factor of its prior with orthogonal scores, those scores, and their squared norms."""
        result = []
        for index, feature in enumerate(self._features):
            factor = broad_factor(feature.grid, prior.width) * (feature.sd > 0)[:, None] / feature.size
            scores = feature.centred @ (factor * feature.grid.weights[:, None])
            if prior.boost and self._shapes:
                along = feature.centred @ (self._shapes[index] * feature.grid.weights)
                height = np.sqrt(prior.boost * np.sum(scores**2) / (along @ along + 1e-300))
                factor, scores = np.c_[factor, height * self._shapes[index]], np.c_[scores, height * along]
            values, vectors = np.linalg.eigh(scores.T @ scores)
            vectors = np.ascontiguousarray(vectors[:, ::-1])
            result.append((factor @ vectors, scores @ vectors, values[::-1]))
        return result


def _likeliest(fits: Iterable[SurfaceFit]) -> SurfaceFit:
    return max(fits, key=lambda fit: fit.posterior.log_evidence)


def _climb(fit_at: Callable[[int], SurfaceFit], start: int, count: int) -> SurfaceFit:
    """Walk along the first `count` WIDTHS while the evidence rises."""
    best, fit = start, fit_at(start)
    for step in (1, -1):
        while 0 <= best + step < count:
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
    return (fit.scales * sizes + constants.SCALE_PRIOR_DOF * np.median(fit.scales)) / (
        counts + constants.SCALE_PRIOR_DOF
    )
