"""Rows that need no fit: recorded ones, and those whose kept answer is scored again."""

from dataclasses import replace
from pathlib import Path

from fasten.bench.model.contract import Answer
from fasten.bench.model.fingerprint import fingerprint, same_data
from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.model.row import Provenance, Row
from fasten.bench.plugins import watching
from fasten.bench.plugins.designs import make_data
from fasten.bench.run.calibration import calibration_seconds
from fasten.bench.run.isolation import Outcome, Reporter, supervise
from fasten.bench.run.trial import scores_of
from fasten.bench.store.answers import is_kept, read_answer
from fasten.bench.store.currency import scoring_of
from fasten.bench.store.recorded import why_unusable
from fasten.bench.store.rows import read_row


def rescored(file: Path, spec: FitSpec, guard: Guard, scoring: str) -> tuple[Row, Answer] | None:
    """The row in `file` under today's scoring. None if that fails, so that the fit has to run."""

    def work(reporter: Reporter) -> None:
        reporter.stage("scoring again", guard.setup_seconds, guard.setup_memory_mb)
        row = read_row(file)
        answer, data = read_answer(file, row), make_data(spec.source, spec.replicate, spec.seed)
        if not same_data(row.fingerprint, fingerprint(data)):
            raise ValueError("the data are not those of the fit")
        made_with = replace(row.made_with or Provenance(), scoring=scoring)
        scores = scores_of(data, answer)
        reporter.tell(found=(replace(row, status="ok", reason="", scores=scores, made_with=made_with), answer))

    outcome = supervise(work)
    if outcome.status != "ok":
        print(f"The kept answer was not scored again: {outcome.reason}", flush=True)
    return outcome.facts.get("found")


def adopt_recorded(file: Path, spec: FitSpec, guard: Guard, scoring: str, log: Path) -> Outcome:
    """Tells `row`, the recorded row under this study's label, or else why it is `unusable`."""

    def work(reporter: Reporter) -> None:
        watching.start(str(log))
        watching.note("read", file)
        reporter.stage("data generation", guard.setup_seconds, guard.setup_memory_mb)
        row, data = read_row(file), make_data(spec.source, spec.replicate, spec.seed)
        if why := why_unusable(file, row, spec, fingerprint(data), scoring):
            reporter.tell(unusable=why)
            return
        if scoring_of(row) != scoring and is_kept(file, row):
            row = replace(row, scores=scores_of(data, read_answer(file, row)))
        if "calibration_seconds" in row.costs:  # So that its time can be put in this machine's terms.
            here = (calibration_seconds() + calibration_seconds()) / 2
            row = replace(row, costs=row.costs | {"calibration_here_seconds": here})
        reporter.tell(row=replace(row, method=spec.entry.label, parameters=spec.source.columns, recorded=True))

    return supervise(work)
