"""Products with some rows of a matrix, where they lie. They serve single and double precision alike."""

import numpy as np

from fasten.runtime.jit import cached
from fasten.runtime.thin import write_products
from fasten.runtime.vectors import Loop, vectorised

CHUNK_BYTES = 24_000  # Rows that are read twice are taken in chunks of this size, which stay in the nearest cache.


@vectorised
def _products_with(loop: Loop, matrix: np.ndarray, rows: np.ndarray, thin: np.ndarray, out: np.ndarray) -> None:
    write_products(loop, matrix, lambda i: rows[i], thin, out, rows.shape[0])


@vectorised
def _add_rows(loop: Loop, matrix: np.ndarray, rows: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Three rows of `matrix` into three of `out` at a time. A row of `matrix` that repeats gets the factor 0."""
    count, width = rows.shape[0], out.shape[0]
    for start in loop.range(0, count, 3):
        these = loop.tile(start, 3, count)
        sources = [rows[i] for i in these]
        for first in loop.range(0, width, 3):
            targets = loop.tile(first, 3, width)
            weights = [[factors[i, k] * (start + a < count) for a, i in enumerate(these)] for k in targets]
            for t in loop.lanes(matrix.shape[1]):
                a, b, c = (matrix[row, t] for row in sources)
                sums = [out[k, t] + x * a + y * b + z * c for k, (x, y, z) in zip(targets, weights, strict=True)]
                for k, total in zip(targets, sums, strict=True):
                    out[k, t] = total


@cached
def products_with(matrix: np.ndarray, rows: np.ndarray, thin: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out = matrix[rows] · thinᵀ"""
    _products_with(matrix, rows, thin, out)
    return out


@cached
def add_rows(matrix: np.ndarray, rows: np.ndarray, factors: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out += factorsᵀ · matrix[rows]"""
    _add_rows(matrix, rows, factors, out)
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
        _products_with(matrix, rows[start * block : stop * block], vector, work)
        for j in range(start, stop):
            component = 0.0
            for i in range(block * width):
                component += unit[j, i] * flat[j - start, i]
            component *= along[j] - across[j]
            for i in range(block * width):
                flat[j - start, i] = across[j] * flat[j - start, i] + component * unit[j, i]
        _add_rows(matrix, rows[start * block : stop * block], work, out)
    return out
