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
NEGLIGIBLE = 1e-8


def broad_factor(grid: Grid, width: int) -> np.ndarray:
    """A constant plus a rational quadratic kernel: a mixture of widths, so it can serve many surfaces at once."""
    return np.ones((1, 1)) if grid.size == 1 else _rational_quadratic(grid.unit.tobytes(), width)


def single_factor(grid: Grid, width: int) -> np.ndarray:
    """White noise on the domain, smoothed over one width (a process convolution), with mean variance 1."""
    return np.ones((1, 1)) if grid.size == 1 else _process_convolution(grid.unit.tobytes(), width)


def _squared_distances(points: bytes, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Between knots, and from the points to the knots, in units of the width."""
    count = int(16 + 2 / WIDTHS[width])
    knots = (np.arange(count) + 0.5) / count
    between, to_knots = (((at[:, None] - knots) / WIDTHS[width]) ** 2 for at in (knots, np.frombuffer(points)))
    return between, to_knots


@lru_cache(maxsize=256)
def _rational_quadratic(points: bytes, width: int) -> np.ndarray:
    between, to_knots = (LEVEL + (1 + d / (2 * SHAPE)) ** -SHAPE for d in _squared_distances(points, width))
    values, vectors = np.linalg.eigh(between)
    keep = values > NEGLIGIBLE * values[-1]
    return to_knots @ (vectors[:, keep] / np.sqrt(values[keep]))


@lru_cache(maxsize=256)
def _process_convolution(points: bytes, width: int) -> np.ndarray:
    between, to_knots = (np.exp(-d) for d in _squared_distances(points, width))
    _, singular, vectors = np.linalg.svd(between)
    keep = singular**2 > NEGLIGIBLE * singular[0] ** 2
    return to_knots @ vectors[keep].T / np.sqrt(np.mean(singular**2))
