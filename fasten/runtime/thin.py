"""Matrix products in which one factor has only a few rows.

BLAS repacks both factors before it multiplies them, which costs more than such a product itself.
"""

import numpy as np

from fasten.runtime.jit import cached


@cached
def row_products(tall: np.ndarray, thin: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out = tall · thinᵀ, in tiles of 4 × 3 sums that stay in registers. Past an edge, the last row repeats."""
    last, last_thin = len(tall) - 1, len(thin) - 1
    for i0 in range(0, len(tall), 4):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        for k0 in range(0, len(thin), 3):
            k1, k2 = min(k0 + 1, last_thin), min(k0 + 2, last_thin)
            ax = ay = az = bx = by = bz = cx = cy = cz = dx = dy = dz = 0.0
            for t in range(tall.shape[1]):
                a, b, c, d = tall[i0, t], tall[i1, t], tall[i2, t], tall[i3, t]
                x, y, z = thin[k0, t], thin[k1, t], thin[k2, t]
                ax, ay, az = ax + a * x, ay + a * y, az + a * z
                bx, by, bz = bx + b * x, by + b * y, bz + b * z
                cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
                dx, dy, dz = dx + d * x, dy + d * y, dz + d * z
            out[i0, k0], out[i0, k1], out[i0, k2] = ax, ay, az
            out[i1, k0], out[i1, k1], out[i1, k2] = bx, by, bz
            out[i2, k0], out[i2, k1], out[i2, k2] = cx, cy, cz
            out[i3, k0], out[i3, k1], out[i3, k2] = dx, dy, dz
    return out
