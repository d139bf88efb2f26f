"""A fading memory with a jump at the diagonal: zero for s > t."""

import numpy as np


def surface(rng: np.random.Generator, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    memory = rng.uniform(0.2, 0.6)
    return rng.choice([-1, 1]) * np.exp(-(t - s) / memory) * (s <= t)
