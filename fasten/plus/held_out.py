"""The model's predictions for rows that it has not seen, without a new search.

A fold's rows get next to no weight, and the posterior is learned again. That would flatter a feature that these very
rows helped to select. So only those stay in whose evidence is so strong that every fold would find them.
"""

from dataclasses import replace

import numpy as np

from fasten.plus.laplace import Mode
from fasten.plus.model import Fit, Terms
from fasten.runtime.progress import track

UNSEEN = 1e-9  # The weight of a row that is held out.


def held_out_changes(fit: Fit, keep: list[int], folds: list[np.ndarray]) -> np.ndarray:
    """(n, m_t): how each row's fitted values change if its fold is held out. `folds` have the rows of each."""
    whole = _fitted(fit)
    changes = np.zeros_like(whole)
    for rows in track(folds, len(folds), "Held-out rows"):
        weights, surfaces = np.where(np.isin(np.arange(len(whole)), rows), UNSEEN, 1), {}
        for j, found in fit.terms.surfaces.items():
            # Evidence grows with the rows, and the selected features' is too high. The cost of naming one stays.
            odds = (found.log_factor - found.charge) * weights.mean() ** 2 + found.charge + fit.prior_log_odds(j)
            if odds > 0 or j in keep:
                surfaces[j] = found
        changes[rows] = (_fitted(_reweighed(fit, replace(fit.terms, surfaces=surfaces), weights)) - whole)[rows]
    return changes


def _reweighed(fit: Fit, terms: Terms, weights: np.ndarray) -> Fit:
    posterior, blocks = fit.posterior, []
    if isinstance(posterior, Mode):
        likelihood = replace(posterior.likelihood, weights=posterior.likelihood.weights * weights)
        return replace(fit, posterior=replace(posterior, likelihood=likelihood)).moved(terms)
    for block in posterior.blocks:
        dependence = replace(block.noise.dependence, importance=block.noise.dependence.importance * weights)
        noise = replace(block.noise, dependence=dependence, weights=block.noise.weights * weights)
        blocks.append(replace(block, noise=noise))
    other = fit.moved(terms, blocks)
    return other.moved(terms) if terms.slopes else other  # Concurrent terms are fitted under the last posterior.


def _fitted(fit: Fit) -> np.ndarray:
    """(n, m_t), for a new subject at an unknown time."""
    posterior, response = fit.posterior, fit.data.response
    if not isinstance(posterior, Mode):
        residuals = fit.residual_curves()
        return np.asarray((response.values - residuals + posterior.noise.mean(residuals)) * response.scale)
    terms = posterior.T - posterior.residuals
    factor, shift = posterior.likelihood.averaged(terms, posterior.eta)
    return np.asarray((factor * terms + shift) @ response.basis.T)
