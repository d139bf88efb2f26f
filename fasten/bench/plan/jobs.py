"""Group fits into jobs.

A job fits all that it is given, and its output is the folder of its rows. So fits that have a current row stay with
the job that made them, whose output exists, and the others get new jobs under names that no folder has yet. Snakemake
then needs no help: it runs the new jobs, and the old ones when it is forced to.
"""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

from fasten.bench.model.digest import slug
from fasten.bench.model.fits import Job, Task
from fasten.bench.model.sources import Scenario
from fasten.bench.plan import resources
from fasten.bench.plan.fits import SLOW_SECONDS
from fasten.bench.plan.survey import Survey

BATCH_SECONDS = 30.0  # Starting a job takes about two seconds.
CLUSTER_HOURS = 24  # A job of several fits never has to ask a cluster for longer.


def make_jobs(folder: Path, surveys: list[Survey], on_cluster: bool) -> list[Job]:
    taken = {path.name.lower() for path in folder.glob("rows/*")}  # Some file systems ignore case.
    jobs = []
    for found in surveys:
        jobs += [_job(folder, name, tasks, True, on_cluster) for name, tasks in found.finished.items()]
        numbers = itertools.count(1)
        for tasks in _batches(found.pending, on_cluster):
            stem = f"{'slow' if _is_slow(tasks) else 'fast'}-{slug(tasks[0].spec.entry.label)}"
            name = next(f"{stem}-{number}" for number in numbers if f"{stem}-{number}".lower() not in taken)
            taken.add(name.lower())
            jobs.append(_job(folder, name, tasks, False, on_cluster))
    return jobs


def _batches(tasks: list[Task], on_cluster: bool) -> Iterator[list[Task]]:
    """A job imports one design, so that no row comes to depend on the files of another."""
    by_design: dict[Path | None, list[Task]] = {}
    for task in tasks:
        source = task.spec.source
        by_design.setdefault(source.design if isinstance(source, Scenario) else None, []).append(task)
    for group in by_design.values():
        batch: list[Task] = []
        seconds = 0.0
        for task in group:
            if batch and (seconds + task.seconds > BATCH_SECONDS or (on_cluster and _too_long([*batch, task]))):
                yield batch
                batch, seconds = [], 0.0
            batch.append(task)
            seconds += task.seconds
        yield batch


def _too_long(tasks: list[Task]) -> bool:
    return _cluster_minutes(tasks) > 60 * CLUSTER_HOURS


def _cluster_minutes(tasks: list[Task]) -> int:
    guard = resources.guard_for(tasks, tasks[0].spec.limits, on_cluster=True)
    with_work = sum(task.seconds > 0 for task in tasks)
    return math.ceil((resources.worst_seconds(with_work, guard) if with_work else resources.SETUP_SECONDS) / 60)


def _is_slow(tasks: list[Task]) -> bool:
    return any(task.seconds > SLOW_SECONDS for task in tasks)


def _job(folder: Path, name: str, tasks: list[Task], finished: bool, on_cluster: bool) -> Job:
    guard = resources.guard_for(tasks, tasks[0].spec.limits, on_cluster)
    expected_mb = math.ceil(max(task.megabytes for task in tasks))
    mem_mb = resources.cluster_megabytes(guard) if on_cluster else expected_mb
    return Job(folder, name, tasks, finished, _is_slow(tasks), guard, mem_mb, _cluster_minutes(tasks))
