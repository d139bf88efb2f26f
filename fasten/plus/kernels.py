"""The kernels κ on one axis of a surface. They are defined on even knots, so that they do not depend on the grid."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fasten.curves.grid import Grid
from fasten.plus import constants

COSINES = 24, 64  # The fewest draw a bump of sd 0.02. The most are for small data, where they cost little.
SMOOTH = (
    2,
    4,
    6,
    8,
    10,
    13,
    17,
)  # The widths of the kernels in s, for the lengths 0.8, 0.4, 0.2, 0.1, 0.05, 0.018 and 0.004.


@dataclass(frozen=True)
class Dictionary:
    """The kernels of one grid, in M functions that can draw them all.

    Attributes
    ----------
    basis : (m, M), orthonormal in L²([0, 1]), from the smoothest to the roughest.
    spectrum : (M,) their variances under the mean of the smooth kernels.
    smooth : (kernels, M, M).
    shapes : (M, shapes), each of which is a kernel of rank one.
    """

    basis: np.ndarray
    spectrum: np.ndarray
    smooth: np.ndarray
    shapes: np.ndarray

    @cached_property
    def single_shapes(self) -> np.ndarray:
        return self.shapes.astype(np.float32)

    def like(self, shape: int, least: float) -> tuple[np.ndarray, np.ndarray]:
        """The shapes that have over the `least` correlation with this one, and those correlations."""
        likeness = np.abs(self.single_shapes[:, shape] @ self.single_shapes)
        near = np.flatnonzero(likeness > least)
        return near, likeness[near].astype(float)

    @staticmethod
    def of(grid: Grid, most: int) -> "Dictionary":
        return _dictionary(grid.unit.tobytes() if grid.size > 1 else b"", most)


def length(width: int) -> float:
    """The correlation length that a width stands for, as a share of the domain."""
    return float(1.6 * 2 ** (-width / 2))


def smooth_factor(grid: Grid, width: int) -> np.ndarray:
    """F with F Fᵀ a constant plus a rational quadratic kernel, of that width."""
    return np.ones((1, 1)) if grid.size == 1 else _rational_quadratic(grid.unit.tobytes(), width)


@lru_cache(maxsize=32)
def cosines(n_points: int, count: int) -> np.ndarray:
    """(n_points, count), orthonormal under the mean over the points. Those beyond `n_points` are zero."""
    orders = np.arange(count)
    functions = np.cos(np.pi * np.outer(knots(n_points), orders)) * np.where(orders, np.sqrt(2), 1)
    return functions * (orders < n_points)


def waves(s: np.ndarray, count: int, onto: np.ndarray) -> np.ndarray:
    """(k, shapes): waves over the whole domain and in windows of every width, as fine as `count` cosines.

    They are given by their products with the (points, k) functions `onto`. A wave of no frequency is a bump, and the
    next a contrast. Neighbours are correlated by about 0.8.
    """
    s, phases = s[:, None, None], np.pi * np.arange(3) / 3

    def products(*parts: np.ndarray) -> np.ndarray:
        return np.asarray(onto.T @ np.hstack([part.reshape(len(s), -1) for part in parts]))

    found = [products(np.ones_like(s), np.cos(np.pi * np.arange(1, count)[:, None] * s + phases))]
    for sd in 0.25 / 2.0 ** np.arange(np.log2(count / 1.5)):
        for centre in np.linspace(0, 1, int(0.8 / sd) + 2):
            window = np.exp(-(((s - centre) / sd) ** 2) / 2)
            frequencies = np.arange(1.5 / sd, np.pi * count, 1.5 / sd)[:, None]
            waving = window * np.cos(frequencies * (s - centre) + phases)
            found.append(products(window, window * (s - centre) / sd, waving))
    return np.hstack(found)


def knots(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


@lru_cache(maxsize=32)
def _dictionary(points: bytes, most: int) -> Dictionary:
    if not points:
        return Dictionary(np.ones((1, 1)), np.ones(1), np.ones((len(SMOOTH), 1, 1)), np.ones((1, 1)))
    grid = Grid(np.frombuffer(points))
    root = np.sqrt(grid.weights)[:, None]
    factors = [root * smooth_factor(grid, width) for width in SMOOTH]
    vectors, values, _ = np.linalg.svd(np.hstack(factors), full_matrices=False)
    vectors, values = vectors[:, :most], values[:most]
    smooth = np.array([(part := vectors.T @ factor) @ part.T for factor in factors])
    shapes = waves(grid.unit, min(len(values), COSINES[1]), root * vectors)
    return Dictionary(vectors / root, values**2 / len(factors), smooth, shapes / np.linalg.norm(shapes, axis=0))


@lru_cache(maxsize=256)
def _rational_quadratic(points: bytes, width: int) -> np.ndarray:
    reach, shape = length(width), constants.KERNEL_SHAPE
    grid = np.frombuffer(points)
    centres = min(knots(int(16 + 2 / reach)), grid, key=len)

    def kernel(at: np.ndarray) -> np.ndarray:
        return constants.KERNEL_LEVEL + (1 + ((at[:, None] - centres) / reach) ** 2 / (2 * shape)) ** -shape

    values, vectors = np.linalg.eigh(kernel(centres))
    keep = values > 1e-8 * values[-1]
    return kernel(grid) @ (vectors[:, keep] / np.sqrt(values[keep]))
