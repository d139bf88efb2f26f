"""Score answers, in a server that runs no method's code."""

import math
import numbers
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model import scoring
from fasten.bench.model.contract import Answer
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fits import JobLimits
from fasten.bench.model.metrics import METRICS, Metric
from fasten.bench.model.places import named_file
from fasten.bench.plugins import watching
from fasten.bench.plugins.metric_files import forget_imports, is_built_in, load_metric
from fasten.bench.run.data import DataFile, StoredData
from fasten.bench.run.dependencies import LOGS_REMEMBERED, DependencyTracker
from fasten.bench.run.fork_server import ForkServer, Plugin, Workspace
from fasten.bench.run.messages import Reporter, describe_error
from fasten.bench.run.warm_up import loading_for_good
from fasten.bench.store.answers import NotKeptError, is_kept, read_answer
from fasten.bench.store.cache import FileHashes
from fasten.bench.store.result import SCORING_STAGE, FitResult, Provenance, missing_metric
from fasten.bench.store.signatures import SIGNED, Scoring, signatures


@dataclass(frozen=True)
class Score:
    """What one metric gave: a `value` if it has one, or the `problem` that it ran into.

    It `needs_more` if it asked for a part of the answer that was not kept.
    """

    name: str
    value: float | None = None
    problem: str = ""
    needs_more: bool = False


@dataclass(frozen=True)
class ScoreRequest:
    """`metrics` are the plug-in metrics to compute. `with_table` adds those of scoring.py."""

    data: StoredData
    answer: Answer
    metrics: list[Metric]
    with_table: bool


class ScoringServer:
    """The job's side. It puts scores into a result, and notes which code they came from."""

    def __init__(self, workspace: Workspace, plugin: "Scorer", tracker: DependencyTracker, hashes: FileHashes) -> None:
        self._server, self._metrics = ForkServer(workspace, plugin), list(plugin.metrics)
        self._tracker, self._hashes = tracker, hashes

    def score(self, result: FitResult, answer: Answer, data: StoredData) -> FitResult:
        """If a metric crashes or hangs, the result has failed. Its answer can be scored again once that is mended."""
        return self._score(result, ScoreRequest(data, answer, self._metrics, with_table=True))[0]

    def score_again(self, file: Path, result: FitResult, data: StoredData) -> tuple[FitResult, list[str]]:
        """Bring a stored result up to date, and name the metrics for which too little of its answer was kept.

        Those are left out, since no value may stay under code that did not make it. A recorded result cannot be
        fitted again, so it keeps a value whose metric still computes the same: see store/signatures.py.
        """
        made, was_scored = result.made_with or Provenance(), result.status == "ok"
        due = self._hashes.changed_metrics(made, self._metrics) if was_scored else self._metrics
        then = Scoring.of(result)
        with_table = is_kept(file, result) and (then.code != self._hashes.scoring or not was_scored)
        request = ScoreRequest(data, read_answer(file, result), due, with_table)
        scored, unkept = self._score(replace(result, status="ok", reason=""), request)
        if scored.status != "ok":
            raise ValueError(scored.reason)
        if result.recorded:
            same = Scoring.of(scored).agrees_with(then)
            if not with_table and then.code != self._hashes.scoring and (result.scores.keys() & METRICS.keys()) - same:
                raise ValueError("it was made with another scoring, and its answer was not kept")
            still_valid = {name: result.scores[name] for name in unkept if name in same and name in result.scores}
            return replace(scored, scores=scored.scores | still_valid), []
        return _with_warnings(
            scored, [_missing(name, "It needs more of the answer than was kept.") for name in unkept]
        ), unkept

    def _score(self, result: FitResult, request: ScoreRequest) -> tuple[FitResult, list[str]]:
        outcome = self._server.call(request)
        if outcome.status != "ok":
            self._server.stop()  # The R of a metric may still be at work on this answer.
        found, made = outcome.all(Score), result.made_with or Provenance()
        replaced = [metric.name for metric in request.metrics] + (list(METRICS) if request.with_table else [])
        scores = {name: value for name, value in result.scores.items() if name not in replaced}
        scores |= {score.name: score.value for score in found if score.value is not None}
        outdated = tuple(_missing(name, "") for name in replaced)
        warnings = [text for text in result.warnings.split(" | ") if not text.startswith(outdated)]
        files = {
            metric.name: self._tracker.files([metric_log(log, metric.name) for log in outcome.logs])
            for metric in request.metrics
        }
        now = self._server.start().last(Scoring) or Scoring()
        scoring = str(replace(now, code=self._hashes.scoring))
        result = replace(
            result,
            status=outcome.status,
            reason=outcome.reason,
            scores=scores,
            warnings=" | ".join(warnings),
            made_with=replace(made, scoring=scoring, metrics=made.metrics | {k: v for k, v in files.items() if v}),
        )
        problems = [_missing(score.name, score.problem) for score in found if score.problem]
        return _with_warnings(result, problems), [score.name for score in found if score.needs_more]


