"""The eigenpairs of a small tridiagonal matrix, by the QL method with implicit shifts.

For a dozen rows this is several times as fast as a call to LAPACK, and quicker to compile.
"""

import numpy as np

from fasten.runtime.jit import compiled

EPSILON = float(np.finfo(float).eps)
MOST_SWEEPS = 50  # For one eigenvalue, which takes about two.


@compiled
def tridiagonal_eigenpairs(diagonal: np.ndarray, beside: np.ndarray, size: int) -> np.ndarray:
    """Of its first `size` rows. A row of the result is an eigenvector and then its eigenvalue, the largest first."""
    d, e, vectors, negligible = np.empty(size), np.empty(size), np.empty((size, size)), 0.0
    for k in range(size):
        d[k], e[k] = diagonal[k], beside[k]
        negligible += EPSILON * abs(d[k]) / size
        for t in range(size):
            vectors[k, t] = k == t
    for low in range(size):
        for _ in range(MOST_SWEEPS):
            high = low
            while high < size - 1 and abs(e[high]) > negligible:
                high += 1
            if high == low:
                break
            # The shift is the eigenvalue of the leading 2 × 2 block that is nearer to d[low].
            g = (d[low + 1] - d[low]) / (2 * e[low])
            g = d[high] - d[low] + e[low] / (g + np.copysign(np.sqrt(g * g + 1), g))
            sine, cosine, moved = 1.0, 1.0, 0.0
            for k in range(high - 1, low - 1, -1):  # Rotations chase the bulge that it makes up to row `low`.
                f, b = sine * e[k], cosine * e[k]
                e[k + 1] = r = np.sqrt(f * f + g * g)
                sine, cosine, g = f / r, g / r, d[k + 1] - moved
                r = (d[k] - g) * sine + 2 * cosine * b
                moved = sine * r
                d[k + 1], g = g + moved, cosine * r - b
                for t in range(size):
                    x, y = vectors[k, t], vectors[k + 1, t]
                    vectors[k, t], vectors[k + 1, t] = cosine * x - sine * y, sine * x + cosine * y
            d[low], e[low], e[high] = d[low] - moved, g, 0.0
    pairs = np.empty((size, size + 1))
    for k in range(size):
        rank = 0
        for other in range(size):
            rank += d[other] > d[k] or (d[other] == d[k] and other < k)
        for t in range(size + 1):
            pairs[rank, t] = vectors[k, t] if t < size else d[k]
    return pairs
