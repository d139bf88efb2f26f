"""Time and memory of a stretch of code, the threads that it may use, and the machine that ran it."""

import contextlib
import os
import platform
import re
import resource
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from fasten.bench.run.processes import children

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@dataclass
class Costs:
    """`extra_mb` is the peak less the memory at the start."""

    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    peak_mb: float = 0.0
    extra_mb: float = 0.0
    calibration_seconds: float | None = None

    def with_helpers(self, seen_mb: float) -> "Costs":
        """A process knows only its own peak. `seen_mb` is what it was seen to use with its child processes."""
        more = max(seen_mb - self.peak_mb, 0.0)
        return replace(self, peak_mb=self.peak_mb + more, extra_mb=self.extra_mb + more)

    def columns(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@contextlib.contextmanager
def measured() -> Iterator[Costs]:
    """The costs are filled in when the block ends. Its CPU time includes that of child processes."""
    costs = Costs()
    with contextlib.suppress(OSError), open("/proc/self/clear_refs", "wb", buffering=0) as file:
        file.write(b"5")  # Resets the peak, on Linux.
    before_mb, children_before = _memory_mb()[0], _children_seconds()
    wall, cpu = time.perf_counter(), time.process_time()
    yield costs
    cpu, costs.wall_seconds = time.process_time() - cpu, time.perf_counter() - wall
    costs.cpu_seconds = cpu + max(_children_seconds() - children_before, 0.0)
    costs.peak_mb = _memory_mb()[1]
    costs.extra_mb = max(costs.peak_mb - before_mb, 0.0)


def calibration_seconds() -> float:
    """Time a fixed workload, as the unit in which a fit's time is compared with another run's.

    It mixes what fits are made of: interpreted Python, small array operations, matrix products and a pass
    over memory. Baselines store times in this unit, so changing the workload needs a new baseline format.
    """
    square = np.cos(np.arange(96.0 * 96)).reshape(96, 96)
    gram, long = square @ square.T + np.eye(96), np.ones(1_000_000)
    with threadpool_limits(1):
        times = []
        for _ in range(4):
            started = time.process_time()
            sum(index * index % 7 for index in range(20_000))
            for row in gram:
                np.linalg.norm(np.maximum(row, 0) * row + gram[:8].sum(axis=0))
            for _ in range(12):
                np.linalg.cholesky(gram) @ square
            np.linalg.eigvalsh(gram)
            long.sum(), long @ long
            times.append(time.process_time() - started)
    return sum(times[1:])  # The first round pays for page faults.


def set_threads(count: int) -> None:
    """Limit the libraries that are loaded already, and those that a method will load.

    threadpoolctl cannot reach Apple's Accelerate, which reads its variable once. So the rules set these for each job.
    """
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))
    threadpool_limits(count)


@cache
def machine() -> str:
    """The kind of machine. It holds no host name, since rows get published."""
    cpu = platform.processor()
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            cpu = found[1]
    memory = psutil.virtual_memory().total / 2**30
    return f"{cpu}, {psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}"


def _children_seconds() -> float:
    """CPU time of finished children, and of live ones such as the workers of a pool."""
    finished = resource.getrusage(resource.RUSAGE_CHILDREN)
    total = finished.ru_utime + finished.ru_stime
    for child in children(recursive=True):
        with contextlib.suppress(psutil.Error):
            times = child.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def _memory_mb() -> tuple[float, float]:
    """The resident memory now, and at its peak."""
    with contextlib.suppress(OSError), open("/proc/self/status", "rb") as file:
        status = file.read()
        now, peak = (int(status.partition(name)[2].split(None, 1)[0]) * 1024 / 1e6 for name in (b"VmRSS:", b"VmHWM:"))
        return now, peak
    unit = 1 if sys.platform == "darwin" else 1024
    return psutil.Process().memory_info().rss / 1e6, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
