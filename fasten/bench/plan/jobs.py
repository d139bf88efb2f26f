"""Group fits into jobs.

A job fits all that it is given, and its output is the folder of its results. So fits that have a current result stay
with the job that made them, whose output exists, and the others get new jobs under names that no folder has yet.
Snakemake then needs no help: it runs the new jobs, and the old ones when it is forced to.

A job of one method imports it once, but makes every data set anew. A job of several makes each data set once, but has
to start them all. For quick fits on one machine, the layout that is expected to end sooner is taken.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.bench.model.fits import Job, Task, by_data_set, by_entry
from fasten.bench.model.names import slug
from fasten.bench.model.sources import Scenario, Value
from fasten.bench.plan import resources
from fasten.bench.plan.fits import SLOW_SECONDS, CacheStatus

CLUSTER_HOURS = 24  # A job of several fits never has to ask a cluster for longer.
BATCH_SECONDS = 30.0  # On a cluster, and for slow fits.
QUICK_SECONDS = 5.0  # Beside a longer fit, neither starting a job nor making the data is worth sharing.

Batch = list[Task]


@dataclass(frozen=True)
class Machine:
    """What the jobs of a local run have between them."""

    cores: int
    memory_mb: float


def make_jobs(folder: Path, statuses: list[CacheStatus], on_cluster: bool, machine: Machine | None) -> list[Job]:
    """Without a `machine`, each new job has one entry."""
    finished: dict[str, list[Task]] = {}
    for found in statuses:
        for name, tasks in found.finished.items():
            finished.setdefault(name, []).extend(tasks)
    jobs = [_job(folder, name, tasks, True, on_cluster, machine) for name, tasks in finished.items()]

    taken = {path.name.lower() for path in folder.glob("rows/*")}  # Some file systems ignore case.
    numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))
    pending = [task for found in statuses for task in found.pending]
    for tasks in _batches(pending, machine, on_cluster):
        label, *others = by_entry(tasks)
        stem = "shared" if others else f"{'slow' if _is_slow(tasks) else 'fast'}-{slug(label)}"
        name = next(f"{stem}-{number}" for number in numbers[stem] if f"{stem}-{number}".lower() not in taken)
        taken.add(name.lower())
        jobs.append(_job(folder, name, tasks, False, on_cluster, machine))
    return jobs


def _cluster_minutes(tasks: list[Task]) -> int:
    limits = resources.job_limits(tasks, on_cluster=True)
    # A job that was made on one machine may have several entries, and be forced to run again here.
    with_work = [sum(task.seconds > 0 for task in own) for own in by_entry(tasks).values()]
    seconds = sum(resources.worst_seconds(count, limits) if count else resources.SETUP_SECONDS for count in with_work)
    return math.ceil(seconds / 60)


def _is_slow(tasks: list[Task]) -> bool:
    return any(task.seconds > SLOW_SECONDS for task in tasks)


def _job(folder: Path, name: str, tasks: list[Task], finished: bool, on_cluster: bool, machine: Machine | None) -> Job:
    limits = resources.job_limits(tasks, on_cluster)
    # A job that fills the machine runs alone, and its data file is then read from the disk.
    expected_mb = math.ceil(min(resources.job_megabytes(tasks), machine.memory_mb if machine else math.inf))
    mem_mb = max(resources.cluster_megabytes(limits), expected_mb) if on_cluster else expected_mb
    return Job(folder, name, tasks, finished, _is_slow(tasks), limits, mem_mb, _cluster_minutes(tasks))


def _batches(tasks: list[Task], machine: Machine | None, on_cluster: bool) -> Iterator[Batch]:
    """A job loads one design, so that no result comes to depend on the files of another."""
    by_design: dict[Path | None, list[Task]] = defaultdict(list)
    for task in tasks:
        source = task.spec.source
        by_design[source.design if isinstance(source, Scenario) else None].append(task)
    for group in by_design.values():
        if machine and (quick := [task for task in group if task.seconds <= QUICK_SECONDS]):
            yield from _quick_batches(quick, machine)
            group = [task for task in group if task.seconds > QUICK_SECONDS]
        for own in by_entry(group).values():
            yield from _short_batches(own, on_cluster)


def _short_batches(tasks: list[Task], on_cluster: bool) -> Iterator[Batch]:
    batch: Batch = []
    seconds = 0.0
    for task in tasks:
        is_too_long = on_cluster and _cluster_minutes([*batch, task]) > 60 * CLUSTER_HOURS
        if batch and (seconds + task.seconds > BATCH_SECONDS or is_too_long):
            yield batch
            batch, seconds = [], 0.0
        batch.append(task)
        seconds += task.seconds
    yield batch


def _quick_batches(tasks: list[Task], machine: Machine) -> list[Batch]:
    """No method is started more often than there are cores."""
    apart = []
    for own in by_entry(tasks).values():
        count = max(min(_slots(own, machine), math.ceil(resources.work_seconds(own) / BATCH_SECONDS)), 1)
        apart += _spread([[[task]] for task in own], count)
    if len(by_entry(tasks)) == 1:
        return apart
    shared = _spread(_parts(tasks), max(_slots(tasks, machine), 2))
    is_sooner = _wall_seconds(shared, machine) + resources.START_SECONDS < _wall_seconds(apart, machine)
    return shared if is_sooner else apart


def _spread(groups: Iterable[list[Batch]], count: int) -> list[Batch]:
    """Over `count` jobs of about equal length. The parts of one group go to different jobs."""
    batches: list[Batch] = [[] for _ in range(count)]
    loads = np.zeros(count)
    for parts in groups:
        for index, part in zip(np.argsort(loads, kind="stable"), parts, strict=False):
            batches[index] += part
            loads[index] += resources.work_seconds(part)
    return [batch for batch in batches if batch]


def _parts(tasks: list[Task]) -> Iterator[list[Batch]]:
    """The fits of each data set, in one part or in two for different jobs.

    The tables notice an unseeded design only where two jobs have made the same data set. So that happens once for
    each value of each parameter.
    """
    groups = by_data_set(tasks)
    divisible = {index: group[0].spec.source.columns for index, group in enumerate(groups) if len(_live(group)) > 1}
    divided = _covering(divisible)
    for index, group in enumerate(groups):
        if index in divided:
            last = _live(group)[-1]
            yield [[task for task in group if task is not last], [last]]
        else:
            yield [group]


def _live(group: Batch) -> Batch:
    return [task for task in group if task.seconds and not task.spec.recorded and not task.rescore]


def _covering(parameters: dict[int, dict[str, Value]]) -> set[int]:
    """The keys of a few scenarios that between them have every value. Those with most new values are taken first."""
    seen: set[tuple[str, Value]] = set()
    chosen = set()
    for least in range(max(map(len, parameters.values()), default=0), 0, -1):
        for key, values in parameters.items():
            if len(values.items() - seen) >= least:
                seen.update(values.items())
                chosen.add(key)
    return chosen


def _slots(batch: Batch, machine: Machine) -> int:
    """How many such jobs can run at once."""
    by_cores = max(machine.cores // batch[0].spec.limits.threads, 1)
    return int(min(by_cores, machine.memory_mb / resources.job_megabytes(batch)))


def _wall_seconds(batches: list[Batch], machine: Machine) -> float:
    seconds = [resources.job_seconds(batch) for batch in batches]
    slots = min(_slots(batch, machine) for batch in batches)
    return max(*seconds, sum(seconds) / slots) if slots else math.inf
