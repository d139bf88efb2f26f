"""Where effects crowd each other: a Gibbs sampler over the places of all of them, with Λ, Σ and N held.

Holding the other features fixed is too sure of itself when features are nearly alike. Two effects that lie close
together look like one between them, and where one effect is put moves the best place for the next.

So each effect is a slot, which is empty or holds a feature, and spare slots start empty. One slot at a time is drawn
anew given the others. The posterior of an effect is the mean of the distributions that its slot was filled from. Slots
can trade places, so after each sweep they are matched to the means so far (Stephens, 2000).
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from fasten.plus.bayes_factors import log_factors
from fasten.plus.effects import Effect
from fasten.plus.evidence import common_choice, prior_log_odds
from fasten.plus.model import Fit
from fasten.plus.rivals import Place

CROWD_RANK = 4  # The directions of a feature, and the columns of the response, that the sampler sees.
SWEEPS = 60  # Each adds whole distributions, not draws, so few are enough.
LARGEST = 8
EMPTY = -1
STRENGTHS = np.array([1 / 3, 1, 3])  # An effect's τ over the typical one.


def crowded_effects(fit: Fit, places: list[Place]) -> list[Effect]:
    """The sampler's time grows as the cube of the slots. So it takes the LARGEST most alike places at a time."""
    effects: list[Effect] = []
    while places:
        near = set(places[0].neighbours)
        places = sorted(places, key=lambda one: -len(near.intersection(one.neighbours)))
        these, places = places[:LARGEST], places[LARGEST:]
        own, taken = [one.features[0] for one in these], [one.features[0] for one in effects]
        pool = sorted({*own, *(j for one in these for j in one.neighbours if j not in taken)})
        effects += Crowd(fit, own, pool).effects(fit.data.seed)
    return effects


class Crowd:
    """The surfaces of the `crowded` features may move to any features of the `pool`, which includes them."""

    def __init__(self, fit: Fit, crowded: list[int], pool: list[int]) -> None:
        self._pool, self._start = np.array(pool), np.array([pool.index(j) for j in crowded])
        self._n_features, self._n_fixed = fit.data.features.n_features, len(fit.terms.support) - len(crowded)
        posterior, rank = fit.posterior.without([fit.columns[j] for j in crowded]), CROWD_RANK
        columns = np.argsort(-posterior.gains)[:rank]
        size = np.exp(np.mean([np.log(fit.terms.surfaces[j].size) for j in crowded]))
        self._gains = np.outer(posterior.gains[columns] / posterior.scale, size * STRENGTHS)

        shares, Z = common_choice(fit.lent).sum(axis=1), np.zeros((len(pool), rank, len(posterior.T)))
        for block, j in zip(Z, pool, strict=True):
            candidate = fit.data.candidate(j)
            own = shares[: len(candidate.kernels)] + 1e-9
            root = np.tensordot(own / own.sum(), candidate.roots @ candidate.roots.swapaxes(1, 2), 1)
            values, vectors = np.linalg.eigh(root)
            block[: len(values)] = (candidate.directions @ (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :rank]).T
        # (K, candidates, rank, n), and (K, n)
        self._blocks = posterior.whitened_by_column(Z.reshape(-1, Z.shape[2]).T, columns).swapaxes(1, 2)
        self._blocks = np.ascontiguousarray(self._blocks).reshape(len(columns), *Z.shape)
        self._grams, self._moments = (
            self._blocks @ self._blocks.swapaxes(2, 3),
            (Z @ posterior.dual[:, columns]).transpose(2, 0, 1),
        )
        self._misfits, self._products = posterior.misfits[columns], dict[int, np.ndarray]()
        self._freedom = posterior.freedom

    def effects(self, seed: int) -> list[Effect]:
        """Those that are more likely there than not, each led by its likeliest feature that no surer one has taken."""
        posteriors = self._posteriors(np.random.default_rng(seed))
        # Copies differ by Monte Carlo error alone.
        squares = np.sum(self._moments**2, axis=(0, 2))
        kinds = np.unique(np.round(np.log(squares + 1e-300), 7), return_inverse=True)[1]
        found: list[Effect] = []
        for shares in posteriors[np.argsort(-posteriors.max(axis=1), kind="stable")]:
            even = (np.bincount(kinds, shares) / np.bincount(kinds))[kinds]
            order = np.lexsort((-even, np.isin(self._pool, [effect.features[0] for effect in found])))
            if even.sum() > 0.5:
                found.append(Effect(self._pool[order], even[order]))
        return found

    def _posteriors(self, rng: np.random.Generator) -> np.ndarray:
        """(slots, candidates): the probability that each effect lies with each candidate."""
        places = np.append(self._start, np.full(1 + len(self._start) // 3, EMPTY))
        strengths, total = np.ones(len(places), np.intp), np.zeros((len(places), len(self._pool)))
        for sweep in range(-SWEEPS // 5, SWEEPS):
            shares = np.zeros_like(total)
            for slot in range(len(places)):
                places[slot] = EMPTY
                chances = self._chances(places, strengths)
                if (drawn := np.searchsorted(np.cumsum(chances), rng.uniform())) < len(chances) - 1:
                    places[slot], strengths[slot] = divmod(drawn, len(STRENGTHS))
                    shares[slot] = chances[:-1].reshape(len(self._pool), -1).sum(axis=1) / chances[:-1].sum()
            if sweep >= 0:
                total += shares[linear_sum_assignment(np.sqrt(total) @ np.sqrt(shares).T, maximize=True)[1]]
        return total / SWEEPS

    def _chances(self, places: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """For one empty slot: of each candidate at each strength, and lastly of staying empty."""
        held, (n_columns, count, rank, _) = places[places != EMPTY], self._blocks.shape
        cross = np.concatenate([np.empty((n_columns, count, rank, 0)), *(self._product(j) for j in held)], axis=3)
        size = cross.shape[3]
        precisions = np.repeat(1 / self._gains[:, strengths[places != EMPTY]], rank, axis=1)
        covariance = np.linalg.inv(
            cross[:, held].reshape(n_columns, size, size) + precisions[:, :, None] * np.eye(size)
        )
        weighed = (cross.reshape(n_columns, count * rank, size) @ covariance).reshape(cross.shape)
        moments = self._moments[:, held].reshape(n_columns, size, 1)
        information = self._grams - weighed @ cross.swapaxes(2, 3)
        score = self._moments - (weighed.reshape(n_columns, count * rank, size) @ moments).reshape(self._moments.shape)
        misfits = self._misfits - np.sum(moments * (covariance @ moments), axis=(1, 2))

        logs = log_factors(
            information.swapaxes(0, 1).copy(), score.swapaxes(0, 1).copy(), misfits, self._gains, self._freedom
        )
        # Any of the empty slots could take the feature, so each has its share of the prior odds.
        logs += prior_log_odds(self._n_features, self._n_fixed + len(held)) - np.log(
            (len(places) - len(held)) * len(STRENGTHS)
        )
        logs[held] = -np.inf
        return np.asarray(softmax(np.append(logs, 0)))

    def _product(self, candidate: int) -> np.ndarray:
        """(K, candidates, rank, rank)."""
        if candidate not in self._products:
            n_columns, count, rank, n_rows = self._blocks.shape
            product = self._blocks.reshape(n_columns, -1, n_rows) @ self._blocks[:, candidate].swapaxes(1, 2)
            self._products[candidate] = product.reshape(n_columns, count, rank, rank)
        return self._products[candidate]
