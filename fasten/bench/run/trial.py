"""Inside a fit's own process: make the data, time the method, check its answer and score it."""

import copy
import math
import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasten.bench.model.contract import Answer, Data, evaluate
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import fingerprint
from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.model.method import Method
from fasten.bench.model.scoring import score
from fasten.bench.model.seeds import small_seed
from fasten.bench.model.sources import Value
from fasten.bench.plugins import watching
from fasten.bench.plugins.designs import make_data
from fasten.bench.plugins.loading import Prepare, load
from fasten.bench.run.calibration import calibration_seconds
from fasten.bench.run.isolation import MAX_REASON, MEASURED_STAGE, Reporter
from fasten.bench.run.measure import measured
from fasten.bench.run.warm_up import warm_up

MAX_WARNINGS = 10
SCORING_STAGE = "scoring"


@dataclass(frozen=True)
class FitResult:
    """What a method gave for one data set, and what that cost."""

    answer: Answer
    costs: dict[str, float]
    info: dict[str, Value]


def training_data(data: Dataset, method: Method) -> Data:
    """All that a method is shown. All but X are copies, because scoring needs them afterwards."""
    grid_x, grid_y = (None if grid is None else grid.copy() for grid in (data.grid_x, data.grid_y))
    support = data.support.copy() if method.knows_truth and data.support is not None else None
    return Data(data.X, data.Y.copy(), grid_x, grid_y, support)


def run_trial(reporter: Reporter, spec: FitSpec, guard: Guard, prepare: Prepare | None, warm: bool) -> None:
    """Tell `fingerprint`, `warnings`, `result` and `scores`, each as soon as it is known.

    `prepare` is the method if the parent has loaded it, and `warm` says whether the parent has warmed it up.
    """
    method = spec.entry.method
    reporter.stage("import", guard.setup_seconds, guard.setup_memory_mb)
    prepare = prepare or load(method)
    if method.warm_up and not warm:
        reporter.stage("warm-up", None, guard.setup_memory_mb)
        warm_up(method, prepare, str(spec.source.outline.model), copy.deepcopy(spec.entry.options))
    reporter.stage("data generation", None, guard.memory_mb)
    data = make_data(spec.source, spec.replicate, spec.seed)
    reporter.tell(fingerprint=fingerprint(data))
    _forward_warnings(reporter)
    result = _fit(reporter, spec, guard, prepare, training_data(data, method), data.X_test)
    reporter.tell(result=result)
    reporter.stage(SCORING_STAGE, None, guard.memory_mb)
    reporter.tell(scores=scores_of(data, result.answer))


def scores_of(data: Dataset, answer: Answer) -> dict[str, float]:
    return {name: value for name, value in score(data, answer).items() if math.isfinite(value)}


def _fit(
    reporter: Reporter, spec: FitSpec, guard: Guard, prepare: Prepare, shown: Data, X_test: np.ndarray
) -> FitResult:
    seed = small_seed(spec.seed, spec.source.name, spec.replicate)
    np.random.seed(seed)  # noqa: NPY002 (for methods that draw from the global generator)
    run = prepare(shown, seed, spec.entry.options)

    before = calibration_seconds() if spec.calibrate else None
    reporter.stage(MEASURED_STAGE, guard.seconds, guard.memory_mb)
    try:
        with measured() as costs:
            finish = run()
        reporter.stage("prediction and checks", guard.seconds, guard.memory_mb)
        if before is not None:
            costs["calibration_seconds"] = (before + calibration_seconds()) / 2
        if costs["peak_mb"] > guard.memory_mb:
            raise MemoryError(f"used {costs['peak_mb']:.0f} MB, over the limit of {guard.memory_mb:.0f} MB")
        fit = finish()
        answer = evaluate(fit, shown, X_test)
    finally:
        watching.note_mapped_files()
    info = {str(key): _plain(value) for key, value in fit.info.items()}
    return FitResult(replace(answer, terms=None, rebuilt_predictions=None), costs, info)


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
