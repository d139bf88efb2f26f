"""The paper's surfaces: sums of Gaussian peaks."""

import numpy as np

EASY_SPREAD = (0.2, 0.3)
DIFFICULT_SPREAD = (0.01, 0.15)


def peaks(rng: np.random.Generator, s: np.ndarray, t: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Isotropic Gaussian densities with uniform centres and random signs, rescaled to span [−1, 1]."""
    total = np.zeros_like(s)
    for variance in variances:
        centre_s, centre_t = rng.uniform(size=2)
        sign = 1 if rng.uniform() < 0.5 else -1
        total += sign * np.exp(-((s - centre_s) ** 2 + (t - centre_t) ** 2) / (2 * variance)) / variance
    return 2 * (total - total.min()) / np.ptp(total) - 1
