"""Every fit that a study asks for, and whether its method can run."""

from dataclasses import dataclass, replace

from fasten.bench.model.errors import StudyError
from fasten.bench.model.fits import FitSpec
from fasten.bench.model.method import Installation, Method
from fasten.bench.model.sources import Scenario, Source
from fasten.bench.model.study import Entry, Study
from fasten.bench.plan.settings import Settings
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


def list_requests(study: Study, settings: Settings) -> list[Request]:
    methods = [entry.method for entry in study.entries]
    r_files = [method.file for method in methods if method.in_r]
    installations = {in_r: probe(in_r, r_files) for in_r in {method.in_r for method in methods}}
    try:
        return [_request(study, entry, installations[entry.method.in_r], settings) for entry in study.entries]
    except ValueError as error:
        raise StudyError(f"{study.file}: {error}") from None


def recorded_shadows(requests: list[Request]) -> list[str]:
    """A sentence for each recorded row of the user's that takes the place of one that ships."""
    notes = []
    for request in requests:
        files = [spec.recorded for spec in request.specs if spec.recorded]
        notes += shadow_notes(files, recorded.BUILT_IN / request.entry.method.name)
    return notes


def _request(study: Study, entry: Entry, installation: Installation, settings: Settings) -> Request:
    method = entry.method
    check_options(method, entry.options, installation)
    files, unavailable = own_files(method), why_unavailable(method, installation)
    if not unavailable and settings.recorded == "only" and method.seconds > SLOW_SECONDS:
        unavailable = "Not run, because recorded=only was given."
    specs = []
    for replicate in range(1, study.replicates + 1):
        for source in study.sources:
            skip = _why_unsuited(method, source) or unavailable
            spec = FitSpec(
                entry, source, replicate, study.seed, study.limits, study.calibrate, files + source.files, skip
            )
            if settings.recorded != "never" and (skip or settings.recorded == "prefer"):
                spec = replace(spec, recorded=recorded.find_recorded(spec))
            specs.append(spec)
    return Request(entry, installation, specs)


def _why_unsuited(method: Method, source: Source) -> str:
    if source.outline.model not in method.models:
        return f"{method.name} does not fit {source.outline.model} models."
    if method.knows_truth and not isinstance(source, Scenario):
        return f"{method.name} needs the true support, which real data do not have."
    return ""
