"""Give each surface a width of its own: one step of expectation propagation.

A separable prior has a closed form, but makes all surfaces equally smooth. So divide each feature's
prior out of its posterior. What is left says all that the data know of that surface, as a few
measurements z_i = φ_iᵀ B ψ_i + N(0, 1). Average the surface over a ladder of widths and scales,
weighted by their evidence on these. Then let the joint model absorb the changes, so that correlated
features stay consistent with each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fasten.curves.variable import Variable
from fasten.plus.smoothness import WIDTHS, single_factor
from fasten.plus.surfaces import SurfaceFit

WIDTH_STEPS = (-1, 0, 1)
SCALES = (0.5, 1.0, 2.0)
FAINTEST = 1e-3  # Measurements with a signal-to-noise ratio below this are left out.
MAX_MEASUREMENTS = 120  # With more, the data outweigh the prior, and the step is skipped.
WEIGHT_ROUNDS = 5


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
    if fit.width_t is None or np.count_nonzero(posterior.kept > FAINTEST) > MAX_MEASUREMENTS * len(features):
        return surfaces
    to_rotated = (fit.basis * response.grid.weights[:, None] / response.size**2) @ posterior.rotation
    parts = zip(
        features, fit.left, fit.by_feature(posterior.spectrum.vectors), fit.by_feature(posterior.mean), strict=True
    )
    measured = [_measure(fit, to_rotated, *part) for part in parts]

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
    widths = np.clip(np.add.outer(WIDTH_STEPS, [fit.width_s, fit.width_t]), 0, len(WIDTHS) - 1)
    ladders = [
        [_Candidate(m, feature, response, pair, unit * level, unit * spread) for pair in widths]
        for m, feature, unit in zip(measured, features, units, strict=True)
    ]
    weights = _mixture_weights(np.array([[candidate.log_evidence for candidate in ladder] for ladder in ladders]))

    refined, pulls = [], []
    for ladder, shares, m, feature, old in zip(ladders, weights, measured, features, surfaces, strict=True):
        surface = sum(candidate.mean(share) for candidate, share in zip(ladder, shares, strict=True))
        refined.append(surface * np.outer(feature.sd > 0, response.sd > 0))
        change = m.to_theta @ (refined[-1] - old) @ to_rotated
        pulls.append((change, np.einsum("kab,bk->ak", m.precision, change)))
    change, pull = (np.concatenate(arrays) for arrays in zip(*pulls, strict=True))
    vectors = posterior.spectrum.vectors
    joint = (pull - vectors @ (posterior.kept * (vectors.T @ pull))) * posterior.gains
    return [surface + spill for surface, spill in zip(refined, fit.surfaces(joint - change), strict=True)]


def _measure(
    fit: SurfaceFit, to_rotated: np.ndarray, feature: Variable, left: np.ndarray, vectors: np.ndarray, mean: np.ndarray
) -> _Measurements:
    gains = fit.posterior.gains
    # Per response component: the share of the prior variance that the data remove, along its eigenvectors.
    removed, directions = np.linalg.eigh((vectors * fit.posterior.kept.T[:, None]) @ vectors.T)
    remaining = np.maximum(1 - removed, 1e-14) * gains[:, None]
    component, which = np.nonzero(removed > FAINTEST)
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
    """One pair of widths at each of SCALES: B = level + (a smooth process less its own mean)."""

    def __init__(
        self, m: _Measurements, feature: Variable, response: Variable, widths: np.ndarray, level: float, spread: float
    ) -> None:
        self._s, self._t = single_factor(feature.grid, int(widths[0])), single_factor(response.grid, int(widths[1]))
        self._a, self._b = m.in_s @ self._s, m.in_t @ self._t
        self._mean_s, self._mean_t = feature.grid.weights @ self._s, response.grid.weights @ self._t
        self._flat = m.in_s.sum(axis=1) * m.in_t.sum(axis=1)
        of_mean = (self._mean_s @ self._mean_s) * (self._mean_t @ self._mean_t)
        self._level, self._scales = level, np.array(SCALES) * spread / max(1 - of_mean, 1e-3)

        cross = np.outer((self._a @ self._mean_s) * (self._b @ self._mean_t) - of_mean / 2 * self._flat, self._flat)
        varying = (self._a @ self._a.T) * (self._b @ self._b.T) - cross - cross.T
        fixed = np.eye(len(m.z)) + level * np.outer(self._flat, self._flat)
        self._solutions, self.log_evidence = np.zeros((len(SCALES), len(m.z))), np.zeros(len(SCALES))
        for index, scale in enumerate(self._scales if len(m.z) else ()):
            factor, self._solutions[index], failed = lapack.dposv(fixed + scale * varying, m.z)
            evidence = -m.z @ self._solutions[index] / 2 - np.log(np.abs(factor.diagonal())).sum()
            self.log_evidence[index] = -1e300 if failed else evidence

    def mean(self, shares: np.ndarray) -> np.ndarray:
        """The posterior means of the surface, summed with one share for each scale."""
        weights = (shares * self._scales) @ self._solutions
        core = (self._a.T * weights) @ self._b - (self._flat @ weights) * np.outer(self._mean_s, self._mean_t)
        level = self._level * self._flat @ (shares @ self._solutions)
        return self._s @ core @ self._t.T + (level - self._mean_s @ core @ self._mean_t)


def _mixture_weights(log_evidence: np.ndarray) -> np.ndarray:
    """Each feature's weights on the candidates, under prior weights that all features share and learn."""
    evidence = np.exp(log_evidence - log_evidence.max(axis=(1, 2), keepdims=True))
    prior = np.ones(evidence.shape[1:])
    for _ in range(WEIGHT_ROUNDS + 1):
        weights = evidence * prior
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        prior = weights.sum(axis=0) + 1 / prior.size
    return weights
