"""One wide peak. The number drawn is its variance, as in the published experiments."""

import numpy as np

from simulations.surfaces._peaks import EASY_SPREAD, peaks


def surface(rng: np.random.Generator, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return peaks(rng, s, t, rng.uniform(*EASY_SPREAD, size=1))
