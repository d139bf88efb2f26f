"""Ctrl-C ends a run with one line. To Snakemake, the jobs that it stops have failed."""

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator
from types import FrameType

from fasten.bench.wiring.log import logger

EXIT_CODE = 128 + signal.SIGINT


@contextlib.contextmanager
def noticed() -> Iterator[None]:
    """After Ctrl-C, drop Snakemake's errors and raise KeyboardInterrupt, whatever it made of the signal."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted = threading.Event()

    def note(number: int, frame: FrameType | None) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    def is_before(record: logging.LogRecord) -> bool:
        return not interrupted.is_set()

    signal.signal(signal.SIGINT, note)
    logger.addFilter(is_before)
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if not interrupted.is_set():
            raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        logger.removeFilter(is_before)
    if interrupted.is_set():
        raise KeyboardInterrupt
