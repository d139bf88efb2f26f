"""Progress bars, on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
QUIET_SECONDS = 2.0  # Unasked, a bar appears only once work has lasted this long.
_wanted: ContextVar[bool | None] = ContextVar("progress", default=False)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[None]:
    """True shows bars, False hides them, and None shows those of long work on a terminal."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def track(items: Iterable[T], total: float, label: str | None) -> Iterable[T]:
    """`items`, with a bar if one is wanted and there is a label. An infinite `total` shows a count alone."""
    wanted = _wanted.get()
    if label is None or wanted is False or (wanted is None and not (sys.stderr and sys.stderr.isatty())):
        return items
    return tqdm(items, desc=label, total=total, leave=False, delay=0 if wanted else QUIET_SECONDS)
