"""Products with some rows of a matrix, where they lie. They serve single and double precision alike.

A thin factor has a multiple of three rows here, padded with zeros.
"""

import numpy as np

from fasten.runtime.jit import cached

CHUNK_BYTES = 24_000  # Rows that are read twice are taken in chunks of this size, which stay in the nearest cache.


@cached
def products_with(matrix: np.ndarray, rows: np.ndarray, thin: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out = matrix[rows] · thinᵀ, in tiles of 4 × 3 sums that stay in registers."""
    last, zero = len(rows) - 1, matrix.dtype.type(0)
    for i0 in range(0, len(rows), 4):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        r0, r1, r2, r3 = rows[i0], rows[i1], rows[i2], rows[i3]
        for k in range(0, len(thin), 3):
            ax = ay = az = bx = by = bz = cx = cy = cz = dx = dy = dz = zero
            for t in range(matrix.shape[1]):
                a, b, c, d = matrix[r0, t], matrix[r1, t], matrix[r2, t], matrix[r3, t]
                x, y, z = thin[k, t], thin[k + 1, t], thin[k + 2, t]
                ax, ay, az = ax + a * x, ay + a * y, az + a * z
                bx, by, bz = bx + b * x, by + b * y, bz + b * z
                cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
                dx, dy, dz = dx + d * x, dy + d * y, dz + d * z
            out[i0, k], out[i0, k + 1], out[i0, k + 2] = ax, ay, az
            out[i1, k], out[i1, k + 1], out[i1, k + 2] = bx, by, bz
            out[i2, k], out[i2, k + 1], out[i2, k + 2] = cx, cy, cz
            out[i3, k], out[i3, k + 1], out[i3, k + 2] = dx, dy, dz
    return out


@cached
def add_rows(matrix: np.ndarray, rows: np.ndarray, factors: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out += factorsᵀ · matrix[rows], three rows at a time."""
    last, zero = len(rows) - 1, matrix.dtype.type(0)
    for i in range(0, len(rows), 3):
        r0, r1, r2 = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)]
        for k in range(0, len(out), 3):
            ax, ay, az = factors[i, k], factors[i, k + 1], factors[i, k + 2]
            bx = by = bz = cx = cy = cz = zero
            if i + 1 <= last:
                bx, by, bz = factors[i + 1, k], factors[i + 1, k + 1], factors[i + 1, k + 2]
            if i + 2 <= last:
                cx, cy, cz = factors[i + 2, k], factors[i + 2, k + 1], factors[i + 2, k + 2]
            x, y, z = out[k], out[k + 1], out[k + 2]
            for t in range(matrix.shape[1]):
                a, b, c = matrix[r0, t], matrix[r1, t], matrix[r2, t]
                x[t] = x[t] + ax * a + bx * b + cx * c
                y[t] = y[t] + ay * a + by * b + cy * c
                z[t] = z[t] + az * a + bz * b + cz * c
    return out


@cached
def hessian_product(
    matrix: np.ndarray, rows: np.ndarray, unit: np.ndarray, across: np.ndarray, along: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    """(I + Σ_j X_j P_j X_jᵀ) · vector, where P_j scales by `along` in the direction `unit`, and else by `across`."""
    block, width = len(rows) // len(unit), len(vector)
    count = 4 * max(CHUNK_BYTES // (4 * block * matrix.strides[0]), 1)
    out, work = vector.copy(), np.empty((count * block, width), matrix.dtype)
    flat = work.reshape(count, block * width)
    for start in range(0, len(unit), count):
        stop = min(start + count, len(unit))
        products_with(matrix, rows[start * block : stop * block], vector, work)
        for j in range(start, stop):
            component = 0.0
            for i in range(block * width):
                component += unit[j, i] * flat[j - start, i]
            component *= along[j] - across[j]
            for i in range(block * width):
                flat[j - start, i] = across[j] * flat[j - start, i] + component * unit[j, i]
        add_rows(matrix, rows[start * block : stop * block], work, out)
    return out
