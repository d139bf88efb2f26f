"""Algorithm 1, the Dual Augmented Lagrangian method, for one λ on a few blocks.

The dual variable is kept as V = X A − Y, so every quantity needs only G = XᵀX and C = XᵀY, and no
step costs n. `l1` and `l2` are each block's ω_j λ₁ and ω_j λ₂. Each block has its own σ_j = σ / g_j,
with g_j the mean diagonal of its Gram block: Algorithm 1 on blocks rescaled to a common size.
"""

import numpy as np

from fasten.runtime.jit import cached, compiled
from fasten.solver.newton import add_curvature, combine, conjugate_gradients, inner, times
from fasten.solver.woodbury import woodbury

# Newton steps need damping when σ is large and the ridge term small. A firm ridge allows a large start.
SIGMA_START, SIGMA_START_FIRM, FIRM_RIDGE = 30.0, 1e5, 0.01
SIGMA_GROWTH = 5.0
SIGMA_CAP = 1e6  # Beyond it, rounding in T swamps the proximal point.
ARMIJO = 0.2
MAX_HALVINGS = 40
ROUNDING = 1e-15


@cached
def proximal_point(
    primal: np.ndarray, correlation: np.ndarray, sigma: np.ndarray, l1: np.ndarray, l2: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """prox_σπ(T) for T = B − σ XᵀV (Proposition 2), the norms of T, and the penalty's part of ψ (Theorem 1, i)."""
    point, norms, value = np.empty(primal.shape), np.empty(len(primal)), 0.0
    for j in range(len(primal)):
        squares = 0.0
        for i in range(primal.shape[1]):
            point[j, i] = primal[j, i] - sigma[j] * correlation[j, i]
            squares += point[j, i] ** 2
        norms[j] = np.sqrt(squares)
        length = max(norms[j] - sigma[j] * l1[j], 0.0) / (1 + sigma[j] * l2[j])
        shrink = length / norms[j] if length > 0 else 0.0
        for i in range(primal.shape[1]):
            point[j, i] *= shrink
        value += (1 / sigma[j] + l2[j]) * length**2 / 2
    return point, norms, value


@cached
def kkt_violation(coef: np.ndarray, gradient: np.ndarray, l1: np.ndarray, l2: np.ndarray) -> float:
    """The largest distance of a block from optimality, in units of its ω_j λ₁."""
    worst = 0.0
    for j in range(len(coef)):
        squares = distance = 0.0
        for i in range(coef.shape[1]):
            squares += coef[j, i] ** 2
        pull = l1[j] / np.sqrt(squares) + l2[j] if squares > 0 else 0.0
        for i in range(coef.shape[1]):
            distance += (gradient[j, i] + pull * coef[j, i]) ** 2
        if not np.isfinite(distance):
            return np.inf
        worst = max(worst, np.sqrt(distance) / l1[j] - (0.0 if squares > 0 else 1.0))
    return worst


@compiled
def newton_direction(
    gram: np.ndarray,
    dual: np.ndarray,
    point: np.ndarray,
    norms: np.ndarray,
    sigma: np.ndarray,
    l1: np.ndarray,
    l2: np.ndarray,
    accuracy: float,
) -> np.ndarray:
    """Δ such that D = X Δ solves H_ψ D = −∇ψ (Theorem 1, ii and iii). An `accuracy` of 0 asks for Woodbury."""
    unit, direction = np.zeros(dual.shape), np.zeros(dual.shape)
    across, along = np.zeros(len(dual)), np.zeros(len(dual))
    leaving = False
    for j in range(len(dual)):
        excess = norms[j] - sigma[j] * l1[j]
        if excess > 1e-12 * norms[j]:
            along[j] = 1 / sigma[j] + l2[j]
            across[j] = along[j] * norms[j] / excess
            for i in range(dual.shape[1]):
                unit[j, i] = point[j, i] * (1 + sigma[j] * l2[j]) / excess
        else:
            for i in range(dual.shape[1]):
                direction[j, i] = point[j, i] - dual[j, i]
                leaving |= direction[j, i] != 0

    right = np.zeros(dual.shape)
    if leaving:
        combine(right, right, -1.0, times(gram, direction))
    add_curvature(right, combine(np.empty(dual.shape), point, -1.0, dual), unit, across, along)
    if accuracy > 0:
        # Give up on conjugate gradients once they have cost about as much as the exact solve.
        step, solved = conjugate_gradients(gram, unit, across, along, right, accuracy, 15 + len(gram) // 2)
        if solved:
            return combine(direction, direction, 1.0, step)
    return combine(direction, direction, 1.0, woodbury(gram, unit, across, along, right))


@compiled
def dal(
    gram: np.ndarray, moment: np.ndarray, l1: np.ndarray, l2: np.ndarray, start: np.ndarray, tol: float, max_iter: int
) -> tuple[np.ndarray, np.ndarray, float, int]:
    """Iterate from `start` until no block violates its KKT condition by more than `tol`.

    Returns the solution B, the A of the dual variable, Σ_j ‖X_jᵀV + Z_j‖, and the number of Newton steps.
    """
    n_blocks, shape = len(start), start.shape
    block = len(gram) // n_blocks
    size, sigma, ridge = np.zeros(n_blocks), np.empty(n_blocks), np.inf
    for j in range(n_blocks):
        for a in range(j * block, (j + 1) * block):
            size[j] += gram[a, a] / block
        ridge = min(ridge, l2[j] / size[j])
    level = SIGMA_START_FIRM if ridge > FIRM_RIDGE else SIGMA_START
    for j in range(n_blocks):
        sigma[j] = level / size[j]

    primal, dual, work = start.copy(), start.copy(), np.empty(shape)
    correlation = combine(np.empty(shape), times(gram, dual), -1.0, moment)  # XᵀV
    point, norms, value = proximal_point(primal, correlation, sigma, l1, l2)
    steps, exact, updated = 0, False, False
    while True:
        gradient = combine(np.empty(shape), times(gram, point), -1.0, moment)
        violation = kkt_violation(point, gradient, l1, l2)
        gap = combine(np.empty(shape), point, -1.0, dual)  # ∇ψ = −X gap
        moved = infeasibility = 0.0
        for j in range(n_blocks):
            squares = 0.0
            for i in range(shape[1]):
                squares += (point[j, i] - primal[j, i]) ** 2
            moved += squares / sigma[j]
            infeasibility += np.sqrt(squares) / sigma[j]
        if violation <= tol or steps >= max_iter or violation == np.inf:
            return point, dual, infeasibility, steps

        # Step 2, once the inner problem is solved well enough: ‖∇ψ‖² ≤ ‖B⁺ − B‖² / σ.
        if not updated and inner(gap, combine(work, gradient, -1.0, correlation)) <= moved:
            primal, level, updated = point, min(level * SIGMA_GROWTH, SIGMA_CAP), True
            for j in range(n_blocks):
                sigma[j] = level / size[j]
            point, norms, value = proximal_point(primal, correlation, sigma, l1, l2)
            continue

        # Step 1. An error in A returns in the proximal point magnified by 1 / (1/σ + ridge).
        accuracy = min(max(violation, 0.1 * tol / violation), 0.03) * min(1 / level + ridge, 1.0)
        direction = newton_direction(gram, dual, point, norms, sigma, l1, l2, 0.0 if exact else accuracy)
        image = times(gram, direction)
        slope, linear, quadratic = -inner(gap, image), inner(dual, image), inner(direction, image)
        noise = ROUNDING * (abs(value) + abs(inner(point, moment)))
        length, trial_value = 1.0, value
        for _ in range(MAX_HALVINGS):  # The line search of section 2.3.
            point, norms, trial_value = proximal_point(primal, combine(work, correlation, length, image), sigma, l1, l2)
            if length * linear + length**2 * quadratic / 2 + trial_value - value <= ARMIJO * length * slope + noise:
                break
            length /= 2
        combine(dual, dual, length, direction)
        combine(correlation, correlation, length, image)
        value, steps, updated = trial_value, steps + 1, False
        exact |= slope >= 0 or length < 1e-3
