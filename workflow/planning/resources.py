"""What a fit is expected to cost, from the size of its data."""

from pathlib import Path

import psutil

from competitors._registry import Method
from workflow.sources import Source

PAPER_MEGABYTES = 120.0  # X at n = 300, p = 500: the size that `Method.seconds` refers to.
INTERPRETERS_MB = 500.0
DATA_SECONDS = 0.2  # To simulate that size.
PROCESS_SECONDS = 0.08  # To fork, score and store a fit, however small.


def fit_seconds(method: Method | None, source: Source) -> float:
    """With no method, the cost of making the data alone."""
    seconds = DATA_SECONDS + (method.seconds if method else 0)
    return PROCESS_SECONDS + seconds * source.megabytes / PAPER_MEGABYTES


def fit_megabytes(method: Method | None, source: Source) -> float:
    training_and_test = 4 / 3
    return INTERPRETERS_MB + source.megabytes * (training_and_test + (method.memory if method else 0))


def memory_budget(declared: float | None, on_cluster: bool) -> float | None:
    """What the jobs may use together: `--resources mem_mb`, else this machine's. A cluster decides for itself."""
    return declared or (None if on_cluster else machine_megabytes())


def machine_megabytes() -> float:
    """Nine tenths of the memory of this machine, or of its container."""
    total = psutil.virtual_memory().total
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if Path(name).exists() and (limit := Path(name).read_text().strip()).isdigit():
            total = min(total, int(limit))
    return 0.9 * total / 1e6
