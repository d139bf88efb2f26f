"""Where Snakemake's own log goes."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

# Set by `fasten bench`, unless the log is asked for. Plain `snakemake` keeps its log on the terminal.
to_file: ContextVar[bool] = ContextVar("to_file", default=False)
logger = logging.getLogger("snakemake.logging")


def keep_off_screen() -> None:
    """For the run that is about to start. Snakemake says one thing before it even reads the Snakefile."""
    to_file.set(True)
    drop("Assuming unrestricted shared filesystem")


def drop(start: str) -> None:
    """Leave out the messages that begin so."""
    logger.addFilter(lambda record: not str(record.msg).startswith(start))


@contextlib.contextmanager
def diverted(file: Path) -> Iterator[None]:
    """Write the log to `file`. The terminal gets only its warnings and errors, and that there was nothing to do."""
    screens = [handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"]
    file.parent.mkdir(parents=True, exist_ok=True)
    writer = logging.FileHandler(file, "w", encoding="utf-8")
    for screen in screens:
        writer.formatter, writer.filters = screen.formatter, list(screen.filters)
        screen.addFilter(_matters)
    logger.addHandler(writer)
    try:
        yield
    except Exception:
        print(f"Snakemake's whole log is in {file}", file=sys.stderr)
        raise
    finally:
        logger.removeHandler(writer)
        with contextlib.suppress(OSError):  # A full disk is reported by the job that it stops.
            writer.close()
        for screen in screens:
            screen.removeFilter(_matters)


def _matters(record: logging.LogRecord) -> bool:
    if record.levelno < logging.WARNING and not str(record.msg).startswith("Nothing to be done"):
        return False
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr)  # Takes the progress line away. It comes back below.
    return True
