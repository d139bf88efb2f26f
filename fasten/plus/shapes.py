"""Simple shapes in s, along which a feature may act: waves, bumps and slopes, written in a basis of cosines.

Position is counted in grid points, so an uneven grid has finer shapes where it has more points.
"""

from functools import lru_cache

import numpy as np

from fasten.curves.variable import Variable
from fasten.plus import constants


def cosine_count(n_rows: int, n_features: int, n_points: int) -> int:
    """As many as memory and time allow, up to the number of points."""
    fewest, most = constants.COSINES
    return min(int(np.clip(constants.COSINE_VALUES // (n_rows * n_features), fewest, most)), n_points)


def cosines(n_points: int, count: int) -> np.ndarray:
    """(n_points, count), orthonormal under the mean over the points. Those beyond `n_points` are zero."""
    orders = np.arange(count)
    functions = np.cos(np.pi * np.outer(_positions(n_points), orders)) * np.where(orders, np.sqrt(2), 1)
    return functions * (orders < n_points)


@lru_cache(maxsize=8)
def shapes(count: int) -> np.ndarray:
    """(count, shapes): the coefficients of each shape on `count` cosines, with a length of 1."""
    if count == 1:
        return np.ones((1, 1))
    s = _positions(4 * count)[:, None]
    phases = np.pi * np.arange(4) / 4
    found = [np.ones_like(s), *(np.cos(np.pi * order * s + phases) for order in range(1, count))]
    # The finest Gaussian that the cosines can draw has an sd of about 1 / (2 count). Neighbours lie one sd apart.
    for sd in 2.0 ** np.arange(np.log2(count)) / (2 * count):
        offsets = (s - np.linspace(0, 1, int(1 / sd) + 1)) / sd
        bumps = np.exp(-(offsets**2) / 2)
        found += [bumps, offsets * bumps]
    coefficients = cosines(len(s), count).T @ np.hstack(found)
    return np.asarray(coefficients / np.linalg.norm(coefficients, axis=0))


def on_grid(shape: np.ndarray, feature: Variable) -> np.ndarray:
    """(m,) the function whose integral against the feature's own values is its score on a shape, up to a factor."""
    # The trapezoid weights would double the two ends, so the steps of the grid stand in for them.
    steps = np.gradient(feature.grid.unit) if feature.grid.size > 1 else 1.0
    return np.asarray(cosines(feature.grid.size, len(shape)) @ shape * feature.inverse_sd / steps)


def _positions(n_points: int) -> np.ndarray:
    return (np.arange(n_points) + 0.5) / n_points
