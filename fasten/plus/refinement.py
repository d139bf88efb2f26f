"""Let each surface be flat in most places and still have sharp peaks: one step of expectation propagation.

A normal prior makes a surface equally smooth everywhere. So divide each feature's prior out of the posterior. What is
left says all that the data know of that surface, as a few measurements z_i = φ_iᵀ B ψ_i + N(0, 1). Estimate the surface
from these on a radial basis whose heights have heavy tails, averaged over three pairs of widths. Then let the joint
model absorb the changes, so that correlated features stay consistent with each other.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import softmax

from fasten.curves.feature import Feature
from fasten.curves.grid import Categories, Grid
from fasten.curves.surface import Surface
from fasten.plus.candidate import KERNEL, MIDDLE
from fasten.plus.heavy_tails import posterior_mean, whitened
from fasten.plus.kernels import SMOOTH, knots, length, smooth_factor
from fasten.plus.model import Fit
from fasten.plus.pencils import in_lanes, pencils
from fasten.plus.response import WIDTHS_T, reciprocal

KNOTS_PER_WIDTH = 2.5  # Enough for a sum of Gaussians to look smooth.
# Most knots are quiet, and a few carry the surface: shares of the knots, and of the variance, at each size.
KNOT_SHARES, VARIANCE_SHARES = np.array([0.94, 0.04, 0.02]), np.array([0.03, 0.17, 0.80])
FAINTEST, NEGLIGIBLE_SHARE = 1e-3, 0.02  # Measurements and widths that count for less are left out, to save time.
MAX_MEASUREMENTS, MAX_KNOTS = 120, 2500  # For a feature. With more, the data outweigh the prior: no refinement.
SLACK = 1.05  # The response's components fit some of its noise, which flatters the surfaces that keep within them.
OVERSHOOT = 1.3  # A step that multiplies the squared residuals by more is taken back.
FINER = 0.1  # The log evidence that each narrower width must earn, since smooth features cannot tell them apart.
SCALES = np.geomspace(0.03, 30, 41)  # Factors on a kernel, about the one that matches the measurements' size.
FINEST = 14  # The narrowest width that is tried.


@dataclass(frozen=True)
class _Measurements:
    """z = diag(in_s B in_tᵀ) + N(0, I). `to_theta` maps a surface's rows to those of Θ_j."""

    z: np.ndarray
    in_s: np.ndarray
    in_t: np.ndarray
    to_theta: np.ndarray
    precision: np.ndarray


def refined_surfaces(fit: Fit) -> dict[int, Surface]:
    """The (m_s, m_t) surfaces, between features and a response that have been divided by their scales."""
    posterior, response = fit.posterior, fit.data.response
    right, grid_t = posterior.unrotate @ response.basis.T, response.grid
    left = {j: fit.data.candidate(j).dictionary.basis @ factor for j, factor in fit.factors.items()}
    surfaces = {j: Surface.of(left[j] @ posterior.mean[own], right) for j, own in fit.columns.items()}
    if isinstance(grid_t, Categories):
        return surfaces
    to_rotated, measured = response.projector @ posterior.rotation, {}
    for j in (j for j, one in fit.terms.surfaces.items() if one.is_smooth):
        feature = fit.data.feature(j)
        if feature.grid.size > 1 and len((m := _measure(fit, j, feature, to_rotated)).z) <= MAX_MEASUREMENTS:
            measured[j] = m
    if not measured:
        return surfaces

    # The mean level of a surface, and its variation about that, each get a variance in proportion to its prior's.
    grids = {j: fit.data.features.single(j).grid for j in measured}
    units = {j: fit.terms.surfaces[j].size * np.trace(fit.data.candidate(j).mixture(KERNEL[MIDDLE])) for j in measured}
    levels = {j: grids[j].weights @ surfaces[j] @ grid_t.weights for j in measured}
    spreads = [max(_mean_square(surfaces[j], grids[j], grid_t) - levels[j] ** 2, 0) / units[j] for j in measured]
    level = np.mean([levels[j] ** 2 / units[j] for j in measured]) + 0.2 * posterior.scale / len(surfaces)
    spread = np.mean(spreads) + 0.2 * posterior.scale / len(surfaces)
    finest = max(grids.values(), key=lambda grid: grid.size)

    best = _common_widths(measured, grids, grid_t, units, WIDTHS_T[posterior.kernel_likelihoods.argmax()])
    if _knots(finest, best[0] + 1) * _knots(grid_t, best[1] + 1) > MAX_KNOTS:
        return surfaces

    refined, change, pull = dict(surfaces), np.zeros_like(posterior.mean), np.zeros_like(posterior.mean)
    for j, m in measured.items():
        ladder = [
            _Radial(m, grids[j], grid_t, best[0] + step, best[1] + step, units[j] * level, units[j] * spread)
            for step in (-1, 0, 1)
        ]
        shares, own = softmax([one.log_evidence for one in ladder]), fit.columns[j]
        shares[shares < NEGLIGIBLE_SHARE] = 0
        means = [one.mean().scaled(share / shares.sum()) for one, share in zip(ladder, shares, strict=True) if share]
        refined[j] = sum(means[1:], start=means[0])
        change[own] = (m.to_theta @ refined[j] - m.to_theta @ surfaces[j]) @ to_rotated
        pull[own] = np.einsum("kab,bk->ak", m.precision, change[own])
    joint = (pull - posterior.vectors @ (posterior.kept * (posterior.vectors.T @ pull))) * posterior.gains
    refined = {j: refined[j] + Surface(left[j] @ (joint - change)[own], right) for j, own in fit.columns.items()}
    return _sound(fit, refined, surfaces)


