"""Which features could stand in a selected one's place, with all other terms held."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import chdtri, expit, softmax

from fasten.plus.effects import Effect
from fasten.plus.evidence import log_sum
from fasten.plus.model import Fit, Terms
from fasten.plus.screen import ALIKE, SCREENED

HOPELESS = np.log(1e3)  # Rivals are tried in order of likeness, until half a batch is this far behind.
RELATION_LEVEL = 0.05  # The chance that independent features seem related. That only costs time.
T = TypeVar("T")


@dataclass(frozen=True)
class Place:
    """
    Attributes
    ----------
    features, log_factors, terms : the selected feature and then its rivals, each with its Bayes factor in this place
        and the model's terms then.
    neighbours : the rivals, and as many more of the next most alike.
    prior : the log odds that the place is taken at all.
    is_related : whether its effect goes with any other feature beyond chance, as that of a hidden factor would.
    """

    features: list[int]
    log_factors: np.ndarray
    terms: list[Terms]
    neighbours: list[int]
    prior: float
    is_related: bool

    @property
    def effect(self) -> Effect:
        present = expit(log_sum(self.log_factors) + self.prior)
        return Effect(np.array(self.features), present * softmax(self.log_factors))

    @property
    def is_contested(self) -> bool:
        return bool(np.any(self.log_factors[1:] > self.log_factors[0] - HOPELESS))

    @property
    def breadth(self) -> float:
        """The log posterior of all who could have the place, less that of the one who has it."""
        return float(log_sum(self.log_factors) - self.log_factors[0])


def places(fit: Fit, keep: list[int]) -> list[Place]:
    """Of each selected feature that need not be kept."""
    support, found = [j for j in fit.terms.support if j not in keep], []
    if not support:
        return []
    signatures = np.column_stack([signature(fit, j) for j in support])
    likeness = fit.data.screen(fit.posterior.noise).likeness(signatures)
    likeness[support, np.arange(len(support))] = -np.inf
    count, n_rows = len(fit.data.cosines), len(fit.data.T)
    others = likeness.copy()
    for levels in map(list, fit.data.categoricals):  # Its own levels go together in any case.
        others[levels] = np.where(np.isin(support, levels), -np.inf, others[levels])
    related = others.max(axis=0) * n_rows > chdtri(count, RELATION_LEVEL / likeness.size) - count
    likeness[[*fit.terms.support, *fit.references]] = -np.inf
    least = min(ALIKE + np.sqrt(4 * np.log(len(likeness) + 1) * count) / n_rows, 0.5)
    for j, alike, is_related in zip(support, likeness.T, related.tolist(), strict=True):
        is_alone = alike.max() <= least and j not in fit.terms.slopes
        tried = {j: (fit.terms.surfaces[j].log_factor, fit.terms) if is_alone else _in_place(fit, j, j)}
        for batch in batches(alike, least):
            tried |= {rival: _in_place(fit, rival, j) for rival in batch}
            best = max(factor for factor, _ in tried.values())
            if all(tried[k][0] < best - HOPELESS for k in batch[len(batch) // 2 :]):
                break
        factors, terms = zip(*tried.values(), strict=True)
        neighbours = np.argsort(-alike, kind="stable")[: min(2 * (len(tried) - 1), np.count_nonzero(alike > least))]
        prior = fit.prior_log_odds(j, is_slope=j not in fit.terms.surfaces)
        found.append(Place(list(tried), np.array(factors), list(terms), neighbours.tolist(), prior, is_related))
    return found


def batches(merits: np.ndarray, least: float) -> Iterator[list[int]]:
    """The features with more than the `least` merit, from the best down. Equal ones share a batch."""
    order = np.argsort(-merits, kind="stable")[: np.count_nonzero(merits > least)]
    while len(order):
        last = merits[order[:SCREENED][-1]]
        count = np.count_nonzero(merits[order] >= last - 1e-5 * abs(last))
        yield order[:count].tolist()
        order = order[count:]


def without(terms: dict[int, T], *features: int) -> dict[int, T]:
    return {j: one for j, one in terms.items() if j not in features}


def _in_place(fit: Fit, rival: int, j: int) -> tuple[float, Terms]:
    """The log Bayes factor of a rival that has the terms of feature j, and the terms then."""
    terms, total = fit.terms, 0.0
    if j in terms.surfaces:
        found = fit.evidence(rival, j)
        total, terms = found.log_factor, replace(terms, surfaces=without(terms.surfaces, j) | {rival: found})
    if j in terms.slopes:
        own, plain = terms.slopes[j].term, fit.data.term(rival)
        if plain is None:
            return -np.inf, terms
        factor, slope = fit.regression.evidence(replace(plain, lag=own.lag, blur=own.blur), j)
        total, terms = total + factor, replace(terms, slopes=without(terms.slopes, j) | {rival: slope})
    return total, terms


def signature(fit: Fit, j: int) -> np.ndarray:
    """(n,) the main direction, among the rows, of what feature j adds to the fit."""
    if j in fit.terms.slopes:
        b = fit.coefficients[list(fit.terms.slopes).index(j)]
        added = fit.terms.slopes[j].term.scores(b)
    else:
        added = fit.posterior.F[:, fit.columns[j]] @ fit.posterior.mean[fit.columns[j]]
    return np.asarray(added @ np.linalg.eigh(added.T @ added)[1][:, -1])
