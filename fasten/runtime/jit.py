"""How kernels are compiled."""

import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import config, njit

from fasten.runtime.compiling import guard
from fasten.runtime.pipeline import COMPILER

F = TypeVar("F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": COMPILER,
}


def compiled(function: F) -> F:
    """Compile a function that only other kernels call."""
    return njit(no_cpython_wrapper=True, **OPTIONS)(function)


def cached(function: F) -> F:
    """Compile an entry point, and keep the result on disk if any cache folder is writable.

    numba drops a cached kernel when its own file changes, but not when a callee's does. It names the cache after the
    function, so that name gets a digest of the files that the function can reach.
    """
    files = sorted(filter(os.path.isfile, _source_files(function, set())))
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()
    function.__qualname__ += f"_{digest[:12]}"
    try:
        kernel = njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        kernel = njit(**OPTIONS)(function)
    if not config.DISABLE_JIT:
        guard(kernel)
    return kernel


def _source_files(function: Any, found: set[str]) -> set[str]:
    """Its own file, and so on for each function of this package that is known there."""
    if (file := function.__code__.co_filename) not in found:
        found.add(file)
        for other in map(inspect.unwrap, filter(callable, function.__globals__.values())):
            if inspect.isfunction(other) and other.__module__.startswith("fasten."):
                _source_files(other, found)
    return found


def read_only(array: np.ndarray) -> np.ndarray:
    """numba compiles anew for read-only arrays, so users' arrays are all passed as such."""
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view
