"""One requested fit: where its row lives, and whether it has to run."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from simulations.families import family_file
from simulations.scenario import Scenario
from workflow import ROOT
from workflow.planning import resources
from workflow.planning.availability import Availability
from workflow.planning.code_digest import code_digest, digest
from workflow.planning.settings import Settings
from workflow.planning.study import Entry, Study
from workflow.reference import find_recorded
from workflow.rows import Row, read_row
from workflow.sources import Source

SLOW_SECONDS = 60.0


@dataclass(frozen=True)
class Task:
    """A fit to run, in plain values that a batch file can hold.

    Attributes
    ----------
    path : the row's file. Its name hashes everything that the result depends on.
    row : the columns that are known beforehand.
    source : the scenario or data set, as `sources.source_from` takes it.
    recorded : a recorded row to use if its fingerprint matches.
    skip : why the method is not to be run, if it is not.
    seconds, megabytes : expected cost.
    """

    path: str
    row: Row
    source: dict[str, Any]
    recorded: str | None
    skip: str
    seconds: float
    megabytes: float

    @property
    def slow(self) -> bool:
        return self.seconds > SLOW_SECONDS

    def is_pending(self, retry: bool) -> bool:
        if not Path(self.path).exists():
            return True
        old = read_row(Path(self.path))
        ran_here = old["status"] != "unavailable" and not old["recorded"]
        if ran_here and self.skip:
            return False  # A finished fit outlives the package that made it.
        if ran_here and retry and old["status"] != "ok":
            return True
        return bool(old.get("stamp") != self.row["stamp"]) and not (ran_here and self.recorded)


def slug(label: str) -> str:
    """A label as a file name."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", label)[:40]
    return plain if plain == label else f"{plain}-{digest(label)[:6]}"


def list_tasks(study: Study, entry: Entry, availability: Availability, settings: Settings) -> list[Task]:
    method, threads = entry.method, study.limits.get("threads", 1)
    method_key = digest(code_digest(method.file), entry.options, threads, study.calibrate)
    folder = Path(settings.results) / study.name / "rows" / slug(entry.label)
    tasks = []
    for source in study.sources:
        skip = availability.reason
        if source.model not in method.models:
            skip = f"{method.name} does not fit {source.model} models."
        elif method.knows_truth and not isinstance(source, Scenario):
            skip = f"{method.name} needs the true support, which real data do not have."
        elif not skip and settings.recorded == "only" and method.seconds > SLOW_SECONDS:
            skip = "Not run, because recorded=only was given."
        data_key = _data_key(source)
        for replicate in range(1, study.replicates + 1):
            row: Row = {
                "method": entry.label,
                "competitor": method.name,
                "options": json.dumps(entry.options, sort_keys=True),
                "knows_truth": method.knows_truth,
                "scenario": source.name,
                **(asdict(source) if isinstance(source, Scenario) else source.columns()),
                "replicate": replicate,
                "seed": study.seed,
                "threads": threads,
                "recorded": False,
            }
            wanted = settings.recorded != "never" and (skip or settings.recorded == "prefer")
            recorded = find_recorded(row) if wanted else None
            # A row is made again when its stamp changes: a package came, or a recording did.
            row["stamp"] = digest(skip or availability.versions, recorded and recorded.read_text())
            runs = None if skip or recorded else method
            tasks.append(
                Task(
                    path=str(folder / f"{digest(entry.label, method_key, data_key, study.seed, replicate)}.json"),
                    row=row,
                    source=asdict(source),
                    recorded=str(recorded) if recorded else None,
                    skip=skip,
                    seconds=resources.fit_seconds(runs, source) if runs or recorded else 0.0,
                    megabytes=resources.fit_megabytes(None if skip else method, source),
                )
            )
    return sorted(tasks, key=lambda task: task.row["replicate"])


def _data_key(source: Source) -> str:
    scoring = code_digest(ROOT / "simulations" / "metrics.py")
    if isinstance(source, Scenario):
        code = [code_digest(file) for file in (ROOT / "simulations" / "generate.py", family_file(source.regime))]
        return digest(source.name, scoring, code)
    return digest(source.name, scoring, source.content)
