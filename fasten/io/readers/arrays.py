"""Files of plain arrays: NumPy's .npy and .npz, and MATLAB's .mat. Pickled objects are refused."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fasten.curves.grid import Grid
from fasten.io.file_kinds import MAX_ARCHIVE_MB, check_size, check_zipped_size, reading_as
from fasten.io.names import AXIS_NAMES
from fasten.io.reading import Origin, Reading
from fasten.io.text import InputError, note, some
from fasten.io.variables import Axis, Contents, Variables

GRID_NAMES = (*AXIS_NAMES, "times", "grid")
UNEQUAL = "Curves of unequal length go into a table with the columns id, time and value."


def read_archive(path: Path) -> dict[str, np.ndarray]:
    with reading_as(path, "archive of plain arrays"):
        check_zipped_size(path, MAX_ARCHIVE_MB)
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(array) for name, array in arrays.items()}


def read_arrays(origin: Origin, reading: Reading) -> list[Contents]:
    path = origin.path
    if path.suffix.lower() == ".npz":
        return [contents_of_arrays(origin, read_archive(path), reading)]
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} is damaged, or is not a plain array ({error}). {UNEQUAL}") from None
    return [contents_of_arrays(origin, {path.stem: array}, reading)]


def contents_of_arrays(origin: Origin, arrays: dict[str, np.ndarray], reading: Reading) -> Contents:
    """An array is (n, p, m) curves, (n, m) one curve, or (n,) a scalar. As `scalars`, (n, p) is p of them.

    `ids` holds the rows' ids, `grid_NAME` the grid of array NAME, and `names_NAME` its features' names.
    """
    path, scalars = origin.path, reading.choice("layout", origin) == "scalars"
    arrays = _with_common_grid(origin, arrays)
    ids = [str(label) for label in arrays.pop("ids").ravel().astype(str)] if "ids" in arrays else None
    extras = {key.casefold(): arrays.pop(key) for key in list(arrays) if key.lower().startswith(("grid_", "names_"))}
    found = []
    for key, values in arrays.items():
        kinds = "fiubU" if values.ndim == 1 else "fiub"
        if values.dtype.kind not in kinds or not 1 <= values.ndim <= 3 or not values.size:
            raise InputError(
                f"{path}: {key!r} must be numbers in 1 to 3 dimensions; it is {values.dtype} {values.shape}."
            )
        if values.ndim == 1 or (values.ndim == 2 and not scalars):
            values, names = values[:, None], [key]
        else:
            names = [f"{key}_{index}" for index in range(values.shape[1])]
        names = [str(name) for name in np.ravel(extras.pop(f"names_{key}".casefold(), names))]
        if len(names) != values.shape[1] or (ids is not None and len(ids) != len(values)):
            raise InputError(f"{path}: the ids or names do not match {key!r}, which has shape {values.shape}.")
        points = extras.pop(f"grid_{key}".casefold(), None)
        grid = (
            None if points is None else Grid.checked(f"The grid of {key!r} in {path}", points, values.shape[2:]).points
        )
        found.append(Variables(origin, names, values, None if grid is None else Axis(grid), ids))
    if extras or not found:
        raise InputError(f"{path}: {next(iter(extras))!r} belongs to no array." if extras else f"{path} holds no data.")
    return Contents(origin, "arrays", "" if ids is None else "'ids'", found)


def _with_common_grid(origin: Origin, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A vector called t, time or the like is the grid of the curves of its length, unless it could be a scalar."""
    curves = {key: values.shape for key, values in arrays.items() if values.ndim > 1}
    rest = dict(arrays)
    for name in [key for key, values in arrays.items() if key.lower() in GRID_NAMES and values.ndim == 1]:
        for key, shape in curves.items():
            if shape[-1] == len(arrays[name]) != shape[0] and f"grid_{key}" not in rest:
                rest[f"grid_{key}"] = arrays[name]
                rest.pop(name, None)
            elif shape[0] == len(arrays[name]) and np.array_equal(arrays[name], np.unique(arrays[name])):
                note(f"{origin}: each row of {key!r} was read as a subject. If the rows are {name!r}, transpose it.")
    return rest


def read_mat(origin: Origin, reading: Reading) -> list[Contents]:
    from scipy.io import matlab

    path = origin.path
    with reading_as(path, "MATLAB file"), path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise InputError(f"{path} has MATLAB's format 7.3, which cannot be read. Save it with save(..., '-v7').")
        check_size(path, path.stat().st_size, MAX_ARCHIVE_MB)
        saved = matlab.loadmat(file, simplify_cells=True)
    arrays, left_out = {}, []
    for name, value in _fields(saved):
        if name in arrays:
            raise InputError(f"{path} has two variables or fields named {name!r}.")
        if isinstance(value, matlab.MatlabOpaque):
            advice = "Save matrices and cell arrays of text, or use writetable."
            raise InputError(f"{path} holds a MATLAB table, string or other object. {advice}")
        if (array := _array(origin, name, value)).size > 1:
            arrays[name] = array
        else:
            left_out.append(name)
    if left_out:
        note(f"{path}: {some(left_out)} hold no more than one value each, and were left out.")
    return [contents_of_arrays(origin, arrays, reading)]


def _fields(struct: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value)
        elif not name.startswith("__"):
            yield name, value


def _array(origin: Origin, name: str, value: Any) -> np.ndarray:
    """A cell array holds a text, a number or a curve for each subject. A matrix of characters is padded with blanks."""
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype == object and array.ndim == 1:
        cells = [cell if np.size(cell) else "" for cell in array]
        if len(set(map(np.shape, cells))) > 1:
            raise InputError(f"{origin}: the cells of {name!r} differ in size. {UNEQUAL}")
        array = np.array(cells)
    return np.char.strip(array) if array.dtype.kind == "U" else array
