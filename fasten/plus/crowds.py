"""Where effects crowd each other: a Gibbs sampler over the places of all of them, with Λ, Σ and N held.

Holding the other features fixed is too sure of itself when features are nearly alike. Two effects that lie close
together look like one between them, and where one effect is put moves the best place for the next.

So each effect is a slot, which is empty or holds a feature, and spare slots start empty. One slot at a time is drawn
anew given the others. The posterior of an effect is the mean of the distributions that its slot was filled from. Slots
can trade places, so after each sweep they are matched to the means so far (Stephens, 2000).
"""

from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from fasten.plus.bayes_factors import log_factors
from fasten.plus.candidate import OWN, Candidate, PriorRoot
from fasten.plus.effects import Effect
from fasten.plus.evidence import common_choice
from fasten.plus.model import Fit
from fasten.plus.pencils import in_lanes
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


def _leading_scores(candidates: list[Candidate], shares: np.ndarray) -> np.ndarray:
    """(CROWD_RANK, candidates, n), under the mean of the kernels that have these `shares`.

    Features on one grid get the same functions. If each had its own, two near copies together would see more of an
    effect than either does, and would pass for two effects.
    """
    Z, weights = np.zeros((CROWD_RANK, len(candidates), len(candidates[0].scores))), shares + 1e-9
    weights[OWN:], alike = 0, defaultdict(list)
    for place, one in enumerate(candidates):
        alike[one.dictionary.spectrum.tobytes()].append((place, one))
    for group in alike.values():
        gram = np.mean([one.gram for _, one in group], axis=0)
        kernel = np.mean([one.mixture(weights / weights.sum()) for _, one in group], axis=0)
        factor = PriorRoot.of(kernel, gram).factor[:, :CROWD_RANK]
        for place, one in group:
            Z[: factor.shape[1], place] = (one.scores @ factor).T / np.sqrt(np.vdot(kernel, one.gram))
    return Z


class Crowd:
    """The surfaces of the `crowded` features may move to any features of the `pool`, which includes them."""

    def __init__(self, fit: Fit, crowded: list[int], pool: list[int]) -> None:
        self._pool, self._start = np.array(pool), np.array([pool.index(j) for j in crowded])
        self._prior_log_odds, self._n_fixed = fit.data.prior_log_odds, len(fit.chosen) - len(crowded)
        posterior = fit.posterior.without([fit.columns[j] for j in crowded])
        columns = np.argsort(-posterior.gains)[:CROWD_RANK]
        size = np.exp(np.mean([np.log(fit.terms.surfaces[j].size) for j in crowded]))
        self._gains = np.outer(posterior.gains[columns] / posterior.scale, size * STRENGTHS)

        Z = _leading_scores([fit.data.candidate(j) for j in pool], common_choice(fit.lent).sum(axis=1))
        white = posterior.whitened_by_column(Z.reshape(-1, Z.shape[2]).T, columns)
        self._blocks = np.ascontiguousarray(white.swapaxes(1, 2)).reshape(len(columns), *Z.shape)
        # (K, rank + 1, rank, candidates): each one's H, and then its m.
        grams = np.einsum("kacn,kbcn->kabc", self._blocks, self._blocks)
        self._bordered = np.concatenate([grams, (Z @ posterior.dual[:, columns]).transpose(2, 0, 1)[:, None]], axis=1)
        typical = posterior.measure(Z[0, self._start].T, None, fit.data.groupings.get(crowded[0]))
        self._misfits, self._products = typical.misfits[columns], dict[int, np.ndarray]()
        self._freedom, self._known = typical.freedom, dict[tuple[tuple[int, int], ...], np.ndarray]()

    def effects(self, seed: int) -> list[Effect]:
        """Those that are more likely there than not, each led by its likeliest feature that no surer one has taken."""
        posteriors = self._posteriors(np.random.default_rng(seed))
        # Copies differ by Monte Carlo error alone.
        squares = np.sum(self._bordered[:, -1] ** 2, axis=(0, 1))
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
        held = tuple(sorted(pair for pair in zip(places.tolist(), strengths.tolist(), strict=True) if pair[0] != EMPTY))
        if held not in self._known:
            logs = self._log_factors([j for j, _ in held], [strength for _, strength in held])
            # Any of the empty slots could take the feature, so each has its share of the prior odds.
            logs += self._prior_log_odds(self._n_fixed + len(held))
            self._known[held] = softmax(np.append(logs, np.log((len(places) - len(held)) * len(STRENGTHS))))
        return self._known[held]

    def _log_factors(self, held: list[int], strengths: list[int]) -> np.ndarray:
        """(candidates, STRENGTHS), given the `held` candidates."""
        n_columns, rank, count, _ = self._blocks.shape
        bordered, misfits, size = self._bordered.copy(), self._misfits, len(held) * rank
        if held:
            cross = np.concatenate([self._product(j) for j in held], axis=1)
            precision = cross.reshape(n_columns, size, rank, count)[..., held].swapaxes(2, 3).reshape(-1, size, size)
            precision = precision + np.eye(size) / np.repeat(self._gains[:, strengths], rank, axis=1)[:, None]
            root = np.linalg.inv(np.linalg.cholesky(precision))
            moments = root @ self._bordered[:, -1, :, held].transpose(1, 0, 2).reshape(n_columns, size, 1)
            white = root @ cross
            bordered[:, -1] -= (moments.swapaxes(1, 2) @ white).reshape(n_columns, rank, count)
            white, misfits = white.reshape(n_columns, size, rank, count), misfits - np.sum(moments**2, axis=(1, 2))
            for a in range(rank):
                bordered[:, a, : a + 1] -= np.einsum("ksc,ksbc->kbc", white[:, :, a], white[:, :, : a + 1])
        logs = log_factors(in_lanes(np.moveaxis(bordered, -1, 0)), count, misfits, self._gains, self._freedom)
        logs[held] = -np.inf
        return logs

    def _product(self, candidate: int) -> np.ndarray:
        """(K, rank, rank · candidates)."""
        if candidate not in self._products:
            tall = self._blocks.reshape(len(self._blocks), -1, self._blocks.shape[3])
            self._products[candidate] = self._blocks[:, :, candidate] @ tall.swapaxes(1, 2)
        return self._products[candidate]
