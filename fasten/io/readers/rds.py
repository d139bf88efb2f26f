"""R's .rds files, through rdata. It only parses them, so no R is needed and no code in them runs."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fasten.io.file_kinds import MAX_ARCHIVE_MB, reading_as, unpacked
from fasten.io.grids.axes import is_point, split_label
from fasten.io.readers.arrays import UNEQUAL, Arrays, elements_of, with_common_grid
from fasten.io.readers.frames import table_of_frame
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import InputError


def read_rds(origin: Origin, reading: Reading) -> list[Table | Arrays]:
    """A data frame, a matrix, an array or a vector; or a named list of those, whose tables are like sheets."""
    import rdata  # Slow to import, and rarely needed.

    classes = {"data.frame": _frame, "factor": _factor, "Date": _dates, "POSIXct": _moments, "integer64": _long}
    classes |= {"fdata": _fdata, "fd": _basis, "haven_labelled_spss": _without_declared_gaps}
    raw = unpacked(origin.path, MAX_ARCHIVE_MB)
    # It warns of each class that it does not know, such as a tibble's, and takes the object for what lies beneath.
    with reading_as(origin.path, ".rds file"), warnings.catch_warnings(action="ignore"):
        saved = rdata.conversion.convert(rdata.parser.parse_data(raw, extension=".rds"), classes)
    elements = elements_of(origin, saved, _checked)
    frames = {name: value for name, value in elements.items() if isinstance(value, pd.DataFrame)}
    rest = with_common_grid(origin, {name: value for name, value in elements.items() if name not in frames})
    found: list[Table | Arrays] = []
    for name in [name for name in rest if any(_dimnames(rest[name])) and not name.startswith("grid_")]:
        value, grid = rest.pop(name), rest.pop(f"grid_{name}", None)
        ids, columns, _ = _dimnames(value)
        if value.ndim == 2 and columns and grid is None:
            frames[name] = pd.DataFrame(_plain(value), ids, columns)
        else:
            found.append(_labelled(name, value, grid))
    for name, frame in frames.items():
        found.append(table_of_frame(origin if name == origin.name else Origin(origin.path, name, name), frame, reading))
    return [*found, {name: _plain(value) for name, value in rest.items()}] if rest or not found else found


def _checked(origin: Origin, name: str, value: Any) -> Any:
    if isinstance(value, list):
        raise InputError(f"{origin}: {name!r} is a list without names. Bind it into a matrix. {UNEQUAL}")
    if value is not None and not hasattr(value, "shape"):
        raise InputError(f"{origin}: {name!r} is no data frame, matrix, array or vector. Save only the data.")
    return value


def _dimnames(value: Any) -> list[list[str] | None]:
    """For three dimensions. rdata gives an array that has any, or a vector that has names, as one of xarray."""
    found: list[list[str] | None] = [None] * 3
    for axis, name in enumerate(getattr(value, "dims", ())[:3]):
        if name in value.coords and value[name].ndim:
            found[axis] = list(map(str, value[name].values))
    return found


def _labelled(name: str, value: Any, grid: Any) -> Arrays:
    """The dimnames are ids, features and points, of which the last two may come in either order."""
    ids, features, points = _dimnames(value)
    values = _plain(value)
    if value.ndim == 3 and grid is not None:
        are_swapped = len(grid) != value.shape[2]
    else:
        are_swapped = bool(features and points and all(map(is_point, features)) and not all(map(is_point, points)))
    if are_swapped:
        values, features, points = values.swapaxes(1, 2), points, features
    labels = {"ids": ids, f"grid_{name}": points if grid is None else _plain(grid)}
    labels[f"names_{name}"] = features if value.ndim == 3 else None
    return {name: values} | {key: np.array(own) for key, own in labels.items() if own is not None}


def _plain(value: Any) -> np.ndarray:
    """With NaN for NA among numbers, and an empty text among texts."""
    if np.ma.is_masked(value):
        return np.asarray(value.astype(float).filled(np.nan))
    array = np.asarray(value)
    return np.where(pd.isna(array), "", array).astype(str) if array.dtype == object else array


def _frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A matrix may be one column, as in refund's data. It is a curve of that name, unless its columns have names."""
    if len(columns) < len(attributes["names"]):
        raise ValueError("two columns of a data frame have the same name")
    flat: dict[Any, Any] = {}
    for name, values in columns.items():
        if isinstance(values, list):
            raise ValueError(f"the column {str(name)!r} is a list. Unnest it into a row for each id and time")
        if np.ndim(values) == 2 and values.shape[1] > 1:
            points = _dimnames(values)[1] or list(map(str, range(1, values.shape[1] + 1)))
            keys = [(name, point) if split_label(point) else f"{name}.{point}" for point in points]
            flat |= dict(zip(keys, _plain(values).T, strict=True))
        else:
            flat[name] = values if isinstance(values, pd.Categorical) else _plain(values).ravel()
    rows = attributes["row.names"]  # R may store 1, 2, ..., n as NA and n.
    only_count = np.ma.is_masked(rows) or np.array_equal(rows, np.arange(len(rows)) + 1)
    frame = pd.DataFrame(dict(enumerate(flat.values())), None if only_count else rows)
    return frame.set_axis(pd.Index(list(flat), tupleize_cols=False), axis=1)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """One with names keeps them, as an array of text."""
    labels = np.append("", _plain(attributes["levels"]))[np.nan_to_num(_plain(codes)).astype(int)]
    return codes.copy(data=labels) if any(_dimnames(codes)) else pd.Categorical(labels)


def _long(bits: Any, _: Mapping[str, Any]) -> np.ndarray:
    """data.table reads long ids in this form, which keeps each in the bits of a float."""
    numbers = _plain(bits).view(np.int64)
    return np.where(numbers == np.iinfo(np.int64).min, "", numbers.astype(str))


def _dates(days: Any, _: Mapping[str, Any]) -> np.ndarray:
    return _plain(pd.to_datetime(_plain(days), unit="D").strftime("%Y-%m-%d").to_numpy(object))


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    zone = attributes.get("tzone", [""])[0] or "UTC"
    moments = pd.to_datetime(_plain(seconds), unit="s", utc=True).round("ms").tz_convert(str(zone))
    return np.array(["" if pd.isna(moment) else moment.isoformat() for moment in moments])


def _without_declared_gaps(values: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """haven keeps the codes that an SPSS file declares as missing, and R counts them as NA."""
    cells = pd.Series(_plain(values))
    is_gap = cells.isin(attributes.get("na_values", []))
    if "na_range" in attributes:
        is_gap |= cells.between(*attributes["na_range"])
    return _plain(cells.mask(is_gap).to_numpy())


def _fdata(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.DataFrame:
    """fda.usc's curves."""
    return pd.DataFrame(_plain(parts["data"]), _dimnames(parts["data"])[0], _plain(parts["argvals"]))


def _basis(*_: Any) -> None:
    raise ValueError("it holds an fd object. Save its values instead: t(eval.fd(times, object))")
