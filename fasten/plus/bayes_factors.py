"""Exact Bayes factors of one more term, for many kernels and sizes at once.

A column t has the covariance σ² C without the term, and σ² (C + g Z Zᵀ) with it. Under Jeffreys's prior on σ², with f
degrees of freedom, H = Zᵀ C⁻¹ Z and m = Zᵀ C⁻¹ t,

    BF = det(I + g H)^(−1/2) · (1 − g mᵀ (I + g H)⁻¹ m / tᵀ C⁻¹ t)^(−f/2).
"""

import numpy as np

from fasten.plus.measurement import Measurement
from fasten.plus.pencils import congruent, in_lanes, pencils


def log_bayes_factors(measured: Measurement, roots: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """(kernels, G), over all columns. `roots` are the (kernels, r, r) Cholesky factors of κ, `gains` the (K, G) g."""
    bordered = congruent(measured.information, measured.score, in_lanes(roots))
    return log_factors(bordered, len(roots), measured.misfits, gains, measured.freedom)


def log_factors(bordered: np.ndarray, count: int, misfits: np.ndarray, gains: np.ndarray, freedom: float) -> np.ndarray:
    """From `count` matrices H, each with its m as one more row, as `pencils` takes them."""
    volumes, shares = (part[:count] for part in pencils(bordered, gains))
    shares *= gains / misfits[:, None]
    return np.asarray(-(volumes + freedom * np.log(np.maximum(1 - shares, 1e-12)).sum(axis=1)) / 2)
