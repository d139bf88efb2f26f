"""Solve a run of λ values on a working set, each from a prediction out of the last two."""

import numpy as np

from fasten.runtime.jit import cached, compiled
from fasten.solver.dal import dal, kkt_violation
from fasten.solver.rows import add_rows

# A block joins the Newton system when its predicted gradient reaches this share of ω_j λ₁.
NEARLY_ACTIVE = 0.97
MAX_EXTRAPOLATION = 2.0


def extrapolations(lambda1: np.ndarray) -> np.ndarray:
    """For each λ, its step from the last over the step before, in logarithms. Zero where that cannot be trusted."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.diff(np.log(lambda1))
        ratios = steps[1:] / steps[:-1]
    return np.concatenate([[0.0, 0.0], np.where((ratios >= 0) & (ratios <= MAX_EXTRAPOLATION), ratios, 0.0)])


@compiled
def _admit(inside: np.ndarray, gradient: np.ndarray, l1: np.ndarray, share: float) -> int:
    """Mark the blocks whose gradient exceeds `share` of their threshold, and count the new ones."""
    count = 0
    for j in range(len(inside)):
        squares = 0.0
        for i in range(gradient.shape[1]):
            squares += gradient[j, i] ** 2
        if not inside[j] and squares > (share * l1[j]) ** 2:
            inside[j] = True
            count += 1
    return count


@compiled
def _gradient(gram: np.ndarray, moment: np.ndarray, coef: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Xᵀ(XB − Y) for all blocks, from the rows of `gram` of the `members`. The others, which are most, are zero."""
    block = len(gram) // len(coef)
    n_outputs = coef.shape[1] // block
    sums, gradient = np.zeros((n_outputs, len(gram))), np.empty(coef.shape)
    rows, factors = np.empty(len(members) * block, np.intp), np.empty((len(members) * block, n_outputs))
    for a in range(len(rows)):
        rows[a] = members[a // block] * block + a % block
        for k in range(n_outputs):
            factors[a, k] = coef.flat[rows[a] * n_outputs + k]
    add_rows(gram, rows, factors, sums)
    for a in range(len(gram)):
        for k in range(n_outputs):
            gradient.flat[a * n_outputs + k] = sums[k, a] - moment.flat[a * n_outputs + k]
    return gradient


@compiled
def _solve_inside(
    gram: np.ndarray,
    moment: np.ndarray,
    l1: np.ndarray,
    l2: np.ndarray,
    inside: np.ndarray,
    coef: np.ndarray,
    gap: np.ndarray,
    tol: float,
    max_iter: int,
) -> tuple[np.ndarray, float, int]:
    """Run DAL on the marked blocks, in place. Return every block's gradient, and DAL's diagnostics."""
    members = np.nonzero(inside)[0]
    count, size, block = len(members), coef.shape[1], len(gram) // len(coef)
    infeasibility, steps = 0.0, 0
    if count:
        square = np.empty((count * block, count * block))
        own_moment, start = np.empty((count, size)), np.empty((count, size))
        own_l1, own_l2 = np.empty(count), np.empty(count)
        columns = np.empty(count * block, np.uint32)
        for k in range(count):
            j = members[k]
            own_l1[k], own_l2[k] = l1[j], l2[j]
            for i in range(size):
                own_moment[k, i], start[k, i] = moment[j, i], coef[j, i]
            for i in range(block):
                columns[k * block + i] = j * block + i
        for a in range(len(columns)):
            source = gram[columns[a]]
            for b in range(len(columns)):
                square[a, b] = source[columns[b]]
        solution, dual, infeasibility, steps = dal(square, own_moment, own_l1, own_l2, start, tol, max_iter)
        for k in range(count):
            for i in range(size):
                coef[members[k], i], gap[members[k], i] = solution[k, i], dual[k, i] - solution[k, i]
    return _gradient(gram, moment, coef, members), infeasibility, steps


@cached
def solve_sequence(
    gram: np.ndarray,
    moment: np.ndarray,
    weights: np.ndarray,
    lambda1: np.ndarray,
    lambda2: np.ndarray,
    stretches: np.ndarray,
    first: int,
    last: int,
    max_active: int,
    tol: float,
    max_iter: int,
    coef: np.ndarray,
    gap: np.ndarray,
    diagnostics: np.ndarray,
) -> int:
    """Fill coef[first:last] from the points before, but stop once `max_active` blocks are active.

    `gap` receives A − B, and `diagnostics` the KKT violation, the dual infeasibility, the
    Newton steps and the active blocks of each point. Returns the index after the last one solved.
    """
    shape = moment.shape
    gradient, older = np.zeros(shape), np.zeros(shape)
    l1, l2 = np.empty(len(weights)), np.empty(len(weights))
    for index in range(first, last):
        inside, current = np.zeros(len(weights), np.bool_), coef[index]
        stretch = stretches[index]
        for j in range(len(weights)):
            l1[j], l2[j] = weights[j] * lambda1[index], weights[j] * lambda2[index]
            for i in range(shape[1]):
                current[j, i] = gap[index, j, i] = 0.0
                if index and coef[index - 1, j, i] != 0:
                    inside[j] = True
                    current[j, i] = (1 + stretch) * coef[index - 1, j, i] - stretch * coef[index - 2, j, i]
                if index >= first + 2:
                    older[j, i] = (1 + stretch) * gradient[j, i] - stretch * older[j, i]
        _admit(inside, older, l1, NEARLY_ACTIVE)

        older, total = gradient, 0
        while True:
            # Half the tolerance leaves room for rounding when a user recomputes the conditions.
            gradient, infeasibility, steps = _solve_inside(
                gram, moment, l1, l2, inside, current, gap[index], tol / 2, max_iter - total
            )
            total += steps
            if not _admit(inside, gradient, l1, 1 + tol / 2) or total >= max_iter:
                break
        active = 0
        for j in range(len(weights)):
            nonzero = False
            for i in range(shape[1]):
                nonzero |= current[j, i] != 0
            active += nonzero
        diagnostics[index, 0], diagnostics[index, 1] = kkt_violation(current, gradient, l1, l2), infeasibility
        diagnostics[index, 2], diagnostics[index, 3] = total, active
        if active >= max_active:
            return index + 1
    return last
