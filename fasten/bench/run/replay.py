"""Run one fit of a study again in this process: the same data, seed and options, but no limits and no warm-up."""

import json
import math
import os
import shutil
import subprocess
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import fingerprint
from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.plugins import environments
from fasten.bench.plugins.designs import make_data
from fasten.bench.run.elsewhere import hand_over, read_result
from fasten.bench.run.fitting import Call, FitResult, fit_here
from fasten.bench.run.foreground import FOLDER_VARIABLE, debugged
from fasten.bench.run.isolation import FailureError, Reporter, describe_exit
from fasten.bench.run.scorer import plugin_scores, table_scores
from fasten.bench.run.threads import set_threads
from fasten.bench.run.trial import fit_seed, training_data


@dataclass(frozen=True)
class Replay:
    result: FitResult
    scores: dict[str, float]
    fingerprint: str


def replay(spec: FitSpec, post_mortem: bool = False) -> Replay:
    """Raises `FailureError` if the design or the method fails, once its traceback is shown."""
    set_threads(spec.limits.threads)
    method = spec.entry.method
    data = debugged(lambda: make_data(spec.source, spec.replicate, spec.seed), post_mortem)
    if why := spec.entry.why_unsuited(data.model, data.X.shape[1], data.support is not None):
        raise ValueError(why)
    made = fingerprint(data)
    call = Call(method, spec.entry.options, fit_seed(spec), Guard(math.inf, math.inf, math.inf))
    if method.conda:
        result = _fit_in_environment(call, data, post_mortem)
    else:
        shown = training_data(data, method)
        result = debugged(lambda: fit_here(Reporter(), call, shown, data.X_test, None), post_mortem)
    if fingerprint(data) != made:  # The method changed X in place.
        data = make_data(spec.source, spec.replicate, spec.seed)
    with tempfile.TemporaryDirectory() as scratch:
        more = plugin_scores(data, result.answer, spec.metrics, Path(scratch) / "metrics.log")
    return Replay(result, table_scores(data, result.answer) | more.values, made)


def _fit_in_environment(call: Call, data: Dataset, post_mortem: bool) -> FitResult:
    environment = call.method.conda
    assert environment is not None
    folder = hand_over(training_data(data, call.method), data.X_test)
    try:
        (folder / "request.json").write_text(
            json.dumps({"call": asdict(call), "post_mortem": post_mortem}, default=str)
        )
        done = subprocess.run(
            [environments.program(environment, "python"), "-P", "-m", "fasten.bench.run.foreground"],
            env=environments.variables(environment) | {FOLDER_VARIABLE: os.fspath(folder)},
        )
        if not (folder / "result.json").exists():
            raise FailureError(describe_exit(done.returncode))
        return read_result(call, folder)
    finally:
        shutil.rmtree(folder)
