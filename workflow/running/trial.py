"""One fit: make the data, time the method, check and score its answer."""

import json
import math
import os
import sys
import traceback
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from competitors._contract import Data, evaluate
from competitors._loading import Loaded
from competitors._registry import Method
from fasten import __version__
from simulations.dataset import Dataset
from simulations.generate import seed_sequence, simulate
from simulations.metrics import score
from simulations.scenario import Scenario
from workflow.planning.tasks import Task
from workflow.rows import Row
from workflow.running.calibration import calibration_seconds
from workflow.running.isolation import MAX_REASON, MEASURED_STAGE, Reporter, supervise
from workflow.running.measure import machine, measured
from workflow.sources import make_data, source_from

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
MAX_WARNINGS = 10
WARM_UP_SECONDS = 300.0  # At least; it includes compilation.


def set_threads(count: int) -> None:
    """Limit the libraries that are loaded already, and those that a method will load."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))
    threadpool_limits(count)


def training_data(data: Dataset, method: Method) -> Data:
    """All that a method is shown. The grids are copies, because scoring needs them afterwards."""
    grid_x, grid_y = (None if grid is None else grid.copy() for grid in (data.grid_x, data.grid_y))
    support = data.truth.active.copy() if method.knows_truth and data.truth else None
    return Data(data.X, data.Y.copy(), grid_x, grid_y, support)


def warm_up_data(model: str) -> Dataset:
    """More features than rows, and than a first working set: a solver's screening code has to run too."""
    return simulate(Scenario(n=40, p=120, p0=2, snr=10, regime="easy", model=model))


def warm_up(reporter: Reporter, method: Method, loaded: Loaded, row: Row, seconds: float) -> None:
    """Fit a tiny problem, so that compilation and lazy imports are not timed."""
    if not method.warm_up:
        return
    reporter.stage("warm-up", seconds)
    data = warm_up_data(row["model"])
    try:
        loaded.prepare(training_data(data, method), 0, json.loads(row["options"]))()
    except Exception:
        print("The warm-up fit failed, so the times below may include compilation:", file=sys.stderr)
        traceback.print_exc()


def run_trial(task: Task, method: Method, loaded: Loaded, limits: Mapping[str, Any], warm: bool) -> Row:
    """Run a fit in a process of its own. Whatever happens there, the result is a row."""
    row, seconds, memory_mb = task.row, limits["seconds"], limits.get("memory_mb", math.inf)

    def work(reporter: Reporter) -> None:
        if not warm:
            warm_up(reporter, method, loaded, row, max(seconds, WARM_UP_SECONDS))
        reporter.stage("data generation")
        data = make_data(source_from(task.source), row["replicate"], row["seed"])
        reporter.tell(fingerprint=data.fingerprint())
        _forward_warnings(reporter)
        seed = int(seed_sequence(row["seed"], row["scenario"], row["replicate"]).generate_state(1)[0] >> 1)
        np.random.seed(seed)  # noqa: NPY002 (for methods that draw from the global generator)
        shown = training_data(data, method)
        run = loaded.prepare(shown, seed, json.loads(row["options"]))

        before = calibration_seconds() if limits.get("calibrate") else None
        reporter.stage(MEASURED_STAGE, seconds)
        with measured() as cost:
            finish = run()
        if before is not None:
            cost["calibration_seconds"] = (before + calibration_seconds()) / 2
        reporter.stage("prediction and checks", seconds)
        if cost["peak_mb"] > memory_mb:
            raise MemoryError(f"used {cost['peak_mb']:.0f} MB, over the limit of {memory_mb:.0f} MB")
        fit = finish()
        answer = evaluate(fit, shown, data.X_test)
        metrics = score(
            data, answer.selected, answer.coef, answer.predictions, answer.coef_band, answer.prediction_band
        )
        info = {f"info_{key}": value for key, value in fit.info.items()}
        reporter.tell(**cost, **{key: _plain(value) for key, value in (metrics | info).items()})

    outcome = supervise(work, memory_mb)
    facts = outcome.facts | {"peak_mb": max(outcome.facts.get("peak_mb", 0.0), outcome.peak_mb) or None}
    return finished_row(task, outcome.status, outcome.reason, loaded.versions) | facts


def finished_row(task: Task, status: str, reason: str, versions: Mapping[str, str]) -> Row:
    return task.row | {
        "status": status,
        "reason": reason,
        "fingerprint": "",
        "versions": {**versions, "fasten-bench": __version__, "numpy": np.__version__},
        "machine": machine(),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }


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


def _plain(value: Any) -> float | int | str | None:
    """A value that JSON and a table cell can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)[:MAX_REASON]
