"""Carry out one job: give each of its fits a row, and make those rows the job's output."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from fasten.bench.model.fits import FitSpec, Job, Task, by_data_set, by_entry, is_shareable
from fasten.bench.model.method import Installation
from fasten.bench.plugins import environments, watching
from fasten.bench.plugins.designs import preload
from fasten.bench.plugins.installation import probe
from fasten.bench.plugins.methods import read_method
from fasten.bench.plugins.requirements import versions_of, why_unavailable
from fasten.bench.run.host import Host, fit_log, use_temporary_folder
from fasten.bench.run.ledger import Ledger
from fasten.bench.run.provenance import Witness
from fasten.bench.run.runner import DESIGN_LOG, Runner
from fasten.bench.run.shared_data import share
from fasten.bench.run.threads import set_threads
from fasten.bench.store.currency import Present, State
from fasten.bench.store.folder import output_folder, publish, remove_row, unfinished_row
from fasten.bench.store.locks import job_lock
from fasten.bench.store.rows import read_row

_probe = cache(probe)  # A job's Python methods have one installation.


def run_job(job: Job) -> None:
    set_threads(job.threads)
    with job_lock(job.folder), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        use_temporary_folder(Path(scratch) / "design")
        _write_rows(job, Path(scratch))
        publish(job)
        for task in job.tasks:
            _remove_earlier(job, task)


def _write_rows(job: Job, scratch: Path) -> None:
    """Data set by data set, and one fit at a time."""
    ledger, runners, tasks = Ledger(job), {}, []
    for label, own in by_entry(job.tasks).items():
        runners[label], due = _prepare(job, own, ledger, scratch)
        tasks += due
    ledger.deduct_kept()

    def needs_data(task: Task) -> bool:
        return runners[task.spec.entry.label].needs_data(task)

    if any(map(needs_data, tasks)):
        watching.start(str(scratch / DESIGN_LOG))
        preload(tasks[0].spec.source)
        watching.stop()

    unshared: set[str] = set()  # The sources whose data could not be written.
    try:
        for group in by_data_set(tasks):
            spec, shared = group[0].spec, None
            if any(map(needs_data, group)) and is_shareable(spec.source) and spec.source.name not in unshared:
                shared = share(spec, job.guard, scratch)
                if shared is None:
                    unshared.add(spec.source.name)
            for task in group:
                runners[task.spec.entry.label].write_row(task, shared)
    finally:
        for runner in runners.values():
            runner.host.close()


def _prepare(job: Job, tasks: list[Task], ledger: Ledger, scratch: Path) -> tuple[Runner, list[Task]]:
    """The runner of one entry's tasks, and those of them that are still to do."""
    # The method is read again, since it may have been edited while the job waited. Its files are logged before that.
    for task in tasks:
        watching.start(str(fit_log(scratch, task.spec)))
        for file in task.spec.files:
            watching.note("declared", file)
    watching.stop()
    method = read_method(tasks[0].spec.entry.method.file)
    entry = replace(tasks[0].spec.entry, method=method)
    tasks = [replace(task, spec=replace(task.spec, entry=entry)) for task in tasks]

    installation, present = _probe(method.in_r, (method.file,) if method.in_r else (), method.conda), Present()
    if installation.output:
        print(installation.output, flush=True)
    runner = Runner(
        host=Host([task.spec for task in tasks], job.guard, scratch),
        missing="Its environment is not built." if installation.unbuilt else why_unavailable(method, installation),
        versions=versions_of(method, installation),
        guard=job.guard,
        scoring=present.scoring,
        ledger=ledger,
        witness=Witness(installation, ignored=[scratch, job.folder, environments.folder()]),
        scratch=scratch,
    )
    return runner, [task for task in tasks if not _is_done(job, task.spec, present, installation)]


def _is_done(job: Job, spec: FitSpec, present: Present, installation: Installation) -> bool:
    """Whether an attempt that was killed has left a current row."""
    file = unfinished_row(job.folder, spec.key)
    if file.exists() and present.judge(file, read_row(file), spec, installation).state is State.CURRENT:
        return True
    remove_row(file)
    return False


def _remove_earlier(job: Job, task: Task) -> None:
    """Remove the rows that the new one replaces. A stand-in never costs a fit that really ran."""
    new = output_folder(job) / f"{task.spec.key}.json"
    for file in task.earlier:
        if file != new and file.exists() and (read_row(new).ran_here or not read_row(file).ran_here):
            remove_row(file)
