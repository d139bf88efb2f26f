"""How kernels are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import config, njit

from fasten.runtime.compiling import guard

F = TypeVar("F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
OPTIONS = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def compiled(function: F) -> F:
    """Compile a function that only other kernels call."""
    return njit(no_cpython_wrapper=True, **OPTIONS)(function)


def inlined(function: F) -> F:
    """For a large function with one caller. numba optimises a callee's code once more for each level above it."""
    return njit(inline="always", **OPTIONS)(function)


def cached(function: F) -> F:
    """Compile an entry point, and keep the result on disk if any cache folder is writable."""
    try:
        kernel = njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        kernel = njit(**OPTIONS)(function)
    if not config.DISABLE_JIT:
        guard(kernel)
    return kernel


def source_digest(*kernels: Any) -> str:
    """A hash of the files that define `kernels`.

    numba drops a cached kernel when its own file changes, but not when a callee's does. It does
    key the cache on closure variables, so a kernel that calls into other files closes over this.
    """
    files = (Path(inspect.getfile(inspect.unwrap(kernel))) for kernel in kernels)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def read_only(array: np.ndarray) -> np.ndarray:
    """numba compiles anew for read-only arrays, so users' arrays are all passed as such."""
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view
