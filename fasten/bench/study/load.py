"""From a study file to its scenarios, methods, metrics and figures."""

import itertools
import json
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, JsonValue, StrictBool, StrictFloat, StrictStr, create_model

from fasten.bench.model.catalogue import Analysis, FigureSpec
from fasten.bench.model.method import Entry
from fasten.bench.model.metrics import METRICS, Metric
from fasten.bench.model.names import StudyError, suggestion
from fasten.bench.model.places import SHIPPED
from fasten.bench.model.sources import Scenario, Source, UserData, as_cell
from fasten.bench.plugins import surfaces
from fasten.bench.plugins.designs import Design, find_design
from fasten.bench.plugins.finding import helper_clashes, replacement_notes, shadow_notes
from fasten.bench.plugins.methods import find_method
from fasten.bench.store.result import RESERVED
from fasten.bench.study.metrics import read_metrics
from fasten.bench.study.reporting import labels_named, read_analysis, read_figures
from fasten.bench.study.schema import Keys, MethodItem, OneOrMore, ScenarioGrid, Settings, StudyFile, Whole, validated
from fasten.bench.study.yaml_file import read_yaml

STUDIES = SHIPPED / "workflow" / "studies"
MAX_FITS = 1_000_000
# A design's parameter that has one of these annotations must be of that type.
CHECKED_TYPES = {int: Whole, float: StrictFloat, str: StrictStr, bool: StrictBool, float | None: StrictFloat | None}


@dataclass(frozen=True)
class Study:
    """A study whose names have all been looked up.

    Attributes
    ----------
    given : the keys of its file, with those of `--config` in their place.
    metrics : all but those of `METRICS` that the study leaves as they are. Those with a `file` are to be computed.
    notes : what the user must be told of how it was read.
    """

    file: Path
    given: StudyFile
    sources: list[Source]
    entries: list[Entry]
    metrics: list[Metric]
    figures: list[FigureSpec]
    analysis: Analysis
    notes: list[str]

    @property
    def name(self) -> str:
        return self.file.stem


def built_in_studies() -> list[str]:
    return sorted(file.stem for file in STUDIES.glob("*.yaml"))


def study_files(settings: Settings) -> list[Path]:
    return [study_file(name) for name in (built_in_studies() if settings.study == "all" else [settings.study])]


def study_file(name: str) -> Path:
    """A path, or a name in `studies/` of the current folder or among the built-in studies."""
    for file in (Path(name), Path("studies") / f"{name}.yaml", STUDIES / f"{name}.yaml"):
        if file.is_file():
            return file.resolve()
    known = built_in_studies()
    raise StudyError(
        f"No study or file named {name!r}.{suggestion(name, known)} Built in: {', '.join(known)}, and all."
    )


def load_study(file: Path, settings: Settings | None = None) -> Study:
    """The study in `file`, with the keys that `settings` overrides."""
    settings = settings or Settings()
    if (content := read_yaml(file)) is None:
        raise StudyError(f"{file} is empty.")
    try:
        return _look_up(file, settings.applied_to(validated(StudyFile, content, file)), settings)
    except StudyError:
        raise
    except ValueError as error:
        raise StudyError(f"{file}: {error}") from None


def scenarios_of(grid: ScenarioGrid, source: object, place: str = "") -> list[Scenario]:
    """`grid` stands at `place` in the file `source`."""
    design = find_design(grid.design)
    validated(_parameters_model(design), grid.model_dump(exclude_unset=True), source, place)
    names = [parameter.name for parameter in design.parameters]
    if unknown := [name for name in grid.share_draws if name not in names]:
        raise ValueError(f"share_draws: {unknown[0]!r} is not one of the design's parameters, {', '.join(names)}.")
    return [design.scenario(given, grid.share_draws, grid.fixed_truth) for given in _combinations(grid.axes)]


def _look_up(file: Path, given: StudyFile, settings: Settings) -> Study:
    _refuse_too_many(given)
    entries = [entry for item in given.methods for entry in _entries_of(item)]
    labels = [entry.label for entry in entries]
    _refuse_repeats(labels, "Give each entry of a method its own `label`")
    chosen = labels_named(settings.methods or labels, entries, "--config methods")
    sources = _sources(given, file)
    _refuse_repeats(given.metric_names, "List each metric once")
    metrics = read_metrics(given, sources)
    figures = read_figures(given.figures, entries, sources, list(metrics))
    _refuse_repeats([figure.name for figure in figures], "Give each figure of a kind its own `name`")
    analysis = read_analysis(given, entries, sources, metrics)
    if settings.reference and analysis.reference not in chosen:
        raise ValueError(f"--config reference={settings.reference} is not among --config methods.")
    _check_replicates(given, settings)
    own = [metric for name, metric in metrics.items() if metric != METRICS.get(name)]
    entries = [entry for entry in entries if entry.label in chosen]
    return Study(file, given, sources, entries, own, figures, analysis, _notes(file, settings, sources))


