"""Block coordinate descent, for a loose tolerance.

From a good start, one sweep brings the KKT violations to a few percent, at a tenth of the cost of a Newton step. Each
further digit takes several more sweeps, so there Newton's method is the faster.
"""

import numpy as np

from fasten.runtime.jit import cached
from fasten.solver.rows import add_rows, products_with

LENGTH_STEPS = 20  # At most, of Newton's method for one block's norm. It needs about three.


def curvatures_of(matrix: np.ndarray, block: int) -> np.ndarray:
    """For each block of rows, a diagonal D that is no less than X_jᵀX_j. They are equal for orthogonal columns."""
    blocks = matrix.reshape(-1, block, matrix.shape[1])
    grams = np.abs(np.vecdot(blocks[:, :, None], blocks[:, None]))
    norms = np.sqrt(np.einsum("jll->jl", grams))
    return np.asarray(norms * np.vecdot(grams, np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)[:, None]))


@cached
def sweep(
    matrix: np.ndarray,
    curvatures: np.ndarray,
    order: np.ndarray,
    l1: np.ndarray,
    l2: np.ndarray,
    coef: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """Update the blocks of `coef` in this `order`, and `misfit` = (XB − Y)ᵀ with them. `l2` must be positive.

    With D for X_jᵀX_j and Z = D B − gradient, row l of the best block is Z_l h / ((D_l + l2) h + l1). Its norm h solves
    Σ_l ‖Z_l‖² / ((D_l + l2) h + l1)² = 1, or is zero if ‖Z‖ ≤ l1.
    """
    block, width = curvatures.shape[1], len(misfit)
    rows, work, squares = np.empty(block, np.intp), np.empty((block, width)), np.empty(block)
    for j in order:
        for a in range(block):
            rows[a], squares[a] = j * block + a, 0.0
        products_with(matrix, rows, misfit, work)
        for a in range(block):
            for k in range(width):
                work[a, k] = z = curvatures[j, a] * coef[j, a * width + k] - work[a, k]
                squares[a] += z * z
        length = 0.0
        for _ in range(LENGTH_STEPS):  # On the sum's inverse root, which is concave and nearly linear in h.
            total = slope = 0.0
            for a in range(block):
                scale = 1 / ((curvatures[j, a] + l2[j]) * length + l1[j])
                total += squares[a] * scale * scale
                slope += squares[a] * scale * scale * scale * (curvatures[j, a] + l2[j])
            if total <= 1 + 1e-6:
                break
            length += total * (np.sqrt(total) - 1) / slope
        for a in range(block):
            for k in range(width):
                new = work[a, k] * length / ((curvatures[j, a] + l2[j]) * length + l1[j])
                work[a, k], coef[j, a * width + k] = new - coef[j, a * width + k], new
        add_rows(matrix, rows, work, misfit)
