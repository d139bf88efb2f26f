"""Run a job's live fits.

Three levels of process keep a method's faults away from the study. The job's own runs no method code. Its child, the
host, imports the method and warms it up once. The host forks each fit.
"""

import copy
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import psutil

from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.model.method import Method
from fasten.bench.plugins import watching
from fasten.bench.plugins.designs import preload
from fasten.bench.plugins.loading import Prepare, load
from fasten.bench.run.fitting import FitResult
from fasten.bench.run.isolation import Outcome, Reporter, supervise
from fasten.bench.run.ledger import Ledger, blank_row
from fasten.bench.run.provenance import Witness
from fasten.bench.run.scorer import Scores
from fasten.bench.run.trial import run_trial
from fasten.bench.run.warm_up import warm_up

NAMING_TRIES = 25  # jemalloc's thread is known by its name, which it takes only once it gets to run.


class Shared(IntEnum):
    """How much the host does once for all fits. Threads and worker pools do not survive a fork, so whichever step
    leaves one behind is left to each fit's own process."""

    NOTHING = 0
    IMPORT = 1
    WARM_UP = 2


@dataclass(frozen=True)
class Host:
    """What the fits of one job have in common. `scratch` is a folder for the logs of what they load."""

    method: Method
    versions: dict[str, str]
    guard: Guard
    scoring: str
    ledger: Ledger
    witness: Witness
    scratch: Path

    def run(self, specs: list[FitSpec]) -> None:
        """Write a row for each."""
        # OpenMP's threads cannot be told from those of BLAS, which do survive a fork.
        shared = Shared.WARM_UP if specs[0].limits.threads == 1 else Shared.IMPORT
        if self.method.conda:
            shared = Shared.NOTHING  # Each fit starts the Python of that environment.
        while specs:
            outcome = supervise(lambda reporter: self._serve(reporter, specs, shared))  # noqa: B023 (called at once)
            if "disk_error" in outcome.facts:
                raise outcome.facts["disk_error"]
            if "retreat" in outcome.facts:
                shared = outcome.facts["retreat"]
            elif outcome.status == "ok":
                return
            else:
                # Before the first fit, the cause holds for all of them. Later, only for the one under way.
                started = outcome.facts.get("started")
                for spec in specs if started is None else [specs[started]]:
                    self._save(spec, outcome)
                specs = [] if started is None else specs[started + 1 :]

    def _serve(self, reporter: Reporter, specs: list[FitSpec], shared: Shared) -> None:
        watching.start(str(self.scratch / "host.log"))
        watching.note_loaded_modules()
        reporter.stage("import", self.guard.setup_seconds, self.guard.setup_memory_mb)
        preload(specs[0].source)
        native_threads = _native_threads() if specs[0].limits.threads == 1 else None
        prepare = load(self.method) if shared >= Shared.IMPORT else None
        if prepare and not _can_fork(native_threads):
            reporter.tell(retreat=Shared.NOTHING)
            return
        if prepare and shared is Shared.WARM_UP and self.method.warm_up:
            models = {spec.source.outline.model for spec in specs}
            for model in [model for model in self.method.models if model in models or None in models]:
                reporter.stage("warm-up", self.guard.setup_seconds, self.guard.setup_memory_mb)
                warm_up(self.method, prepare, model, copy.deepcopy(specs[0].entry.options))
            if not _can_fork(native_threads):
                reporter.tell(retreat=Shared.IMPORT)
                return
        watching.note_mapped_files()
        watching.stop()

        reporter.stage("the fits")
        for index, spec in enumerate(specs):
            reporter.tell(started=index)
            print(f"--- {spec.source.name}, replicate {spec.replicate}", flush=True)
            outcome = self._fork_fit(spec, prepare, warm=shared is Shared.WARM_UP)
            try:
                self._save(spec, outcome)
            except OSError as error:  # No fault of the method's.
                reporter.tell(disk_error=error)
                return

    def _fork_fit(self, spec: FitSpec, prepare: Prepare | None, warm: bool) -> Outcome:
        log = fit_log(self.scratch, spec)
        return supervise(lambda reporter: run_trial(reporter, spec, self.guard, prepare, warm, log))

    def _save(self, spec: FitSpec, outcome: Outcome) -> None:
        facts, log = outcome.facts, fit_log(self.scratch, spec)
        result: FitResult | None = facts.get("result")
        made_with = self.witness.provenance(spec, [self.scratch / "host.log", log], self.scoring if result else "")
        if reason := facts.get("unsuited") or facts.get("missing"):
            # What is missing may come unnoticed, so that row is never current.
            made_with = replace(made_with, stand_in=spec.stand_in if "unsuited" in facts else "")
            self.ledger.save(spec, replace(blank_row(spec, "unavailable", reason, {}), made_with=made_with))
            return
        costs = dict(result.costs) if result else {}
        if peak_mb := max(costs.get("peak_mb", 0.0), outcome.peak_mb):
            costs["peak_mb"] = peak_mb
        more: Scores = facts.get("plugin_scores", Scores())
        row = replace(
            blank_row(spec, outcome.status, outcome.reason, self.versions),
            fingerprint=facts.get("fingerprint", ""),
            warnings=" | ".join(filter(None, [facts.get("warnings"), *more.problems])),
            scores=facts.get("scores", {}) | more.values,
            costs=costs,
            info=result.info if result else {},
            made_with=replace(made_with, metrics=self.witness.metric_files(spec.metrics, log)),
        )
        self.ledger.save(spec, row, result.answer if result else None)


def fit_log(scratch: Path, spec: FitSpec) -> Path:
    return scratch / f"{spec.key}.log"


def _can_fork(native_threads: int | None) -> bool:
    """Whether this process has no helpers, and no more native threads than that number if one is given."""
    if threading.active_count() > 1 or psutil.Process().children():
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
