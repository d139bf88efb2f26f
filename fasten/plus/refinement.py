"""Give each surface a width of its own: one step of expectation propagation.

A separable prior has a closed form, but makes all surfaces equally smooth. So divide each feature's
prior out of its posterior. What is left says all that the data know of that surface, as a few
measurements z_i = φ_iᵀ B ψ_i + N(0, 1). Average the surface over three pairs of widths,
weighted by their evidence on these. Then let the joint model absorb the changes, so that correlated
features stay consistent with each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.heavy_tails import posterior_mean, whitened
from fasten.plus.smoothness import knot_functions
from fasten.plus.surfaces import SurfaceFit


@dataclass(frozen=True)
class _Measurements:
    """z = diag(in_s B in_tᵀ) + N(0, I). `to_theta` maps a surface's rows to those of Θ_j."""

    z: np.ndarray
    in_s: np.ndarray
    in_t: np.ndarray
    to_theta: np.ndarray
    precision: np.ndarray


def refined_surfaces(fit: SurfaceFit, features: list[Variable], response: Variable) -> list[np.ndarray]:
    posterior = fit.posterior
    surfaces = fit.surfaces(posterior.mean)
    if (
        fit.width_t is None
        or fit.boost
        or np.count_nonzero(posterior.kept > constants.FAINTEST) > constants.MAX_MEASUREMENTS * len(features)
    ):
        return surfaces
    widths = np.clip(np.add.outer((-1, 0, 1), [fit.width_s, fit.width_t]), 0, len(constants.WIDTHS) - 1)
    grids = max((feature.grid for feature in features), key=lambda grid: grid.size), response.grid
    if (
        np.prod([knot_functions(grid, int(w)).shape[1] for grid, w in zip(grids, widths[-1], strict=True)])
        > constants.MAX_KNOTS
    ):
        return surfaces
    to_rotated = (fit.basis * response.grid.weights[:, None] / response.size**2) @ posterior.rotation
    parts = zip(fit.left, fit.by_feature(posterior.spectrum.vectors), fit.by_feature(posterior.mean), strict=True)

    # The mean level of a surface, and its variation about that, each get a variance in the feature's units.
    units = np.array([scale / feature.size**2 for scale, feature in zip(fit.scales, features, strict=True)])
    levels = np.array([f.grid.weights @ b @ response.grid.weights for f, b in zip(features, surfaces, strict=True)])
    spreads = [
        f.grid.weights @ (b - m) ** 2 @ response.grid.weights
        for f, b, m in zip(features, surfaces, levels, strict=True)
    ]
    total = posterior.gains @ (fit.right**2 @ response.grid.weights)
    level = np.mean(levels**2 / units) + 0.2 * total / len(features)
    spread = np.mean(spreads / units) + 0.2 * total / len(features)
    refined, pulls = [], []
    for feature, part, old, unit in zip(features, parts, surfaces, units, strict=True):
        m = _measure(fit, to_rotated, feature, *part)
        ladder = [_Candidate(m, feature, response, pair, unit * level, unit * spread) for pair in widths]
        shares = softmax([candidate.log_evidence for candidate in ladder])
        shares[shares < constants.NEGLIGIBLE_SHARE] = 0
        surface = sum(share * one.mean() for one, share in zip(ladder, shares, strict=True) if share) / shares.sum()
        refined.append(surface * np.outer(feature.sd > 0, response.sd > 0))
        change = m.to_theta @ (refined[-1] - old) @ to_rotated
        pulls.append((change, np.einsum("kab,bk->ak", m.precision, change)))
    change, pull = (np.concatenate(arrays) for arrays in zip(*pulls, strict=True))
    vectors = posterior.spectrum.vectors
    joint = (pull - vectors @ (posterior.kept * (vectors.T @ pull))) * posterior.gains
    refined = [surface + spill for surface, spill in zip(refined, fit.surfaces(joint - change), strict=True)]
    # The step can overshoot where features are many for the rows. Its residuals then grow severalfold.
    is_sound = _misfit(refined, features, response) <= 2 * _misfit(surfaces, features, response)
    return refined if is_sound else surfaces


def _misfit(surfaces: list[np.ndarray], features: list[Variable], response: Variable) -> float:
    terms = (one.centred @ (b * one.grid.weights[:, None]) for one, b in zip(features, surfaces, strict=True))
    return float(np.sum((response.centred - sum(terms)) ** 2 @ response.grid.weights))


def _measure(
    fit: SurfaceFit, to_rotated: np.ndarray, feature: Variable, left: np.ndarray, vectors: np.ndarray, mean: np.ndarray
) -> _Measurements:
    gains = fit.posterior.gains
    # Per response component: the share of the prior variance that the data remove, along its eigenvectors.
    removed, directions = np.linalg.eigh((vectors * fit.posterior.kept.T[:, None]) @ vectors.T)
    remaining = np.maximum(1 - removed, 1e-14) * gains[:, None]
    component, which = np.nonzero(removed > constants.FAINTEST)
    picked, variance = directions[component, :, which], remaining[component, which]
    strength = np.sqrt(removed[component, which] / variance)

    scores = feature.centred @ (left * feature.grid.weights[:, None])
    to_theta = (scores / np.sum(scores**2, axis=0)).T @ feature.centred * feature.grid.weights
    return _Measurements(
        z=np.einsum("il,li->i", picked, mean[:, component]) / variance / strength,
        in_s=picked * strength[:, None] @ to_theta,
        in_t=to_rotated.T[component],
        to_theta=to_theta,
        precision=(directions / remaining[:, None]) @ directions.transpose(0, 2, 1),
    )


class _Candidate:
    """One pair of widths: B = level + (a sum over knots, less its own mean)."""

    def __init__(
        self, m: _Measurements, feature: Variable, response: Variable, widths: np.ndarray, level: float, spread: float
    ) -> None:
        self._s, self._t = knot_functions(feature.grid, int(widths[0])), knot_functions(response.grid, int(widths[1]))
        self._means = np.outer(feature.grid.weights @ self._s, response.grid.weights @ self._t).ravel()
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
