"""From named arrays to variables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fasten.curves.grid import Grid
from fasten.io import names
from fasten.io.grids.axes import accept, read_axis
from fasten.io.layouts.doubts import note_missing_codes
from fasten.io.layouts.parsing import scalar_values
from fasten.io.layouts.smoothness import runs_down
from fasten.io.numbers import with_gaps
from fasten.io.readers.arrays import Arrays
from fasten.io.readers.frames import cell_text, table_of_frame
from fasten.io.reading import NONE, Origin, Reading
from fasten.io.text import InputError, note
from fasten.io.variables import Axis, Contents, Variables


def parse_arrays(origin: Origin, arrays: Arrays, reading: Reading) -> Contents:
    """An array is (n, p, m) curves, (n, m) one curve, or (n,) a scalar. As `scalars`, (n, p) is p of them.

    `grid_NAME` is the grid of array NAME, and `names_NAME` has its features' names.
    """
    are_scalars = reading.choice("layout", origin) == "scalars"
    id_name = _id_name(origin, arrays, reading)
    ids = _texts(arrays.pop(id_name)) if id_name else None
    extras = {key.casefold(): arrays.pop(key) for key in list(arrays) if key.lower().startswith(("grid_", "names_"))}
    found = []
    for key, values in arrays.items():
        labels, points = (extras.pop(f"{prefix}_{key}".casefold(), None) for prefix in ("names", "grid"))
        values = _checked(origin, key, values, reading)
        if values.ndim == 3 and points is not None and values.shape[1] == np.size(points) != values.shape[2]:
            values = values.swapaxes(1, 2)
        if values.ndim == 1 or (values.ndim == 2 and not are_scalars):
            values, own = values[:, None], [key]
        else:
            own = [f"{key}_{index}" for index in range(values.shape[1])]
        own = own if labels is None else _texts(labels)
        if len(own) != values.shape[1] or (ids is not None and len(ids) != len(values)):
            raise InputError(f"{origin}: the ids or names do not match {key!r}, which has shape {values.shape}.")
        axis = None if points is None else _axis(origin, key, points, values.shape[2:], reading)
        found.append(Variables(origin, own, values, axis, ids))
        if axis is None and not reading.row_time and runs_down(values[:, 0]):
            cause = f"each row of {key!r} was read as a subject, although its values run smoothly from row to row."
            note(f"{origin}: {cause} If the rows are times, transpose it.")
        if not isinstance(values, np.memmap):
            note_missing_codes(found[-1])
    if extras or not found:
        raise InputError(f"{origin}: {next(iter(extras))!r} belongs to no array." if extras else f"{origin} is empty.")
    return Contents(origin, "arrays", id_name and repr(id_name), found, [id_name], id_column=id_name)


def _id_name(origin: Origin, arrays: Arrays, reading: Reading) -> str:
    """`ids`, or else a vector that is named as a column of ids would be, and in which no value repeats."""
    vectors = [key for key, values in arrays.items() if values.ndim == 1 or key == "ids"]
    if isinstance(given := reading.column("id", origin, vectors), int):
        return vectors[given]
    if "ids" in arrays or given == NONE:
        return "ids" if "ids" in arrays else ""
    for key in filter(reading.may_be_id, vectors):
        values, is_named = arrays[key], names.is_id_name(key.removesuffix("s"))
        if is_named and pd.Index(values).is_unique and (values.dtype.kind != "f" or not np.any(values % 1)):
            return key
    return ""


def _texts(labels: np.ndarray) -> list[str]:
    return list(map(cell_text, np.ravel(labels if labels.dtype.kind == "f" else labels.astype(str)).tolist()))


def _checked(origin: Origin, key: str, values: np.ndarray, reading: Reading) -> np.ndarray:
    """A vector of text is read as a table's column is. A mapped file is too large to be searched for gaps."""
    if values.ndim == 1 and values.size and (values.dtype.kind == "U" or reading.picks("text", key)):
        return scalar_values(table_of_frame(origin, pd.DataFrame({key: pd.Categorical(values)}), reading), 0, reading)
    if values.dtype.kind not in "fiub" or not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"{origin}: {key!r} must be numbers in 1 to 3 dimensions; it is {values.dtype} {values.shape}."
        )
    return values if isinstance(values, np.memmap) else with_gaps(values, reading.missing)


def _axis(origin: Origin, key: str, points: np.ndarray, shape: tuple[int, ...], reading: Reading) -> Axis:
    how = reading.choice("axis", origin)
    axis = read_axis(origin, _texts(points), how) if points.dtype.kind == "U" else Axis(points, how="numbers")
    if axis is None:
        advice = "Its dimensions must be subjects, features and points. --axis order takes any labels as points."
        raise InputError(f"{origin}: {str(points[0])!r} is no point of a grid for {key!r}. {advice}")
    accept(origin, axis, reading)
    grid = Grid.checked(f"The grid of {key!r} in {origin}", axis.points, shape)
    return replace(axis, points=np.asarray(grid.points))
