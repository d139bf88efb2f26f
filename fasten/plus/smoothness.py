"""Smoothness priors on one axis of a surface, each as a factor F with F Fᵀ the kernel.

They are defined on even knots and extended to the user's grid, so that they do not depend on it.
"""

from functools import lru_cache

import numpy as np

from fasten.curves.grid import Grid

WIDTHS = 1.6 * 2.0 ** (-np.arange(14) / 2)  # Correlation lengths, as shares of the domain: 1.6 down to 0.018.
FIRST_WIDTH = 4
LEVEL = 0.1
SHAPE = 6.0
KNOTS_PER_WIDTH = 2.5
NEGLIGIBLE = 1e-8


def broad_factor(grid: Grid, width: int) -> np.ndarray:
    """A constant plus a rational quadratic kernel: a mixture of widths, so it can serve many surfaces at once."""
    return np.ones((1, 1)) if grid.size == 1 else _rational_quadratic(grid.unit.tobytes(), width)


def knot_functions(grid: Grid, width: int) -> np.ndarray:
    """Radial basis functions of one width, scaled so that independent unit heights give mean variance 1."""
    if grid.size == 1:
        return np.ones((1, 1))
    knots = _knots(int(np.ceil(KNOTS_PER_WIDTH / WIDTHS[width])) + 1)
    functions = np.exp(-(((grid.unit[:, None] - knots) / WIDTHS[width]) ** 2))
    return functions / np.sqrt(grid.weights @ np.sum(functions**2, axis=1))


def _knots(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


@lru_cache(maxsize=256)
def _rational_quadratic(points: bytes, width: int) -> np.ndarray:
    knots = _knots(int(16 + 2 / WIDTHS[width]))

    def kernel(at: np.ndarray) -> np.ndarray:
        return LEVEL + (1 + ((at[:, None] - knots) / WIDTHS[width]) ** 2 / (2 * SHAPE)) ** -SHAPE

    values, vectors = np.linalg.eigh(kernel(knots))
    keep = values > NEGLIGIBLE * values[-1]
    return kernel(np.frombuffer(points)) @ (vectors[:, keep] / np.sqrt(values[keep]))
