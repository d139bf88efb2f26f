"""What a real run writes before and after Snakemake runs its jobs. The caller holds the study's lock."""

import shutil
from collections.abc import Callable
from dataclasses import replace

from fasten.bench.model.fits import Job
from fasten.bench.plan.plan import Plan, share_budget
from fasten.bench.store.folder import move_others_out, output_folder, remove_row, unfinished_row, write_job
from fasten.bench.store.manifest import NAME, write_manifest


def begin(plan: Plan, answers_mb: float, is_forced: Callable[[Job], bool]) -> list[Job]:
    """Write down what each job is to do, and return those that will run.

    A forced job reuses nothing: no unfinished row, and no kept answer.
    """
    running: list[Job] = []
    idle: list[Job] = []
    planned = _planned(plan)
    for job in plan.jobs.values():
        forced = is_forced(job)
        if forced:
            move_others_out(job, planned)
        if forced or job.finished:
            for task in job.tasks:
                remove_row(unfinished_row(job.folder, task.spec.key))
            job = replace(job, tasks=[replace(task, rescore=None) for task in job.tasks])
        (running if forced or not job.finished else idle).append(job)
    if running:  # Until the tables are written again, nothing may take them for this run's.
        (plan.folder / NAME).unlink(missing_ok=True)
    for job in share_budget(running, plan.folder, answers_mb) + idle:
        write_job(job)
    write_manifest(plan.folder / "jobs", plan.manifest)
    return running


def end(plan: Plan) -> None:
    for file in plan.folder.glob("jobs/*.pickle"):
        file.unlink()


def forget(plan: Plan) -> None:
    """Remove what a later run could reuse besides the jobs' outputs, which Snakemake removes itself."""
    shutil.rmtree(plan.folder / "jobs", ignore_errors=True)
    outputs, planned = {output_folder(job) for job in plan.jobs.values()}, _planned(plan)
    for job in plan.jobs.values():
        move_others_out(job, planned)
        for file in (file for task in job.tasks for file in task.earlier if file.parent not in outputs):
            remove_row(file)


def _planned(plan: Plan) -> set[str]:
    return {task.spec.key for job in plan.jobs.values() for task in job.tasks}
