"""Every fit that a study asks for, and whether its method can run."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from fasten.bench.model.environment import Environment
from fasten.bench.model.errors import StudyError
from fasten.bench.model.fits import FitSpec
from fasten.bench.model.method import Installation
from fasten.bench.model.sources import Scenario, Source
from fasten.bench.model.study import Entry, Study
from fasten.bench.plan.settings import Settings
from fasten.bench.plugins.designs import why_no_data
from fasten.bench.plugins.finding import shadow_notes
from fasten.bench.plugins.installation import probe
from fasten.bench.plugins.methods import own_files
from fasten.bench.plugins.options import check_options
from fasten.bench.plugins.requirements import why_unavailable
from fasten.bench.store import recorded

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
    """A sentence for each recorded row of the user's that takes the place of one that ships."""
    notes = []
    for request in requests:
        files = [spec.recorded for spec in request.specs if spec.recorded]
        notes += shadow_notes(files, recorded.BUILT_IN / request.entry.method.name)
    return notes


def _request(
    study: Study, entry: Entry, installation: Installation, settings: Settings, no_data: dict[str, str]
) -> Request:
    method, metrics = entry.method, tuple(study.metrics)
    check_options(method, entry.options, installation)
    files, unavailable = own_files(method), why_unavailable(method, installation)
    if not unavailable and settings.recorded == "only" and method.seconds > SLOW_SECONDS:
        unavailable = "Not run, because recorded=only was given."
    specs = []
    for replicate in range(study.first_replicate, study.replicates + 1):
        for source in study.sources:
            unsuited = entry.why_unsuited(source.outline.model, source.outline.features, isinstance(source, Scenario))
            skip = unsuited or no_data[source.name] or unavailable
            spec = FitSpec(
                entry, source, replicate, study.seed, study.limits, study.calibrate, files + source.files, metrics, skip
            )
            if settings.recorded != "never" and (skip or settings.recorded == "prefer") and not no_data[source.name]:
                spec = replace(spec, recorded=recorded.find_recorded(spec))
            specs.append(spec)
    return Request(entry, installation, specs)


def _why_no_data(source: Source, failed: Mapping[Environment, str]) -> str:
    if isinstance(source, Scenario) and source.environment and source.environment in failed:
        return f"The design {source.design.stem} cannot run here. {failed[source.environment]}"
    return why_no_data(source)
