"""What a user waits for besides fits: start-up, compilation, and a study's own work. Each can be set beside an
earlier version, whose Python is `other`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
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
BENCH = ["-m", "fasten", "bench", "--cores", "2", "--config", "study=paper", "recorded=only"]
Runner = Callable[..., None]


def warm_start(other: Path | None) -> Result:
    return _beside(
        "Import and a first small fit, once compiled", other, lambda run: stopwatch(lambda: run("-c", FIRST_FIT))()
    )


def first_fit(other: Path | None, scratch: Path) -> Result:
    def cold(run: Runner) -> float:
        return stopwatch(lambda: run("-c", FIRST_FIT, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=scratch)))()

    return _beside("The same after installing, with compilation", other, cold)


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
