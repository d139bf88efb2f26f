"""MATLAB's .mat files, through SciPy. Their variables are read as the arrays of an .npz file are."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fasten.io.file_kinds import reading_as
from fasten.io.limits import MAX_ARCHIVE_MB, check_size
from fasten.io.readers.arrays import UNEQUAL, contents_of_arrays
from fasten.io.reading import Origin, Reading
from fasten.io.text import InputError, note, some
from fasten.io.variables import Contents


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
