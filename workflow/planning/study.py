"""A study: which methods run on which data, and what is drawn."""

import itertools
import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from competitors._registry import Method, find_method, suggestion
from simulations.families import family_file
from simulations.scenario import Scenario
from workflow import ROOT
from workflow.planning.schema import StudyError, check, read_yaml
from workflow.sources import Source, UserData

STUDIES = ROOT / "workflow" / "studies"
SCHEMA = STUDIES / "schema.yaml"
FITTING_FIGURES = ("example", "adaptive_path")  # These fit the first scenario themselves.


@dataclass(frozen=True)
class Entry:
    """A method with its options, under the label that tables and figures show."""

    label: str
    method: Method
    options: dict[str, Any]


@dataclass(frozen=True)
class Study:
    name: str
    file: Path
    description: str
    seed: int
    replicates: int
    sources: list[Source]
    entries: list[Entry]
    limits: dict[str, Any]
    figures: list[dict[str, Any]]
    tolerances: dict[str, float]
    calibrate: bool


def built_in_studies() -> list[str]:
    return sorted(file.stem for file in STUDIES.glob("*.yaml") if file != SCHEMA)


def study_file(name: str) -> Path:
    """A path, or a name in `studies/` of the current folder or among the built-in studies."""
    for file in (Path(name), Path("studies") / f"{name}.yaml", STUDIES / f"{name}.yaml"):
        if file.is_file():
            return file.resolve()
    known = built_in_studies()
    raise StudyError(
        f"No study or file named {name!r}.{suggestion(name, known)} Built in: {', '.join(known)}, and all."
    )


def load_study(name: str) -> Study:
    """Read a study, and raise `StudyError` for anything that would make it fail later."""
    file = study_file(name)
    if (content := read_yaml(file)) is None:
        raise StudyError(f"{file} is empty.")
    check(content, read_yaml(SCHEMA), file)
    try:
        entries = [_entry(item) for item in content["methods"]]
        sources: list[Source] = [s for grid in content.get("scenarios", []) for s in _expand(grid)]
        sources += [UserData.describe(item, file.parent) for item in content.get("datasets", [])]
        if not sources:
            raise ValueError("A study needs `scenarios` or `datasets`.")
        labels = [entry.label for entry in entries]
        _refuse_repeats(labels, "Give each entry of a method its own `label`")
        _refuse_repeats([source.name for source in sources], "List each scenario or data set once")
        figures = _figures(content.get("figures"), labels, sources)
    except ValueError as error:
        raise StudyError(f"{file}: {error}") from None
    return Study(
        name=file.stem,
        file=file,
        description=content.get("description", ""),
        seed=int(content.get("seed", 0)),
        replicates=int(content.get("replicates", 3)),
        sources=sources,
        entries=entries,
        limits=content.get("limits", {}),
        figures=figures,
        tolerances=content.get("tolerances", {}),
        calibrate=content.get("calibrate", False),
    )


def _entry(item: str | dict[str, Any]) -> Entry:
    given: dict[str, Any] = {"name": item} if isinstance(item, str) else item
    options = json.loads(json.dumps(given.get("options", {}), default=str))
    return Entry(given.get("label", given["name"]), find_method(given["name"]), options)


def _expand(grid: dict[str, Any]) -> list[Scenario]:
    axes = {key: value if isinstance(value, list) else [value] for key, value in grid.items()}
    axes |= {key: [int(value) for value in axes[key]] for key in ("n", "p", "p0")}
    for regime in axes["regime"]:
        family_file(regime)
    return [Scenario(**dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]


def _refuse_repeats(names: list[str], advice: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{repeated[0]!r} appears more than once. {advice}.")


def _figures(given: list[dict[str, Any]] | None, labels: list[str], sources: list[Source]) -> list[dict[str, Any]]:
    scenarios = [source for source in sources if isinstance(source, Scenario)]
    if given is None:
        given = [{"kind": "ranking"}, {"kind": "by_scenario"}]
        given += [{"kind": "heatmap"}] if len(labels) > 1 and scenarios else []
    figures = [{"name": figure["kind"], "methods": labels, **figure} for figure in given]
    _refuse_repeats([figure["name"] for figure in figures], "Give each figure of a kind its own `name`")
    for figure in figures:
        where = f"Figure {figure['name']!r}"
        if unknown := [label for label in figure["methods"] if label not in labels]:
            raise ValueError(f"{where} names {unknown[0]!r}, not in `methods`.{suggestion(unknown[0], labels)}")
        if figure["kind"] == "heatmap" and len(figure["methods"]) < 2:
            raise ValueError(f"{where} needs two methods.")
        if figure["kind"] in ("heatmap", "timing", *FITTING_FIGURES) and not scenarios:
            raise ValueError(f"{where} needs simulated scenarios.")
        if figure["kind"] in FITTING_FIGURES and (scenarios[0].model != "function-on-function" or scenarios[0].p0 == 0):
            raise ValueError(f"{where} needs a first scenario that is function-on-function, with p0 > 0.")
    return figures
