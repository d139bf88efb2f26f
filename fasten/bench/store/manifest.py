"""plan.json: which rows make up a study, and what its tables, figures and gate need to know besides."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from fasten.bench.model.metrics import Metric
from fasten.bench.model.row import Row
from fasten.bench.model.study import FigureSpec
from fasten.bench.store.rows import read_row
from fasten.io.atomic import write_text
from fasten.io.formats import Format, FormatError

PLAN = Format("plan", 2)
NAME = "plan.json"


@dataclass(frozen=True)
class Manifest:
    """A study as the jobs after its fits see it.

    Attributes
    ----------
    command : makes the results again.
    rows : the row files, relative to the study's folder.
    first_source, first_scenario : the parameters and further keys of the first scenario, which some figures fit.
    metrics, shown_metrics : the plug-in metrics, and the metrics that the study names.
    report_code : a digest of the code that makes tables and figures, so that a change to it redraws them.
    """

    name: str
    command: str
    description: str
    rows: list[str]
    figures: list[FigureSpec]
    tolerances: dict[str, float]
    seed: int
    first_source: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    report_code: str = ""
    figure_mb: int = 0
    metrics: list[Metric] = field(default_factory=list)
    shown_metrics: list[str] = field(default_factory=list)
    first_scenario: dict[str, Any] = field(default_factory=dict)


def manifest_text(manifest: Manifest) -> str:
    return json.dumps(PLAN.header() | asdict(manifest), indent=1) + "\n"


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / NAME, manifest_text(manifest))


def read_manifest(folder: Path) -> Manifest:
    file = folder / NAME
    try:
        content = json.loads(file.read_bytes())
        if "batches" not in content:  # Format 1 had these, and no header.
            content = PLAN.unwrap(content, file)
        known = {field.name: content[field.name] for field in fields(Manifest) if field.name in content}
        known["figures"] = [FigureSpec(**figure) for figure in known["figures"]]
        known["metrics"] = [Metric(**metric) for metric in known.get("metrics", [])]
        return Manifest(**known)
    except FormatError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise FormatError(f"{file} is damaged ({error}).") from None


def holds_manifest(folder: Path, manifest: Manifest) -> bool:
    return (folder / NAME).is_file() and (folder / NAME).read_bytes() == manifest_text(manifest).encode()


def is_unfinished(folder: Path) -> bool:
    """Whether a run has started here whose tables are not yet written."""
    return (folder / "jobs" / NAME).is_file() and not holds_manifest(folder, read_manifest(folder / "jobs"))


def read_rows(folder: Path, manifest: Manifest) -> list[Row]:
    return [read_row(folder / name) for name in manifest.rows]
