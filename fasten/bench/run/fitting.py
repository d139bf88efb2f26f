"""Time a method on a training set, and check its answer.

This also runs in methods' own environments, so it may import only numpy (1 or 2), psutil and threadpoolctl.
"""

import contextlib
import copy
import math
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasten.bench.model.contract import Answer, Data, evaluate
from fasten.bench.model.fits import Guard
from fasten.bench.model.method import Method
from fasten.bench.model.sources import Value
from fasten.bench.plugins import watching
from fasten.bench.plugins.loading import Prepare, load
from fasten.bench.run.calibration import calibration_seconds
from fasten.bench.run.isolation import MAX_REASON, MEASURED_STAGE, Reporter
from fasten.bench.run.measure import measured
from fasten.bench.run.warm_up import warm_up

MAX_WARNINGS = 10


@dataclass(frozen=True)
class Call:
    """How a method is to be run. `warm_up` is the model to warm it up on first, if that is still to do."""

    method: Method
    options: dict[str, Any]
    seed: int
    guard: Guard
    calibrate: bool = False
    warm_up: str = ""


@dataclass(frozen=True)
class FitResult:
    """What a method gave for one data set, and what that cost."""

    answer: Answer
    costs: dict[str, float]
    info: dict[str, Value]


def fit_here(reporter: Reporter, call: Call, shown: Data, X_test: np.ndarray, prepare: Prepare | None) -> FitResult:
    """`prepare` is the method if it is loaded already. Loading and warm-up use what is left of the current stage."""
    guard = call.guard
    reporter.stage("import", None, guard.setup_memory_mb)
    prepare = prepare or load(call.method)
    if call.warm_up:
        reporter.stage("warm-up", None, guard.setup_memory_mb)
        warm_up(call.method, prepare, call.warm_up, copy.deepcopy(call.options))
    _forward_warnings(reporter)
    np.random.seed(call.seed)  # noqa: NPY002 (for methods that draw from the global generator)
    run = prepare(shown, call.seed, call.options)

    before = calibration_seconds() if call.calibrate else None
    reporter.stage(MEASURED_STAGE, guard.seconds, guard.memory_mb)
    try:
        with _compilation_noticed(), measured() as costs:
            finish = run()
        reporter.stage("prediction and checks", guard.seconds, guard.memory_mb)
        if before is not None:
            costs["calibration_seconds"] = (before + calibration_seconds()) / 2
        if costs["peak_mb"] > guard.memory_mb:
            raise MemoryError(f"used {costs['peak_mb']:.0f} MB, over the limit of {guard.memory_mb:.0f} MB")
        fit = finish()
        answer = evaluate(fit, shown, X_test, call.method.selects)
    finally:
        watching.note_mapped_files()
    return FitResult(answer, costs, {str(key): _plain(value) for key, value in fit.info.items()})


def _compilation_noticed() -> contextlib.AbstractContextManager[object]:
    """Warn afterwards if numba compiled anything meanwhile."""

    def warn(seconds: float) -> None:
        message = "numba compiled code inside the timer, so the times are too long. Call that code on import."
        warnings.warn(message, RuntimeWarning, stacklevel=1)

    events = sys.modules.get("numba.core.event")
    return events.install_timer("numba:compile", warn) if events else contextlib.nullcontext()


def _forward_warnings(reporter: Reporter) -> None:
    """Send each warning to the log and the row at once, so that it survives a crash."""
    seen: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = f"{category.__name__}: {message}"[:MAX_REASON]
        print(text, file=sys.stderr, flush=True)
        if text not in seen and len(seen) < MAX_WARNINGS:
            seen.append(text)
            reporter.tell(warnings=" | ".join(seen))

    warnings.simplefilter("default")
    warnings.showwarning = show


def _plain(value: Any) -> Value:
    """A value that JSON and a table cell can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int):
        return value if isinstance(value, bool) else int(value)
    return None if value is None else str(value)[:MAX_REASON]
