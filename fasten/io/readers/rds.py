"""R's .rds files, through rdata. It only parses them, so no R is needed and no code in them runs."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fasten.io.file_kinds import MAX_ARCHIVE_MB, reading_as, unpacked
from fasten.io.grids.axes import in_order, read_axis, split_label
from fasten.io.readers.arrays import GRID_NAMES, UNEQUAL, contents_of_arrays
from fasten.io.readers.frames import table_of_frame
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import InputError, note
from fasten.io.variables import Contents


def read_rds(origin: Origin, reading: Reading) -> list[Table | Contents]:
    """A data frame, a matrix, an array or a vector; or a named list of those."""
    import rdata  # Slow to import, and rarely needed.

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _frame, "Date": _dates, "POSIXct": _moments}
    classes |= {"fdata": _fdata, "fd": lambda *_: _refuse_basis(origin)}
    raw = unpacked(origin.path, MAX_ARCHIVE_MB)
    # It warns of each class that it does not know, such as a tibble's, and takes the object for what lies beneath.
    with reading_as(origin.path, ".rds file"), warnings.catch_warnings(action="ignore"):
        saved = rdata.conversion.convert(rdata.parser.parse_data(raw, extension=".rds"), classes)
    found: list[Table | Contents] = []
    arrays = {}
    for name, value in _with_grid(list(_elements(origin.name, saved))):
        own = replace(origin, name=name)
        if isinstance(value, pd.DataFrame):
            found.append(table_of_frame(own, value, reading))
        elif _labels(value, 0) or _labels(value, 1) or _labels(value, 2):
            with reading_as(origin.path, ".rds file"):
                found.append(_labelled(own, value, reading))
        elif isinstance(value, list):
            raise InputError(f"{origin}: {name!r} is a list without names. Bind it into a matrix. {UNEQUAL}")
        elif value is not None and not hasattr(value, "dtype"):
            raise InputError(f"{origin}: {name!r} is no data frame, matrix, array or vector. Save only the data.")
        elif np.size(value) > 1:
            arrays[name] = _plain(value)
        else:
            note(f"{origin}: {name!r} holds no more than one value, and was left out.")
    return [*found, contents_of_arrays(origin, arrays, reading)] if arrays or not found else found


def _elements(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, element in value.items():
            yield from _elements(str(key), element)
    else:
        yield name, value


def _with_grid(elements: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """A vector called t, time or the like labels the points of those arrays that have dimnames and fit it."""
    grids = {name: value for name, value in elements if name.lower() in GRID_NAMES and getattr(value, "ndim", 0) == 1}
    labelled, used = [], set()
    for name, value in elements:
        for key, grid in grids.items():
            if len(getattr(value, "dims", ())) > 1 and value.shape[-1] == len(grid) != value.shape[0]:
                value = value.assign_coords({value.dims[-1]: _plain(grid)})
                used.add(key)
        labelled.append((name, value))
    return [(name, value) for name, value in labelled if name not in used]


def _labels(value: Any, axis: int) -> list[str] | None:
    """R's names or dimnames. rdata gives an array that has any as one of xarray."""
    dimensions = getattr(value, "dims", ())[axis : axis + 1]
    return list(map(str, value[dimensions[0]].values)) if dimensions and dimensions[0] in value.coords else None


def _labelled(origin: Origin, value: Any, reading: Reading) -> Table | Contents:
    """A matrix with column names is a table like any other. The names of an array are ids, features and points."""
    ids, names, points = (_labels(value, axis) for axis in range(3))
    if value.ndim == 2 and names:
        return table_of_frame(origin, pd.DataFrame(value.values, ids, names), reading)
    given = {origin.name: value.values, "ids": ids, f"names_{origin.name}": names}
    contents = contents_of_arrays(
        origin, {key: np.asarray(own) for key, own in given.items() if own is not None}, reading
    )
    if not points:
        return contents
    how = reading.choice("axis", origin)
    axis = in_order(points) if how == "order" else read_axis(origin, list(map(split_label, points)), how, ".", True)
    if axis is None or np.any(np.diff(axis.points) <= 0):
        raise InputError(f"{origin}: the last dimnames of {origin.name!r} are no rising grid. Pass --axis order.")
    reading.confirm("axis", origin, axis.how)
    if axis.doubt:
        note(f"{origin}: {axis.doubt}")
    return replace(contents, variables=[replace(found, axis=axis) for found in contents.variables])


def _plain(value: Any) -> np.ndarray:
    """With NaN for NA among numbers, and an empty text among texts."""
    if np.ma.is_masked(value):
        return np.asarray(value.astype(float).filled(np.nan))
    array = np.asarray(value)
    return np.where(pd.isna(array), "", array).astype(str) if array.dtype == object else array


def _frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A matrix may be one column, as in refund's data. It becomes a curve of that name."""
    flat: dict[Any, Any] = {}
    for name, values in columns.items():
        if np.ndim(values) == 2 and values.shape[1] > 1:
            points = _labels(values, 1) or map(str, range(1, values.shape[1] + 1))
            flat |= {(name, point): own for point, own in zip(points, _plain(values).T, strict=True)}
        else:
            flat[name] = _plain(values).ravel()
    rows = attributes["row.names"]  # Numbers are left from before rows were sorted or dropped, and are no ids.
    frame = pd.DataFrame(dict(enumerate(flat.values())), rows if rows.dtype.kind == "U" else None)
    return frame.set_axis(pd.Index(list(flat), tupleize_cols=False), axis=1)


def _dates(days: Any, _: Mapping[str, Any]) -> np.ndarray:
    return _plain(pd.to_datetime(_plain(days), unit="D").strftime("%Y-%m-%d").to_numpy(object))


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    zone = attributes.get("tzone", [""])[0] or "UTC"
    moments = pd.to_datetime(_plain(seconds), unit="s", utc=True).round("ms").tz_convert(str(zone))
    return np.array(["" if pd.isna(moment) else moment.isoformat() for moment in moments])


def _fdata(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.DataFrame:
    """fda.usc's curves."""
    return pd.DataFrame(_plain(parts["data"]), _labels(parts["data"], 0), _plain(parts["argvals"]))


def _refuse_basis(origin: Origin) -> None:
    raise InputError(f"{origin} holds an fd object. Save its values instead: t(eval.fd(times, object)).")
