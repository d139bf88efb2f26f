"""Whole fits from raw curves: time, memory, threads and growth."""

import tracemalloc
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.plugins.designs import paper_data
from fasten.bench.run.measure import measured
from fasten.curves.smoothing import smooth
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.runtime.checks import FitWarning
from fasten.speed.timing import Result, Timed, in_turns, stopwatch

ROUNDS = 5
READ = "`X.sum()`"


def data_of(n: int, p: int) -> Dataset:
    return paper_data(n=n, p=p, p0=10, snr=10, regime="easy")


def paper_size(data: Dataset) -> Iterator[Result]:
    read, paper, plus = in_turns(3 * ROUNDS, stopwatch(data.X.sum), _fit(data), _fit_plus(data))
    yield Result("`FAStEN.fit`, n = 300, p = 500", paper, READ, read, note=_bandwidth(data, read))
    yield Result("`FAStENPlus.fit` on the same", plus, "`FAStEN.fit`", paper)


def large_size(data: Dataset) -> Iterator[Result]:
    reads = stopwatch(data.X.sum), stopwatch(lambda: _sum_on_two_threads(data.X))
    times = in_turns(3 * ROUNDS, *reads, _fit(data), _fit(data, n_threads=2), _fit_plus(data))
    read, read_by_two, gcv, two, plus = times
    yield Result("`FAStEN.fit`, n = 600, p = 8000", gcv, READ, read, note=_bandwidth(data, read))
    yield Result("That on two threads", two, "One thread", gcv, faster=True)
    yield Result(f"{READ} on two threads", read_by_two, "One thread", read, faster=True)
    yield Result("`FAStENPlus.fit` on the same", plus, "`FAStEN.fit`", gcv)

    model, scalar = FAStEN().fit(data.X, data.Y), data.Y[:, data.Y.shape[1] // 2]
    others = {
        'With `criterion="cv"`': _fit(data, criterion="cv"),
        'With `basis="unsupervised"`': _fit(data, basis="unsupervised"),
        "With a scalar response": _fit(replace(data, Y=scalar)),
        "`predict` on the same rows": stopwatch(lambda: model.predict(data.X)),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # gcv overfits a scalar response. Finding that out is timed too.
        read, *spent = in_turns(ROUNDS, stopwatch(data.X.sum), *others.values())
    for work, seconds in zip(others, spent, strict=True):
        yield Result(work, seconds, READ, read, note=_bandwidth(data, read))

    for name, fit in (("FAStEN", _fit(data)), ("FAStENPlus", _fit_plus(data))):
        with measured() as cost:
            fit()
        yield Result(f"Extra memory of `{name}.fit`", cost.extra_mb, "X", data.X.nbytes / 1e6, "MB")


def smoothing() -> Result:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((188, 2000, 100)).cumsum(axis=2) + rng.standard_normal((188, 2000, 100))
    read, seconds = in_turns(2 * ROUNDS, stopwatch(X.sum), stopwatch(lambda: smooth(X)))
    return Result("`smooth`, 188 × 2000 × 100", seconds, READ, read)


def growth(what: str, small: Dataset, large: Dataset) -> Iterator[Result]:
    before, after = in_turns(ROUNDS, _fit(small), _fit(large))
    yield Result(f"Time, {what}", after, "A tenth of that", before)
    yield Result("Memory of its arrays", _allocated_mb(large), "A tenth of that", _allocated_mb(small), "MB")


def _bandwidth(data: Dataset, read: float) -> str:
    """Arithmetic counts for more reads where memory is fast, so a ratio means little without this."""
    return f"A read runs at {data.X.nbytes / read / 1e9:.1f} GB/s"


def _sum_on_two_threads(X: np.ndarray) -> float:
    """Shows how much a second thread can give on this machine."""
    with ThreadPoolExecutor(2) as pool:
        return sum(pool.map(np.sum, np.array_split(X, 2)))


def _fit(data: Dataset, **options: Any) -> Timed:
    return stopwatch(lambda: FAStEN(**options).fit(data.X, data.Y))


def _fit_plus(data: Dataset) -> Timed:
    return stopwatch(lambda: FAStENPlus().fit(data.X, data.Y))


def _allocated_mb(data: Dataset) -> float:
    """The peak of numpy's allocations. Resident memory is too coarse for a small fit, which reuses freed pages."""
    tracemalloc.start()
    _fit(data)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
