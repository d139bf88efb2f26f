"""A user's own data set in place of a scenario. Each replicate holds out other rows."""

import glob
import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulations.dataset import Dataset
from simulations.generate import seed_sequence

if TYPE_CHECKING:
    from workflow.user_arrays import UserArrays


@dataclass(frozen=True)
class UserData:
    """An entry of a study's `datasets`, with what the planner learned by reading it.

    Attributes
    ----------
    folds : replicate r holds out fold r of a shuffled split; after `folds` of them the rows are shuffled anew.
    content : a hash of the data and of how they are split, so that a change reruns the fits.
    """

    name: str
    files: list[str]
    response: str
    use: list[str] | None = None
    groups: str | None = None
    folds: int = 4
    fill_gaps: bool = False
    drop_incomplete: bool = False
    encoding: str | None = None
    decimal: str | None = None
    n: int = 0
    p: int = 0
    model: str = ""
    megabytes: float = 0.0
    content: str = ""

    @classmethod
    def describe(cls, entry: dict[str, Any], folder: Path) -> "UserData":
        """Read the files once, so that their faults are named before any job starts."""
        files = []
        for pattern in [entry["files"]] if isinstance(entry["files"], str) else entry["files"]:
            if not (found := sorted(glob.glob(pattern, root_dir=folder))):
                raise ValueError(f"Data set {entry['name']!r}: no file matches {pattern!r} in {folder}.")
            files += [str(folder / name) for name in found]
        source = replace(cls(**entry), files=files)
        arrays = source._read()
        if source.folds > arrays.units.max() + 1:
            raise ValueError(f"Data set {source.name!r} has fewer subjects than folds.")
        content = hashlib.sha256(str(source.folds).encode())
        for array in vars(arrays).values():
            content.update(b"" if array is None else np.ascontiguousarray(array).data)
        sides = ("function" if grid is not None else "scalar" for grid in (arrays.grid_y, arrays.grid_x))
        n, p = arrays.X.shape[:2]
        return replace(
            source, n=n, p=p, model="-on-".join(sides), megabytes=3 * arrays.X.nbytes / 1e6, content=content.hexdigest()
        )

    def columns(self) -> dict[str, Any]:
        return {"n": self.n, "p": self.p, "model": self.model}

    def split(self, replicate: int, seed: int) -> Dataset:
        arrays = self._read()
        repeat, fold = divmod(replicate - 1, self.folds)
        order = np.random.default_rng(seed_sequence(seed, self.name, repeat)).permutation(arrays.units.max() + 1)
        test = order[arrays.units] % self.folds == fold
        return Dataset(arrays.X[~test], arrays.Y[~test], arrays.X[test], arrays.Y[test], arrays.grid_x, arrays.grid_y)

    def _read(self) -> "UserArrays":
        from workflow.user_arrays import read_user_arrays  # Its readers are slow to import, and most studies need none.

        return read_user_arrays(self)
