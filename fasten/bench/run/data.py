"""The scratch file through which a data set gets from its design to the methods and the metrics.

Each reader gets a copy or a private map, so none can change what another sees. A map costs next to nothing and is read
as fast as a copy. But the first write to each of its pages copies that page, which would fall within the timer. So a
Python method gets a map of X only if it declares `read_only`.

A design that gets its large arrays from `empty_array` draws them straight into the file, and nothing is copied.
"""

import contextlib
import math
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import DataSummary, fingerprint, summary_of

ROOM = 4  # A scratch folder needs this many times the size of X: for the test rows, and for other jobs.
_lenders: list["DataFile"] = []  # The file that `empty_array` takes its room from, if any.
_lent: WeakValueDictionary[int, mmap.mmap] = WeakValueDictionary()  # Its stretches that are in use, by their offsets.


def empty_array(shape: Sequence[int]) -> np.ndarray:
    """As `numpy.empty`, for a design's large arrays. A study then need not copy them to hand them to its methods.

    Parameters
    ----------
    shape : sequence of int
        Such as (rows, features, points).

    Returns
    -------
    ndarray of float
        Its values are arbitrary. Fill it, and return it or slices of its rows in the `Dataset`.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import empty_array
    >>> X = np.random.default_rng(0).standard_normal(out=empty_array((40, 4, 10)))
    >>> X[:30].shape
    (30, 4, 10)
    """
    if _lenders and hasattr(os, "posix_fallocate"):
        with contextlib.suppress(OSError):
            return np.frombuffer(_lend(_lenders[-1], 8 * math.prod(shape))).reshape(shape)
    return np.empty(shape)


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

    @contextlib.contextmanager
    def lending(self) -> Iterator[None]:
        """Within this block, `empty_array` gives arrays that lie in the file."""
        _lenders.append(self)
        try:
            yield
        finally:
            _lenders.pop()

    def write(self, data: Dataset) -> StoredData:
        """Over the data set before it, whose pages are in memory already."""
        arrays, offset = {}, _end_of_lent()
        with open(self.descriptor, "r+b", closefd=False) as file:
            for name, array in vars(data).items():
                if not isinstance(array, np.ndarray):
                    continue
                values = np.ravel(array, "F" if np.isfortran(array) else "C")  # A copy, if it has gaps.
                if (place := _offset_of(values)) is None:
                    place, offset = offset, offset + _whole_pages(array.nbytes)
                    file.seek(place)
                    file.write(values.data)
                arrays[name] = StoredArray(place, array.shape, array.dtype.str, bool(np.isfortran(array)))
        return StoredData(arrays, summary_of(data), fingerprint(data))

    def read(self, stored: StoredArray, mapped: bool = False) -> np.ndarray:
        size = math.prod(stored.shape)
        if mapped and size:
            n_bytes, lead = size * np.dtype(stored.dtype).itemsize, stored.offset % mmap.ALLOCATIONGRANULARITY
            pages = mmap.mmap(self.descriptor, lead + n_bytes, access=mmap.ACCESS_COPY, offset=stored.offset - lead)
            values = np.frombuffer(pages, stored.dtype, offset=lead)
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


def _lend(file: DataFile, n_bytes: int) -> mmap.mmap:
    offset = _end_of_lent()
    os.posix_fallocate(file.descriptor, offset, n_bytes)  # On a full disk, a write to the map would be a crash.
    _lent[offset] = pages = mmap.mmap(file.descriptor, n_bytes, offset=offset)
    with contextlib.suppress(OSError, AttributeError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


def _end_of_lent() -> int:
    return max((offset + _whole_pages(len(pages)) for offset, pages in _lent.items()), default=0)


def _offset_of(values: np.ndarray) -> int | None:
    """Where they lie in the file, if they do already."""
    for offset, pages in _lent.items():
        if 0 <= (start := values.ctypes.data - np.frombuffer(pages, np.uint8).ctypes.data) < len(pages):
            return int(offset + start)
    return None


def _whole_pages(n_bytes: int) -> int:
    return math.ceil(n_bytes / mmap.ALLOCATIONGRANULARITY) * mmap.ALLOCATIONGRANULARITY
