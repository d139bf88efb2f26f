"""The Newton system of Theorem 1, after Woodbury, in Gram space.

With V = X A − Y the direction is D = X Δ, and on the active blocks J

    (G_JJ ⊗ I_K + (σQ)⁻¹) Δ_J = right side,    (σP_j)⁻¹ = d_j I − (d_j − e_j) u_j u_jᵀ,

where u_j is the unit vector along T_j, e_j (`along`) is the curvature in that direction and d_j
(`across`) that in all others. No Kronecker product is formed. Arrays have one row of L·K numbers
for each block, and d_j = 0 marks a block outside J.
"""

import numpy as np

from fasten.runtime.jit import compiled
from fasten.runtime.thin import row_products


@compiled
def times(gram: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """(G ⊗ I_K) applied to blocks."""
    n_outputs = blocks.size // len(gram)
    by_output, out = np.empty((n_outputs, len(gram))), np.empty(blocks.shape)
    for k in range(n_outputs):
        for a in range(len(gram)):
            by_output[k, a] = blocks.flat[a * n_outputs + k]
    is_turned = n_outputs % 4 == 0  # The tiles of `row_products` are four wide on its other side.
    tall, thin = (by_output, gram) if is_turned else (gram, by_output)
    product = row_products(tall, thin, np.empty((len(tall), len(thin))))
    for k in range(n_outputs):
        for a in range(len(gram)):
            out.flat[a * n_outputs + k] = product[k, a] if is_turned else product[a, k]
    return out


@compiled
def inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a.flat[i] * b.flat[i]
    return total


@compiled
def combine(out: np.ndarray, a: np.ndarray, factor: float, b: np.ndarray) -> np.ndarray:
    """out = a + factor · b"""
    for i in range(a.size):
        out.flat[i] = a.flat[i] + factor * b.flat[i]
    return out


@compiled
def add_curvature(out: np.ndarray, x: np.ndarray, unit: np.ndarray, across: np.ndarray, along: np.ndarray) -> None:
    """out += (σQ)⁻¹ x on J, and out = 0 elsewhere."""
    for j in range(len(x)):
        component = 0.0
        for i in range(x.shape[1]):
            component += unit[j, i] * x[j, i]
        component *= across[j] - along[j]
        for i in range(x.shape[1]):
            out[j, i] = out[j, i] + across[j] * x[j, i] - component * unit[j, i] if across[j] > 0 else 0.0


@compiled
def conjugate_gradients(
    gram: np.ndarray,
    unit: np.ndarray,
    across: np.ndarray,
    along: np.ndarray,
    right: np.ndarray,
    accuracy: float,
    max_steps: int,
) -> tuple[np.ndarray, bool]:
    """Solve to a relative `accuracy`, preconditioned by the system with G cut to its diagonal."""
    n_blocks, size = right.shape
    n_outputs = size * n_blocks // len(gram)
    inverse, bent, gain = np.zeros(right.shape), np.zeros(right.shape), np.zeros(n_blocks)
    for j in range(n_blocks):
        if across[j] > 0:
            denominator = 0.0  # Of Sherman–Morrison, in a form without cancellation.
            for row in range(size // n_outputs):
                column = j * (size // n_outputs) + row
                scale = 1 / (across[j] + gram[column, column])
                for i in range(row * n_outputs, (row + 1) * n_outputs):
                    inverse[j, i], bent[j, i] = scale, scale * unit[j, i]
                    denominator += unit[j, i] * bent[j, i] * (along[j] + gram[column, column])
            gain[j] = (across[j] - along[j]) / denominator

    solution, search, scaled = np.zeros(right.shape), np.zeros(right.shape), np.empty(right.shape)
    residual = right.copy()
    first = previous = 1.0
    for step in range(max_steps + 1):
        for j in range(n_blocks):
            component = 0.0
            for i in range(size):
                component += bent[j, i] * residual[j, i]
            for i in range(size):
                scaled[j, i] = inverse[j, i] * residual[j, i] + gain[j] * component * bent[j, i]
        current = inner(residual, scaled)
        if step == 0:
            first = current
        if current <= accuracy**2 * first:
            return solution, True
        image = times(gram, combine(search, scaled, current / previous, search))
        add_curvature(image, search, unit, across, along)
        length = current / inner(search, image)
        combine(solution, solution, length, search)
        combine(residual, residual, -length, image)
        previous = current
    return solution, False
