"""Arrays, data frames and scikit-fda's objects as groups of curves or scalars."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.group import Group
from fasten.curves.labels import index_of, is_default, spacing_of
from fasten.curves.observations import Observations
from fasten.runtime.checks import real_array

FEWEST_POINTS, POINTS_PER_FUNCTION = 101, 4  # At which an FDataBasis is evaluated, unless a grid is given.
UNEQUAL_CURVES = (
    "Curves of unequal length need their times: put them on one grid with NaN where a curve has no value, or in an "
    "FDataIrregular, and pass gaps='smooth'."
)


def is_functional(values: Any) -> bool:
    """Whether it is one of scikit-fda's objects, which are known by their attributes so that it is no dependency."""
    values = values.array if isinstance(values, pd.Series) else values
    return not isinstance(values, pd.DataFrame) and any(hasattr(values, name) for name in ("data_matrix", "dim_domain"))


def names_of(values: Any) -> list[Any]:
    """What it calls its features, if anything: its columns, its coordinates, or its own name."""
    if isinstance(values, pd.Series):
        return [] if values.name is None else [values.name]
    if not is_functional(values):
        return list(getattr(values, "columns", []))
    names = list(getattr(values, "coordinate_names", []))
    return names if None not in names and len(set(names)) == len(names) else []


def columns_of(frame: pd.DataFrame) -> list[Any]:
    """Where the index is pandas's default, the sample names of scikit-fda's columns label the rows."""
    indexes = [index_of(column.array) if is_default(frame.index) else None for _, column in frame.items()]
    lead = next((index for index in indexes if index is not None), frame.index)
    return [
        column.set_axis(lead if index is None else index)
        for (_, column), index in zip(frame.items(), indexes, strict=True)
    ]


def array_of(name: str, values: Any) -> np.ndarray:
    """As `real_array`, but it tells curves of unequal length from other faults."""
    try:
        return real_array(name, values)
    except ValueError:
        values = values.to_numpy() if isinstance(values, pd.DataFrame) else values
        rows = list(values) if isinstance(values, list | tuple | np.ndarray | pd.Series) else []
        curves = [curve for row in rows for curve in (row if _depth(row) > 1 else [row]) if _depth(curve) == 1]
        if len(lengths := sorted(set(map(len, curves)))) > 1:
            raise ValueError(f"{name} has curves of {lengths[0]} to {lengths[-1]} points. {UNEQUAL_CURVES}") from None
        raise


def _depth(values: Any) -> int:
    is_sequence = isinstance(values, list | tuple | pd.Series) or getattr(values, "ndim", 0) > 0
    return 1 + _depth(next(iter(values), None)) if is_sequence else 0


def variable_of(name: str, values: Any, points: Any, grid_name: str) -> Group:
    """One curve or scalar. Without `points`, a data frame's curves are spaced as its column labels are."""
    if isinstance(values, Group):
        return values
    if is_functional(values):
        groups = functional_groups(name, values, points, grid_name)
        if (count := sum(len(group.columns) for group in groups)) != 1:
            raise ValueError(f"{name} must be one curve, but it has {count} coordinates.")
        return groups[0]
    values = stacked(name, values) if isinstance(values, list | tuple) else values
    array = array_of(name, values)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have shape (n, m) for curves or (n,) for scalars; got {array.shape}.")
    if not isinstance(values, pd.DataFrame):
        return Group.of(array[:, None], points, grid_name)
    labels = list(map(str, values.columns))
    group = Group.of(array[:, None], spacing_of(labels) if points is None else points, grid_name)
    return replace(group, default_grid=points is None, labels=labels)


def functional_groups(name: str, data: Any, points: Any, grid_name: str) -> list[Group]:
    """An `FDataGrid`, `FDataBasis` or `FDataIrregular`. Each coordinate is a feature."""
    data = data.array if isinstance(data, pd.Series) else data
    if (dimensions := len(data.grid_points) if hasattr(data, "data_matrix") else data.dim_domain) != 1:
        raise ValueError(f"{name} is an {type(data).__name__} over {dimensions} dimensions; curves have one.")
    if hasattr(data, "data_matrix"):
        cube = real_array(name, data.data_matrix).transpose(0, 2, 1)
        return [Group.of(cube, data.grid_points[0] if points is None else points, grid_name)]
    if hasattr(data, "start_indices"):
        rows = np.repeat(np.arange(len(data)), np.diff([*data.start_indices, len(data.points)]))
        observed = [Observations.of(len(data), rows, data.points[:, 0], values) for values in data.values.T]
        if any(np.any((np.diff(seen.times) == 0) & (np.diff(seen.rows) == 0)) for seen in observed):
            raise ValueError(f"{name} has two values of one subject at the same time. Average them, or drop one.")
        domain = data.domain_range[0]
        grids = [_spanning(seen, *domain) if points is None else points for seen in observed]
        return [Group.of_observations(seen, own, grid_name) for seen, own in zip(observed, grids, strict=True)]
    if points is None:
        low, high = data.domain_range[0]
        points = np.linspace(low, high, max(FEWEST_POINTS, POINTS_PER_FUNCTION * data.n_basis))
    return [replace(Group.of(evaluated(name, data, points), points, grid_name), function=data)]


def _spanning(seen: Observations, low: float, high: float) -> np.ndarray | None:
    """A grid over the declared domain, if the observations do not reach its ends. Other subjects' may."""
    if not len(seen.times) or (seen.times.min() <= low and seen.times.max() >= high):
        return None
    return np.union1d(seen.points, [low, high])


def evaluated(name: str, function: Any, points: Any) -> np.ndarray:
    """(n, coordinates, m) values of an `FDataBasis`."""
    (low, high), times = function.domain_range[0], real_array(name, points)
    if times.min() < low - 1e-6 * (high - low) or times.max() > high + 1e-6 * (high - low):
        raise ValueError(
            f"{name} is defined from {low:g} to {high:g}, but is needed from {times.min():g} to {times.max():g}."
        )
    return np.ascontiguousarray(function(np.clip(times, low, high)).transpose(0, 2, 1))


def stacked(name: str, rows: Any) -> Any:
    """A list of rows as one array or data frame. Series are aligned by their labels."""
    if len(rows) and all(isinstance(row, pd.Series) for row in rows):
        frame = pd.DataFrame(list(rows))
        if any(len(row) < frame.shape[1] for row in rows):  # The union of their labels is in no useful order.
            frame = frame.sort_index(axis=1)
        return frame.reset_index(drop=True) if any(row.name is None for row in rows) else frame
    return array_of(name, rows)


def features_of_rows(rows: Any) -> Any:
    """X from a list of its rows. Where each is a data frame, its index names the features."""
    if not all(isinstance(row, pd.DataFrame) for row in rows):
        return stacked("X", rows)
    if not all(row.index.is_unique and set(row.index) == set(rows[0].index) for row in rows):
        raise ValueError(
            "X is a list of rows whose data frames differ in their index. Each must name the features once."
        )
    return {label: stacked("X", [row.loc[label].rename(None) for row in rows]) for label in rows[0].index}
