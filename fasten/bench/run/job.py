"""The life of a fit.

Before any fit runs, the planner (plan/) has found those that lack a current result, and has grouped them into jobs.
Snakemake runs this file once for each job. The job takes its data sets one at a time, and does this for each:

1. **Make the data.** The design draws the data set, and writes it to a scratch file (design.py).
2. **Fit.** Each method in turn reads the training data from that file, and fits them inside a timer. Its answer is then
   evaluated on the test features and checked (fit.py).
3. **Score.** The metrics compare that answer with the test responses and the truth (scorer.py).
4. **Store.** The result is written at once, with digests of the files and packages that went into it
   (dependencies.py). A later run repeats the fit only if one of those has changed (store/cache.py).

Some fits skip step 2. If only a metric has changed, the kept answer is scored again. If the method cannot run here, a
recorded result may take the place of the fit, and otherwise the result says `unavailable`.

The job's own process never runs a plug-in's code. The design, each method and the metrics are each loaded once, in a
`ForkServer`, and every step runs in a new fork of that process under limits on time and memory (fork_server.py). So
an import is paid for once, nothing that a fit does can reach the next, and a crash, a hang or a leak costs one fit.
Only a plug-in that is declared `stateless` does without the forks.

A job that ends moves its results into its output folder. One that is killed leaves them in `jobs/unfinished/`, where
the next attempt finds them.
"""

import signal
import statistics
import sys
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np

from fasten import __version__
from fasten.bench.model.contract import Answer
from fasten.bench.model.fingerprint import same_data
from fasten.bench.model.fits import FitSpec, Job, Task, by_data_set, by_entry
from fasten.bench.model.method import Entry, Installation, Method
from fasten.bench.model.places import Environment
from fasten.bench.model.sources import GAUSSIAN, kind_of
from fasten.bench.plugins import environments
from fasten.bench.plugins.installation import probe, versions_of, why_unavailable
from fasten.bench.plugins.methods import read_method
from fasten.bench.run.data import DataFile, StoredData
from fasten.bench.run.dependencies import DependencyTracker
from fasten.bench.run.design import DesignServer, Drawn
from fasten.bench.run.fit import FitRequest, Measured, MethodPlugin, MethodServer, RaisedWarning
from fasten.bench.run.fork_server import Workspace
from fasten.bench.run.measure import calibration_seconds, machine, set_threads
from fasten.bench.run.scorer import Scorer, ScoringServer
from fasten.bench.store.answers import is_kept
from fasten.bench.store.cache import FileHashes, State
from fasten.bench.store.folder import job_lock, read_job, remove_result, unfinished_result
from fasten.bench.store.recorded import why_unusable
from fasten.bench.store.result import FitResult, Provenance, read_result
from fasten.bench.store.writer import ResultWriter
from fasten.runtime.escape import for_terminal


def run_job(job: Job) -> None:
    set_threads(job.threads)
    largest_mb = max(task.spec.source.outline.megabytes for task in job.tasks)
    with job_lock(job.folder), Workspace() as workspace, DataFile.create(largest_mb, job.folder) as data_file:
        runner = JobRunner(job, workspace, data_file)
        tasks = [task for task in runner.tasks if not runner.resumes(task.spec)]
        writer = ResultWriter(job)
        for same_data_set in by_data_set(tasks):
            for task in same_data_set:
                runner.give_result(task, writer)
        writer.publish()


