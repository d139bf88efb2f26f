"""Draw folds and samples so that each has its share of every kind of row, such as a rare class."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

TRIES = 20


@dataclass(frozen=True)
class Strata:
    """`holds` is (units, kinds): whether each unit has a row of each kind. The rarest kind is first.

    A unit is what is drawn whole: a row, a subject or a block of time.
    """

    holds: np.ndarray

    @classmethod
    def of(cls, marks: np.ndarray, units: np.ndarray) -> "Strata":
        """From the (n, kinds) marks of the rows, and their units, which count from 0."""
        holds = np.zeros((units.max() + 1, marks.shape[1]), bool)
        np.logical_or.at(holds, units, marks)
        return cls(holds[:, np.argsort(holds.sum(axis=0), kind="stable")])

    def folds(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Each unit's fold. They are dealt out in turn, like cards that are sorted by suit."""
        return self._dealt(rng, lambda places: (places + rng.integers(count)) % count)

    def halves(self, rng: np.random.Generator) -> np.ndarray:
        """(2, units // 2). Of an odd number, one of the commonest kind is left out."""
        sides, size = self.folds(rng, 2), len(self.holds) // 2
        order = self._order(rng)
        return np.array([order[sides[order] == side][:size] for side in (0, 1)])

    def held_out(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """For each unit, whether it is one of `count` that lie in even steps among the sorted units."""
        total = len(self.holds)
        return self._dealt(rng, lambda places: (places * count + rng.integers(total)) % total < count).astype(bool)

    def bootstrap(self, rng: np.random.Generator) -> np.ndarray:
        """Each unit is replaced by a random one with the same rarest kind."""
        rarest = self.holds.argmax(axis=1)
        return np.concatenate([rng.choice(np.flatnonzero(rarest == k), np.sum(rarest == k)) for k in np.unique(rarest)])

    def _order(self, rng: np.random.Generator) -> np.ndarray:
        """Units with rare kinds come first, and alike ones are shuffled."""
        return np.lexsort((rng.random(len(self.holds)), *~self.holds.T[::-1]))

    def _dealt(self, rng: np.random.Generator, part_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Units with several kinds can leave a kind in one part alone. Then they are dealt again."""
        parts = np.zeros(len(self.holds), np.intp)
        for _ in range(TRIES):
            parts[self._order(rng)] = part_at(np.arange(len(parts)))
            if all(np.ptp(parts[has]) for has in self.holds.T if has.sum() > 1):
                break
        return parts