def _mean_square(surface: Surface, grid_s: Grid, grid_t: Grid) -> float:
    left, right = surface.left, surface.right
    return float(np.vdot(left.T * grid_s.weights @ left, right * grid_t.weights @ right.T))


def _sound(fit: Fit, refined: dict[int, Surface], surfaces: dict[int, Surface]) -> dict[int, Surface]:
    """Judge the step by the residual curves.

    The measurements say nothing of what lies outside the response's components, so that part goes if it does harm.
    And the step can overshoot where features are many for the rows.
    """
    response, before = fit.data.response, fit.residual_curves()
    step = np.zeros_like(before)
    for j, surface in refined.items():
        step += (
            (surface - surfaces[j])
            .scaled(reciprocal(fit.data.candidate(j).scale))
            .mapped(fit.data.feature(j).integrals)
        )

    def misfit(residuals: np.ndarray) -> float:
        return float(fit.posterior.noise.counts @ residuals**2 @ response.grid.weights)

    whole, inside = misfit(before - step), misfit(before - step @ response.projector @ response.basis.T)
    if min(whole, inside) > OVERSHOOT * misfit(before):
        return surfaces
    if whole < SLACK * inside:
        return refined
    return {j: Surface.of(one.left @ (one.right @ response.projector), response.basis.T) for j, one in refined.items()}


def _common_widths(
    measured: dict[int, _Measurements], grids: dict[int, Grid], grid_t: Grid, units: dict[int, float], first_t: int
) -> tuple[int, int]:
    """The widths in s and t of the smooth kernel that suits all the measurements best, by a climb in half steps."""
    z = {j: m.z for j, m in measured.items()}

    @cache
    def gram(j: int, width: int, in_s: bool) -> np.ndarray:
        root = (
            measured[j].in_s @ smooth_factor(grids[j], width)
            if in_s
            else measured[j].in_t @ smooth_factor(grid_t, width)
        )
        return np.asarray(root @ root.T)

    @cache
    def log_evidence(width_s: int, width_t: int) -> float:
        grams = [units[j] * gram(j, width_s, True) * gram(j, width_t, False) for j in z]
        scale = (sum(own @ own for own in z.values()) + 1) / (sum(map(np.trace, grams)) + 1e-300)
        return float(_log_densities(grams, list(z.values()), SCALES * scale).max()) - FINER * (width_s + width_t)

    best, before = (SMOOTH[1], first_t), None
    steps = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
    while best != before:
        before = best
        around = [(min(max(best[0] + s, 1), FINEST), min(max(best[1] + t, 1), FINEST)) for s, t in steps]
        best = max(around, key=lambda pair: log_evidence(*pair))
    return best


