"""What a user waits for besides fits: start-up, compilation, and a study's own work. Each can be set beside an
earlier version, whose Python is `other`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from fasten.bench.model.places import child_environment
from fasten.speed.timing import Result, in_turns, stopwatch

ROUNDS = 3
FIRST_FIT = """
import numpy as np
from fasten import FAStEN
X = np.random.default_rng(0).normal(size=(50, 200, 20))
FAStEN().fit(X[:, 1:], X[:, 0] + X[:, 1])
"""
# After that fit, every other kind that has kernels of its own, or might have.
EVERY_KIND = f"""{FIRST_FIT}
from fasten import FAStENPlus, FAStENPlusClassifier, solve_path
X, Y = X[:, :100].copy(), X[:, 0] + X[:, 1]
for curves in (X, X.astype(np.float32), np.asfortranarray(X)):
    for response in (Y, Y[:, 0]):
        FAStEN().fit(curves, response)
        FAStENPlus().fit(curves, response)
FAStEN(criterion="cv").fit(X, Y)
FAStENPlus().fit(X, Y, row_time=np.arange(50))
FAStENPlus(family="count").fit(X, np.round(np.exp(Y[:, 0] / 2)))
FAStENPlus(family="cox").fit(X, np.column_stack([np.exp(Y[:, 0]), np.ones(50)]))
FAStENPlusClassifier().fit(X, Y[:, 0] > 0)
solve_path(X[:, :, :9].reshape(50, -1), Y[:, :3], block_size=3)
"""
BENCH = ["-m", "fasten", "bench", "--cores", "2", "--config", "study=paper", "recorded=only"]
Runner = Callable[..., None]


def warm_start(other: Path | None) -> Result:
    return _beside(
        "Import and a first small fit, once compiled", other, lambda run: stopwatch(lambda: run("-c", FIRST_FIT))()
    )


def first_fits(other: Path | None, scratch: Path) -> Iterator[Result]:
    def seconds(run: Runner, script: str, cache: str) -> float:
        return stopwatch(lambda: run("-c", script, NUMBA_CACHE_DIR=cache))()

    def cold(run: Runner) -> float:
        return seconds(run, FIRST_FIT, tempfile.mkdtemp(dir=scratch))

    def compiling(run: Runner) -> float:
        """What the first of two runs takes longer. Another version may lack some kinds, so this has no comparison."""
        cache = tempfile.mkdtemp(dir=scratch)
        return seconds(run, EVERY_KIND, cache) - seconds(run, EVERY_KIND, cache)

    yield _beside("The same after installing, with compilation", other, cold)
    yield _beside("Compiling for all kinds of fit together", None, compiling)


def study_overhead(other: Path | None, scratch: Path) -> Result:
    def outside_fits(run: Runner) -> float:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            seconds = stopwatch(lambda: run(*BENCH, folder=folder))()
            runs = pd.read_csv(Path(folder) / "results/paper/tables/runs.csv")
        return seconds - runs.loc[~runs["recorded"], "wall_seconds"].sum() / 2

    return _beside("The `paper` study on two cores, less half the time of its fits", other, outside_fits)


def _beside(work: str, other: Path | None, measure: Callable[[Runner], float]) -> Result:
    ours = partial(measure, partial(_run, Path(sys.executable), child_environment()))
    if other is None:
        return Result(work, in_turns(ROUNDS, ours)[0])
    own, theirs = in_turns(ROUNDS, ours, partial(measure, partial(_run, other.absolute(), {"PYTHONPATH": ""})))
    return Result(work, own, "The other version", theirs)


def _run(python: Path, variables: dict[str, str], *arguments: str, folder: str | None = None, **more: str) -> None:
    command, environment = [str(python), "-P", *arguments], os.environ | variables | more
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise ValueError(f"{python} failed:\n{done.stderr[-2000:]}")
