"""Exact Bayes factors of one more term, for many kernels and sizes at once.

A column t has the covariance σ² C without the term, and σ² (C + g Z Zᵀ) with it. Under Jeffreys's prior on σ², with f
degrees of freedom, H = Zᵀ C⁻¹ Z and m = Zᵀ C⁻¹ t,

    BF = det(I + g H)^(−1/2) · (1 − g mᵀ (I + g H)⁻¹ m / tᵀ C⁻¹ t)^(−f/2).

Householder reflections make H tridiagonal, and turn m onto the first axis. Each g then costs one short recurrence.
"""

import numpy as np

from fasten.plus.posterior import Measurement
from fasten.runtime.jit import cached, compiled


def log_bayes_factors(measured: Measurement, roots: np.ndarray, gains: np.ndarray, freedom: float) -> np.ndarray:
    """(kernels, G), over all columns. `roots` are (kernels, r, r) with root rootᵀ = κ, and `gains` (K, G) the g."""
    transposed = np.ascontiguousarray(roots.swapaxes(1, 2))
    informations = transposed[:, None] @ (measured.information @ roots[:, None])
    return log_factors(informations, measured.score @ roots, measured.misfits, gains, freedom)


@cached
def log_factors(
    informations: np.ndarray, scores: np.ndarray, misfits: np.ndarray, gains: np.ndarray, freedom: float
) -> np.ndarray:
    (n_kernels, n_columns, rank), count = scores.shape, gains.shape[1]
    result, pivots = np.zeros((n_kernels, count)), np.empty(count)
    diagonal, couplings, work = np.empty(rank), np.zeros(rank + 1), np.empty(rank)
    for c in range(n_kernels):
        volumes, shares = np.ones(count), np.ones(count)  # Products, so that few logarithms are needed.
        for k in range(n_columns):
            _tridiagonalise(informations[c, k], scores[c, k], diagonal, couplings, work)
            g = gains[k]
            pivots[:] = 1.0
            for i in range(rank):
                for x in range(count):
                    pivots[x] = max(1 + g[x] * (diagonal[i] - g[x] * couplings[i] / pivots[x]), 1.0)
                    volumes[x] *= pivots[x]
                if i % 6 == 5 or i == rank - 1:
                    for x in range(count):
                        if volumes[x] > 1e150:
                            result[c, x] -= np.log(volumes[x]) / 2
                            volumes[x] = 1.0
            for x in range(count):
                shares[x] *= max(1 - g[x] * couplings[rank] / pivots[x] / misfits[k], 1e-12)
                if shares[x] < 1e-150:
                    result[c, x] -= freedom * np.log(shares[x]) / 2
                    shares[x] = 1.0
        for x in range(count):
            result[c, x] -= (np.log(volumes[x]) + freedom * np.log(shares[x])) / 2
    return result


@compiled
def _tridiagonalise(
    H: np.ndarray, m: np.ndarray, diagonal: np.ndarray, couplings: np.ndarray, work: np.ndarray
) -> None:
    """Overwrites H and m. m ends on the last axis. couplings[i] is the square of the entry between i − 1 and i."""
    v = m
    for size in range(len(m), 0, -1):
        last, squares = size - 1, 0.0
        for i in range(size):
            squares += v[i] * v[i]
        couplings[size] = squares
        if size > 1 and squares > 1e-280:
            length = np.sqrt(squares) if v[last] >= 0 else -np.sqrt(squares)
            half = squares + length * v[last]
            v[last] += length
            along = 0.0
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += H[i, j] * v[j]
                work[i] = total / half
                along += work[i] * v[i]
            for i in range(size):
                work[i] -= along / (2 * half) * v[i]
            for i in range(size):
                a, b = v[i], work[i]
                for j in range(size):
                    H[i, j] -= a * work[j] + b * v[j]
        diagonal[last], v = H[last, last], H[last]