class JobRunner:
    """Holds the servers of a job, which start when they are first needed."""

    def __init__(self, job: Job, workspace: Workspace, data_file: DataFile) -> None:
        self.job, self.workspace, self.data_file = job, workspace, data_file
        self.hashes = FileHashes()
        self.tracker = DependencyTracker(ignored=[workspace.scratch, job.folder, environments.folder()])
        self.tracker.declare(file for task in job.tasks for file in task.spec.files)
        self.tasks = _with_current_declarations(job.tasks)
        first = self.tasks[0].spec
        self.design = DesignServer(workspace, data_file, job.limits, first.source)
        self.scorer = ScoringServer(workspace, Scorer(first.metrics, data_file, job.limits), self.tracker, self.hashes)
        self.methods: dict[str, MethodServer] = {}

    def resumes(self, spec: FitSpec) -> bool:
        """Whether an attempt that was killed has left a current result. One that is not current is removed."""
        if (file := unfinished_result(self.job.folder, spec.key)).exists():
            verdict = self.hashes.judge(file, read_result(file), spec, _installation(spec.entry.method))
            if verdict.state is State.CURRENT:
                return True
        remove_result(file)
        return False

    def give_result(self, task: Task, writer: ResultWriter) -> None:
        """By the cheapest way that is open."""
        spec = task.spec
        if task.rescore and (result := self._score_again(spec, task.rescore)):
            writer.save_rescored(spec, result, task.rescore)
            return
        reason = spec.skip or _why_missing(spec.entry.method)
        made_with = Provenance(data=spec.source.content)
        if spec.recorded:
            result, problem, made_with = self._use_recorded(spec, spec.recorded)
            if result:
                writer.save(spec, result)
                return
            print(note := f"The recorded result was not used: {problem}.", flush=True)
            reason = f"{reason} {note}" if reason else ""
        if reason:
            # Without a `stand_in` it is never current: the planner expected the method to run, and is to try again.
            made_with = replace(made_with, stand_in=spec.stand_in if spec.skip else "")
            writer.save(spec, _new_result(spec, "unavailable", reason, made_with))
        else:
            writer.save(spec, *self._fit(spec))

    def _fit(self, spec: FitSpec) -> tuple[FitResult, Answer | None]:
        print(f"--- {spec.entry.label} on {spec.source.name}, replicate {spec.replicate}", flush=True)
        drawn = self._draw(spec)
        if (data := drawn.data) is None or _why_unsuited(spec, data):
            return self._without_fit(spec, drawn), None

        outcome = self._server_of(spec.entry).fit(FitRequest(data, spec.method_seed, spec.calibrate))
        result = replace(
            _new_result(spec, outcome.status, outcome.reason, self._made_with(spec, drawn.logs + outcome.logs)),
            fingerprint=data.fingerprint,
            data=data.summary,
            warnings=" | ".join(warning.text for warning in outcome.all(RaisedWarning)),
            costs={"peak_mb": outcome.peak_mb} if outcome.peak_mb else {},
        )
        if (measured := outcome.last(Measured)) is None:
            return result, None
        result = replace(result, costs=measured.costs.with_helpers(outcome.peak_mb).columns(), info=measured.info)
        answer = replace(measured.answer, terms=None, rebuilt_predictions=None)
        return self.scorer.score(result, answer, data), answer

    def _draw(self, spec: FitSpec) -> Drawn:
        return self.design.draw(spec.source, spec.replicate, spec.seed)

    def _server_of(self, entry: Entry) -> MethodServer:
        if entry.label not in self.methods:
            specs = [task.spec for task in by_entry(self.tasks)[entry.label] if not task.spec.skip]
            outlines = [spec.source.outline for spec in specs]
            models = frozenset(kind_of(one.model, one.family or GAUSSIAN) for one in outlines if one.model)
            plugin = MethodPlugin(entry, self.data_file, self.job.limits, self.job.threads, models, len(specs))
            self.methods[entry.label] = MethodServer(
                self.workspace, plugin, environments.interpreter(entry.method.conda)
            )
        return self.methods[entry.label]

    def _without_fit(self, spec: FitSpec, drawn: Drawn) -> FitResult:
        """The design gave no data, or data that the method is not meant for."""
        made_with = self._made_with(spec, drawn.logs)
        if drawn.data:
            reason = _why_unsuited(spec, drawn.data)
            return _new_result(spec, "unavailable", reason, replace(made_with, stand_in=spec.stand_in))
        return _new_result(spec, drawn.status, drawn.reason, made_with)

    def _score_again(self, spec: FitSpec, file: Path) -> FitResult | None:
        """The result in `file` under today's metrics. None if the fit has to run for that."""
        result, drawn = read_result(file), self._draw(spec)
        try:
            if drawn.data is None or not same_data(result.fingerprint, drawn.data.fingerprint):
                raise ValueError(drawn.reason or "the data are not those of the fit")
            result, unkept = self.scorer.score_again(file, result, drawn.data)
            if unkept and not spec.skip:
                raise ValueError(f"the metric {unkept[0]} needs more of it than was kept")
        except ValueError as error:
            print(f"The kept answer was not scored again: {error}", flush=True)
            return None
        return replace(result, data=drawn.data.summary)

    def _use_recorded(self, spec: FitSpec, file: Path) -> tuple[FitResult | None, str, Provenance]:
        """The recorded result under this study's label, or else why it is of no use. And what either rests on."""
        self.tracker.declare([file])
        drawn = self._draw(spec)
        made_with = self.tracker.provenance(spec, Installation(), drawn.logs, [file])
        made_with = replace(made_with, packages={}, scoring=self.hashes.scoring)
        try:
            if drawn.data is None:
                raise ValueError(drawn.reason)
            result = replace(read_result(file), recorded=True)
            if why := why_unusable(result, spec, drawn.data.fingerprint):
                raise ValueError(why)
            if result.status == "ok" or is_kept(file, result):
                result = self.scorer.score_again(file, result, drawn.data)[0]
        except ValueError as error:
            return None, str(error), made_with
        costs = dict(result.costs)
        if "calibration_seconds" in costs:  # So that its time can be put in this machine's terms.
            costs["calibration_here_seconds"] = _calibration_here()
        made_with = replace(
            made_with, stand_in=spec.stand_in, metrics=result.made_with.metrics if result.made_with else {}
        )
        result = replace(result, method=spec.entry.label, parameters=spec.source.columns, data=drawn.data.summary)
        return replace(result, costs=costs, made_with=made_with), "", made_with

    def _made_with(self, spec: FitSpec, logs: list[Path]) -> Provenance:
        return self.tracker.provenance(spec, _installation(spec.entry.method), logs, spec.files)


