"""Credible sets where effects crowd each other: a Gibbs sampler over the places of all of them.

Holding the other features fixed, as `rivals` does, is too sure of itself when features are nearly alike. Two effects
that lie close together look like one between them, and where one effect is put moves the best place for the next.

So each effect is a slot, which is empty or holds a feature, and spare slots start empty. One slot at a time is drawn
anew given the others, under the model of `evidence`. The posterior of an effect is the mean of the distributions that
its slot was drawn from. Slots can trade places, so after each sweep they are matched to the means so far (Stephens,
2000).
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from fasten.plus import constants
from fasten.plus.evidence import log_factors
from fasten.plus.rivals import Effect
from fasten.plus.selection import prior_log_odds

EMPTY = -1


class Crowd:
    """
    Parameters
    ----------
    blocks : (candidates, L, rows), scaled so that the prior of their coefficients in component k has variance gains[k].
    response : (rows, K), with independent noise of variance 1.
    n_features, n_fixed : how many features there are, and how many are in the model beside the slots.
    """

    def __init__(
        self, blocks: np.ndarray, response: np.ndarray, gains: np.ndarray, n_features: int, n_fixed: int
    ) -> None:
        self._blocks, self._variances = blocks, np.outer(constants.STRENGTHS, gains)
        self._grams, self._moments = blocks @ blocks.swapaxes(1, 2), blocks @ response
        self._n_features, self._n_fixed = n_features, n_fixed
        self._products: dict[int, np.ndarray] = {}

    def posteriors(self, start: np.ndarray, n_spare: int) -> np.ndarray:
        """(slots, candidates): the probability that each effect lies with each candidate."""
        rng = np.random.default_rng(0)
        places = np.append(start, np.full(n_spare, EMPTY))
        strengths = np.full(len(places), constants.STRENGTH_WEIGHTS.argmax())
        total = np.zeros((len(places), len(self._blocks)))
        for sweep in range(-constants.SWEEPS // 5, constants.SWEEPS):
            shares = np.empty_like(total)
            for slot in range(len(places)):
                places[slot] = EMPTY
                chances = self._chances(places, strengths)
                shares[slot] = chances[:-1].reshape(len(self._blocks), -1).sum(axis=1)
                drawn = np.searchsorted(np.cumsum(chances), rng.uniform())
                if drawn < len(chances) - 1:
                    places[slot], strengths[slot] = divmod(drawn, len(constants.STRENGTHS))
            if sweep >= 0:
                total += shares[linear_sum_assignment(np.sqrt(total) @ np.sqrt(shares).T, maximize=True)[1]]
        return total / constants.SWEEPS

    def _chances(self, places: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """For one empty slot: of each candidate at each strength, and lastly of staying empty."""
        held, (count, block, n_outputs) = places[places != EMPTY], self._moments.shape
        cross = np.hstack([np.empty((count * block, 0)), *(self._product(j) for j in held)])
        own = cross.reshape(count, block, -1)[held].reshape(cross.shape[1], cross.shape[1])
        precisions = np.repeat(1 / self._variances[strengths[places != EMPTY]].T, block, axis=1)
        weighed = cross @ np.linalg.inv(own + precisions[:, :, None] * np.eye(len(own)))
        explained = weighed.reshape(n_outputs, count, block, -1) @ cross.reshape(count, block, -1).swapaxes(1, 2)
        fitted = weighed @ self._moments[held].reshape(-1, n_outputs).T[:, :, None]
        information = np.ascontiguousarray((self._grams - explained).swapaxes(0, 1))
        score = self._moments.swapaxes(1, 2) - fitted.reshape(n_outputs, count, block).swapaxes(0, 1)

        logs = log_factors(information, np.ascontiguousarray(score), self._variances)
        # Any of the empty slots could take the feature, so each has its share of the prior odds.
        prior = prior_log_odds(self._n_features, self._n_fixed + len(held)) - np.log(len(places) - len(held))
        logs += np.log(constants.STRENGTH_WEIGHTS) + prior
        logs[held] = -np.inf
        return np.asarray(softmax(np.append(logs, 0)))

    def _product(self, candidate: int) -> np.ndarray:
        """(candidates · L, L)."""
        if candidate not in self._products:
            self._products[candidate] = self._blocks.reshape(-1, self._blocks.shape[2]) @ self._blocks[candidate].T
        return self._products[candidate]


def effects_of(posteriors: np.ndarray, features: np.ndarray) -> list[Effect]:
    """Those that are more likely there than not, each led by its likeliest feature that no surer one has taken."""
    effects: list[Effect] = []
    for shares in posteriors[np.argsort(-posteriors.max(axis=1), kind="stable")]:
        order = np.lexsort((-shares, np.isin(features, [effect.features[0] for effect in effects])))
        if shares.sum() > 0.5:
            effects.append(Effect(features[order], shares[order]))
    return effects
