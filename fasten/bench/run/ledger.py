"""A job's rows, as it writes them one by one."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from fasten import __version__
from fasten.bench.model.contract import Answer
from fasten.bench.model.fits import FitSpec, Job
from fasten.bench.model.row import Row
from fasten.bench.run.measure import machine
from fasten.bench.store.answers import answer_bytes, kept_bytes, write_answer
from fasten.bench.store.folder import answer_file, link_or_copy, unfinished_row
from fasten.bench.store.rows import write_row


def blank_row(spec: FitSpec, status: str, reason: str, versions: dict[str, str]) -> Row:
    """The columns that every row has."""
    return Row(
        method=spec.entry.label,
        competitor=spec.entry.method.name,
        options=spec.options,
        scenario=spec.source.name,
        replicate=spec.replicate,
        seed=spec.seed,
        threads=spec.limits.threads,
        status=status,
        reason=reason,
        versions={"fasten-bench": __version__, "numpy": np.__version__} | versions,
        machine=machine(),
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        knows_truth=spec.entry.method.knows_truth,
        parameters=spec.source.columns,
    )


class Ledger:
    """Writes a job's unfinished rows, and keeps their answers while its share of the budget lasts."""

    def __init__(self, job: Job) -> None:
        self._folder, self._tasks, self._room = job.folder, job.tasks, job.answers_bytes

    def deduct_kept(self) -> None:
        """Count the answers that remain of an earlier attempt."""
        self._room -= sum(kept_bytes(self.file(task.spec)) for task in self._tasks)

    def file(self, spec: FitSpec) -> Path:
        return unfinished_row(self._folder, spec.key)

    def save(self, spec: FitSpec, row: Row, answer: Answer | None = None) -> None:
        file, place = self.file(spec), ""
        answer_file(file).unlink(missing_ok=True)
        if answer is not None:
            row, size = (
                replace(row, selected=answer.selected.tolist() if answer.selects else None),
                answer_bytes(answer),
            )
            if size == 0:
                place = "row"
            elif size <= self._room:
                write_answer(file, answer)
                place = "file"
                self._room -= size
        _write(file, replace(row, answer=place))

    def save_rescored(self, spec: FitSpec, row: Row, earlier: Path) -> None:
        """The answer beside the row in `earlier` goes along. It has its room already."""
        file = self.file(spec)
        if answer_file(earlier).exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            link_or_copy(answer_file(earlier), answer_file(file))
            self._room -= kept_bytes(file)
        _write(file, row)


def _write(file: Path, row: Row) -> None:
    write_row(file, row)
    print(f"{row.method}: {row.status} {row.reason}", flush=True)
