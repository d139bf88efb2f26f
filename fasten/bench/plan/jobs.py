"""Group fits into jobs.

A job fits all that it is given, and its output is the folder of its rows. So fits that have a current row stay with
the job that made them, whose output exists, and the others get new jobs under names that no folder has yet. Snakemake
then needs no help: it runs the new jobs, and the old ones when it is forced to.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from fasten.bench.model.digest import slug
from fasten.bench.model.fits import Job, Task, by_entry
from fasten.bench.plan import resources
from fasten.bench.plan.batches import Machine, make_batches
from fasten.bench.plan.fits import SLOW_SECONDS
from fasten.bench.plan.survey import Survey

CLUSTER_HOURS = 24  # A job of several fits never has to ask a cluster for longer.


def make_jobs(folder: Path, surveys: list[Survey], on_cluster: bool, machine: Machine | None) -> list[Job]:
    """Without a `machine`, each new job has one entry."""
    finished: dict[str, list[Task]] = {}
    for found in surveys:
        for name, tasks in found.finished.items():
            finished.setdefault(name, []).extend(tasks)
    jobs = [_job(folder, name, tasks, True, on_cluster) for name, tasks in finished.items()]

    taken = {path.name.lower() for path in folder.glob("rows/*")}  # Some file systems ignore case.
    numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))
    pending = [task for found in surveys for task in found.pending]
    for tasks in make_batches(pending, machine, lambda batch: on_cluster and _too_long(batch)):
        label, *others = by_entry(tasks)
        stem = "shared" if others else f"{'slow' if _is_slow(tasks) else 'fast'}-{slug(label)}"
        name = next(f"{stem}-{number}" for number in numbers[stem] if f"{stem}-{number}".lower() not in taken)
        taken.add(name.lower())
        jobs.append(_job(folder, name, tasks, False, on_cluster))
    return jobs


def _too_long(tasks: list[Task]) -> bool:
    return _cluster_minutes(tasks) > 60 * CLUSTER_HOURS


def _cluster_minutes(tasks: list[Task]) -> int:
    guard = resources.guard_for(tasks, tasks[0].spec.limits, on_cluster=True)
    # A job that was made on one machine may have several entries, and be forced to run again here.
    with_work = [sum(task.seconds > 0 for task in own) for own in by_entry(tasks).values()]
    seconds = sum(resources.worst_seconds(count, guard) if count else resources.SETUP_SECONDS for count in with_work)
    return math.ceil(seconds / 60)


def _is_slow(tasks: list[Task]) -> bool:
    return any(task.seconds > SLOW_SECONDS for task in tasks)


def _job(folder: Path, name: str, tasks: list[Task], finished: bool, on_cluster: bool) -> Job:
    guard = resources.guard_for(tasks, tasks[0].spec.limits, on_cluster)
    expected_mb = math.ceil(resources.job_megabytes(tasks))
    mem_mb = max(resources.cluster_megabytes(guard), expected_mb) if on_cluster else expected_mb
    return Job(folder, name, tasks, finished, _is_slow(tasks), guard, mem_mb, _cluster_minutes(tasks))
