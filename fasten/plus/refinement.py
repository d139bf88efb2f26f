"""Let each surface be flat in most places and still have sharp peaks: one step of expectation propagation.

A normal prior makes a surface equally smooth everywhere. So divide each feature's prior out of the posterior. What is
left says all that the data know of that surface, as a few measurements z_i = φ_iᵀ B ψ_i + N(0, 1). Estimate the surface
from these on a radial basis whose heights have heavy tails, averaged over three pairs of widths. Then let the joint
model absorb the changes, so that correlated features stay consistent with each other.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from fasten.curves.grid import Grid
from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.evidence import MIDDLE, common_choice
from fasten.plus.heavy_tails import posterior_mean, whitened
from fasten.plus.kernels import SMOOTH, knots
from fasten.plus.model import Fit
from fasten.plus.response import WIDTHS_T, reciprocal


@dataclass(frozen=True)
class _Measurements:
    """z = diag(in_s B in_tᵀ) + N(0, I). `to_theta` maps a surface's rows to those of Θ_j.

    `log_evidence` is that of z under the feature's prior in the model.
    """

    z: np.ndarray
    in_s: np.ndarray
    in_t: np.ndarray
    to_theta: np.ndarray
    precision: np.ndarray
    log_evidence: float


def refined_surfaces(fit: Fit) -> dict[int, np.ndarray]:
    """The (m_s, m_t) surfaces, between features and a response that have been divided by their scales."""
    posterior, response = fit.posterior, fit.data.response
    right, grid_t = posterior.unrotate @ response.basis.T, response.grid
    left = {
        j: fit.data.candidate(j).dictionary.basis @ fit.factors[j][:, : own.stop - own.start]
        for j, own in fit.columns.items()
    }
    surfaces = {j: left[j] @ posterior.mean[own] @ right for j, own in fit.columns.items()}
    grids = {j: fit.data.features.single(j).grid for j in surfaces}
    if not surfaces:
        return surfaces
    width_s = _peak(SMOOTH, np.log(common_choice(fit.lent).sum(axis=1)[: len(SMOOTH)] + 1e-200))
    width_t = _peak(WIDTHS_T, posterior.kernel_likelihoods) if len(right) > 1 else WIDTHS_T[1]
    constants.LAST = width_s, width_t
    width_s, width_t = getattr(constants, "FORCE", (width_s, width_t))
    widths = np.clip(np.add.outer((-1, 0, 1), [width_s, width_t]), 0, len(constants.WIDTHS) - 1)

    # The mean level of a surface, and its variation about that, each get a variance in proportion to its prior's.
    units = {j: one.size * np.trace(fit.data.candidate(j).kernels[MIDDLE]) for j, one in fit.terms.surfaces.items()}
    levels = {j: grids[j].weights @ b @ grid_t.weights for j, b in surfaces.items()}
    spreads = [grids[j].weights @ (b - levels[j]) ** 2 @ grid_t.weights / units[j] for j, b in surfaces.items()]
    level = np.mean([levels[j] ** 2 / units[j] for j in surfaces]) + 0.2 * posterior.scale / len(surfaces)
    spread = np.mean(spreads) + 0.2 * posterior.scale / len(surfaces)

    to_rotated, refined = response.projector @ posterior.rotation, dict(surfaces)
    change, pull = np.zeros_like(posterior.mean), np.zeros_like(posterior.mean)
    for j, own in fit.columns.items():
        feature = Variable.feature(fit.data.features, j)
        n_knots = np.prod([_knot_functions(grid, int(w)).shape[1] for grid, w in zip((grids[j], grid_t), widths[-1], strict=True)])
        if n_knots > constants.MAX_KNOTS or n_knots == 1:
            continue
        m = _measure(fit, j, feature, to_rotated)
        if len(m.z) > constants.MAX_MEASUREMENTS:
            continue
        ladder = [_Radial(m, grids[j], grid_t, pair, units[j] * level, units[j] * spread) for pair in widths]
        shares = softmax([m.log_evidence - constants.OWN_MARGIN, *(one.log_evidence for one in ladder)])
        shares[shares < constants.NEGLIGIBLE_SHARE] = 0
        parts = (share * one.mean() for one, share in zip(ladder, shares[1:], strict=True) if share)
        refined[j] = sum(parts, start=shares[0] * surfaces[j]) / shares.sum()
        change[own] = m.to_theta @ (refined[j] - surfaces[j]) @ to_rotated
        pull[own] = np.einsum("kab,bk->ak", m.precision, change[own])
    joint = (pull - posterior.vectors @ (posterior.kept * (posterior.vectors.T @ pull))) * posterior.gains
    # The step can overshoot where features are many for the rows. The residuals then grow severalfold.
    residuals = posterior.residuals - posterior.F @ joint @ posterior.unrotate
    if np.sum(residuals**2) > 2 * np.sum(posterior.residuals**2):
        return surfaces
    return {j: refined[j] + left[j] @ (joint - change)[own] @ right for j, own in fit.columns.items()}


def _peak(widths: tuple[int, ...], log_likelihoods: np.ndarray) -> int:
    """The likeliest width, by a parabola through the best of those that were tried and its neighbours."""
    best = int(log_likelihoods.argmax())
    if best in (0, len(widths) - 1):
        return widths[best]
    curvature, slope, _ = np.polyfit(widths[best - 1 : best + 2], log_likelihoods[best - 1 : best + 2], 2)
    return round(-slope / (2 * curvature)) if curvature < -1e-9 else widths[best]


def _measure(fit: Fit, j: int, feature: Variable, to_rotated: np.ndarray) -> _Measurements:
    posterior, own = fit.posterior, fit.columns[j]
    gains, vectors, scores = posterior.gains, posterior.vectors[own], posterior.F[:, own]
    # Per response component: the share of the prior variance that the data remove, along its eigenvectors.
    removed, directions = np.linalg.eigh((vectors * posterior.kept.T[:, None]) @ vectors.T)
    remaining = np.maximum(1 - removed, 1e-14) * gains[:, None]
    component, which = np.nonzero(removed > constants.FAINTEST)
    picked, variance = directions[component, :, which], remaining[component, which]
    strength = np.sqrt(removed[component, which] / variance)

    weights = feature.grid.weights * reciprocal(fit.data.candidate(j).scale)
    to_theta = (scores / np.sum(scores**2, axis=0)).T @ feature.centred * weights
    z, left = np.einsum("il,li->i", picked, posterior.mean[own][:, component]) / variance / strength, variance / gains[component]
    return _Measurements(
        z=z,
        in_s=picked * strength[:, None] @ to_theta,
        in_t=to_rotated.T[component],
        to_theta=to_theta,
        precision=(directions / remaining[:, None]) @ directions.transpose(0, 2, 1),
        log_evidence=float(np.sum(np.log(left) - z**2 * left) / 2),
    )


class _Radial:
    """One pair of widths: B = level + (a sum over knots, less its own mean)."""

    def __init__(self, m: _Measurements, grid_s: Grid, grid_t: Grid, widths: np.ndarray, level: float, spread: float) -> None:
        self._s, self._t = _knot_functions(grid_s, int(widths[0])), _knot_functions(grid_t, int(widths[1]))
        self._means = np.outer(grid_s.weights @ self._s, grid_t.weights @ self._t).ravel()
        self._z, self._flat, self._level = m.z, m.in_s.sum(axis=1) * m.in_t.sum(axis=1), level
        seen = (m.in_s @ self._s)[:, :, None] * (m.in_t @ self._t)[:, None]
        self._design = seen.reshape(len(m.z), len(self._means)) - np.outer(self._flat, self._means)
        self._fixed = np.eye(len(m.z)) + level * np.outer(self._flat, self._flat)
        self._scale = spread / max(1 - self._means @ self._means, 1e-3)
        factor = np.linalg.cholesky(self._fixed + self._scale * (self._design @ self._design.T))
        self.log_evidence = -np.sum(whitened(factor, m.z) ** 2) / 2 - np.log(factor.diagonal()).sum()

    def mean(self) -> np.ndarray:
        """The surface. The knots' heights have heavy tails, so that it may bend where the data ask for it."""
        variances = self._scale * constants.VARIANCE_SHARES / constants.KNOT_SHARES
        heights, dual = posterior_mean(self._design, self._z, self._fixed, variances, constants.KNOT_SHARES)
        surface = self._s @ heights.reshape(self._s.shape[1], -1) @ self._t.T
        return np.asarray(surface + self._level * self._flat @ dual - self._means @ heights)


def _knot_functions(grid: Grid, width: int) -> np.ndarray:
    """Radial basis functions of one width, scaled so that independent unit heights give mean variance 1."""
    return np.ones((1, 1)) if grid.size == 1 else _radial(grid.unit.tobytes(), width)


@lru_cache(maxsize=256)
def _radial(points: bytes, width: int) -> np.ndarray:
    grid, length = Grid(np.frombuffer(points)), constants.WIDTHS[width]
    centres = knots(int(np.ceil(constants.KNOTS_PER_WIDTH / length)) + 1)
    functions = np.exp(-(((grid.unit[:, None] - centres) / length) ** 2))
    return np.asarray(functions / np.sqrt(grid.weights @ np.sum(functions**2, axis=1)))
