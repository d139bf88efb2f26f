"""Two or three narrow peaks. The numbers drawn are variances, as in the published experiments."""

import numpy as np

from simulations.surfaces._peaks import DIFFICULT_SPREAD, peaks


def surface(rng: np.random.Generator, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return peaks(rng, s, t, rng.uniform(*DIFFICULT_SPREAD, size=rng.integers(2, 4)))