def _log_densities(grams: list[np.ndarray], vectors: list[np.ndarray], scales: np.ndarray) -> np.ndarray:
    """(scales,) of independent vectors, each N(0, I + scale · gram), up to a constant."""
    size = max(map(len, vectors))
    bordered = np.zeros((len(vectors), 1, size + 1, size))
    for own, gram, vector in zip(bordered[:, 0], grams, vectors, strict=True):
        own[: len(gram), : len(gram)], own[size, : len(vector)] = gram, vector
    volumes, squares = pencils(in_lanes(bordered), scales[None])
    return np.asarray(-np.sum(volumes + squares[:, 0], axis=0) / 2)


def _measure(fit: Fit, j: int, feature: Feature, to_rotated: np.ndarray) -> _Measurements:
    posterior, own = fit.posterior, fit.columns[j]
    gains, scores = posterior.gains, posterior.F[:, own]
    # Per response component: the share of the prior variance that the data leave, along its eigenvectors.
    shares, directions = np.linalg.eigh(posterior.remaining(own))
    removed, remaining = 1 - shares, np.maximum(shares, 1e-14) * gains[:, None]
    component, which = np.nonzero(removed > FAINTEST)
    picked, variance = directions[component, :, which], remaining[component, which]
    strength = np.sqrt(removed[component, which] / variance)

    weights = feature.grid.weights * reciprocal(fit.data.candidate(j).scale)
    to_theta = feature.summed(scores / np.sum(scores**2, axis=0)) * weights
    return _Measurements(
        z=np.einsum("il,li->i", picked, posterior.mean[own][:, component]) / variance / strength,
        in_s=picked * strength[:, None] @ to_theta,
        in_t=to_rotated.T[component],
        to_theta=to_theta,
        precision=(directions / remaining[:, None]) @ directions.transpose(0, 2, 1),
    )


class _Radial:
    """One pair of widths: B = level + (a sum over knots, less its own mean)."""

    def __init__(
        self, m: _Measurements, grid_s: Grid, grid_t: Grid, width_s: int, width_t: int, level: float, spread: float
    ) -> None:
        self._s, self._t = _knot_functions(grid_s, width_s), _knot_functions(grid_t, width_t)
        self._means = np.outer(grid_s.weights @ self._s, grid_t.weights @ self._t).ravel()
        self._z, self._flat, self._level = m.z, m.in_s.sum(axis=1) * m.in_t.sum(axis=1), level
        seen = (m.in_s @ self._s)[:, :, None] * (m.in_t @ self._t)[:, None]
        self._design = seen.reshape(len(m.z), len(self._means)) - np.outer(self._flat, self._means)
        self._fixed = np.eye(len(m.z)) + level * np.outer(self._flat, self._flat)
        self._scale = spread / max(1 - self._means @ self._means, 1e-3)
        factor = np.linalg.cholesky(self._fixed + self._scale * (self._design @ self._design.T))
        self.log_evidence = -np.sum(whitened(factor, m.z) ** 2) / 2 - np.log(factor.diagonal()).sum()

    def mean(self) -> Surface:
        """The surface. The knots' heights have heavy tails, so that it may bend where the data ask for it."""
        variances = self._scale * VARIANCE_SHARES / KNOT_SHARES
        heights, dual = posterior_mean(self._design, self._z, self._fixed, variances, KNOT_SHARES)
        level = self._level * self._flat @ dual - self._means @ heights
        flat = Surface(np.full((len(self._s), 1), level), np.ones((1, len(self._t))))
        return flat + Surface(self._s @ heights.reshape(self._s.shape[1], -1), self._t.T)


def _knots(grid: Grid, width: int) -> int:
    return int(np.ceil(KNOTS_PER_WIDTH / length(width))) + 1 if grid.size > 1 else 1


def _knot_functions(grid: Grid, width: int) -> np.ndarray:
    """Radial basis functions of one width, scaled so that independent unit heights give mean variance 1."""
    return np.ones((1, 1)) if grid.size == 1 else _radial(grid.unit.tobytes(), width)


@lru_cache(maxsize=256)
def _radial(points: bytes, width: int) -> np.ndarray:
    grid = Grid(np.frombuffer(points))
    functions = np.exp(-(((grid.unit[:, None] - knots(_knots(grid, width))) / length(width)) ** 2))
    return np.asarray(functions / np.sqrt(grid.weights @ np.sum(functions**2, axis=1)))
