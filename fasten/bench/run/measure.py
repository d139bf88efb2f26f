"""Time and memory of a stretch of code, and the machine that ran it."""

import contextlib
import platform
import re
import resource
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

from fasten.bench.run.processes import descendants


@contextlib.contextmanager
def measured() -> Iterator[dict[str, float]]:
    """Fill the yielded dict with the block's times, child processes included, and its peak memory."""
    result: dict[str, float] = {}
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak, on Linux.
    before_mb = psutil.Process().memory_info().rss / 1e6
    children = _children_seconds()
    wall, cpu = time.perf_counter(), time.process_time()
    yield result
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = _peak_mb()
    result.update(
        cpu_seconds=cpu + max(_children_seconds() - children, 0.0),
        wall_seconds=wall,
        peak_mb=peak,
        extra_mb=max(peak - before_mb, 0.0),
    )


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
    for child in descendants():
        with contextlib.suppress(psutil.Error):
            times = child.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def _peak_mb() -> float:
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
