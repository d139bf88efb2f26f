"""The model's predictions for rows that it has not seen, without a new search.

A fold's rows get next to no weight, and the posterior is learned again. That would flatter a feature that these very rows
helped to select. So only those stay in whose evidence is so strong that every fold would find them.
"""

from dataclasses import replace

import numpy as np

from fasten.plus.laplace import Mode
from fasten.plus.model import Fit
from fasten.plus.posterior import Posterior
from fasten.plus.shares import column_curves

UNSEEN = 1e-9  # The weight of a row that is held out.


def held_out_changes(fit: Fit, keep: list[int], folds: list[np.ndarray]) -> np.ndarray:
    """(n, m_t): how each row's fitted values change if its fold is held out. `folds` have the rows of each."""
    posterior, changes = fit.posterior, np.zeros((len(fit.data.T), fit.data.response.grid.size))
    for rows in folds:
        weights = np.where(np.isin(np.arange(len(changes)), rows), UNSEEN, 1)
        share, F = weights.mean(), posterior.F
        for j, own in sorted(fit.columns.items(), key=lambda item: -item[1].start):
            # Evidence grows in proportion to the rows, but what it costs to name a feature does not.
            found = fit.terms.surfaces[j]
            if (
                j not in keep
                and (found.log_factor - found.charge) * share**2 + found.charge + fit.prior_log_odds(j) < 0
            ):
                F = np.delete(F, own, axis=1)
        other = _reweighed(fit, F, weights)
        changes[rows] = (_fitted(other) - _fitted(posterior))[rows] @ posterior.rotation @ column_curves(fit)
    return changes


def _reweighed(fit: Fit, F: np.ndarray, weights: np.ndarray) -> Posterior:
    posterior, blocks = fit.posterior, []
    if isinstance(posterior, Mode):
        likelihood = replace(posterior.likelihood, weights=posterior.likelihood.weights * weights)
        return Mode.found(F, likelihood, likelihood.start(), posterior.dependence, posterior.noise.ratios)
    for block in posterior.blocks:
        dependence = replace(block.noise.dependence, importance=block.noise.dependence.importance * weights)
        blocks.append(
            replace(block, noise=replace(block.noise, dependence=dependence, weights=block.noise.weights * weights))
        )
    return Posterior.learned(F, posterior.T, blocks, fit.data.response.kernels)


def _fitted(posterior: Posterior) -> np.ndarray:
    """(n, K), for a new subject at an unknown time."""
    terms = posterior.T - posterior.residuals
    if not isinstance(posterior, Mode):
        return np.asarray(terms + posterior.noise.mean(posterior.residuals))
    factor, shift = posterior.likelihood.averaged(terms, posterior.eta)
    return np.asarray(factor * terms + shift)
