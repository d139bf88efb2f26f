"""R's .rds files, through rdata. It only parses them, so no R is needed and no code in them runs."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fasten.io.file_kinds import MAX_ARCHIVE_MB, reading_as, unpacked
from fasten.io.grids.axes import is_point, split_label
from fasten.io.names import AXIS_NAMES, TIME_NAMES, first_word, is_id_name
from fasten.io.numbers import counted
from fasten.io.readers.arrays import UNEQUAL, Arrays, elements_of, with_common_grid
from fasten.io.readers.frames import table_of_frame
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import InputError, flag, note, some


def read_rds(origin: Origin, reading: Reading) -> list[Table | Arrays]:
    """A data frame, a matrix, an array or a vector; or a named list of those, whose tables are like sheets."""
    elements = elements_of(origin, _load(origin), _checked)
    frames = {name: value for name, value in elements.items() if isinstance(value, pd.DataFrame)}
    rest = with_common_grid(origin, {name: value for name, value in elements.items() if name not in frames})
    found: list[Table | Arrays] = []
    # A vector of ids or of points labels the others, whatever names it has itself.
    vectors = [name for name in rest if rest[name].ndim == 1 and name != origin.name]
    labels = [name for name in vectors if name.startswith("grid_") or is_id_name(name.removesuffix("s"))]
    for name in [name for name in rest if any(_dimnames(rest[name])) and name not in labels]:
        value, grid = rest.pop(name), rest.pop(f"grid_{name}", None)
        if value.ndim == 2 and _dimnames(value)[1] and grid is None:
            frames[name] = _matrix(value)
        else:
            found.append(_labelled(name, value, grid))
    for name, frame in frames.items():
        own = origin if name == origin.name else Origin(origin.path, name, name)
        found.append(replace(table_of_frame(own, frame, reading), is_series="is_series" in frame.attrs))
        for column, labels in frame.attrs.get("coded", {}).items():
            if reading.is_unnamed(column) and not reading.picks("text", column):
                cause = f"the codes of {column!r} were read as numbers, although they mean {some(labels)}."
                note(f"{own}: {cause} For categories pass {flag('text', column)}, and for gaps --missing.")
    return [*found, {name: _plain(value) for name, value in rest.items()}] if rest or not found else found


def _load(origin: Origin) -> Any:
    import rdata  # Slow to import, and rarely needed.

    classes = {"data.frame": _frame, "factor": _factor, "Date": _dates, "POSIXct": _moments, "integer64": _long}
    classes |= {"fdata": _fdata, "fds": _fds, "fd": _basis, "mts": _series, "zoo": _series}
    classes |= {"haven_labelled": _coded, "haven_labelled_spss": _coded}
    raw = unpacked(origin.path, MAX_ARCHIVE_MB)
    # It warns of each class that it does not know, such as a tibble's, and takes the object for what lies beneath.
    with reading_as(origin.path, ".rds file"), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(raw, extension=".rds")
        convert = partial(rdata.conversion.convert, constructor_dict=classes, default_encoding=parsed.extra.encoding)
        return _completed(parsed.object, convert(parsed), convert)


def _completed(node: Any, value: Any, convert: Callable[[Any], Any]) -> Any:
    """rdata drops the names and dimensions of text, and all but one of a list's elements with the same name."""
    import xarray

    if isinstance(value, dict):
        if len(value) < len(node.value):
            raise ValueError("two elements of a list have the same name, or none")
        return {key: _completed(own, value[key], convert) for key, own in zip(value, node.value, strict=True)}
    if node.info.type.name != "STR" or node.attributes is None:
        return value
    attributes = convert(node.attributes)
    labels = attributes.get("dimnames") or [attributes.get("names")]
    texts = xarray.DataArray(_plain(value).reshape(attributes.get("dim", -1), order="F"))
    labels = labels.values() if isinstance(labels, dict) else labels
    return texts.assign_coords({dim: own for dim, own in zip(texts.dims, labels, strict=False) if _are_names(own)})


def _are_names(labels: Any) -> bool:
    """Those that repeat are left from a look-up such as c(f = "female")[sex], and name no subjects."""
    return labels is not None and len(set(labels)) == len(labels)


def _checked(origin: Origin, name: str, value: Any) -> Any:
    if isinstance(value, list):
        raise InputError(f"{origin}: {name!r} is a list without names. Bind it into a matrix. {UNEQUAL}")
    if value is not None and not hasattr(value, "shape"):
        raise InputError(f"{origin}: {name!r} is no data frame, matrix, array or vector. Save only the data.")
    return value


def _dimnames(value: Any) -> list[list[str] | None]:
    """For three dimensions. rdata gives an array that has any, or a vector that has names, as one of xarray."""
    found: list[list[str] | None] = [None] * 3
    if isinstance(value, pd.DataFrame):  # A column of a data frame may be one.
        found[1] = list(map(str, value.columns))
    for axis, name in enumerate(getattr(value, "dims", ())[:3]):
        if name in value.coords and value[name].ndim:
            found[axis] = list(map(str, value[name].values))
    return found


