"""Hold the rows on disk against the fits that a study asks for."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from fasten.bench.model.fits import FitSpec, Task
from fasten.bench.plan import resources
from fasten.bench.plan.fits import Request
from fasten.bench.store.answers import is_kept
from fasten.bench.store.currency import Present, State
from fasten.bench.store.rows import read_row


@dataclass
class Survey:
    """The fits of one entry.

    Attributes
    ----------
    finished : those with a current row, by the name of the job that made it.
    pending : the others.
    causes : why pending fits that have a row need another, with counts.
    outlived : how many current rows are of fits that could not run today.
    """

    finished: dict[str, list[Task]] = field(default_factory=dict)
    pending: list[Task] = field(default_factory=list)
    causes: Counter[str] = field(default_factory=Counter)
    outlived: int = 0


def survey(request: Request, files: dict[str, list[Path]], present: Present, retry: bool) -> Survey:
    """`files` are the study's rows, by key."""
    found = Survey()
    for spec in request.specs:
        judged = []
        for file in files.get(spec.key, []):
            row = read_row(file)
            judged.append((present.judge(file, row, spec, request.installation, retry), row, file))
        if not judged:
            found.pending.append(_task(spec))
            continue
        verdict, row, file = max(judged, key=lambda one: (one[0].state, one[1].ran_here, one[1].finished))
        earlier = tuple(file for _, _, file in judged)
        if verdict.state is State.CURRENT:
            found.finished.setdefault(file.parent.name, []).append(_task(spec, earlier))
            found.outlived += bool(spec.skip) and row.ran_here
        else:
            rescore = file if verdict.state is State.RESCORE else None
            found.pending.append(_task(spec, earlier, rescore, whole=is_kept(file, row)))
            action = "scored again" if rescore else "made again"
            if rescore and not is_kept(file, row):
                action += ", or refitted if that takes more than their selection"
            found.causes[f"{action}, because {verdict.why}"] += 1
    return found


def _task(spec: FitSpec, earlier: tuple[Path, ...] = (), rescore: Path | None = None, whole: bool = False) -> Task:
    """Unless the answer to `rescore` was kept `whole`, a metric may turn out to need a new fit."""
    method = None if spec.skip else spec.entry.method
    megabytes = resources.fit_megabytes(method, spec.source)
    if spec.recorded or (rescore and whole):
        seconds = resources.fit_seconds(None, spec.source)
    else:
        seconds = resources.fit_seconds(method, spec.source) if method else 0.0
    return Task(spec, seconds, megabytes, earlier, rescore)
