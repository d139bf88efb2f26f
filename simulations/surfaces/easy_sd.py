"""One peak. The number drawn is its standard deviation, as the paper's text has it."""

import numpy as np

from simulations.surfaces._peaks import EASY_SPREAD, peaks


def surface(rng: np.random.Generator, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return peaks(rng, s, t, rng.uniform(*EASY_SPREAD, size=1) ** 2)
