"""plan.json: which results make up a study, and what its tables, figures and gate need to know besides."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from fasten.bench.model.catalogue import Analysis, DesignNote, FigureSpec, MethodNote, ScenarioNote
from fasten.bench.model.metrics import Metric
from fasten.bench.store.result import FitResult, read_result
from fasten.io.formats import Format, FormatError
from fasten.runtime.atomic import write_text

PLAN = Format("plan", 3)
NAME = "plan.json"


@dataclass(frozen=True)
class Manifest:
    """A study as the jobs after its fits see it.

    Attributes
    ----------
    command : makes the results again.
    rows : the result files, relative to the study's folder.
    metrics, shown_metrics : `Study.metrics`, and the names of those that the study lists.
    report_code : a digest of the code that makes tables and figures, so that a change to it redraws them.
    methods, scenarios, designs : empty in the plans of earlier versions.
    root : the folder where the study ran, relative to its results.
    study : its name or file, as `study=` was given it.
    """

    name: str
    command: str
    description: str
    rows: list[str]
    figures: list[FigureSpec]
    tolerances: dict[str, float]
    seed: int
    notes: list[str] = field(default_factory=list)
    report_code: str = ""
    figure_mb: int = 0
    metrics: list[Metric] = field(default_factory=list)
    shown_metrics: list[str] = field(default_factory=list)
    analysis: Analysis = field(default_factory=Analysis)
    methods: list[MethodNote] = field(default_factory=list)
    scenarios: list[ScenarioNote] = field(default_factory=list)
    designs: list[DesignNote] = field(default_factory=list)
    root: str = "../.."
    study: str = ""


LISTS = {
    "figures": FigureSpec,
    "metrics": Metric,
    "methods": MethodNote,
    "scenarios": ScenarioNote,
    "designs": DesignNote,
}


def manifest_text(manifest: Manifest) -> str:
    return json.dumps(PLAN.header() | asdict(manifest), indent=1, default=str) + "\n"


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / NAME, manifest_text(manifest))


def read_manifest(folder: Path) -> Manifest:
    file = folder / NAME
    try:
        content = json.loads(file.read_bytes())
        if "batches" not in content:  # Format 1 had these, and no header.
            content = PLAN.unwrap(content, file)
        known = {field.name: content[field.name] for field in fields(Manifest) if field.name in content}
        known |= {name: [kind(**item) for item in known[name]] for name, kind in LISTS.items() if name in known}
        known["analysis"] = Analysis(**known.get("analysis", {}))
        return Manifest(**known)
    except FormatError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise FormatError(f"{file} is damaged ({error}).") from None


def holds_manifest(folder: Path, manifest: Manifest) -> bool:
    return (folder / NAME).is_file() and (folder / NAME).read_bytes() == manifest_text(manifest).encode()


def is_unfinished(folder: Path) -> bool:
    """Whether a run has started here whose tables are not yet written."""
    if not (folder / "jobs" / NAME).is_file():
        return False
    # Both are read, since an earlier version wrote them with other keys.
    started = manifest_text(read_manifest(folder / "jobs"))
    return not (folder / NAME).is_file() or manifest_text(read_manifest(folder)) != started


def read_results(folder: Path, manifest: Manifest) -> list[FitResult]:
    return [read_result(folder / name) for name in manifest.rows]
