"""What users get from the posterior: surfaces in their own units, and their uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.feature import Feature
from fasten.curves.group import PIECE_ELEMENTS
from fasten.curves.surface import Surface
from fasten.plus.bands import uncertainty
from fasten.plus.model import Fit
from fasten.plus.refinement import refined_surfaces
from fasten.plus.response import reciprocal
from fasten.plus.screen import from_cosines
from fasten.plus.shares import column_curves, left_out_changes, mean_fit_variance
from fasten.plus.uncertainty import Uncertainty
from fasten.runtime.threads import map_threads, slices

SUMS = 8  # Partial sums of the fitted values that threads may hold at once.


@dataclass(frozen=True)
class Estimates:
    """
    Attributes
    ----------
    surfaces : (m_s, m_t) for each feature, in the units of the values and on s in [0, 1].
    """

    surfaces: dict[int, Surface]
    uncertainty: Uncertainty

    def times(self, factor: float) -> "Estimates":
        """The factor is itself uncertain, so the bands keep their width."""
        return Estimates({j: surface.scaled(factor) for j, surface in self.surfaces.items()}, self.uncertainty)


def estimates(fit: Fit, keep: list[int], inclusion: np.ndarray, with_background: bool) -> tuple[Estimates, np.ndarray]:
    """Of the selected features and those to `keep`, and their `terms_of`. `with_background` gives all a surface."""
    data, response, selected = fit.data, fit.data.response, sorted({*fit.terms.support, *keep})
    refined, weak, concurrent = refined_surfaces(fit), fit.weak_coefficients(with_background), _concurrent_terms(fit)
    own, curves = {}, response.basis.T * response.scale
    for j in range(data.features.n_features) if with_background and weak is not None else selected:
        feature = data.feature(j)
        parts = [refined[j].scaled(reciprocal(data.candidate(j).scale), response.scale)] if j in refined else []
        if weak is not None:
            parts.append(Surface.of(from_cosines(feature, len(weak)) @ weak[:, j], curves))
        own[j] = sum(parts[1:], start=parts[0]) if parts else Surface.zero(feature.grid.size, response.grid.size)
    for levels in fit.whole_categoricals:  # Each level is measured from the mean of all rows.
        parts = [own[j].scaled(share) for j, share in levels.items()]
        mean = np.ones((1, 1)) @ sum(parts[1:], start=parts[0])
        own |= {j: own[j] - Surface(np.ones((1, 1)), mean) for j in levels}
    surfaces = own | {j: own[j] + placed.scaled(in_t=beta) for j, (placed, beta, _) in concurrent.items()}

    terms = terms_of(data.feature, surfaces, response.values.shape)
    noise = _new_noise(fit, terms, is_dense := with_background and weak is not None)
    if is_dense:
        return Estimates(surfaces, Uncertainty.of_noise(noise, [len(surface) for surface in surfaces.values()])), terms
    slopes = [(selected.index(j), placed, root) for j, (placed, _, root) in concurrent.items()]
    return Estimates(surfaces, replace(uncertainty(fit, own, inclusion, noise), slopes=slopes)), terms


def _new_noise(fit: Fit, terms: np.ndarray, is_dense: bool) -> np.ndarray:
    """(m_t,) the variance of a prediction, beyond that of any surfaces with bands.

    A new response has the noise of all terms of N, and what the background adds beyond the surfaces. Another
    likelihood adds its noise itself.
    """
    posterior, squares = fit.posterior, column_curves(fit) ** 2
    counts, importance = posterior.noise.counts, posterior.noise.dependence.importance
    of_mean = np.array([one.mean_variance for one in posterior.column_noises]) @ squares
    if fit.data.sample.likelihood:
        return np.asarray(of_mean + is_dense * mean_fit_variance(fit))
    response = fit.data.response
    residuals = response.values * response.scale - terms
    residuals -= posterior.noise.mean(residuals)
    errors = (residuals + left_out_changes(fit)) ** 2 if is_dense else residuals**2 + posterior.fit_variances @ squares
    return np.asarray(counts @ errors / importance.sum() + 2 * of_mean)


def terms_of(feature: Callable[[int], Feature], surfaces: dict[int, Surface], shape: tuple[int, ...]) -> np.ndarray:
    """(n, m_t), the sum of the terms of these surfaces, for centred features."""
    features, longest = list(surfaces), max(map(len, surfaces.values()), default=1)
    step = max(len(features) / SUMS, PIECE_ELEMENTS / (shape[0] * longest))

    def of_piece(piece: slice) -> np.ndarray:
        return sum((surfaces[j].mapped(feature(j).integrals) for j in features[piece]), start=np.zeros(shape))

    return sum(map_threads(of_piece, slices(len(features), step), "Fitted values"), start=np.zeros(shape))


def _concurrent_terms(fit: Fit) -> dict[int, tuple[Surface, np.ndarray, np.ndarray]]:
    """For each, the (m_s, m_t) surface that β(t) multiplies, β, and a root of β's covariance."""
    found, scale = {}, fit.data.response.scale
    covariances = fit.regression.covariances() if fit.terms.slopes else []
    for (j, slope), b, covariance in zip(fit.terms.slopes.items(), fit.coefficients, covariances, strict=True):
        term, (values, vectors) = slope.term, np.linalg.eigh(covariance)
        placed = replace(Surface.zero(term.curves.grid.size, len(scale)), diagonals=(term.placement,)).scaled(1, scale)
        found[j] = placed, term.polynomials @ b, term.polynomials @ (vectors * np.sqrt(np.abs(values)))
    return found
