"""A user's files as the plain arrays that the competitor contract hands to every method."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from fasten.bench.model.sources import DataFiles
from fasten.curves.filling import fill_gaps, without_gaps
from fasten.curves.grid import Grid
from fasten.io.dataset import Catalogue


@dataclass(frozen=True)
class UserArrays:
    """`units` numbers each row's subject."""

    X: np.ndarray
    Y: np.ndarray
    grid_x: np.ndarray | None
    grid_y: np.ndarray | None
    units: np.ndarray


def read_user_arrays(source: DataFiles) -> UserArrays:
    """Features go onto the finest of their grids, each domain mapped to [0, 1]. Scalars become flat curves.

    If `source` names no response, Y is zero.
    """
    catalogue = Catalogue(list(source.files), (), source.encoding, source.decimal)
    response, groups = (catalogue.resolve(name) if name else None for name in (source.response, source.groups))
    names = [name for name in map(catalogue.resolve, source.use or catalogue.names) if name not in (response, groups)]
    data = catalogue.sample(
        names, response, groups, drop_incomplete=source.drop_incomplete, allow_gaps=source.fill_gaps
    )
    features = without_gaps(data.X) if source.fill_gaps else data.X
    Y = np.array(data.Y, dtype=float) if response else np.zeros(len(data.ids))
    features.check_finite()
    grid_y = Grid.checked("The response's grid", data.grid_y, Y.shape[1:]).points
    Y = fill_gaps(Y, grid_y, source.response) if np.isnan(Y).any() else Y

    finest = max((group.grid for group in features.groups), key=lambda grid: grid.size)
    parts = []
    for group in features.groups:
        values = group.read(slice(None))
        if group.grid.size > 1 and not np.array_equal(group.grid.unit, finest.unit):
            values = make_interp_spline(group.grid.unit, values, k=1, axis=2)(finest.unit)
        parts.append(np.broadcast_to(values, (*values.shape[:2], finest.size)))
    X = np.concatenate(parts, axis=1)
    units = np.arange(len(Y)) if data.groups is None else np.unique(data.groups, return_inverse=True)[1]
    if finest.points is None and grid_y is None and response:
        raise ValueError(f"Data set {source.name!r} has no curves, neither as response nor as feature.")
    return UserArrays(X.reshape(*X.shape[:2], *finest.shape), Y, finest.points, grid_y, units)
