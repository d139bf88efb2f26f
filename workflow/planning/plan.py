"""Write down what a study still has to do, for the Snakefile's rules to pick up.

Rows are not Snakemake outputs, because Snakemake deletes the outputs of a job that dies, and
with them every fit that the batch had finished. A batch's output is an empty marker, which
the planner removes whenever one of its fits is pending.
"""

import json
import math
import shlex
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from competitors._registry import Method
from fasten.io.atomic import write_text
from workflow.planning import resources
from workflow.planning.availability import Availability, probe
from workflow.planning.schema import StudyError
from workflow.planning.settings import Settings
from workflow.planning.study import FITTING_FIGURES, Entry, Study, study_file
from workflow.planning.tasks import SLOW_SECONDS, Task, list_tasks, slug
from workflow.sources import source_from

BATCH_SECONDS = 30.0  # Starting a batch takes about two seconds.
DEFAULT_TIME_LIMIT = 3600.0


@dataclass(frozen=True)
class Plan:
    """A study as its jobs see it. They read this from disk, so they agree with the planner."""

    name: str
    command: str
    description: str
    rows: list[str]
    figures: list[dict[str, Any]]
    tolerances: dict[str, float]
    seed: int
    first_source: dict[str, Any]
    batches: dict[str, dict[str, int]]

    @property
    def figure_files(self) -> list[str]:
        return [f"figures/{figure['name']}.{suffix}" for figure in self.figures for suffix in ("png", "pdf")]

    @property
    def targets(self) -> list[str]:
        """Snakemake remakes a missing file only if it is asked for, so the markers are among these."""
        return ["report.html", "tables/summary.csv", *self.figure_files, *(f"batches/{b}.done" for b in self.batches)]

    @property
    def figure_megabytes(self) -> int:
        """Some figures simulate and fit the first scenario."""
        fits = any(figure["kind"] in FITTING_FIGURES for figure in self.figures)
        data = 1.5 * source_from(self.first_source).megabytes if fits else 0
        return math.ceil(resources.INTERPRETERS_MB + data)

    @classmethod
    def read(cls, folder: Path) -> "Plan":
        return cls(**json.loads((folder / "plan.json").read_text()))


def read_plans(settings: Settings) -> dict[str, Plan]:
    names = [study_file(name).stem for name in settings.names()]
    return {name: Plan.read(Path(settings.results) / name) for name in names}


def write_plans(settings: Settings, memory_mb: float | None, force: bool = False) -> dict[str, Plan]:
    """Plan every study. `memory_mb` is what one job may ask for; `force` makes every fit pending."""
    availability = cache(probe)
    plans = {}
    for study in settings.studies():
        folder = Path(settings.results) / study.name
        if folder.resolve() == Path("results/reference").resolve():
            raise StudyError("results/reference holds recorded rows. Give the study another name.")
        tasks = {e.label: list_tasks(study, e, availability(e.method), settings) for e in study.entries}
        _refuse_oversize([task for group in tasks.values() for task in group], memory_mb)
        batches = {}
        for entry in study.entries:
            pending = {task.path for task in tasks[entry.label] if force or task.is_pending(settings.retry)}
            _announce(study, entry.method, availability(entry.method), tasks[entry.label], pending)
            for index, batch in enumerate(_batches(tasks[entry.label]), start=1):
                name = f"{'slow' if any(t.slow for t in batch) else 'fast'}-{slug(entry.label)}-{index}"
                batches[name] = _write_batch(folder / "batches", name, study, entry, batch, pending)
        plans[study.name] = plan = Plan(
            name=study.name,
            command=_command(settings, study),
            description=study.description,
            rows=[str(Path(task.path).relative_to(folder)) for group in tasks.values() for task in group],
            figures=study.figures,
            tolerances=study.tolerances,
            seed=study.seed,
            first_source=asdict(study.sources[0]),
            batches=batches,
        )
        text, file = json.dumps(asdict(plan), indent=1), folder / "plan.json"
        if not file.exists() or file.read_text() != text:
            write_text(file, text)
    return plans


def _batches(tasks: list[Task]) -> Iterator[list[Task]]:
    batch: list[Task] = []
    seconds = 0.0
    for task in tasks:
        if batch and seconds + task.seconds > BATCH_SECONDS:
            yield batch
            batch, seconds = [], 0.0
        batch.append(task)
        seconds += task.seconds
    yield batch


def _write_batch(
    folder: Path, name: str, study: Study, entry: Entry, batch: list[Task], pending: set[str]
) -> dict[str, int]:
    """Write the batch's pending fits, and return its Snakemake resources."""
    todo = [task for task in batch if task.path in pending]
    limit = study.limits.get("seconds", max(DEFAULT_TIME_LIMIT, 10 * max(task.seconds for task in batch)))
    limits = study.limits | {"seconds": limit, "calibrate": study.calibrate}
    content = {"method": str(entry.method.file), "limits": limits, "tasks": [asdict(task) for task in todo]}
    write_text(folder / f"{name}.json", json.dumps(content))
    marker = folder / f"{name}.done"
    if todo:
        marker.unlink(missing_ok=True)
    elif not marker.exists():
        marker.touch()
    return {
        "threads": limits.get("threads", 1),
        "mem_mb": math.ceil(max(task.megabytes for task in batch)),
        "runtime": 5 + math.ceil(5 * sum(task.seconds for task in batch) / 60),
    }


def _refuse_oversize(tasks: list[Task], memory_mb: float | None) -> None:
    largest = max(tasks, key=lambda task: task.megabytes)
    if memory_mb is not None and largest.megabytes > memory_mb:
        raise StudyError(
            f"{largest.row['method']} on {largest.row['scenario']} needs about {largest.megabytes / 1000:.1f} GB "
            f"of memory, and {memory_mb / 1000:.1f} GB is available. Lower n or p, or use a larger machine."
        )


def _announce(study: Study, method: Method, availability: Availability, tasks: list[Task], pending: set[str]) -> None:
    label = tasks[0].row["method"]
    if availability.reason:
        recorded = sum(task.recorded is not None for task in tasks)
        note = f" {recorded} of its {len(tasks)} fits have a recorded row." if recorded else ""
        print(f"{study.name}: {label} cannot run here. {availability.reason}{note}", file=sys.stderr)
    if slow := [task for task in tasks if task.slow and task.path in pending]:
        advice = " To use recorded rows instead, add --config recorded=only." * (method.seconds > SLOW_SECONDS)
        print(
            f"{study.name}: {label} will run {len(slow)} slow fits after the fast methods: about "
            f"{sum(task.seconds for task in slow) / 3600:.1f} CPU hours, and "
            f"{max(task.megabytes for task in slow) / 1000:.1f} GB each.{advice}",
            file=sys.stderr,
        )


def _command(settings: Settings, study: Study) -> str:
    given = asdict(settings) | {
        "study": study.name if settings.study == "all" else settings.study,
        "retry": False,
    }
    defaults = asdict(Settings()) | {"study": None}
    pairs = [
        f"{key}={','.join(value) if isinstance(value, list) else value}"
        for key, value in given.items()
        if value != defaults[key]
    ]
    return shlex.join(["fasten", "bench", "--cores", "2", "--config", *pairs])
