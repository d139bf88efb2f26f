"""Zero-mean Gaussian processes with a Matérn covariance."""

from functools import cache

import numpy as np
from scipy.special import gamma, kv

RANGE = 0.25
# Directions with less than this share of the leading variance are left out. Their
# eigenvectors are mostly rounding error, which would differ between machines.
NEGLIGIBLE_VARIANCE = 1e-9


def matern_covariance(grid: np.ndarray, smoothness: float) -> np.ndarray:
    """The (m, m) Matérn covariance with unit variance (section 5.1)."""
    distance = np.sqrt(2 * smoothness) / RANGE * np.abs(grid[:, None] - grid)
    apart = distance > 0
    result = np.ones_like(distance)
    result[apart] = distance[apart] ** smoothness * kv(smoothness, distance[apart])
    result[apart] /= gamma(smoothness) * 2 ** (smoothness - 1)
    return result


@cache
def matern_factor(n_points: int, smoothness: float) -> np.ndarray:
    """F of shape (rank, m): standard normal rows times F are Matérn curves on an even grid."""
    variances, vectors = np.linalg.eigh(matern_covariance(np.linspace(0, 1, n_points), smoothness))
    keep = np.flatnonzero(variances > NEGLIGIBLE_VARIANCE * variances[-1])[::-1]
    # The first entry fixes the sign. The largest would not: every other vector is antisymmetric.
    result = np.ascontiguousarray((vectors * np.sign(vectors[0]))[:, keep].T * np.sqrt(variances[keep, None]))
    result.flags.writeable = False
    return result
