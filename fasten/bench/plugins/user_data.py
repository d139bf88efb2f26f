"""A user's own data set in place of a scenario. Each replicate holds out other rows."""

import glob
import hashlib
import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.seeds import seed_sequence
from fasten.bench.model.sources import GAUSSIAN, DataFiles, Outline, UserData
from fasten.bench.plugins.user_arrays import read_user_arrays
from fasten.io.files import files_in
from fasten.io.text import InputError, InputNote
from fasten.paths.blocks import time_blocks


def describe_files(entry: DataFiles, folder: Path) -> UserData:
    """Read an entry of `datasets` once, so that its faults are named before any job starts.

    Its `files` are patterns, relative to `folder`.
    """
    files = []
    for pattern in map(str, entry.files):
        if not (found := sorted(glob.glob(pattern, root_dir=folder))):
            raise ValueError(f"Data set {entry.name!r}: no file matches {pattern!r} in {folder}.")
        files += [folder / name for name in found]
    given = replace(entry, files=tuple(files))
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", InputNote)
        try:
            arrays = read_user_arrays(given)
        except InputError as error:
            hint = (
                " In a study, such an option is a key of the data set, without its dashes."
                if " --" in str(error)
                else ""
            )
            raise InputError(f"Data set {given.name!r}: {error}{hint}") from None
    blocks = time_blocks(given.folds, arrays.units, arrays.row_time)
    if given.folds > (arrays.units if blocks is None else blocks).max() + 1:
        raise ValueError(f"Data set {given.name!r} has fewer {'subjects' if blocks is None else 'times'} than folds.")
    content = hashlib.sha256(str((given.folds, arrays.names)).encode())
    for array in (arrays.X, arrays.Y, arrays.grid_x, arrays.grid_y, arrays.units, arrays.row_time):
        content.update(b"" if array is None else np.ascontiguousarray(array).data)
    model = "-on-".join("function" if grid is not None else "scalar" for grid in (arrays.grid_y, arrays.grid_x))
    n, p = arrays.X.shape[:2]
    outline = Outline(model, megabytes=3 * arrays.X.nbytes / 1e6, features=p, family=GAUSSIAN)  # Reading makes copies.
    lines = [*arrays.understood, *(str(note.message) for note in notes if note.category is InputNote)]
    understood = [line.replace(f"{folder}{os.sep}", "") for line in lines]
    inside = tuple(file for path in files for file in files_in(path))
    return UserData(given, {"n": n, "p": p, "model": model}, outline, content.hexdigest(), inside, understood)


def split_files(given: DataFiles, replicate: int, seed: int) -> Dataset:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNote)  # The study's notes have them.
        arrays = read_user_arrays(given)
    repeat, fold = divmod(replicate - 1, given.folds)
    order = np.random.default_rng(seed_sequence(seed, given.name, repeat)).permutation(arrays.units.max() + 1)
    blocks = time_blocks(given.folds, arrays.units, arrays.row_time)
    test = (order[arrays.units] % given.folds if blocks is None else blocks) == fold
    X, Y, groups = arrays.X, arrays.Y, arrays.units[~test] if given.groups else None
    return Dataset(
        *(X[~test], Y[~test], X[test], Y[test], arrays.grid_x, arrays.grid_y),
        groups=groups,
        feature_names=arrays.names,
        row_time=None if arrays.row_time is None else arrays.row_time[~test],
    )
