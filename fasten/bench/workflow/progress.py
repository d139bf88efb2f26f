"""One line that says how far a run is: fits done, failures, and the time left."""

import contextlib
import os
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from fasten.bench.model.fits import Job, Task
from fasten.bench.store.folder import output_folder, unfinished_result
from fasten.bench.store.result import FitResult, read_result
from fasten.io.formats import FormatError

POLL_SECONDS = 0.5
FITS_FOR_A_PACE = 3
LOG_SECONDS = 30  # Where the line cannot be redrawn, as in a CI log, a new one is printed no more often.
REDRAW_VARIABLE = "FASTEN_REDRAW"  # Set by a caller that shows our output as a terminal would.


@dataclass
class Pace:
    """The expected and the real seconds of some finished fits of one method."""

    expected: float = 0.0
    real: float = 0.0
    n_fits: int = 0


class Progress:
    """Counts the results that the jobs have written. That works alike on one machine and on a cluster."""

    def __init__(self, to_run: list[Job], cores: int) -> None:
        self._waiting = {(job.folder, task.spec.key): (job, task) for job in to_run for task in job.tasks}
        self._jobs, self._cores = to_run, cores
        self.total, self.failed = len(self._waiting), 0
        # The outputs of forced jobs are still there when the run starts, and must not count.
        self._old = {file: _written(file) for job in to_run for file in output_folder(job).glob("*.json")}
        self._paces: dict[str, Pace] = defaultdict(Pace)
        self._latest: dict[tuple[Path, str], float] = {}  # When each job wrote its last result.
        self._started: set[tuple[Path, str, str]] = set()  # The jobs' methods that have a result.

    @property
    def done(self) -> int:
        return self.total - len(self._waiting)

    def update(self) -> None:
        for job, task, file in sorted(self._new_results(), key=lambda found: _written(found[2])):
            with contextlib.suppress(OSError, FormatError):  # It was just moved. The next look finds it.
                written, result = file.stat().st_mtime, read_result(file)
                self.failed += result.status in ("failed", "timeout")
                del self._waiting[job.folder, task.spec.key]
                self._time(job, task, result, written)

    def line(self) -> str:
        counts = f"{self.done}/{self.total} fits done, {self.failed} failed"
        if not self._waiting:
            return f"{counts}; writing tables and figures"
        seconds = self.seconds_left()
        return counts if seconds is None else f"{counts}; about {duration(seconds)} left"

    def seconds_left(self) -> float | None:
        """By the pace of each method so far. None until every method that is still to run has shown one."""
        left: dict[tuple[Path, str], float] = defaultdict(float)
        for job, task in self._waiting.values():
            pace = self._paces[task.spec.entry.label]
            if task.seconds and pace.n_fits < (1 if job.slow else FITS_FOR_A_PACE):
                return None
            left[job.folder, job.name] += task.seconds and task.seconds * pace.real / pace.expected * job.threads
        return sum(left.values()) / max(min(self._cores, len(left)), 1)

    def _new_results(self) -> Iterator[tuple[Job, Task, Path]]:
        folders = {folder: unfinished_result(folder, "").parent for folder in {job.folder for job in self._jobs}}
        names = {folder: set(os.listdir(own)) if own.is_dir() else set() for folder, own in folders.items()}
        ended = {(job.folder, job.name) for job in self._jobs if output_folder(job).is_dir()}
        for job, task in list(self._waiting.values()):
            if (name := f"{task.spec.key}.json") in names[job.folder]:
                yield job, task, folders[job.folder] / name
            elif (job.folder, job.name) in ended:
                file = output_folder(job) / name
                if _written(file) not in (0, self._old.get(file)):
                    yield job, task, file

    def _time(self, job: Job, task: Task, result: FitResult, written: float) -> None:
        """A fit lasted from the result before it to its own. A method's first also had to start it, so its own clock
        stands in."""
        label = task.spec.entry.label
        before = self._latest[job.folder, job.name] if (job.folder, job.name, label) in self._started else None
        self._latest[job.folder, job.name] = written
        self._started.add((job.folder, job.name, label))
        if task.seconds and (before or job.slow):
            pace = self._paces[label]
            pace.expected += task.seconds
            pace.real += written - before if before else result.costs.get("wall_seconds", task.seconds)
            pace.n_fits += 1


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def showing(progress: Progress) -> Iterator[None]:
    """Keep the line up to date while the block runs."""
    console = Console(stderr=True, force_terminal=bool(os.environ.get(REDRAW_VARIABLE)) or None, force_jupyter=False)
    live, stop, started = Live(console=console, auto_refresh=False, transient=True), threading.Event(), time.monotonic()

    def follow() -> None:
        shown, printed = None, -float("inf")
        while True:
            progress.update()
            if console.is_interactive:
                live.update(Text(progress.line()), refresh=True)
            elif progress.done != shown and time.monotonic() - printed > LOG_SECONDS:
                console.print(Text(progress.line()))
                shown, printed = progress.done, time.monotonic()
            if stop.wait(POLL_SECONDS + progress.total * 2e-4):
                return

    thread = threading.Thread(target=follow, daemon=True)
    try:
        with live if console.is_interactive else contextlib.nullcontext():
            thread.start()
            try:
                yield
            finally:
                stop.set()
                thread.join()
    finally:
        progress.update()
        seconds = time.monotonic() - started
        took = f"{seconds:.0f} s" if seconds < 90 else duration(seconds)
        console.print(Text(f"{progress.done}/{progress.total} fits done, {progress.failed} failed, in {took}"))


def _written(file: Path) -> float:
    try:
        return file.stat().st_mtime
    except OSError:
        return 0
