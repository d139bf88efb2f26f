"""The exact solution of the Newton system of `newton.py`, for the rare step where conjugate gradients stall.

It is plain numpy, since its time goes to LAPACK, and compiling it would add a sixth to the wait for a first fit.
"""

import numpy as np
from numba import njit, objmode


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def woodbury(
    gram: np.ndarray, unit: np.ndarray, across: np.ndarray, along: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """For kernels to call. It holds the GIL meanwhile."""
    with objmode(solution="float64[:, ::1]"):
        solution = solve_exactly(gram, unit, across, along, right)
    return solution


def solve_exactly(
    gram: np.ndarray, unit: np.ndarray, across: np.ndarray, along: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """By inverting M = G_JJ + diag(d), of order rL, and solving with a capacitance matrix of order r."""
    active, block, solution = across > 0, len(gram) // len(right), np.zeros(right.shape)
    count, columns = int(active.sum()), np.flatnonzero(np.repeat(active, block))
    if not count:
        return solution
    matrix = gram.take(columns, axis=0).take(columns, axis=1)
    matrix.flat[:: len(matrix) + 1] += np.repeat(across[active], block)
    inverse = np.linalg.inv(matrix)
    directions, rank_one = unit[active].reshape(len(matrix), -1), (across - along)[active]
    plain = inverse @ right[active].reshape(directions.shape)

    overlaps = (inverse * (directions @ directions.T)).reshape(count, block, -1).sum(axis=1)
    capacitance = np.eye(count) - rank_one[:, None] * sum(overlaps[:, i::block] for i in range(block))
    components = np.linalg.solve(capacitance, rank_one * (directions * plain).reshape(count, -1).sum(axis=1))
    solution[active] = (plain + inverse @ (np.repeat(components, block)[:, None] * directions)).reshape(count, -1)
    return solution
