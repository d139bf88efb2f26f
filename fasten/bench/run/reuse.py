"""Rows that need no fit: recorded ones, and those whose kept answer is scored again."""

from dataclasses import replace
from pathlib import Path

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import same_data
from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.model.metrics import METRICS
from fasten.bench.model.row import Provenance, Row
from fasten.bench.plugins import watching
from fasten.bench.run.calibration import calibration_seconds
from fasten.bench.run.isolation import Outcome, Reporter, supervise
from fasten.bench.run.provenance import Witness
from fasten.bench.run.scorer import plugin_scores, problem_prefix, table_scores
from fasten.bench.run.shared_data import SharedData, data_of
from fasten.bench.store.answers import is_kept, read_answer
from fasten.bench.store.currency import Present, scoring_of
from fasten.bench.store.recorded import why_unusable
from fasten.bench.store.rows import read_row


def rescored(
    file: Path, spec: FitSpec, shared: SharedData | None, guard: Guard, witness: Witness, log: Path
) -> Row | None:
    """The row in `file` under today's scoring. None if the fit has to run for that."""

    def work(reporter: Reporter) -> None:
        reporter.stage("scoring again", guard.setup_seconds, guard.setup_memory_mb)
        row, (data, made) = read_row(file), data_of(spec, shared)
        if not same_data(row.fingerprint, made):
            raise ValueError("the data are not those of the fit")
        row, unkept = _scored_again(file, row, data, spec, witness, log)
        if unkept and not spec.skip:
            raise ValueError(f"the metric {unkept[0]} needs more of it than was kept")
        for name in unkept:
            row = _warned(row, [f"{problem_prefix(name)}It needs more of the answer than was kept."])
        reporter.tell(row=replace(row, status="ok", reason=""))

    outcome = supervise(work)
    if outcome.status != "ok":
        print(f"The kept answer was not scored again: {outcome.reason}", flush=True)
    return outcome.facts.get("row")


def adopt_recorded(
    file: Path, spec: FitSpec, shared: SharedData | None, guard: Guard, witness: Witness, log: Path
) -> Outcome:
    """Tells `row`, the recorded row under this study's label, or else why it is `unusable`."""

    def work(reporter: Reporter) -> None:
        watching.start(str(log))
        watching.note("read", file)
        reporter.stage("data generation", guard.setup_seconds, guard.setup_memory_mb)
        row, (data, made) = read_row(file), data_of(spec, shared)
        watching.stop()
        if why := why_unusable(file, row, spec, made, Present().scoring):
            reporter.tell(unusable=why)
            return
        row = _scored_again(file, row, data, spec, witness, log)[0]
        if "calibration_seconds" in row.costs:  # So that its time can be put in this machine's terms.
            here = (calibration_seconds() + calibration_seconds()) / 2
            row = replace(row, costs=row.costs | {"calibration_here_seconds": here})
        reporter.tell(row=replace(row, method=spec.entry.label, parameters=spec.source.columns, recorded=True))

    return supervise(work)


def _scored_again(
    file: Path, row: Row, data: Dataset, spec: FitSpec, witness: Witness, log: Path
) -> tuple[Row, list[str]]:
    """The row with each metric that is new or has changed computed, and the names of those that its answer is too
    little for. Those are left out: no value stays under a scoring that it was not made with."""
    present, made = Present(), row.made_with or Provenance()
    finished = row.status == "ok"
    if not finished and not is_kept(file, row):
        return replace(row, made_with=replace(made, scoring="")), []
    answer = read_answer(file, row)
    due = present.changed_metrics(made, spec) if finished else list(spec.metrics)
    outdated = {metric.name for metric in due}
    scores = {name: value for name, value in row.scores.items() if name not in outdated}
    if scoring_of(row) != present.scoring or not finished:
        scores = {name: value for name, value in scores.items() if name not in METRICS} | table_scores(data, answer)
    found = plugin_scores(data, answer, due, log)
    stale = tuple(map(problem_prefix, outdated))
    row = replace(
        row,
        scores=scores | found.values,
        warnings=" | ".join(text for text in row.warnings.split(" | ") if not text.startswith(stale)),
        made_with=replace(made, scoring=present.scoring, metrics=made.metrics | witness.metric_files(due, log)),
    )
    return _warned(row, found.problems), found.unkept


def _warned(row: Row, warnings: list[str]) -> Row:
    return replace(row, warnings=" | ".join(filter(None, [row.warnings, *warnings])))
