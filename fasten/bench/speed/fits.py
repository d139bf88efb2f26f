"""Whole fits from raw curves: time, memory, threads, growth and start-up."""

import shutil
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.plugins.designs import paper_data
from fasten.bench.run.measure import measured
from fasten.bench.speed.timing import Result, Timed, in_turns, stopwatch
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus

ROUNDS = 5
FMRI_SHAPE = (188, 55_551, 200)
FIRST_FIT = """
import numpy as np
from fasten import FAStEN
X = np.random.default_rng(0).normal(size=(50, 200, 20))
FAStEN().fit(X[:, 1:], X[:, 0] + X[:, 1])
"""


def data_of(n: int, p: int) -> Dataset:
    return paper_data(n=n, p=p, p0=10, snr=10, regime="easy")


def paper_size(data: Dataset) -> Iterator[Result]:
    paper, plus = in_turns(3 * ROUNDS, _fit(data), stopwatch(lambda: FAStENPlus().fit(data.X, data.Y)))
    yield Result("Whole fit, n = 300, p = 500", paper, " s", 0.5, None, "")
    yield Result("`FAStENPlus` against `FAStEN`, same data", plus / paper, "×", 3, 1.5, f"{plus:.3f} s")


def large_size(data: Dataset) -> Iterator[Result]:
    with measured() as cost:
        _fit(data)()
    gigabytes = data.X.nbytes / 1e9
    one_pass, gcv, cv, two = in_turns(
        3 * ROUNDS, stopwatch(data.X.sum), _fit(data), _fit(data, criterion="cv"), _fit(data, n_threads=2)
    )
    work = "Whole fit against `X.sum()`, n = 600, p = 8000"
    yield Result(work, gcv / one_pass, "×", 6, 3, f"{gcv:.2f} s against {one_pass:.2f} s")
    detail = f"{cost['extra_mb']:.0f} MB; X is {gigabytes:.1f} GB"
    yield Result("Its extra memory, as a share of X", cost["extra_mb"] / gigabytes / 10, "%", 25, 10, detail)
    yield Result("That fit with `cv` against `gcv`", cv / gcv, "×", 4, 2, f"{cv:.2f} s")
    yield Result("That fit faster on two threads", gcv / two, "×", 1.4, 1.8, f"{two:.2f} s", higher=True)

    fit_plus = stopwatch(lambda: FAStENPlus().fit(data.X, data.Y))
    paper, plus = in_turns(3 * ROUNDS, _fit(data), fit_plus)
    yield Result("`FAStENPlus` against `FAStEN`, n = 600, p = 8000", plus / paper, "×", 3, 1.5, f"{plus:.2f} s")
    with measured() as cost:
        fit_plus()
    share, detail = cost["extra_mb"] / gigabytes / 10, f"{cost['extra_mb']:.0f} MB"
    yield Result("`FAStENPlus`'s extra memory, as a share of X", share, "%", 25, 10, detail)


def growth(what: str, small: Dataset, large: Dataset) -> Iterator[Result]:
    times, factor = in_turns(ROUNDS, _fit(small), _fit(large)), large.X.size / small.X.size
    yield Result(
        f"Growth of time, {what}", times[1] / times[0], "×", factor, None, f"{times[0]:.2f} s to {times[1]:.2f} s"
    )
    low, high = map(_allocated_mb, (small, large))
    yield Result(f"Growth of memory, {what}", high / low, "×", factor, None, f"{low:.0f} MB to {high:.0f} MB of arrays")


def start_up() -> Result:
    (seconds,) = in_turns(ROUNDS, stopwatch(lambda: subprocess.run([sys.executable, "-c", FIRST_FIT], check=True)))
    return Result("Import and a first small fit, cache warm", seconds, " s", 3, None, "")


def fmri_size(scratch: Path) -> Iterator[Result]:
    """Simulated curves in a float32 file. It was just written, so it is in the page cache if memory allows."""
    (n, p, m), rng, file = FMRI_SHAPE, np.random.default_rng(0), scratch / "fmri.npy"
    if shutil.disk_usage(scratch).free < 4.4 * n * p * m:
        raise ValueError(f"{scratch} has no room for the 8.4 GB file. Pass another --scratch, or --skip-fmri.")
    waves = (np.cos(np.pi * np.outer(np.arange(16), np.linspace(0, 1, m))) / (1 + np.arange(16))[:, None]).astype(
        np.float32
    )
    X = np.lib.format.open_memmap(file, "w+", np.float32, FMRI_SHAPE)
    for subject in X:
        np.matmul(rng.standard_normal((p, len(waves)), dtype=np.float32), waves, out=subject)
    active = np.sort(rng.choice(p, 5, replace=False))
    Y = X[:, active].sum(axis=1) + 0.7 * rng.standard_normal((n, len(waves))) @ waves
    FAStEN().fit(np.array(X[:, :100]), Y)  # Compiles for float32.
    X.flush()
    del X, subject
    X = np.load(file, mmap_mode="r")
    with measured() as cost:
        selected = FAStEN().fit(X, Y).selected_
    found = np.count_nonzero(np.isin(selected, active))
    detail = f"finds {found} of 5 features, and {len(selected) - found} others"
    yield Result("Whole fit, 188 × 55,551 × 200, float32, memory-mapped", cost["wall_seconds"], " s", 60, 15, detail)
    beyond = (cost["extra_mb"] - X.nbytes / 1e6) / 1000
    yield Result("Its memory beyond the mapped file", beyond, " GB", 2, None, f"the file is {X.nbytes / 1e9:.1f} GB")


def _fit(data: Dataset, **options: Any) -> Timed:
    return stopwatch(lambda: FAStEN(**options).fit(data.X, data.Y))


def _allocated_mb(data: Dataset) -> float:
    """The peak of numpy's allocations. Resident memory is too coarse for a small fit, which reuses freed pages."""
    tracemalloc.start()
    _fit(data)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
