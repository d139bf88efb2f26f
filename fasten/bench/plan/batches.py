"""Decide which pending fits go into one job.

A job of one method imports it once, but makes every data set anew. A job of several makes each data set once, but has
to start them all. For quick fits on one machine, the layout that is expected to end sooner is taken.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.bench.model.fits import Task, by_data_set, by_entry, is_shareable
from fasten.bench.model.sources import Scenario, Value
from fasten.bench.plan import resources

BATCH_SECONDS = 30.0  # For each method of a job.
QUICK_SECONDS = 5.0  # Beside a longer fit, making its data is not worth sharing.

Batch = list[Task]


@dataclass(frozen=True)
class Machine:
    """What the jobs of a local run have between them."""

    cores: int
    memory_mb: float


def make_batches(tasks: list[Task], machine: Machine | None, too_long: Callable[[Batch], bool]) -> list[Batch]:
    """A job imports one design, so that no row comes to depend on the files of another."""
    by_design: dict[Path | None, list[Task]] = {}
    for task in tasks:
        source = task.spec.source
        by_design.setdefault(source.design if isinstance(source, Scenario) else None, []).append(task)
    batches = []
    for group in by_design.values():
        quick = [task for task in group if _is_quick(task)]
        if machine and len(by_entry(quick)) > 1:
            shared, apart = _shared(quick, machine), list(_apart(quick, too_long))
            if _wall_seconds(shared, machine) + resources.START_SECONDS < _wall_seconds(apart, machine):
                batches += shared
                group = [task for task in group if not _is_quick(task)]
        batches += _apart(group, too_long)
    return batches


def _is_quick(task: Task) -> bool:
    return task.seconds <= QUICK_SECONDS and is_shareable(task.spec.source)


def _apart(tasks: list[Task], too_long: Callable[[Batch], bool]) -> Iterator[Batch]:
    for own in by_entry(tasks).values():
        batch: Batch = []
        seconds = 0.0
        for task in own:
            if batch and (seconds + task.seconds > BATCH_SECONDS or too_long([*batch, task])):
                yield batch
                batch, seconds = [], 0.0
            batch.append(task)
            seconds += task.seconds
        yield batch


def _shared(tasks: list[Task], machine: Machine) -> list[Batch]:
    """Jobs of about equal length, as many for each core, and at least two."""
    slots = max(_slots(tasks, machine), 1)
    rounds = math.ceil(resources.work_seconds(tasks) / (slots * BATCH_SECONDS * len(by_entry(tasks))))
    batches: list[Batch] = [[] for _ in range(max(slots * rounds, 2))]
    loads = np.zeros(len(batches))
    for parts in _parts(tasks):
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
