"""What a fit is expected to cost, and what a job may use at worst."""

import math
from pathlib import Path

import psutil

from fasten.bench.model.fits import Guard, Task
from fasten.bench.model.method import Method
from fasten.bench.model.sources import MODELS, Source
from fasten.bench.model.study import Limits

PAPER_MEGABYTES = 120.0  # X at n = 300, p = 500: the size that `Method.seconds` refers to.
INTERPRETERS_MB = 500.0
DATA_SECONDS = 0.2  # To simulate that size.
PROCESS_SECONDS = 0.08  # To fork, score and store a fit, however small.
DEFAULT_SECONDS = 3600.0
SETUP_SECONDS = 300.0  # At least; a warm-up includes compilation.
SPARE_SECONDS = 5.0  # For each fit, to calibrate, end its processes and store its row.


def fit_seconds(method: Method | None, source: Source) -> float:
    """With no method, the cost of making the data alone."""
    seconds = DATA_SECONDS + (method.seconds if method else 0)
    return PROCESS_SECONDS + seconds * source.outline.megabytes / PAPER_MEGABYTES


def fit_megabytes(method: Method | None, source: Source) -> float:
    training_and_test = 4 / 3
    return INTERPRETERS_MB + source.outline.megabytes * (training_and_test + (method.memory if method else 0))


def guard_for(tasks: list[Task], limits: Limits, on_cluster: bool) -> Guard:
    """The study's limits, and the defaults for those that it leaves open."""
    seconds = limits.seconds or max(DEFAULT_SECONDS, 10 * max(task.seconds for task in tasks))
    # A cluster's nodes may differ from this machine, and a job there gets only what it asks for.
    default_mb = max(2000, 2 * max(task.megabytes for task in tasks)) if on_cluster else machine_megabytes()
    return Guard(seconds, max(seconds, SETUP_SECONDS), limits.memory_mb or default_mb)


def worst_seconds(n_fits: int, guard: Guard) -> float:
    """The longest that a job can take before its own limits have ended every fit.

    Each fit has one setup for its import, warm-up and data, and then the fit and its predictions. Before the fits,
    the job lists the packages, and may import and warm up the method twice, and once for each model.
    """
    start = SETUP_SECONDS + (2 + len(MODELS)) * guard.setup_seconds
    return start + n_fits * (guard.setup_seconds + 2 * guard.seconds + SPARE_SECONDS)


def cluster_megabytes(guard: Guard) -> int:
    """Above the job's own limit, by what a fit can allocate between two looks and by the supervising processes."""
    return math.ceil(1.2 * guard.setup_memory_mb + INTERPRETERS_MB)


def machine_megabytes() -> float:
    """Nine tenths of the memory of this machine, or of its container."""
    total = psutil.virtual_memory().total
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if Path(name).exists() and (limit := Path(name).read_text().strip()).isdigit():
            total = min(total, int(limit))
    return 0.9 * total / 1e6
