"""A study's plan: its jobs, what its tables will be made of, and what the user must be told."""

import math
import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from fasten.bench.model.catalogue import DesignNote, MethodNote, scenario_note
from fasten.bench.model.fits import Job, Task
from fasten.bench.model.method import Entry
from fasten.bench.model.names import StudyError, digest
from fasten.bench.model.places import PACKAGE, Environment
from fasten.bench.model.sources import Scenario, Source
from fasten.bench.plan import resources
from fasten.bench.plan.fits import SLOW_SECONDS, CacheStatus, Request, cache_status, recorded_shadows
from fasten.bench.plan.jobs import Machine, make_jobs
from fasten.bench.plan.rounds import Round, current_round
from fasten.bench.plugins import environments
from fasten.bench.plugins.declarations import description_of, parameter_meanings
from fasten.bench.plugins.figure_files import find_kind, kind_files
from fasten.bench.plugins.installation import why_unavailable
from fasten.bench.plugins.metric_files import in_r
from fasten.bench.store.answers import kept_bytes
from fasten.bench.store.cache import FileHashes, file_digest
from fasten.bench.store.folder import result_files
from fasten.bench.store.manifest import Manifest
from fasten.bench.study.load import Study
from fasten.bench.study.schema import Settings

# Within the package: the code that turns results into tables, figures and the page.
REPORT_CODE = (
    "bench/report/**/*",
    "bench/model/metrics.py",
    "bench/model/precision.py",
    "bench/store/runs.py",
    "plot*.py",
    "runtime/escape.py",
    "runtime/latex_symbols.json",
)
REPORT_SUFFIXES = (".py", ".html", ".css", ".js", ".tex", ".json")


@dataclass(frozen=True)
class Plan:
    folder: Path
    manifest: Manifest
    jobs: dict[str, Job]
    messages: list[str]
    round: Round


def make_plan(
    study: Study, requests: list[Request], settings: Settings, on_cluster: bool = False, machine: Machine | None = None
) -> Plan:
    folder, hashes = settings.folder(study.name), FileHashes()
    files = result_files(folder)
    this_round = current_round(study, requests, files, hashes)
    requests = list(map(this_round.of, requests))
    statuses = [cache_status(request, files, hashes, settings.retry) for request in requests]
    jobs = make_jobs(folder, statuses, on_cluster, machine)
    _check_metrics_run(study, statuses)
    job_of = {task.spec.key: job.name for job in jobs for task in job.tasks}
    notes = study.notes + recorded_shadows(requests)
    notes += [
        f"{request.entry.label} cannot run here, so {found.outlived} of its results are those of an earlier run."
        for request, found in zip(requests, statuses, strict=True)
        if found.outlived and why_unavailable(request.entry.method, request.installation)
    ]
    manifest = Manifest(
        name=study.name,
        command=settings.command(study.name),
        description=study.given.description,
        rows=[f"rows/{job_of[spec.key]}/{spec.key}.json" for request in requests for spec in request.specs],
        figures=study.figures,
        tolerances=study.given.tolerances,
        seed=study.given.seed,
        notes=notes,
        figure_mb=_figure_megabytes(study),
        metrics=study.metrics,
        shown_metrics=study.given.metric_names,
        report_code=_report_digest(study),
        analysis=study.analysis,
        methods=[method_note(entry) for entry in study.entries],
        scenarios=[scenario_note(source) for source in study.sources],
        designs=design_notes(study.sources),
        root=os.path.relpath(Path.cwd().resolve(), folder.resolve()),
        study=settings.study_argument(study.name),
    )
    messages = notes + [line for pair in zip(requests, statuses, strict=True) for line in _messages(*pair)]
    if (folder / "batches").is_dir() and not files.keys() & job_of.keys():
        messages.append(
            f"The results in {folder} are of format 1, which does not say what they were made with. "
            "They stay there, and their fits run again."
        )
    return Plan(folder, manifest, {job.name: job for job in jobs}, messages, this_round)


def _check_metrics_run(study: Study, statuses: list[CacheStatus]) -> None:
    """Results that are all current need no R."""
    has_work = any(not task.spec.skip or task.rescore for found in statuses for task in found.pending)
    for metric in filter(in_r, study.metrics) if has_work and not shutil.which("Rscript") else ():
        raise StudyError(f"The metric {metric.name} is written in R, and Rscript is not on the PATH.")


def _figure_megabytes(study: Study) -> int:
    data = 0.0
    if "data" in _figure_needs(study):
        data = 1.5 * max(source.outline.megabytes for source in study.sources)
    return math.ceil(resources.INTERPRETERS_MB + data)


