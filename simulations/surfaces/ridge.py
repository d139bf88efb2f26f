"""A ridge along the diagonal: the response at t depends on the feature near t."""

import numpy as np


def surface(rng: np.random.Generator, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    width = rng.uniform(0.05, 0.15)
    return rng.choice([-1, 1]) * np.exp(-((s - t) ** 2) / (2 * width**2))
