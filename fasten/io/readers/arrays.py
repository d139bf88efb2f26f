"""Files of plain arrays: NumPy's .npy and .npz, and MATLAB's .mat. Pickled objects are refused."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from fasten.io.file_kinds import MAX_ARCHIVE_MB, check_size, check_zipped_size, reading_as
from fasten.io.names import AXIS_NAMES
from fasten.io.reading import Origin, Reading
from fasten.io.text import InputError, note, some

Arrays = dict[str, np.ndarray]  # By name, as in an .npz file.
GRID_NAMES = (*AXIS_NAMES, "times", "grid")
UNEQUAL = "Curves of unequal length go into a table with the columns id, time and value."


def read_archive(path: Path) -> Arrays:
    with reading_as(path, "archive of plain arrays", "is damaged, or is not"):
        check_zipped_size(path, MAX_ARCHIVE_MB)
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(array) for name, array in arrays.items()}


def read_numpy(origin: Origin, reading: Reading) -> list[Arrays]:
    path = origin.path
    try:
        if path.suffix.lower() == ".npz":
            # Saved models rely on an archive's grids being only those that are named so.
            if grids := sorted(with_common_grid(origin, arrays := read_archive(path)).keys() - arrays.keys()):
                note(f"{origin} has a vector of times, which is not taken as a grid. To be one, name it {some(grids)}.")
            return [arrays]
        with reading_as(path, "plain array"):
            return [{path.stem: np.lib.format.open_memmap(path, mode="r")}]
    except InputError as error:  # NumPy pickles curves of unequal length as objects.
        raise InputError(f"{error} {UNEQUAL}" if "object" in str(error).lower() else error) from None


def read_mat(origin: Origin, reading: Reading) -> list[Arrays]:
    path = origin.path
    with reading_as(path, "MATLAB file"), path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise InputError(f"{path} has MATLAB's format 7.3, which cannot be read. Save it with save(..., '-v7').")
        check_size(path, path.stat().st_size, MAX_ARCHIVE_MB)
        saved = {name: value for name, value in matlab.loadmat(file, simplify_cells=True).items() if name[0] != "_"}
    return [with_common_grid(origin, elements_of(origin, saved, _from_matlab))]


def _from_matlab(origin: Origin, name: str, value: Any) -> np.ndarray:
    """A cell array holds a text, a number or a curve for each subject. An empty cell is a gap."""
    if isinstance(value, matlab.MatlabOpaque):
        advice = "Save matrices and cell arrays of text, or use writetable."
        raise InputError(f"{origin} holds a MATLAB table, string or other object. {advice}")
    if isinstance(value, list) or (np.ndim(value) == 1 and value.dtype == object):
        value = [cell if np.size(cell) else np.nan for cell in value]
        if len(set(map(np.shape, value))) > 1:
            raise InputError(f"{origin}: the cells of {name!r} differ in size. {UNEQUAL}")
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def elements_of(origin: Origin, saved: Any, as_array: Callable[[Origin, str, Any], Any]) -> dict[str, Any]:
    """What is within MATLAB's structs or R's named lists, however deep. Single values are left out."""
    found: dict[str, Any] = {}
    for name, value in _leaves(origin.name, saved):
        if name in found:
            raise InputError(f"{origin} holds {name!r} twice. Rename one, or save them in files of their own.")
        found[name] = as_array(origin, name, value)
    if single := [name for name, value in found.items() if np.size(value) <= 1]:
        note(f"{origin}: {some(single)} hold no more than one value each, and were left out.")
    return {name: value for name, value in found.items() if name not in single}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value):  # One for each subject.
        value = {field: [row.get(field, []) for row in value] for field in value[0]}
    if isinstance(value, Mapping):
        for key, element in value.items():
            yield from _leaves(str(key), element)
    else:
        yield name, value


def with_common_grid(origin: Origin, arrays: dict[str, Any]) -> dict[str, Any]:
    """A vector called t, time or the like is the grid of the curves of its length, unless it could be a scalar."""
    curves = {key: values.shape for key, values in arrays.items() if values.ndim > 1}
    rest = dict(arrays)
    for name, grid in arrays.items():
        if name.lower() not in GRID_NAMES or list(curves) == [name]:
            continue
        if grid.ndim == 2 and np.all(grid == grid[0]):  # Each subject has a copy.
            grid = grid[0]
        if grid.ndim > 1:
            advice = "If it holds each subject's own times, save a table with the columns id, time and value."
            note(f"{origin}: {name!r} was read as a curve, and not as the grid of the others. {advice}")
            continue
        for key, (n_rows, *sizes) in curves.items():
            is_scalar = len(grid) == n_rows and arrays[name].ndim == 1
            if key != name and len(grid) in sizes and not is_scalar and f"grid_{key}" not in rest:
                rest[f"grid_{key}"] = grid
                rest.pop(name, None)
            elif is_scalar and np.array_equal(grid, np.unique(grid)):
                note(f"{origin}: each row of {key!r} was read as a subject. If the rows are {name!r}, transpose it.")
    return rest
