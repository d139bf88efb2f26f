"""The fits that a study asks for: whether their methods can run, and which have a current result."""

from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from fasten.bench.model.fits import FitSpec, Task
from fasten.bench.model.method import Entry, Installation
from fasten.bench.model.names import StudyError
from fasten.bench.model.places import Environment
from fasten.bench.model.sources import Scenario, Source
from fasten.bench.plan import resources
from fasten.bench.plugins.designs import why_no_data
from fasten.bench.plugins.finding import shadow_notes
from fasten.bench.plugins.installation import probe, why_unavailable
from fasten.bench.plugins.methods import check_options, own_files
from fasten.bench.store import recorded
from fasten.bench.store.answers import is_kept
from fasten.bench.store.cache import FileHashes, State
from fasten.bench.store.result import read_result
from fasten.bench.study.load import Study
from fasten.bench.study.schema import Settings

SLOW_SECONDS = 60.0


@dataclass(frozen=True)
class Request:
    """The fits of one entry, replicate by replicate, and the software that they would run on."""

    entry: Entry
    installation: Installation
    specs: list[FitSpec]


def list_requests(
    study: Study, settings: Settings, unbuildable: Mapping[Environment, str] | None = None
) -> list[Request]:
    """`unbuildable` says why some environments could not be built in this run."""
    failed = unbuildable or {}
    r_files = [entry.method.file for entry in study.entries if entry.method.in_r]

    def installation(kind: tuple[bool, Environment | None]) -> Installation:
        in_r, environment = kind
        if environment and environment in failed:
            return Installation(problem=failed[environment])
        return probe(in_r, r_files, environment)

    kinds = list({(entry.method.in_r, entry.method.conda) for entry in study.entries})
    try:
        with ThreadPoolExecutor() as pool:  # Each waits for a process.
            found = dict(zip(kinds, pool.map(installation, kinds), strict=True))
        no_data = {source.name: _why_no_data(source, failed) for source in study.sources}
        return [
            _request(study, entry, found[entry.method.in_r, entry.method.conda], settings, no_data)
            for entry in study.entries
        ]
    except ValueError as error:
        raise StudyError(f"{study.file}: {error}") from None


def recorded_shadows(requests: list[Request]) -> list[str]:
    """A sentence for each recorded result of the user's that takes the place of one that ships."""
    notes = []
    for request in requests:
        files = [spec.recorded for spec in request.specs if spec.recorded]
        notes += shadow_notes(files, recorded.BUILT_IN / request.entry.method.name)
    return notes


def _request(
    study: Study, entry: Entry, installation: Installation, settings: Settings, no_data: dict[str, str]
) -> Request:
    method, metrics = entry.method, tuple(metric for metric in study.metrics if metric.file)
    check_options(method, entry.options, installation)
    files, unavailable = own_files(method), why_unavailable(method, installation)
    if not unavailable and settings.recorded == "only" and method.seconds > SLOW_SECONDS:
        unavailable = "Not run, because recorded=only was given."
    specs = []
    for replicate in range(settings.first_replicate, study.given.most_replicates + 1):
        for source in study.sources:
            outline = source.outline
            unsuited = entry.why_unsuited(outline.model, outline.family, outline.features, isinstance(source, Scenario))
            skip = unsuited or no_data[source.name] or unavailable
            spec = FitSpec(
                entry,
                source,
                replicate,
                study.given.seed,
                study.given.limits,
                study.given.calibrate,
                files + source.files,
                metrics,
                skip,
            )
            if settings.recorded != "never" and (skip or settings.recorded == "prefer") and not no_data[source.name]:
                spec = replace(spec, recorded=recorded.find_recorded(spec))
            specs.append(spec)
    return Request(entry, installation, specs)


def _why_no_data(source: Source, failed: Mapping[Environment, str]) -> str:
    if isinstance(source, Scenario) and source.environment and source.environment in failed:
        return f"The design {source.design.stem} cannot run here. {failed[source.environment]}"
    return why_no_data(source)


@dataclass
class CacheStatus:
    """The fits of one entry.

    Attributes
    ----------
    finished : those with a current result, by the name of the job that made it.
    pending : the others.
    causes : why pending fits that have a result need another, with counts.
    outlived : how many current results are of fits that could not run today.
    """

    finished: dict[str, list[Task]] = field(default_factory=dict)
    pending: list[Task] = field(default_factory=list)
    causes: Counter[str] = field(default_factory=Counter)
    outlived: int = 0


def cache_status(request: Request, files: dict[str, list[Path]], hashes: FileHashes, retry: bool) -> CacheStatus:
    """`files` are the study's results, by key."""
    found = CacheStatus()
    for spec in request.specs:
        judged = []
        for file in files.get(spec.key, []):
            result = read_result(file)
            judged.append((hashes.judge(file, result, spec, request.installation, retry), result, file))
        if not judged:
            found.pending.append(_task(spec))
            continue
        verdict, result, file = max(judged, key=lambda one: (one[0].state, one[1].ran_here, one[1].finished))
        earlier = tuple(file for _, _, file in judged)
        if verdict.state is State.CURRENT:
            found.finished.setdefault(file.parent.name, []).append(_task(spec, earlier))
            found.outlived += bool(spec.skip) and result.ran_here
        else:
            rescore = file if verdict.state is State.RESCORE else None
            found.pending.append(_task(spec, earlier, rescore, whole=is_kept(file, result)))
            action = "scored again" if rescore else "made again"
            if rescore and not is_kept(file, result):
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
