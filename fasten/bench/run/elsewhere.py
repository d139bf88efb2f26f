"""Run `fitting.fit_here` in a method's own environment.

Its Python and numpy may be other versions than ours, so arrays cross in .npz files and the rest as JSON. The worker
reports its stages on the same line as a fit here does, so the same supervisor holds it to the same limits.
"""

import json
import subprocess
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from fasten.bench.model.contract import Answer, Data
from fasten.bench.plugins import environments
from fasten.bench.run.fitting import Call, FitResult
from fasten.bench.run.isolation import FailureError, Reporter, describe_exit


def hand_over(shown: Data, X_test: np.ndarray) -> Path:
    """Write the data to a new folder, so that the caller can free its own copy."""
    folder = Path(tempfile.mkdtemp())
    np.savez(folder / "data.npz", X_test=X_test, **{k: v for k, v in vars(shown).items() if v is not None})
    return folder


def fit_elsewhere(reporter: Reporter, call: Call, folder: Path) -> FitResult:
    """Fit the data in `folder`, which `hand_over` made."""
    environment = call.method.conda
    assert environment is not None
    reporter.stage("start-up in its environment", None, call.guard.setup_memory_mb)
    request = {"call": asdict(call), "folder": folder, "line": reporter.fileno()}
    done = subprocess.run(
        [environments.program(environment, "python"), "-P", "-m", "fasten.bench.run.worker"],
        input=json.dumps(request, default=str).encode(),
        env=environments.variables(environment),
        pass_fds=[reporter.fileno()],
    )
    if not (folder / "result.json").exists():
        raise FailureError(describe_exit(done.returncode))
    return read_result(call, folder)


def read_result(call: Call, folder: Path) -> FitResult:
    """What a worker left in `folder`."""
    result = json.loads((folder / "result.json").read_text())
    if "error" in result:
        raise FailureError(result["error"])
    with np.load(folder / "answer.npz") as stored:
        parts = {name: tuple(stored[name]) if name.endswith("_band") else stored[name] for name in stored}
    return FitResult(Answer(**parts | {"selects": call.method.selects}), result["costs"], result["info"])  # type: ignore[arg-type]
