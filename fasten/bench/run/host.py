"""Run one method's live fits.

Three levels of process keep a method's faults away from the study. The job's own runs no method code. Its child, the
host, imports the method and warms it up once. The host forks each fit.
"""

import copy
import gc
import os
import tempfile
import threading
import time
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

import psutil

from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.model.method import Method
from fasten.bench.plugins import watching
from fasten.bench.plugins.loading import Prepare, load
from fasten.bench.run.isolation import Guarded, Outcome, Reporter, supervise
from fasten.bench.run.processes import descendants
from fasten.bench.run.shared_data import SharedData
from fasten.bench.run.trial import run_trial
from fasten.bench.run.warm_up import warm_up

NAMING_TRIES = 25  # jemalloc's thread is known by its name, which it takes only once it gets to run.


class Once(IntEnum):
    """How much the host does once for all fits. Threads and worker pools do not survive a fork, so whichever step
    leaves one behind is left to each fit's own process."""

    NOTHING = 0
    IMPORT = 1
    WARM_UP = 2


class Host:
    """For any of `specs`, which are of one entry. It starts at the first fit, and `log` has what it loads then."""

    def __init__(self, specs: list[FitSpec], guard: Guard, scratch: Path) -> None:
        self._specs, self._guard, self._scratch = specs, guard, scratch
        self._method, self._threads = specs[0].entry.method, specs[0].limits.threads
        self.log = scratch / f"{specs[0].key}-host.log"
        # OpenMP's threads cannot be told from those of BLAS, which do survive a fork.
        self._once = Once.WARM_UP if self._threads == 1 else Once.IMPORT
        if self._method.conda:
            self._once = Once.NOTHING  # Each fit starts the Python of that environment.
        self._process: Guarded | None = None
        self._failure: Outcome | None = None

    def fit(self, spec: FitSpec, shared: SharedData | None) -> Outcome:
        """A failure to start holds for all fits. A later one, only for the fit under way."""
        while self._failure is None:
            if self._process and self._process.is_waiting:
                outcome = self._process.resume((spec, shared))
                outcome = outcome.facts.get("fit", outcome)  # Or else the host's own end.
                return outcome
            self._start()
        return self._failure

    def close(self) -> None:
        if self._process:
            self._process.close()

    def _start(self) -> None:
        self.close()
        self._process = Guarded(self._serve)
        outcome = self._process.watch()
        if "retreat" in outcome.facts:
            self._once = outcome.facts["retreat"]
        elif outcome.status != "ok":
            self._failure = outcome

    def _serve(self, reporter: Reporter) -> None:
        guard, method, specs = self._guard, self._method, self._specs
        use_temporary_folder(self._scratch / specs[0].key)
        watching.start(str(self.log))
        watching.note_loaded_modules()
        reporter.stage("import", guard.setup_seconds, guard.setup_memory_mb)
        native_threads = _native_threads() if self._threads == 1 else None
        prepare = _load_for_good(method) if self._once >= Once.IMPORT else None
        if prepare and not _can_fork(native_threads):
            reporter.tell(retreat=Once.NOTHING)
            return
        if prepare and self._once is Once.WARM_UP and method.warm_up:
            models = {spec.source.outline.model for spec in specs if not spec.skip}
            for model in [model for model in method.models if model in models or None in models]:
                reporter.stage("warm-up", guard.setup_seconds, guard.setup_memory_mb)
                warm_up(method, prepare, model, copy.deepcopy(specs[0].entry.options))
            if not _can_fork(native_threads):
                reporter.tell(retreat=Once.IMPORT)
                return
        watching.note_mapped_files()
        watching.stop()

        while True:
            spec, shared = reporter.next_order()
            reporter.stage("the fits")
            reporter.tell(fit=self._fork_fit(spec, shared, prepare))

    def _fork_fit(self, spec: FitSpec, shared: SharedData | None, prepare: Prepare | None) -> Outcome:
        log, warm = fit_log(self._scratch, spec), self._once is Once.WARM_UP
        return supervise(lambda reporter: run_trial(reporter, spec, shared, self._guard, prepare, warm, log))


def use_temporary_folder(folder: Path) -> None:
    """The design and each entry have their own, so that none finds another's files, or the job's."""
    folder.mkdir(exist_ok=True)
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)


def fit_log(scratch: Path, spec: FitSpec) -> Path:
    return scratch / f"{spec.key}.log"


def _load_for_good(method: Method) -> Prepare:
    """What is imported stays, so the garbage collector need not walk it, now or within a timed fit."""
    gc.disable()
    prepare = load(method)
    gc.freeze()
    gc.enable()
    return prepare


def _can_fork(native_threads: int | None) -> bool:
    """Whether this process has no helpers, and no more native threads than that number if one is given."""
    if threading.active_count() > 1 or descendants():
        return False
    for _ in range(NAMING_TRIES):
        if native_threads is None or _native_threads() <= native_threads:
            return True
        time.sleep(0.02)
    return False


def _native_threads() -> int:
    """Without jemalloc's, which a fork can do without. pandas starts one on import wherever pyarrow is installed."""
    names = []
    for file in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # The thread has just ended.
            names.append(file.read_text().strip())
    return psutil.Process().num_threads() - names.count("jemalloc_bg_thd")