def _matrix(value: Any) -> pd.DataFrame:
    """Its dimensions may have names, as those of xtabs do. That of the rows heads their labels."""
    rows, columns, _ = _dimnames(value)
    is_named = is_id_name(title := str(value.dims[0])) or first_word(title) in TIME_NAMES
    return pd.DataFrame(_plain(value), rows and pd.Index(rows, name=title if is_named else None), columns)


def _labelled(name: str, value: Any, grid: Any) -> Arrays:
    """The dimnames are ids, features and points. Those of an array may come in another order."""
    order = _order(value, grid) if value.ndim == 3 else [0, 2, 1]
    ids, features, points = (_dimnames(value)[axis] for axis in order)
    labels = {"ids": ids, f"names_{name}": features, f"grid_{name}": points if grid is None else _plain(grid)}
    values = _plain(value).transpose(order) if value.ndim == 3 else _plain(value)
    return {name: values} | {key: np.array(own) for key, own in labels.items() if own is not None}


def _order(value: Any, grid: Any) -> list[int]:
    """The dimensions of the subjects, the features and the points: by their names, or else by their labels."""
    labels, titles = _dimnames(value), list(map(str, value.dims))
    likely = [axis for axis in (2, 1, 0) if first_word(titles[axis]) in AXIS_NAMES]
    likely += [axis for axis in (2, 1) if grid is not None and len(grid) == value.shape[axis]]
    if labels[2] and not all(map(is_point, labels[2])):
        # Subjects are numbered too, but have no fractions. Those come first in the arrays of fda.
        likely += [0] if labels[0] and all(map(is_point, labels[0])) and "." in "".join(labels[0]) else []
        likely += [1] if labels[1] and all(map(is_point, labels[1])) else []
    points = [*likely, 2][0]
    others = [axis for axis in range(3) if axis != points]
    return [*sorted(others, key=lambda axis: not is_id_name(titles[axis])), points]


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
    rows = [attributes["row.names"]]
    for name, values in columns.items():
        if isinstance(values, list):
            raise ValueError(f"the column {str(name)!r} is a list. Unnest it into a row for each id and time")
        if np.ndim(values) == 2 and values.shape[1] > 1:
            ids, points, _ = _dimnames(values)
            rows += [np.array(ids)] if _are_names(ids) else []
            points = points or counted(values.shape[1])
            keys = [(name, point) if split_label(point) else f"{name}.{point}" for point in points]
            flat |= dict(zip(keys, _plain(values).T, strict=True))
        else:
            flat[name] = values if isinstance(values, pd.Categorical) else _plain(values).ravel()
    # Without row names of its own it has those of a matrix, as in data.frame(). R may store 1, ..., n as NA and n.
    named = (own for own in rows if not np.ma.is_masked(own) and list(map(str, own)) != counted(len(own)))
    frame = pd.DataFrame(dict(enumerate(flat.values())), next(named, None))
    frame.attrs["coded"] = {
        str(name): own.attrs["labels"] for name, own in columns.items() if "labels" in getattr(own, "attrs", {})
    }
    return frame.set_axis(pd.Index(list(flat), tupleize_cols=False), axis=1)


def _series(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Several time series of ts, zoo or xts, with a row for each time."""
    if np.ndim(values) < 2:
        return values
    tsp = attributes.get("tsp")
    times = attributes["index"] if tsp is None else np.linspace(tsp[0], tsp[1], len(values)).round(9)
    if "xts" in attributes["class"]:  # It counts seconds, whatever it shows.
        times = _moments(times, {})
    columns = _dimnames(values)[1] or counted(values.shape[1])
    frame = pd.DataFrame(_plain(values), pd.Index(_plain(times), name="time"), columns)
    frame.attrs["is_series"] = True
    return frame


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


def _coded(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column of SPSS or Stata, as haven keeps it. R counts the codes that are declared missing as NA."""
    cells = pd.Series(_plain(values))
    is_gap = cells.isin(attributes.get("na_values", []))
    if "na_range" in attributes:
        is_gap |= cells.between(*attributes["na_range"])
    cells, codes = cells.mask(is_gap), attributes.get("labels")
    meanings = zip(np.ravel(_plain(codes)).tolist(), _dimnames(codes)[0] or [], strict=False)
    # Two categories are the same feature as their codes are.
    if (used := [label for code, label in meanings if cells.eq(code).any()]) and cells.nunique() > 2:
        cells.attrs["labels"] = used
    return cells


def _fdata(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.DataFrame:
    """fda.usc's curves."""
    return pd.DataFrame(_plain(parts["data"]), _dimnames(parts["data"])[0], _plain(parts["argvals"]))


def _fds(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.DataFrame:
    """rainbow's curves, which stand in columns."""
    return pd.DataFrame(_plain(parts["y"]).T, _dimnames(parts["y"])[1], _plain(parts["x"]))


def _basis(*_: Any) -> None:
    raise ValueError("it holds an fd object. Save its values instead: t(eval.fd(times, object))")
