"""Compile each kernel in one process at a time, and say so. The others wait, and then load it from the disk."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

COMPILING = "fasten is compiling its solver. That takes some seconds, once after installing."
NOT_KEPT = "fasten is compiling its solver, and cannot keep the result. Set NUMBA_CACHE_DIR to a writable folder."


def guard(kernel: Any) -> None:
    """Wrap the step in which numba loads a kernel from its cache, or else compiles it."""
    load_or_compile, folder = kernel.compile, kernel.stats.cache_path

    def compile_alone(signature: Any) -> Any:
        # numba's lock comes first. Otherwise two threads could each hold one, and wait for the other.
        with (
            global_compiler_lock,
            _locked(os.path.join(folder, f"{kernel.__name__}.lock")) if folder else contextlib.nullcontext(),
            event.install_listener("numba:compile", _Compilation(COMPILING if folder else NOT_KEPT)),
        ):
            return load_or_compile(signature)

    kernel.compile = compile_alone


@contextlib.contextmanager
def _locked(path: str) -> Iterator[None]:
    """Where files cannot be locked, only time is lost."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            file = held.enter_context(open(path, "a"))
            fcntl.flock(file, fcntl.LOCK_EX)
            held.callback(fcntl.flock, file, fcntl.LOCK_UN)  # A process forked meanwhile would keep it locked.
        yield


class _Compilation(event.Listener):
    """Says `message`, and rests the garbage collector, which would walk numba's many objects a tenth of the time."""

    def __init__(self, message: str) -> None:
        self._message, self._was_collecting = message, list[bool]()

    def on_start(self, _: Any) -> None:
        _say_once(self._message)
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._was_collecting.pop():
            gc.enable()


@cache
def _say_once(message: str) -> None:
    if sys.stderr:
        print(message, file=sys.stderr, flush=True)
