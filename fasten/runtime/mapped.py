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
    """The array itself, unless a file has its values."""
    root = array
    while isinstance(root.base, np.ndarray):
        root = root.base
    if not isinstance(root, np.memmap) or not isinstance(root.base, mmap.mmap) or root.mode == "c":
        return array
    if root.filename is None or not os.path.isfile(path := os.fspath(root.filename)):
        return array
    offset = root.offset + array.ctypes.data - root.ctypes.data
    return MappedFile(path, _sample(array), offset, array.shape, array.strides, array.dtype)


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
