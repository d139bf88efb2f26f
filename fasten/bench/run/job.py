"""Carry out one job: give each of its fits a row, and make those rows the job's output."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

from fasten.bench.model.fits import FitSpec, Job, Task
from fasten.bench.model.method import Installation
from fasten.bench.model.row import Provenance
from fasten.bench.plugins import environments, watching
from fasten.bench.plugins.designs import preload
from fasten.bench.plugins.installation import installation_for
from fasten.bench.plugins.methods import read_method
from fasten.bench.plugins.requirements import versions_of, why_unavailable
from fasten.bench.run.host import Host, fit_log
from fasten.bench.run.ledger import Ledger, blank_row
from fasten.bench.run.provenance import Witness
from fasten.bench.run.reuse import adopt_recorded, rescored
from fasten.bench.run.threads import set_threads
from fasten.bench.store.currency import Present, State
from fasten.bench.store.folder import output_folder, publish, remove_row, unfinished_row
from fasten.bench.store.locks import job_lock
from fasten.bench.store.rows import read_row


def run_job(job: Job) -> None:
    set_threads(job.threads)
    with job_lock(job.folder), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.environ["TMPDIR"] = tempfile.tempdir = scratch
        _write_rows(job, Path(scratch))
        publish(job)
        for task in job.tasks:
            _remove_earlier(job, task)


def _write_rows(job: Job, scratch: Path) -> None:
    # The method is read again, since it may have been edited while the job waited. Its files are logged before that.
    for task in job.tasks:
        watching.start(str(fit_log(scratch, task.spec)))
        for file in task.spec.files:
            watching.note("declared", file)
    watching.stop()
    entry = replace(job.entry, method=read_method(job.entry.method.file))
    tasks = [replace(task, spec=replace(task.spec, entry=entry)) for task in job.tasks]

    installation, present = installation_for(entry.method), Present()
    if installation.output:
        print(installation.output, flush=True)
    tasks = [task for task in tasks if not _is_done(job, task.spec, present, installation)]
    host = Host(
        method=entry.method,
        versions=versions_of(entry.method, installation),
        guard=job.guard,
        scoring=present.scoring,
        ledger=Ledger(job),
        witness=Witness(installation, ignored=[scratch, job.folder, environments.folder()]),
        scratch=scratch,
    )
    if any(task.rescore or task.spec.recorded for task in tasks):
        watching.start(str(scratch / "host.log"))
        preload(tasks[0].spec.source)
        watching.stop()
    missing = "Its environment is not built." if installation.unbuilt else why_unavailable(entry.method, installation)
    if live := [task.spec for task in tasks if not _settle_without_fit(host, task, missing)]:
        host.run(live)


def _is_done(job: Job, spec: FitSpec, present: Present, installation: Installation) -> bool:
    """Whether an attempt that was killed has left a current row."""
    file = unfinished_row(job.folder, spec.key)
    if file.exists() and present.judge(file, read_row(file), spec, installation).state is State.CURRENT:
        return True
    remove_row(file)
    return False


def _settle_without_fit(host: Host, task: Task, missing: str) -> bool:
    """Write a rescored, recorded or `unavailable` row if one is due. `missing` says why the method cannot run now."""
    spec = task.spec
    if task.rescore and (
        row := rescored(task.rescore, spec, host.guard, host.witness, host.scratch / f"{spec.key}-again.log")
    ):
        host.ledger.save_rescored(spec, row, task.rescore)
        return True

    reason, made_with = spec.skip or missing, Provenance(data=spec.source.content)
    if spec.recorded:
        log = host.scratch / f"{spec.key}-recorded.log"
        outcome = adopt_recorded(spec.recorded, spec, host.guard, host.witness, log)
        made_with = replace(host.witness.provenance(spec, [host.scratch / "host.log", log], host.scoring), packages={})
        if "row" in outcome.facts:
            row = outcome.facts["row"]
            made_with = replace(made_with, stand_in=spec.stand_in, metrics=row.made_with.metrics)
            host.ledger.save(spec, replace(row, made_with=made_with))
            return True
        note = f"The recorded row was not used: {outcome.facts.get('unusable', outcome.reason)}."
        print(note, flush=True)
        reason = f"{reason} {note}" if reason else ""
    if not reason:
        return False
    # If the planner expected the method to run, it is to try again next time.
    made_with = replace(made_with, stand_in=spec.stand_in if spec.skip else "")
    host.ledger.save(spec, replace(blank_row(spec, "unavailable", reason, {}), made_with=made_with))
    return True


def _remove_earlier(job: Job, task: Task) -> None:
    """Remove the rows that the new one replaces. A stand-in never costs a fit that really ran."""
    new = output_folder(job) / f"{task.spec.key}.json"
    for file in task.earlier:
        if file != new and file.exists() and (read_row(new).ran_here or not read_row(file).ran_here):
            remove_row(file)
