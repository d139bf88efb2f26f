"""Two or three peaks. The numbers drawn are standard deviations, as the paper's text has it."""

import numpy as np

from simulations.surfaces._peaks import DIFFICULT_SPREAD, peaks


def surface(rng: np.random.Generator, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return peaks(rng, s, t, rng.uniform(*DIFFICULT_SPREAD, size=rng.integers(2, 4)) ** 2)
