"""FAStENPlus beyond the paper's sizes: both goals, many rows, many points, and curves of the user's own."""

import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from fasten.bench.run.measure import measured
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.runtime.checks import FitWarning
from fasten.speed.fits import data_of
from fasten.speed.timing import Result, in_turns, stopwatch

ROUNDS, N_ACTIVE = 3, 3
GOALS = ("select", "predict")
BIOBANK = (50_000, 10, 1440)  # A day in minutes, from ten sensors.
Curves = tuple[np.ndarray, np.ndarray]


def walks(X: np.ndarray, is_weak: bool = False) -> Curves:
    """Fill X with random walks. A number follows three of them, and if `is_weak` all the others a little too."""
    (n, p, m), rng = X.shape, np.random.default_rng(0)
    coef = np.sin(6 * np.linspace(0, 1, m) + np.arange(p)[:, None]) * 4 / m
    coef[N_ACTIVE:] *= is_weak * np.sqrt(N_ACTIVE / p)
    y = rng.standard_normal((n,))
    for i in range(n):
        X[i] = rng.standard_normal((p, m), np.float32).cumsum(axis=1) / np.sqrt(m)
        y[i] += np.vdot(X[i], coef)
    return X, y


def goals() -> Iterator[Result]:
    paper = data_of(300, 500)
    problems = {
        "the paper's data, n = 300, p = 500": (paper.X, paper.Y),
        "many weak effects on a number, n = 300, p = 100": _in_memory(300, 100, 100, is_weak=True),
        "three effects on a number, n = 5000, p = 20": _in_memory(5000, 20, 100),
        "three effects on a number, n = 3000, p = 60": _in_memory(3000, 60, 100),
    }
    for name, data in problems.items():
        sparse, dense = in_turns(ROUNDS, *(stopwatch(partial(_fit, data, goal)) for goal in GOALS))
        yield Result(f'`goal="predict"` on {name}', dense, "The default goal", sparse)


def growth() -> Iterator[Result]:
    """Of time, and of the peak of numpy's allocations."""
    steps = {
        "5,000 rows of 20 × 100": ((500, 20, 100), (5000, 20, 100)),
        "50,000 rows of 20 × 100": ((5000, 20, 100), (50_000, 20, 100)),
        "5,000 rows of 100 × 50, with weak effects": ((500, 100, 50, True), (5000, 100, 50, True)),
        "4,000 points, n = 200, p = 60": ((200, 60, 400), (200, 60, 4000)),
    }
    for name, sizes in steps.items():
        pair = [_in_memory(*size) for size in sizes]
        for goal in GOALS:
            small, large = in_turns(ROUNDS, *(stopwatch(partial(_fit, data, goal)) for data in pair))
            before, after = (_allocated_mb(data, goal) for data in pair)
            note = f"Its memory is {after:.0f} MB, or {after / before:.1f} times as much"
            yield Result(f'`goal="{goal}"`, {name}', large, "A tenth of that", small, note=note)


def biobank(scratch: Path) -> Iterator[Result]:
    file = scratch / "biobank.npy"
    y = walks(np.lib.format.open_memmap(file, "w+", np.float32, BIOBANK))[1]
    X = np.load(file, mmap_mode="r")
    for goal in GOALS:
        _fit((X[:100], y[:100]), goal)
        with measured() as cost:
            found = np.flatnonzero(_fit((X, y), goal).inclusion_ > 0.5)
        hits = np.count_nonzero(found < N_ACTIVE)
        note = f"{hits} of {N_ACTIVE} features and {len(found) - hits} others, in {_allocated_mb((X, y), goal):.0f} MB"
        yield Result(f'`goal="{goal}"`, 50,000 × 10 × 1,440, float32, memory-mapped', cost.wall_seconds, note=note)
    file.unlink()


def read_curves(file: Path) -> Curves:
    with np.load(file) as stored:
        if missing := {"X", "Y"} - set(stored):
            raise ValueError(f"{file} has no array {min(missing)}.")
        return stored["X"], stored["Y"]


def beside_the_paper(name: str, data: Curves) -> Result:
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        paper, plus = in_turns(ROUNDS, stopwatch(lambda: FAStEN().fit(*data)), stopwatch(partial(_fit, data, "select")))
    return Result(f"`FAStENPlus.fit` on {name}", plus, "`FAStEN.fit`", paper)


def _in_memory(n: int, p: int, m: int, is_weak: int = False) -> Curves:
    return walks(np.empty((n, p, m), np.float32), bool(is_weak))


def _fit(data: Curves, goal: str) -> FAStENPlus:
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # Many weak effects get one.
        return FAStENPlus(goal=goal).fit(*data)


def _allocated_mb(data: Curves, goal: str) -> float:
    tracemalloc.start()
    _fit(data, goal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
