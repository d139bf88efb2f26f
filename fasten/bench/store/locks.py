"""One run at a time in a study's folder. The system releases these locks when their process dies, however it dies."""

import contextlib
import errno
import fcntl
import sys
from collections.abc import Iterator
from pathlib import Path

from fasten.bench.model.errors import StudyError

# Two bytes of one file: a run holds the first alone, and its jobs share the second.
RUN, JOBS = 0, 1


@contextlib.contextmanager
def run_lock(folder: Path) -> Iterator[None]:
    """Refuse if another run is alive, and wait for jobs that outlived a killed one."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a+") as file:
        try:
            if not _try_lock(file.fileno(), RUN):
                raise StudyError(f"Another run is using {folder}. Wait for it, or add results=FOLDER to --config.")
            if not _try_lock(file.fileno(), JOBS):
                print(f"Waiting for the jobs of an earlier run in {folder} to end.", file=sys.stderr, flush=True)
                fcntl.lockf(file, fcntl.LOCK_EX, 1, JOBS)
            fcntl.lockf(file, fcntl.LOCK_UN, 1, JOBS)
        except OSError as error:
            print(f"{folder} cannot be locked ({error.strerror}). Start no second run in it.", file=sys.stderr)
        yield


@contextlib.contextmanager
def job_lock(folder: Path) -> Iterator[None]:
    with (folder / ".lock").open("a+") as file:
        with contextlib.suppress(OSError):  # The run has said so if there are no locks here.
            fcntl.lockf(file, fcntl.LOCK_SH, 1, JOBS)
        yield


def _try_lock(descriptor: int, byte: int) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return True
