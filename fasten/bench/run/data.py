"""The scratch file through which a data set gets from its design to the methods and the metrics.

Each reader gets a copy or a private map, so none can change what another sees. A map costs next to nothing and is read
as fast as a copy. But the first write to each of its pages copies that page, which would fall within the timer. So a
Python method gets a map of X only if it declares `read_only`.
"""

import contextlib
import math
import mmap
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.bench.model.data_summary import DataSummary, summary_of
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import fingerprint

ROOM = 4  # A scratch folder needs this many times the size of X: for the test rows, and for other jobs.


@dataclass(frozen=True)
class StoredArray:
    offset: int
    shape: tuple[int, ...]
    dtype: str
    is_fortran: bool


@dataclass(frozen=True)
class StoredData:
    """Where the arrays of a `Dataset` lie in the file, and what the job needs to know of them."""

    arrays: dict[str, StoredArray]
    summary: DataSummary
    fingerprint: str

    @property
    def model(self) -> str:
        return self.summary.model

    @property
    def family(self) -> str:
        return self.summary.family

    @property
    def n_features(self) -> int:
        return self.summary.n_features

    @property
    def has_support(self) -> bool:
        return "support" in self.arrays


@dataclass(frozen=True)
class DataFile:
    """A file without a name, so that even a killed job leaves none behind. Servers inherit its `descriptor`."""

    descriptor: int

    @classmethod
    @contextlib.contextmanager
    def create(cls, megabytes: float = 0.0, other_folder: Path | None = None) -> Iterator["DataFile"]:
        """In the temporary folder, or in `other_folder` if that one is too small."""
        has_room = shutil.disk_usage(tempfile.gettempdir()).free > ROOM * megabytes * 1e6
        with tempfile.TemporaryFile(dir=None if has_room else other_folder) as file:
            yield cls(file.fileno())

    def write(self, data: Dataset) -> StoredData:
        """Over the data set before it, whose pages are in memory already."""
        arrays, offset = {}, 0
        with open(self.descriptor, "r+b", closefd=False) as file:
            for name, array in vars(data).items():
                if isinstance(array, np.ndarray):
                    arrays[name] = StoredArray(offset, array.shape, array.dtype.str, bool(np.isfortran(array)))
                    file.seek(offset)
                    file.write(np.ravel(array, "F" if np.isfortran(array) else "C").data)
                    offset += math.ceil(array.nbytes / mmap.ALLOCATIONGRANULARITY) * mmap.ALLOCATIONGRANULARITY
        return StoredData(arrays, summary_of(data), fingerprint(data))

    def read(self, stored: StoredArray, mapped: bool = False) -> np.ndarray:
        size = math.prod(stored.shape)
        if mapped and size:
            n_bytes = size * np.dtype(stored.dtype).itemsize
            pages = mmap.mmap(self.descriptor, n_bytes, access=mmap.ACCESS_COPY, offset=stored.offset)
            values = np.frombuffer(pages, stored.dtype)
        else:
            values = np.empty(size, stored.dtype)
            with open(self.descriptor, "rb", closefd=False) as file:
                file.seek(stored.offset)
                file.readinto(values.data)
        return values.reshape(stored.shape, order="F" if stored.is_fortran else "C")

    def dataset(self, stored: StoredData) -> Dataset:
        """Only the parts that are used are ever read."""
        arrays = {name: self.read(array, mapped=True) for name, array in stored.arrays.items()}
        names = stored.summary.feature_names
        return Dataset(**arrays, feature_names=names and tuple(names), family=stored.family)
