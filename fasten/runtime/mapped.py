"""Send a memory-mapped array to another process by the name of its file."""

import mmap
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class MappedFile:
    """Where an array lies in a file, and a `sample` of its values. It unpickles as that array, read-only."""

    path: str
    sample: bytes
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self.path, self.sample, self.offset, self.shape, self.strides, self.dtype)


def by_name(array: np.ndarray) -> np.ndarray | MappedFile:
    """The array itself, unless it is mapped from a file. Pass it through `shareable` first."""
    root = array
    while isinstance(root.base, np.ndarray):
        root = root.base
    if not isinstance(root, np.memmap) or not isinstance(root.base, mmap.mmap) or root.filename is None:
        return array
    offset = root.offset + array.ctypes.data - root.ctypes.data
    return MappedFile(os.fspath(root.filename), _sample(array), offset, array.shape, array.strides, array.dtype)


def shareable(array: np.ndarray) -> np.ndarray:
    """The array, or a copy if the file that it is mapped from has other values by now.

    That is so after an edit in copy-on-write mode, or if the file was deleted or replaced.
    """
    if not isinstance(named := by_name(array), MappedFile):
        return array
    with suppress(ValueError):
        reopen, arguments = named.__reduce__()
        if all(ours.tobytes() == stored.tobytes() for ours, stored in zip(array, reopen(*arguments), strict=True)):
            return array
    return np.array(array)


def _sample(array: np.ndarray) -> bytes:
    return array[tuple(slice(None, None, max(size // 4, 1)) for size in array.shape)].tobytes()


def _reopen(
    path: str, sample: bytes, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], dtype: np.dtype
) -> np.ndarray:
    with suppress(OSError, ValueError, TypeError):  # It is missing, or too short.
        array = np.ndarray(shape, dtype, np.memmap(path, np.uint8, "r"), offset, strides)
        if _sample(array) == sample:
            return array
    raise ValueError(f"X is mapped from {path}, but a worker finds no such file, or another. They must share it.")