class Scorer(Plugin):
    """The server's side. Each metric has logs of its own, so that an edit to one leaves the others' values alone."""

    def __init__(self, metrics: tuple[Metric, ...], data_file: DataFile, limits: JobLimits) -> None:
        self.metrics, self.data_file, self.limits = metrics, data_file, limits
        self.functions: dict[str, Callable[..., Any]] = {}
        self.problems: dict[str, str] = {}
        self.stateless = all(map(is_built_in, metrics))  # With any other, each answer is scored in a fork.

    def load(self, reporter: Reporter) -> None:
        log = watching.current_log()
        reporter.stage(SCORING_STAGE, self.limits.setup_seconds, self.limits.setup_memory_mb)
        with loading_for_good():
            for metric in self.metrics:
                known = set(sys.modules)
                watching.start(str(metric_log(log, metric.name)))
                watching.note("declared", named_file(metric.file))
                try:
                    self.functions[metric.name] = load_metric(metric)
                except Exception as error:
                    traceback.print_exc()
                    self.problems[metric.name] = describe_error(error)
                forget_imports(known)
            watching.stop()
            built_in = {metric.name for metric in self.metrics if is_built_in(metric)}
            signed = {name: function for name, function in self.functions.items() if name in built_in & set(SIGNED)}
            reporter.send(Scoring(signatures=signatures(signed)))

    def run(self, request: ScoreRequest, reporter: Reporter) -> None:
        reporter.stage(SCORING_STAGE, self.limits.seconds, self.limits.setup_memory_mb)
        log, data = watching.current_log(), self.data_file.dataset(request.data)
        for part in (*vars(data).values(), *vars(request.answer).values()):
            if isinstance(part, np.ndarray):
                part.flags.writeable = False  # No metric may change what the next one sees.
        for name, value in scoring.score(data, request.answer).items() if request.with_table else ():
            if not math.isnan(value):
                reporter.send(Score(name, value))
        for metric in request.metrics:
            known = set(sys.modules)
            watching.start(str(metric_log(log, metric.name)))
            if (score := self._compute(metric.name, data, request.answer)) != Score(metric.name):
                reporter.send(score)
            forget_imports(known)

    def _compute(self, name: str, data: Dataset, answer: Answer) -> Score:
        """A metric that raises an error costs only its own value."""
        if name in self.problems:
            return Score(name, problem=self.problems[name])
        try:
            value = self.functions[name](data, answer)
            if value is not None and not isinstance(value, numbers.Real | np.bool_):
                raise TypeError(f"score() must return one number or None, not {type(value).__name__}")
        except NotKeptError:
            return Score(name, needs_more=True)
        except Exception as error:
            traceback.print_exc()
            return Score(name, problem=describe_error(error))
        return Score(name, None if value is None or math.isnan(value) else float(value))


@lru_cache(LOGS_REMEMBERED)
def metric_log(log: Path, name: str) -> Path:
    return log.with_name(f"{log.name}.{name}")


def _missing(name: str, why: str) -> str:
    return f"{missing_metric(name)} {why}".replace(" | ", " / ")


def _with_warnings(result: FitResult, warnings: list[str]) -> FitResult:
    return replace(result, warnings=" | ".join(filter(None, [result.warnings, *warnings])))