def _with_current_declarations(tasks: list[Task]) -> list[Task]:
    """Each method's file is read again, since it may have been edited while the job waited."""
    entries = {label: own[0].spec.entry for label, own in by_entry(tasks).items()}
    entries = {label: replace(entry, method=read_method(entry.method.file)) for label, entry in entries.items()}
    return [replace(task, spec=replace(task.spec, entry=entries[task.spec.entry.label])) for task in tasks]


@cache
def _calibration_here() -> float:
    return statistics.median(calibration_seconds() for _ in range(5))


@cache
def _probe(in_r: bool, environment: Environment | None) -> Installation:
    installation = probe(in_r, (), environment)
    if installation.output:
        print(installation.output, flush=True)
    return installation


def _installation(method: Method) -> Installation:
    return _probe(method.in_r, method.conda)


def _why_missing(method: Method) -> str:
    installation = _installation(method)
    return "Its environment is not built." if installation.unbuilt else why_unavailable(method, installation)


def _why_unsuited(spec: FitSpec, data: StoredData) -> str:
    return spec.entry.why_unsuited(data.model, data.family, data.n_features, data.has_support)


def _new_result(spec: FitSpec, status: str, reason: str, made_with: Provenance) -> FitResult:
    """With the columns that every result has."""
    method = spec.entry.method
    versions = {} if status == "unavailable" else versions_of(method, _installation(method))
    return FitResult(
        method=spec.entry.label,
        competitor=method.name,
        options=spec.options,
        scenario=spec.source.name,
        replicate=spec.replicate,
        seed=spec.seed,
        threads=spec.limits.threads,
        status=status,
        reason=reason,
        versions={"fasten-bench": __version__, "numpy": np.__version__} | versions,
        machine=machine(),
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        knows_truth=method.knows_truth,
        parameters=spec.source.columns,
        made_with=made_with,
    )


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # So that its servers are ended too.
    try:
        run_job(read_job(Path(sys.argv[1])))
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {for_terminal(error)}")
