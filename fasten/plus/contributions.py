"""What each feature with a term contributes: its evidence, and the error that would come back without it."""

from dataclasses import replace

import numpy as np

from fasten.curves.surface import Surface
from fasten.plus.laplace import Mode
from fasten.plus.model import Fit
from fasten.plus.rivals import without
from fasten.plus.shares import column_curves, variance_of


def log_factor(fit: Fit, features: list[int]) -> float:
    """The log Bayes factor of these features' terms, given all others."""
    if len(features) > 1:
        rest = fit.moved(replace(fit.terms, surfaces=without(fit.terms.surfaces, *features)))
        charges = sum(fit.terms.surfaces[j].charge for j in features)
        return fit.posterior.log_likelihood + charges - rest.posterior.log_likelihood
    j = features[0]
    surface, slope = fit.terms.surfaces.get(j), fit.terms.slopes.get(j)
    return float((surface.log_factor if surface else 0) + (fit.regression.evidence(slope.term, j)[0] if slope else 0))


def variance_share(fit: Fit, j: int, surface: Surface, rest: float) -> float:
    """The variance of this term over that of the response. On a link's scale, `rest` is the share of a row's noise."""
    term, posterior, response = surface.mapped(fit.data.feature(j).integrals), fit.posterior, fit.data.response
    if isinstance(posterior, Mode):
        return variance_of(fit, term) * rest / posterior.likelihood.noise_variance(posterior.eta)
    return variance_of(fit, term) / variance_of(fit, response.values * response.scale)


def loss_without(fit: Fit, features: list[int]) -> float:
    """The fall in R², or in the share of deviance explained, if these features are dropped.

    The other terms move as the posterior says they would, given that these surfaces are zero.
    """
    posterior, response = fit.posterior, fit.data.response
    removed = np.zeros_like(posterior.T)
    if len(own := np.r_[0:0, *(fit.columns[j] for j in features if j in fit.columns)]):
        vectors = posterior.vectors[own]
        pull = np.linalg.solve(posterior.remaining(own), posterior.mean[own].T[:, :, None])[:, :, 0].T
        removed = posterior.F[:, own] @ pull - posterior.row_vectors @ (posterior.kept * (vectors.T @ pull))
        removed -= posterior.noise.mean(removed)
    if isinstance(posterior, Mode):
        likelihood, eta = posterior.likelihood, posterior.eta
        rest = eta - removed @ posterior.unrotate
        factor, shift = likelihood.averaged(rest, eta)
        return max(likelihood.explained(eta) - likelihood.explained(factor * rest + shift), 0)
    residuals, added = fit.residual_curves() * response.scale, removed @ column_curves(fit)
    if slope := fit.terms.slopes.get(j := features[0]):
        beta = slope.term.polynomials @ fit.coefficients[list(fit.terms.slopes).index(j)]
        added = added + slope.term.values * beta * response.scale
    change = variance_of(fit, residuals + added) - variance_of(fit, residuals)
    return max(change / variance_of(fit, response.values * response.scale), 0)
