"""Integrals over the domain of the surfaces."""

import numpy as np

from fasten.bench import Dataset, trapezoid_weights


def integrals(surfaces: np.ndarray, data: Dataset) -> np.ndarray:
    """One for each surface, by the trapezoid rule. Those of several classes are added up."""
    if data.family == "multinomial":
        surfaces = surfaces.sum(axis=-1)
    for grid in (data.grid_y, data.grid_x):
        if grid is not None:
            surfaces = surfaces @ trapezoid_weights(grid)
    return surfaces
