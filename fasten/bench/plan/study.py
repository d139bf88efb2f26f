"""Read a study file, and refuse anything in it that would fail later."""

from collections import Counter
from pathlib import Path
from typing import Any

from fasten.bench.model.errors import StudyError, suggestion
from fasten.bench.model.metrics import GATED, METRICS, Metric
from fasten.bench.model.places import SHIPPED
from fasten.bench.model.sources import Source, UserData
from fasten.bench.model.study import Limits, Study
from fasten.bench.plan.analysis import read_analysis
from fasten.bench.plan.entries import count_entries, expand_entries, labels_named
from fasten.bench.plan.figures import read_figures
from fasten.bench.plan.scenarios import count_scenarios, expand
from fasten.bench.plan.settings import Settings
from fasten.bench.plan.yaml_file import check, read_yaml
from fasten.bench.plugins import surfaces
from fasten.bench.plugins.finding import helper_clashes, plugin_files, shadow_notes
from fasten.bench.plugins.metric_files import built_in_metrics, find_metric
from fasten.bench.store.rows import PAPER_PARAMETERS, RESERVED

STUDIES = SHIPPED / "workflow" / "studies"
SCHEMA = STUDIES / "schema.yaml"
MAX_FITS = 1_000_000
ANSWERS_MB = 1000.0


def built_in_studies() -> list[str]:
    return sorted(file.stem for file in STUDIES.glob("*.yaml") if file != SCHEMA)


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
    check(content, read_yaml(SCHEMA), file)
    gated = {"additionalProperties": False, "properties": {name: {} for name in GATED}}
    check(content.get("tolerances", {}), gated, file, "tolerances")
    overrides = {key: getattr(settings, key) for key in ("replicates", "seed", "calibrate", "answers_mb", "reference")}
    content |= {key: value for key, value in overrides.items() if value is not None}
    replicates = int(content.get("replicates", 3))
    try:
        _refuse_too_many(content, replicates)
        entries = [entry for item in content["methods"] for entry in expand_entries(item)]
        labels = [entry.label for entry in entries]
        _refuse_repeats(labels, "Give each entry of a method its own `label`")
        chosen = labels_named(settings.methods or labels, entries, "--config methods")
        sources = _sources(content, file)
        metrics = _metrics(content.get("metrics", []), sources)
        figures = read_figures(content.get("figures"), entries, sources, [*METRICS, *(one.name for one in metrics)])
        _refuse_repeats([figure.name for figure in figures], "Give each figure of a kind its own `name`")
        analysis = read_analysis(content, entries, sources, METRICS | {metric.name: metric for metric in metrics})
        if settings.reference and analysis.reference not in chosen:
            raise ValueError(f"--config reference={settings.reference} is not among --config methods.")
        if settings.first_replicate > replicates:
            raise ValueError(f"first_replicate={settings.first_replicate} is past the last replicate, {replicates}.")
    except StudyError:
        raise
    except ValueError as error:
        raise StudyError(f"{file}: {error}") from None
    limits = content.get("limits", {})
    return Study(
        name=file.stem,
        file=file,
        description=content.get("description", ""),
        seed=int(content.get("seed", 0)),
        replicates=replicates,
        sources=sources,
        entries=[entry for entry in entries if entry.label in chosen],
        limits=Limits(limits.get("seconds"), limits.get("memory_mb"), int(limits.get("threads", 1))),
        figures=figures,
        tolerances=content.get("tolerances", {}),
        calibrate=content.get("calibrate", False),
        answers_mb=content.get("answers_mb", ANSWERS_MB),
        notes=_notes(file, settings, sources),
        metrics=metrics,
        shown_metrics=content.get("metrics", []),
        analysis=analysis,
        first_replicate=settings.first_replicate,
    )


def _refuse_too_many(content: dict[str, Any], replicates: int) -> None:
    sources = sum(map(count_scenarios, content.get("scenarios", []))) + len(content.get("datasets", []))
    entries = sum(map(count_entries, content["methods"]))
    if (fits := sources * replicates * entries) > MAX_FITS:
        raise ValueError(
            f"{sources:,} scenarios × {replicates:,} replicates × {entries:,} methods make "
            f"{fits:,} fits, over the limit of {MAX_FITS:,} for a study."
        )


def _metrics(names: list[str], sources: list[Source]) -> list[Metric]:
    """The plug-in metrics: the built-in ones, which every study gets, and those that it names."""
    columns = RESERVED | set(PAPER_PARAMETERS) | {name for source in sources for name in source.columns}
    files = plugin_files("metrics")
    metrics = []
    for name in dict.fromkeys([*built_in_metrics(), *names]):
        if name in METRICS and name not in files:
            continue
        if name not in files and (hint := suggestion(name, METRICS)):
            raise ValueError(f"Unknown metric {name!r}.{hint}")
        if name in columns or name.startswith("info_"):
            raise ValueError(f"{name!r} names both a metric and another column. Rename the metric or the parameter.")
        metrics.append(find_metric(name))
    return metrics


def _sources(content: dict[str, Any], file: Path) -> list[Source]:
    sources: list[Source] = []
    for index, grid in enumerate(content.get("scenarios", [])):
        sources += expand(grid, file, f"scenarios[{index}]")
    for item in content.get("datasets", []):
        from fasten.bench.plugins.user_data import describe_files  # Its readers are slow to import.

        sources.append(describe_files(item, file.parent))
    if not sources:
        raise ValueError("A study needs `scenarios` or `datasets`.")
    _refuse_repeats([source.name for source in sources], "List each scenario or data set once")
    return sources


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
        *helper_clashes("competitors"),
        *helper_clashes("simulations"),
        *helper_clashes("metrics"),
        *helper_clashes("figure_kinds"),
    ]
