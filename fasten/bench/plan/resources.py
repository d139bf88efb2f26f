"""What a fit is expected to cost, and what a job may use at worst."""

import math
from pathlib import Path

import psutil

from fasten.bench.model.families import FAMILIES
from fasten.bench.model.fits import JobLimits, Task, by_data_set, by_entry
from fasten.bench.model.method import Method
from fasten.bench.model.sources import MODELS, Source

PAPER_MEGABYTES = 120.0  # X at n = 300, p = 500: the size that `Method.seconds` refers to.
TRAINING_AND_TEST = 4 / 3
INTERPRETERS_MB = 500.0
DATA_SECONDS = 0.3  # To simulate and fingerprint that size.
COPY_SECONDS = 0.05  # To write or read it.
START_SECONDS = 2.0  # To import and warm up a method.
PROCESS_SECONDS = 0.08  # To fork, score and store a fit, however small.
DEFAULT_SECONDS = 3600.0
SETUP_SECONDS = 300.0  # At least; a warm-up includes compilation.
SPARE_SECONDS = 5.0  # For each fit, to calibrate, end its processes and store its result.


def fit_seconds(method: Method | None, source: Source) -> float:
    """With no method, the cost of making the data alone."""
    seconds = DATA_SECONDS + (method.seconds if method else 0)
    return PROCESS_SECONDS + seconds * source.outline.megabytes / PAPER_MEGABYTES


def fit_megabytes(method: Method | None, source: Source) -> float:
    return INTERPRETERS_MB + source.outline.megabytes * (TRAINING_AND_TEST + (method.memory if method else 0))


def work_seconds(tasks: list[Task]) -> float:
    """Of these fits in one job, where those on the same data set share it."""
    seconds = sum(task.seconds for task in tasks)
    for group in by_data_set([task for task in tasks if task.seconds]):
        size = group[0].spec.source.outline.megabytes / PAPER_MEGABYTES
        seconds += PROCESS_SECONDS + size * ((len(group) + 1) * COPY_SECONDS - (len(group) - 1) * DATA_SECONDS)
    return seconds


def job_seconds(tasks: list[Task]) -> float:
    return work_seconds(tasks) + START_SECONDS * len(by_entry([task for task in tasks if task.seconds]))


def job_megabytes(tasks: list[Task]) -> float:
    """Beside the largest fit, the other methods stay loaded, and the file with the data set is best in memory too."""
    data = TRAINING_AND_TEST * max(task.spec.source.outline.megabytes for task in tasks)
    return max(task.megabytes for task in tasks) + (len(by_entry(tasks)) - 1) * INTERPRETERS_MB + data


def job_limits(tasks: list[Task], on_cluster: bool) -> JobLimits:
    """The study's limits, and the defaults for those that it leaves open."""
    limits = tasks[0].spec.limits
    seconds = limits.seconds or max(DEFAULT_SECONDS, 10 * max(task.seconds for task in tasks))
    # A cluster's nodes may differ from this machine, and a job there gets only what it asks for.
    default_mb = max(2000, 2 * max(task.megabytes for task in tasks)) if on_cluster else machine_megabytes()
    return JobLimits(seconds, max(seconds, SETUP_SECONDS), limits.memory_mb or default_mb)


def worst_seconds(n_fits: int, limits: JobLimits) -> float:
    """The longest that a job can take before its own limits have ended every fit.

    Each fit has one setup for making its data and one for its own import and warm-up, and then the fit, its
    predictions and their scoring. Before the fits, the job lists the packages and loads the design and the metrics.
    It may import the method three times, and warm it up once for each model and each further family.
    """
    start = SETUP_SECONDS + (2 + 3 + len(MODELS) + len(FAMILIES) - 1) * limits.setup_seconds
    return start + n_fits * (2 * limits.setup_seconds + 3 * limits.seconds + SPARE_SECONDS)


def cluster_megabytes(limits: JobLimits) -> int:
    """Above the job's own limit, by what a fit can allocate between two looks and by the supervising processes."""
    return math.ceil(1.2 * limits.setup_memory_mb + INTERPRETERS_MB)


def machine_megabytes() -> float:
    """Nine tenths of the memory of this machine, or of its container."""
    total = psutil.virtual_memory().total
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if Path(name).exists() and (limit := Path(name).read_text().strip()).isdigit():
            total = min(total, int(limit))
    return 0.9 * total / 1e6
