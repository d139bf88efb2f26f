"""Smoothness priors on one axis of a surface, each as a factor F with F Fᵀ the kernel.

They are defined on even knots and extended to the user's grid, so that they do not depend on it.
"""

from functools import lru_cache

import numpy as np

from fasten.curves.grid import Grid
from fasten.plus import constants


def usable_widths(grids: list[Grid]) -> int:
    """How many of WIDTHS are worth trying for curves on these grids. None are, for scalars."""
    size = max(grid.size for grid in grids)
    return max(int(np.sum(constants.WIDTHS * size > 1.5)), constants.BROAD_WIDTHS) if size > 1 else 0


def broad_factor(grid: Grid, width: int) -> np.ndarray:
    """A constant plus a rational quadratic kernel: a mixture of widths, so it can serve many surfaces at once."""
    return np.ones((1, 1)) if grid.size == 1 else _rational_quadratic(grid.unit.tobytes(), width)


def knot_functions(grid: Grid, width: int) -> np.ndarray:
    """Radial basis functions of one width, scaled so that independent unit heights give mean variance 1."""
    return np.ones((1, 1)) if grid.size == 1 else _radial(grid.unit.tobytes(), width)


@lru_cache(maxsize=256)
def _radial(points: bytes, width: int) -> np.ndarray:
    grid = Grid(np.frombuffer(points))
    knots = _knots(int(np.ceil(constants.KNOTS_PER_WIDTH / constants.WIDTHS[width])) + 1)
    functions = np.exp(-(((grid.unit[:, None] - knots) / constants.WIDTHS[width]) ** 2))
    return np.asarray(functions / np.sqrt(grid.weights @ np.sum(functions**2, axis=1)))


def _knots(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


@lru_cache(maxsize=256)
def _rational_quadratic(points: bytes, width: int) -> np.ndarray:
    knots = _knots(int(16 + 2 / constants.WIDTHS[width]))

    def kernel(at: np.ndarray) -> np.ndarray:
        return (
            constants.KERNEL_LEVEL
            + (1 + ((at[:, None] - knots) / constants.WIDTHS[width]) ** 2 / (2 * constants.KERNEL_SHAPE))
            ** -constants.KERNEL_SHAPE
        )

    values, vectors = np.linalg.eigh(kernel(knots))
    keep = values > 1e-8 * values[-1]
    return kernel(np.frombuffer(points)) @ (vectors[:, keep] / np.sqrt(values[keep]))
