"""Share passes over large arrays between threads, while BLAS stays on one.

Most products here are tiny, and BLAS threads would slow them down. Work is cut into the same
pieces for any number of threads, so results do not depend on it beyond rounding.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401 (loads scipy's own BLAS, which the controller must see)
from threadpoolctl import ThreadpoolController

from fasten.runtime.progress import track

T = TypeVar("T")
R = TypeVar("R")
_threads: ContextVar[int] = ContextVar("threads", default=0)  # 0 outside `using_threads`.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)  # The one that this thread works for.


class _BlasLimit:
    """The limit is global, so fits that overlap share one: the first sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._holders = 0
        self._allowed = 1

    @contextmanager
    def held(self) -> Iterator[int]:
        """Yield the number of threads that BLAS was allowed before."""
        with self._lock:
            if not self._holders:
                counts = [library["num_threads"] for library in _blas().info()]
                self._allowed = min(counts, default=_threads_without_blas())
                self._stack.enter_context(_blas().limit(limits=1))
            self._holders += 1
        try:
            yield self._allowed
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._stack.close()


_limit = _BlasLimit()


def _threads_without_blas() -> int:
    """threadpoolctl does not see every BLAS: Apple's Accelerate, for one. The usual variables still hold then."""
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (count := os.environ.get(name, "").partition(",")[0].strip()).isdigit() and int(count) > 0:
            return int(count)
    return os.cpu_count() or 1


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def using_threads(n_threads: int | None) -> Iterator[int]:
    """Let `map_threads` use `n_threads`, and yield that number.

    None keeps the number of an enclosing call, or else follows BLAS, and so OMP_NUM_THREADS and threadpoolctl.
    """
    with _limit.held() as allowed:
        token = _threads.set(n_threads or _threads.get() or allowed)
        try:
            yield _threads.get()
        finally:
            _threads.reset(token)


def map_threads(function: Callable[[T], R], pieces: Sequence[T], label: str | None = None) -> list[R]:
    """Apply `function` to each piece. Ctrl-C waits only for the pieces under way.

    A call from within a piece gets help from the threads that have run out of pieces.
    """
    if (shared := _pool.get()) and len(pieces) > 1:
        return _with_help(shared, function, pieces)
    if min(_threads.get(), len(pieces)) <= 1:
        return list(track(map(function, pieces), len(pieces), label))
    pool: ThreadPoolExecutor = ThreadPoolExecutor(_threads.get(), initializer=lambda: _pool.set(pool))
    try:
        return list(track(pool.map(function, pieces), len(pieces), label))
    finally:
        pool.shutdown(cancel_futures=True)


def _with_help(pool: ThreadPoolExecutor, function: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    """Offer all pieces, and take back each that no thread has begun. So this waits only for work under way."""
    # An offer that is taken back stays in the pool's queue, so it must not keep the function's arrays alive.
    work = {index: partial(function, piece) for index, piece in enumerate(pieces)}
    offers = [pool.submit(lambda index: work.pop(index)(), index) for index in range(len(pieces))]
    own = {index: work.pop(index)() for index, offer in enumerate(offers) if offer.cancel()}
    return [own[index] if index in own else offer.result() for index, offer in enumerate(offers)]


def slices(total: int, size: float) -> list[slice]:
    """Cut range(total) into pieces of `size`, at least 1."""
    step = max(int(size), 1)
    return [slice(start, min(start + step, total)) for start in range(0, total, step)]
