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
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.bench.model.places import child_environment
from fasten.bench.plugins.installation import installation_for, why_unavailable
from fasten.bench.plugins.methods import read_method
from fasten.speed.timing import Result

PROJECT = Path(__file__).with_name("project")
TIMED = ("one_lasso.py", "lasso_cv.py", "resampled.py", "marginal_lm.R", "cv_glmnet.R", "resampled_r.R")
LOOPED = ("lasso_cv.py", "cv_glmnet.R")
ROUNDS = 3


@dataclass(frozen=True)
class Timing:
    """The wall time of the whole command, and the median CPU time of its fits."""

    whole: float
    fit: float


def recorded_times(scratch: Path) -> Iterator[Result]:
    for name in _available(TIMED):
        study, loop = _in_turns(name, 40, ROUNDS, scratch)
        yield Result(f"The CPU time recorded for `{name}`", study.fit, "A warm loop", loop.fit)


def whole_commands(scratch: Path) -> Iterator[Result]:
    for count, rounds in ((300, ROUNDS), (3000, 1)):
        for name in _available(LOOPED):
            study, loop = _in_turns(name, count, rounds, scratch)
            note = f"A fit takes {1000 * loop.fit:.0f} ms"
            yield Result(f"A study of {count:,} fits of `{name}`", study.whole, "A plain loop", loop.whole, note=note)


def _available(names: tuple[str, ...]) -> Iterator[str]:
    for name in names:
        method = read_method(PROJECT / "competitors" / name)
        if reason := why_unavailable(method, installation_for(method)):
            print(f"{name} is left out. {reason}", file=sys.stderr)
        else:
            yield name


def _in_turns(name: str, count: int, rounds: int, scratch: Path) -> tuple[Timing, Timing]:
    with _on_one_core():
        pairs = [_study_and_loop(Path(name), count, scratch) for _ in range(rounds)]
    study, loop = np.median(pairs, axis=0)
    return Timing(*study), Timing(*loop)


def _study_and_loop(method: Path, count: int, scratch: Path) -> list[tuple[float, float]]:
    """The study has the default figures, and keeps its answers."""
    design, loop = (
        ("plain", [sys.executable, "loop.py"]) if method.suffix == ".py" else ("plain_r", ["Rscript", "loop.R"])
    )
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        shutil.copytree(PROJECT, folder, dirs_exist_ok=True)
        Path(folder, "s.yaml").write_text(
            f"replicates: {count}\nscenarios: [{{design: {design}}}]\nmethods: [{method.stem}]"
        )
        study_seconds, _ = _timed(
            [sys.executable, "-m", "fasten", "bench", "--cores", "1", "--config", "study=s.yaml"], folder
        )
        runs = pd.read_csv(Path(folder, "results/s/tables/runs.csv"))
        if (runs["status"] != "ok").any():
            raise ValueError(f"{method} failed: {runs['reason'].dropna().iloc[0]}")
        loop_seconds, printed = _timed([*loop, method.stem, str(count)], folder)
    return [(study_seconds, runs["cpu_seconds"].median()), (loop_seconds, float(printed))]


def _timed(command: list[str], folder: str) -> tuple[float, str]:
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
