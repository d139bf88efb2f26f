"""Bring a server into the state of a warm loop, so that no fit is charged for a first use of anything."""

import contextlib
import copy
import gc
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import numpy.ma  # np.unique imports it at its first call, which each fork would do again.
import numpy.random
import psutil

from fasten.bench.model.contract import Data
from fasten.bench.model.families import FAMILIES
from fasten.bench.model.method import Method
from fasten.bench.model.sources import GAUSSIAN, parts_of
from fasten.bench.plugins.loading import Prepare
from fasten.bench.run.processes import children

# More features than rows, and than a first working set: a solver's screening code has to run too.
N_ROWS, N_FEATURES, N_POINTS, N_WAVES = 40, 120, 100, 12
ROUNDS, REPEAT_SECONDS = 3, 1.0
NAMING_TRIES = 25  # jemalloc's thread is known by its name, which it takes only once it gets to run.


def warm_up_data(kind: str, knows_truth: bool = False) -> Data:
    """Smooth curves, of which the first two drive the response. No design is used, so no row depends on one."""
    model, family = parts_of(kind)
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, N_POINTS)
    frequencies = np.arange(N_WAVES)[:, None]
    waves = np.cos(np.pi * frequencies * grid) / (1 + frequencies) ** 1.5
    X = rng.standard_normal((N_ROWS, N_FEATURES, N_WAVES)) @ waves
    Y = X[:, 0] - X[:, 1] + 0.4 * rng.standard_normal((N_ROWS, N_WAVES)) @ waves
    support = np.array([0, 1]) if knows_truth else None
    if family != GAUSSIAN:
        eta = Y.mean(axis=1)
        eta = np.outer(eta, [-1, 0, 1]) if FAMILIES[family].per_class else eta
        return Data(X, FAMILIES[family].draw(rng, eta), grid, None, support, family=family)
    if model == "scalar-on-function":
        return Data(X, Y.mean(axis=1), grid, None, support)
    if model == "function-on-scalar":
        return Data(X.mean(axis=2), Y, None, grid, support)
    return Data(X, Y, grid, grid.copy(), support)


def warm_up(method: Method, prepare: Prepare, model: str, options: Mapping[str, Any], rounds: int = ROUNDS) -> None:
    """A first call loads what it needs, and R compiles some code only at the second or third. A method that is too
    slow to repeat is too slow to notice that."""
    deadline = time.monotonic() + REPEAT_SECONDS
    try:
        for _ in range(rounds):
            prepare(warm_up_data(model, method.knows_truth), 0, copy.deepcopy(options))()
            if time.monotonic() > deadline:
                break
    except Exception:
        print("The warm-up fit failed, so the times below may include compilation:", file=sys.stderr)
        traceback.print_exc()


@contextlib.contextmanager
def loading_for_good() -> Iterator[None]:
    """What is imported stays, so the garbage collector need not walk it, now or within a timed fit."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def can_fork(threads_before: int | None) -> bool:
    """Whether this process has no helpers, and no more native threads than that number if one is given."""
    if threading.active_count() > 1 or children():
        return False
    for _ in range(NAMING_TRIES):
        if threads_before is None or native_threads() <= threads_before:
            return True
        time.sleep(0.02)
    return False


def native_threads() -> int:
    """Without jemalloc's, which a fork can do without. pandas starts one on import wherever pyarrow is installed."""
    names = []
    for file in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):  # The thread has just ended.
            names.append(file.read_text().strip())
    return psutil.Process().num_threads() - names.count("jemalloc_bg_thd")