def _refuse_too_many(given: StudyFile) -> None:
    sources = sum(math.prod(map(len, grid.axes.values())) for grid in given.scenarios) + len(given.datasets)
    entries = sum(math.prod(map(len, item.sweep.values())) for item in given.methods)
    if (fits := sources * given.most_replicates * entries) > MAX_FITS:
        raise ValueError(
            f"{sources:,} scenarios × {given.most_replicates:,} replicates × {entries:,} methods make "
            f"{fits:,} fits, over the limit of {MAX_FITS:,} for a study."
        )


def _combinations(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _entries_of(item: MethodItem) -> list[Entry]:
    method, family = find_method(item.name), item.label or item.name
    options, sweep = json.loads(json.dumps([item.options, item.sweep], default=str))  # YAML's dates become text.
    if both := options.keys() & sweep.keys():
        raise ValueError(f"{family} has {min(both)!r} both in `options` and in `sweep`.")
    entries = []
    for swept in _combinations(sweep):
        # Without commas, which separate the labels of `--config methods=`.
        suffix = " ".join(f"{key}={as_cell(value)}" for key, value in swept.items())
        label = f"{family}({suffix})" if swept else family
        entries.append(Entry(label, method, options | swept, family, item.max_features, tuple(sweep)))
    return entries


def _parameters_model(design: Design) -> type[Keys]:
    """The keys that a scenario of this design may have, from the signature of its function."""
    fields: dict[str, Any] = dict.fromkeys(ScenarioGrid.model_fields, (Any, None))
    for index, parameter in enumerate(design.parameters):
        if parameter.name in (*RESERVED, *ScenarioGrid.model_fields) or parameter.name.startswith("info_"):
            raise ValueError(f"{design.file}: rename the parameter {parameter.name!r}, since a column has that name.")
        value = next((checked for plain, checked in CHECKED_TYPES.items() if plain == parameter.annotation), JsonValue)
        # By alias, since a name in R may have dots.
        field = Field(... if parameter.required else None, alias=parameter.name)
        fields[f"parameter_{index}"] = (OneOrMore[value], field)  # type: ignore[valid-type]
    return create_model("Parameters", __base__=Keys, **fields)


def _sources(given: StudyFile, file: Path) -> list[Source]:
    sources: list[Source] = []
    for index, grid in enumerate(given.scenarios):
        sources += scenarios_of(grid, file, f"scenarios[{index}]")
    for data_files in given.datasets:
        from fasten.bench.plugins.user_data import describe_files  # Its readers are slow to import.

        sources.append(describe_files(data_files, file.parent))
    if not sources:
        raise ValueError("A study needs `scenarios` or `datasets`.")
    _refuse_repeats([source.name for source in sources], "List each scenario or data set once")
    return sources


def _check_replicates(given: StudyFile, settings: Settings) -> None:
    if settings.first_replicate > given.replicates:
        raise ValueError(f"first_replicate={settings.first_replicate} is past the last replicate, {given.replicates}.")
    if given.max_replicates is None:
        return
    if not given.wanted_errors:
        raise ValueError("`max_replicates` needs `mc_error`, such as {fdr: 0.01}, to say when there are enough.")
    if given.max_replicates < given.replicates:
        raise ValueError(f"`max_replicates` is {given.max_replicates}, below `replicates`, {given.replicates}.")
    if settings.first_replicate > 1 and given.max_replicates > given.replicates:
        raise ValueError(
            "With first_replicate, a run does not see enough of the study to tell when to stop. "
            f"Add max_replicates={given.replicates} to --config."
        )


def _refuse_repeats(names: list[str], advice: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{repeated[0]!r} appears more than once. {advice}.")


def _notes(file: Path, settings: Settings, sources: list[Source]) -> list[str]:
    """Say how the user's data were read, and announce files that have the name of a built-in one."""
    by_name = [] if Path(settings.study).is_file() else [file]
    families = [family for source in sources for family in source.outline.files]
    return [
        *(line for source in sources if isinstance(source, UserData) for line in source.understood),
        *shadow_notes(by_name, STUDIES),
        *shadow_notes(families, surfaces.BUILT_IN),
        *replacement_notes("metrics"),
        *replacement_notes("figure_kinds"),
        *helper_clashes("competitors"),
        *helper_clashes("simulations"),
        *helper_clashes("metrics"),
        *helper_clashes("figure_kinds"),
    ]
