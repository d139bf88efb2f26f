"""Run one fit of a study again in this process: the same data, seed and options, but no limits and no warm-up."""

import pickle
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

from fasten.bench.model.fits import FitSpec, JobLimits
from fasten.bench.model.places import Interpreter
from fasten.bench.plugins import environments
from fasten.bench.plugins.designs import make_data
from fasten.bench.run import debugging
from fasten.bench.run.data import DataFile
from fasten.bench.run.fit import FitRequest, Measured, MethodPlugin
from fasten.bench.run.fork_server import ForkServer, Workspace
from fasten.bench.run.measure import set_threads
from fasten.bench.run.messages import FailureError, encode
from fasten.bench.run.processes import describe_exit
from fasten.bench.run.scorer import Score, Scorer, ScoreRequest


@dataclass(frozen=True)
class Replay:
    measured: Measured
    scores: dict[str, float]
    fingerprint: str


def replay(spec: FitSpec, post_mortem: bool = False) -> Replay:
    """Raises `FailureError` if the design or the method fails, once its traceback is shown."""
    set_threads(spec.limits.threads)
    with Workspace() as workspace, DataFile.create(spec.source.outline.megabytes, Path.cwd()) as data_file:
        scorer = ForkServer(workspace, Scorer(spec.metrics, data_file, JobLimits()))
        scorer.start()  # Before this process has run any of the method's code.
        data = debugging.debugged(
            lambda: data_file.write(make_data(spec.source, spec.replicate, spec.seed)), post_mortem
        )
        if isinstance(data, FailureError):
            raise data
        if why := spec.entry.why_unsuited(data.model, data.family, data.n_features, data.has_support):
            raise ValueError(why)

        method = replace(spec.entry.method, warm_up=False)
        plugin = MethodPlugin(replace(spec.entry, method=method), data_file, JobLimits())
        call = plugin, FitRequest(data, spec.method_seed), post_mortem
        interpreter = environments.interpreter(method.conda)
        measured = _fit_in(interpreter, call, workspace) if interpreter else debugging.debugged_fit(*call)
        if isinstance(measured, FailureError):
            raise measured
        scored = scorer.call(ScoreRequest(data, measured.answer, list(spec.metrics), with_table=True))
    if scored.status != "ok":
        raise FailureError(scored.reason)
    return Replay(
        measured, {one.name: one.value for one in scored.all(Score) if one.value is not None}, data.fingerprint
    )


def _fit_in(
    interpreter: Interpreter, call: tuple[MethodPlugin, FitRequest, bool], workspace: Workspace
) -> Measured | FailureError:
    call_file, answer_file = workspace.new_path(), workspace.new_path()
    call_file.write_bytes(encode(call))
    command = [interpreter.program, "-P", "-m", debugging.__name__, str(call_file), str(answer_file)]
    code = subprocess.call(command, env=interpreter.variables, pass_fds=call[0].descriptors)
    return pickle.loads(answer_file.read_bytes()) if answer_file.exists() else FailureError(describe_exit(code))
