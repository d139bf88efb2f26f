"""A study beside the plain loop that it replaces: the time that it records for a fit, and the time that it takes.

project/ has the designs, the methods and the two loops. Both sides run on one core and one thread.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fasten.bench.model.places import child_environment
from fasten.bench.plugins.installation import installation_for, why_unavailable
from fasten.bench.plugins.methods import read_method
from fasten.speed.timing import Result

PROJECT = Path(__file__).with_name("project")
TIMED = ("one_lasso.py", "lasso_cv.py", "resampled.py", "marginal_lm.R", "cv_glmnet.R", "resampled_r.R")
LOOPED = ("lasso_cv.py", "lasso_cv_10.py", "cv_glmnet.R", "cv_glmnet_25.R")
ROUNDS = 3


class Timing(NamedTuple):
    """The wall time of the whole command, and the median CPU time of its fits."""

    whole: float
    fit: float


def recorded_times(scratch: Path) -> Iterator[Result]:
    for method in _available(TIMED):
        study, loop = _in_turns([partial(side, method, 40) for side in (_study, _loop)], ROUNDS, scratch)
        yield Result(f"The CPU time recorded for `{method}`", study.fit, "A warm loop", loop.fit)


def whole_commands(count: int, rounds: int, scratch: Path) -> Iterator[Result]:
    for method in _available(LOOPED):
        sides = [partial(side, method, count) for side in (_study, _stateless_study, _loop)]
        study, stateless, loop = _in_turns(sides, rounds, scratch)
        note = f"A fit takes {1000 * loop.fit:.0f} ms"
        yield Result(f"A study of {count:,} fits of `{method}`", study.whole, "A plain loop", loop.whole, note=note)
        yield Result("The same, declared `stateless`", stateless.whole, "A plain loop", loop.whole)


def _available(names: tuple[str, ...]) -> Iterator[Path]:
    for name in names:
        method = read_method(PROJECT / "competitors" / name)
        if reason := why_unavailable(method, installation_for(method)):
            print(f"{name} is left out. {reason}", file=sys.stderr)
        else:
            yield Path(name)


def _in_turns(sides: Sequence[Callable[[Path], Timing]], rounds: int, scratch: Path) -> list[Timing]:
    """The medians of each side, which gets a new copy of the project each time."""

    def run(side: Callable[[Path], Timing]) -> Timing:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            return side(Path(shutil.copytree(PROJECT, folder, dirs_exist_ok=True)))

    with _on_one_core():
        timings = [[run(side) for side in sides] for _ in range(rounds)]
    return [Timing(*medians) for medians in np.median(timings, axis=0)]


def _study(method: Path, count: int, folder: Path) -> Timing:
    """It has the default figures, and keeps its answers."""
    design = "plain" if method.suffix == ".py" else "plain_r"
    (folder / "s.yaml").write_text(f"replicates: {count}\nscenarios: [{{design: {design}}}]\nmethods: [{method.stem}]")
    seconds, _ = _timed([sys.executable, "-m", "fasten", "bench", "--cores", "1", "--config", "study=s.yaml"], folder)
    runs = pd.read_csv(folder / "results/s/tables/runs.csv")
    if (runs["status"] != "ok").any():
        raise ValueError(f"{method} failed: {runs['reason'].dropna().iloc[0]}")
    return Timing(seconds, runs["cpu_seconds"].median())


def _stateless_study(method: Path, count: int, folder: Path) -> Timing:
    for file in (folder / "competitors" / method, *folder.glob("simulations/plain*")):
        file.write_text(file.read_text() + "#| stateless: true\n")
    return _study(method, count, folder)


def _loop(method: Path, count: int, folder: Path) -> Timing:
    command = [sys.executable, "loop.py"] if method.suffix == ".py" else ["Rscript", "loop.R"]
    seconds, printed = _timed([*command, method.stem, str(count)], folder)
    return Timing(seconds, float(printed))


def _timed(command: list[str], folder: Path) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=os.environ | child_environment(), capture_output=True, text=True)
    if done.returncode:
        raise ValueError(f"{command[0]} failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - started, done.stdout


@contextlib.contextmanager
def _on_one_core() -> Iterator[None]:
    """Otherwise a study's processes could work side by side. Only Linux can forbid that."""
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
