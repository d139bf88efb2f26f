"""What users get from the posterior: surfaces in their own units, and their uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.plus.kernels import cosines
from fasten.plus.model import Fit
from fasten.plus.refinement import refined_surfaces
from fasten.plus.response import reciprocal
from fasten.plus.shares import column_curves, left_out_changes
from fasten.plus.uncertainty import Uncertainty


@dataclass(frozen=True)
class Estimates:
    """
    Attributes
    ----------
    surfaces : (m_s, m_t) for each feature, in the units of the values and on s in [0, 1].
    """

    surfaces: dict[int, np.ndarray]
    uncertainty: Uncertainty

    def times(self, factor: float) -> "Estimates":
        uncertainty = replace(self.uncertainty, curves=factor * self.uncertainty.curves)
        return Estimates({j: factor * surface for j, surface in self.surfaces.items()}, uncertainty)


def estimates(fit: Fit, keep: list[int], with_background: bool) -> Estimates:
    """Of the selected features and those to `keep`. `with_background` gives every feature a surface."""
    data, posterior, response = fit.data, fit.posterior, fit.data.response
    selected, sizes = sorted({*fit.terms.support, *keep}), fit.terms.background
    own, diagonals = _own_surfaces(fit)
    weak = None if sizes is None else data.background.coefficients(sizes, posterior, with_background)
    to_curves = response.basis.T * response.scale
    surfaces = {}
    for j in range(data.features.n_features) if with_background and weak is not None else selected:
        feature = data.feature(j)
        surfaces[j] = own.get(j, np.zeros((feature.grid.size, response.grid.size)))
        if weak is not None:
            surfaces[j] = surfaces[j] + from_cosines(feature, len(weak)) @ weak[:, j] @ to_curves

    is_dense, curves = len(surfaces) > len(selected), column_curves(fit)
    noise = _new_noise(fit, surfaces, is_dense)
    if is_dense:
        uncertainty = Uncertainty.of_noise(noise, [len(surface) for surface in surfaces.values()])
    else:
        factors, vectors = zip(*(_spread(fit, j) for j in selected), strict=True) if selected else ((), ())
        added = [(selected.index(j), variance) for j, variance in diagonals.items()]
        roots = np.sqrt(posterior.gains)[:, None] * curves
        uncertainty = Uncertainty(list(factors), list(vectors), posterior.kept, roots, noise, added)
    return Estimates(surfaces, uncertainty)


def _new_noise(fit: Fit, surfaces: dict[int, np.ndarray], is_dense: bool) -> np.ndarray:
    """(m_t,) the variance of a prediction, beyond that of any surfaces with bands.

    A new response has the noise of all terms of N, and what the background adds beyond the surfaces. Another
    likelihood adds its noise itself.
    """
    posterior, squares = fit.posterior, column_curves(fit) ** 2
    counts, importance = posterior.noise.counts, posterior.noise.dependence.importance
    of_mean = np.array([one.mean_variance for one in posterior.column_noises]) @ squares
    if fit.data.sample.likelihood:
        return np.asarray(of_mean + is_dense * posterior.fit_variances.mean(axis=0) @ squares)
    response = fit.data.response
    residuals = response.values * response.scale - terms_of(fit.data.features, surfaces, response.grid.size)
    residuals -= posterior.noise.mean(residuals)
    errors = (residuals + left_out_changes(fit)) ** 2 if is_dense else residuals**2 + posterior.fit_variances @ squares
    return np.asarray(counts @ errors / importance.sum() + 2 * of_mean)


def terms_of(features: Features, surfaces: dict[int, np.ndarray], n_points: int) -> np.ndarray:
    """(n, m_t), the sum of the terms of these surfaces, for centred features."""
    total = np.zeros((len(features), n_points))
    for j, surface in surfaces.items():
        feature = Variable.feature(features, j)
        total += feature.centred * feature.grid.weights @ surface
    return total


def _own_surfaces(fit: Fit) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
    """Without the background. Also the variances that concurrent terms add."""
    scale, variances = fit.data.response.scale, {}
    surfaces = {
        j: b * np.outer(reciprocal(fit.data.candidate(j).scale), scale) for j, b in refined_surfaces(fit).items()
    }
    for (j, slope), b, covariance in zip(
        fit.terms.slopes.items(), fit.coefficients, fit.regression.covariances(), strict=True
    ):
        term = slope.term
        placed = term.placement * scale / term.curves.grid.weights[:, None]
        surfaces[j] = surfaces.get(j, 0) + placed * (term.polynomials @ b)
        variances[j] = placed**2 * np.sum(term.polynomials @ covariance * term.polynomials, axis=1)
    return surfaces, variances


def from_cosines(feature: Variable, count: int) -> np.ndarray:
    """(m_s, B): the functions whose integrals against the feature's own values are its cosine scores."""
    grid = feature.grid
    return np.asarray(cosines(grid.size, count) * (feature.inverse_sd / grid.size / grid.weights)[:, None])


def _spread(fit: Fit, j: int) -> tuple[np.ndarray, np.ndarray]:
    """A root of the prior of feature j's whole surface, and its rows of V."""
    data, posterior = fit.data, fit.posterior
    feature, vectors = data.feature(j), posterior.vectors[:0]
    factor = np.zeros((feature.grid.size, 0))
    if j in fit.columns:
        candidate, vectors = data.candidate(j), posterior.vectors[fit.columns[j]]
        factor = candidate.dictionary.basis @ fit.factors[j] * reciprocal(candidate.scale)[:, None]
    if fit.terms.background is not None:
        root = np.sqrt(data.background.spectrum(fit.terms.background))
        factor = np.hstack([from_cosines(feature, len(root)) * root, factor])
        vectors = np.vstack([posterior.along(data.cosines[:, j].T * root).T / np.sqrt(posterior.values), vectors])
    return factor * np.sqrt(_excess(fit, vectors)), vectors


def _excess(fit: Fit, vectors: np.ndarray) -> float:
    """Rows that say most about a feature may be noisier than the rest. Its band then widens, as a sandwich's would."""
    posterior = fit.posterior
    reach = posterior.F @ (posterior.vectors * (posterior.kept.max(axis=1) / posterior.values) @ vectors.T)
    influences = posterior.noise.counts * np.sum(reach**2, axis=1)
    return max(float(posterior.row_errors @ influences / (influences.sum() + 1e-300)), 1.0)