def refuse_oversize(requests: list[Request], memory_mb: float) -> None:
    """Raise `StudyError` if a fit is expected to need more than `memory_mb`."""
    for request in requests:
        spec = max(request.specs, key=lambda spec: (not spec.skip, spec.source.outline.megabytes))
        if (needed := resources.fit_megabytes(None if spec.skip else spec.entry.method, spec.source)) > memory_mb:
            raise StudyError(
                f"{spec.entry.label} on {spec.source.name} needs about {needed / 1000:.1f} GB "
                f"of memory, and {memory_mb / 1000:.1f} GB is available. Lower n or p, or use a larger machine."
            )


def share_budget(jobs: list[Job], folder: Path, budget_mb: float) -> list[Job]:
    """Give each of the jobs that will run its part of the room for kept answers, so that they need not agree later.

    A job gets the room of the answers that it replaces, and of the rest a share by its number of fits.
    """
    replaced = [sum(kept_bytes(file) for task in job.tasks for file in task.earlier) for job in jobs]
    fits = [sum(not task.spec.skip for task in job.tasks) for job in jobs]
    others = sum(file.stat().st_size for file in folder.glob("rows/*/*.npz")) - sum(replaced)
    room = max(budget_mb * 1e6 - others, 0)
    reused = min(room / max(sum(replaced), 1), 1)
    free = room - reused * sum(replaced)
    return [
        replace(job, answers_bytes=int(min(reused * own + free * count / max(sum(fits), 1), 2**62)))
        for job, own, count in zip(jobs, replaced, fits, strict=True)
    ]


def unbuilt_environments(jobs: list[Job]) -> dict[Environment, str]:
    """The environments that these jobs need and that are not there, each with a plug-in that wants it."""
    wanted: dict[Environment | None, str] = {}
    for job in jobs:
        for spec in (task.spec for task in job.tasks if not task.spec.skip or task.spec.recorded or task.rescore):
            if not spec.skip:
                wanted.setdefault(spec.entry.method.conda, spec.entry.method.name)
            if isinstance(spec.source, Scenario):
                wanted.setdefault(spec.source.environment, f"the design {spec.source.design.stem}")
    return {one: user for one, user in wanted.items() if one and not environments.is_built(one)}


def _figure_needs(study: Study) -> set[str]:
    return {need for kind in {figure.kind for figure in study.figures} for need in find_kind(kind).needs}


def _report_digest(study: Study) -> str:
    patterns = ("**/*.py", *REPORT_CODE) if "a FAStEN fit" in _figure_needs(study) else REPORT_CODE
    files = {file for pattern in patterns for file in PACKAGE.glob(pattern) if file.suffix in REPORT_SUFFIXES}
    return digest([file_digest(file) for file in [*sorted(files), *kind_files()]])


def _messages(request: Request, found: CacheStatus) -> list[str]:
    label, method, messages = request.entry.label, request.entry.method, []
    if reason := why_unavailable(method, request.installation):
        recorded = sum(spec.recorded is not None for spec in request.specs)
        note = f" {recorded} of its {len(request.specs)} fits have a recorded result." if recorded else ""
        messages.append(f"{label} cannot run here. {reason}{note}")
    messages += [f"{label}: {count} of its results will be {cause}." for cause, count in found.causes.items()]
    slow: list[Task] = [task for task in found.pending if task.seconds > SLOW_SECONDS]
    if slow:
        advice = (
            " To use recorded results instead, add --config recorded=only." if method.seconds > SLOW_SECONDS else ""
        )
        messages.append(
            f"{label} will run {len(slow)} slow fits after the fast methods: about "
            f"{sum(task.seconds for task in slow) / 3600:.1f} CPU hours, and "
            f"{max(task.megabytes for task in slow) / 1000:.1f} GB each.{advice}"
        )
    return messages


def method_note(entry: Entry) -> MethodNote:
    """A label that the study gives is the display name. Otherwise the method's own title stands for its file's name."""
    method, title = entry.method, entry.label
    if method.title and entry.family == method.name:
        title = f"{method.title} {entry.label.removeprefix(method.name)}".rstrip()
    return MethodNote(entry.label, title, entry.family, description_of(method.file), entry.options, list(entry.swept))


def design_notes(sources: list[Source]) -> list[DesignNote]:
    files = dict.fromkeys(source.design for source in sources if isinstance(source, Scenario))
    return [DesignNote(file.stem, description_of(file), parameter_meanings(file, "simulate")) for file in files]
