"""A user's files as the plain arrays that the competitor contract hands to every method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from fasten.bench.model.sources import DataFiles
from fasten.curves.filling import whole_response, without_gaps
from fasten.curves.row_time import read_row_time
from fasten.io.dataset import Catalogue
from fasten.io.file_kinds import kind_of
from fasten.io.files import files_in, read_files
from fasten.io.grids.times import read_row_times
from fasten.io.reading import Reading
from fasten.io.variables import describe


@dataclass(frozen=True)
class UserArrays:
    """`units` numbers each row's subject. `understood` says how the files were read."""

    X: np.ndarray
    Y: np.ndarray
    grid_x: np.ndarray | None
    grid_y: np.ndarray | None
    units: np.ndarray
    understood: list[str]
    names: list[str]
    row_time: np.ndarray | None = None


def read_user_arrays(source: DataFiles) -> UserArrays:
    """Features go onto the finest of their grids, each domain mapped to [0, 1]. Scalars become flat curves.

    If `source` names no response, Y is zero.
    """
    wanted = frozenset(name for name in (source.response, source.groups, *(source.use or ())) if name)
    given: dict[str, Any] = {
        **source.reading,
        "encoding": source.encoding,
        "decimal": source.decimal,
        "by_order": source.by_order,
    }
    reading = Reading(**given, wanted=wanted, row_time=source.row_time)
    if images := [file for path in source.files for file in files_in(path) if kind_of(file) == "image"]:
        raise ValueError(f"{images[0]} is an image. A study takes tables and arrays.")
    contents = read_files(source.files, reading)
    catalogue = Catalogue(contents, read_row_times(contents, reading, source.response))
    reading.check_all_used()
    response, groups = (catalogue.resolve(name) if name else None for name in (source.response, source.groups))
    others = {
        response,
        groups,
        *(catalogue.resolve(name) for name in source.ignore or () if not catalogue.is_unused(name)),
    }
    names = [name for name in map(catalogue.resolve, source.use or catalogue.names) if name not in others]
    data = catalogue.sample(
        names,
        response,
        groups,
        by_order=source.by_order,
        drop_incomplete=source.drop_incomplete,
        allow_gaps=source.fill_gaps,
    )
    features = without_gaps(data.X) if source.fill_gaps else data.X
    features.check_finite()
    Y = np.zeros(len(data.ids)) if data.Y is None else whole_response(data.Y, source.fill_gaps).astype(float)
    grid_y = None if data.Y is None else data.Y.grid.points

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
    understood = ["; ".join(map(str.strip, describe(file))) for file in catalogue.contents]
    names = features.names or [str(index) for index in range(features.n_features)]
    row_time = None if data.row_time is None else read_row_time(data.row_time, len(Y))
    X = X.reshape(*X.shape[:2], *finest.shape)
    return UserArrays(X, Y, finest.points, grid_y, units, understood, names, row_time)
