"""One line that says how far a run is: fits done, failures, and the time left."""

import contextlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from fasten.bench.model.fits import Job, Task
from fasten.bench.model.row import Row
from fasten.bench.plan.resources import START_SECONDS
from fasten.bench.store.folder import output_folder, unfinished_row
from fasten.bench.store.rows import read_row
from fasten.io.formats import FormatError

POLL_SECONDS = 0.5
LOG_SECONDS = 30  # Where the line cannot be redrawn, as in a CI log, a new one is printed no more often.
REDRAW_VARIABLE = "FASTEN_REDRAW"  # Set by a caller that shows our output as a terminal would.


class Progress:
    """Counts the rows that the jobs have written. That works alike on one machine and on a cluster."""

    def __init__(self, to_run: list[Job], cores: int) -> None:
        self._waiting = {(job.folder, task.spec.key): (job, task) for job in to_run for task in job.tasks}
        self._jobs, self._cores = to_run, cores
        self.total, self.failed = len(self._waiting), 0
        # The outputs of forced jobs are still there when the run starts, and must not count.
        self._old = {file: _written(file) for job in to_run for file in output_folder(job).glob("*.json")}
        # For each label: the expected and the real seconds of its finished fits, but for its first in each job.
        self._timed: dict[str, tuple[float, float]] = {}
        self._latest: dict[tuple[Path, str], float] = {}
        self._started: set[tuple[Path, str, str]] = set()

    @property
    def done(self) -> int:
        return self.total - len(self._waiting)

    def update(self) -> None:
        for job, task, file in sorted(self._new_rows(), key=lambda found: _written(found[2])):
            with contextlib.suppress(OSError, FormatError):  # It was just moved. The next look finds it.
                written, row = file.stat().st_mtime, read_row(file)
                self.failed += row.status in ("failed", "timeout")
                del self._waiting[job.folder, task.spec.key]
                self._time(job, task, row, written)

    def line(self) -> str:
        counts = f"{self.done}/{self.total} fits done, {self.failed} failed"
        if not self._waiting:
            return f"{counts}; writing tables and figures"
        return f"{counts}; about {duration(self.seconds_left())} left"

    def seconds_left(self) -> float:
        """Each method's declared times, scaled by how long its fits have really taken so far."""
        left: dict[tuple[Path, str], float] = {}
        methods = set()
        for job, task in self._waiting.values():
            label = task.spec.entry.label
            expected, real = self._timed.get(label, (0.0, 0.0))
            seconds = task.seconds * (real / expected if expected else 1.0)
            left[job.folder, job.name] = left.get((job.folder, job.name), 0.0) + seconds * job.threads
            methods.add((job.folder, job.name, label))
        starting = START_SECONDS * len(methods - self._started)
        return (sum(left.values()) + starting) / max(min(self._cores, len(left)), 1)

    def _new_rows(self) -> Iterator[tuple[Job, Task, Path]]:
        folders = {folder: unfinished_row(folder, "").parent for folder in {job.folder for job in self._jobs}}
        names = {folder: set(os.listdir(own)) if own.is_dir() else set() for folder, own in folders.items()}
        ended = {(job.folder, job.name) for job in self._jobs if output_folder(job).is_dir()}
        for job, task in list(self._waiting.values()):
            if (name := f"{task.spec.key}.json") in names[job.folder]:
                yield job, task, folders[job.folder] / name
            elif (job.folder, job.name) in ended:
                file = output_folder(job) / name
                if _written(file) not in (0, self._old.get(file)):
                    yield job, task, file

    def _time(self, job: Job, task: Task, row: Row, written: float) -> None:
        """A fit lasted from the row before it to its own. A method's first also had to start it, so its own clock
        stands in."""
        label = task.spec.entry.label
        before = self._latest[job.folder, job.name] if (job.folder, job.name, label) in self._started else None
        self._latest[job.folder, job.name] = written
        self._started.add((job.folder, job.name, label))
        if row.ran_here and (before or job.slow):
            expected, real = self._timed.get(label, (0.0, 0.0))
            seconds = written - before if before else row.costs.get("wall_seconds", task.seconds)
            self._timed[label] = expected + task.seconds, real + seconds


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def showing(progress: Progress) -> Iterator[None]:
    """Keep the line up to date while the block runs."""
    redraws, stop = sys.stderr.isatty() or bool(os.environ.get(REDRAW_VARIABLE)), threading.Event()

    def show(text: str) -> None:
        width = min(shutil.get_terminal_size().columns - 1, 70)
        print("\r" + text[:width].ljust(width) if redraws else text + "\n", end="", file=sys.stderr, flush=True)

    def follow() -> None:
        shown, printed = None, -float("inf")
        while True:
            progress.update()
            if redraws or (progress.done != shown and time.monotonic() - printed > LOG_SECONDS):
                show(progress.line())
                shown, printed = progress.done, time.monotonic()
            if stop.wait(POLL_SECONDS + progress.total * 1e-4):
                return

    thread, started = threading.Thread(target=follow, daemon=True), time.monotonic()
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        progress.update()
        seconds = time.monotonic() - started
        took = f"{seconds:.0f} s" if seconds < 90 else duration(seconds)
        show(f"{progress.done}/{progress.total} fits done, {progress.failed} failed, in {took}")
        if redraws:
            print(file=sys.stderr)


def _written(file: Path) -> float:
    try:
        return file.stat().st_mtime
    except OSError:
        return 0
