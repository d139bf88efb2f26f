"""What a study asks of its tables and figures, checked against its methods, metrics and scenarios."""

import json
from collections.abc import Iterable
from typing import Any

from fasten.bench.model.catalogue import Analysis, FigureSpec, scenario_note
from fasten.bench.model.method import Entry
from fasten.bench.model.metrics import TIME, Metric
from fasten.bench.model.names import suggestion
from fasten.bench.model.sources import PAPER_DESIGN, Scenario, Source
from fasten.bench.plugins.figure_files import FigureKind, find_kind
from fasten.bench.study.schema import FigureItem, StudyFile

COMMON_KEYS = ("kind", "name", "methods")


def read_analysis(
    given: StudyFile, entries: list[Entry], sources: list[Source], metrics: dict[str, Metric]
) -> Analysis:
    references = labels_named([given.reference] if given.reference else [], entries, "`reference`")
    if len(references) > 1:
        raise ValueError(f"`reference` must be one method, such as {references[0]!r}, and not a whole sweep.")
    if given.rank_by and not metrics[given.rank_by].is_judged:
        raise ValueError(f"`rank_by` names {given.rank_by!r}, of which neither more nor less is better.")
    check_metrics(given.mc_error, metrics, "`mc_error`")
    check_metrics(given.tolerances, [*metrics, TIME.name], "`tolerances`")
    if aimless := [name for name in given.tolerances if name in metrics and not metrics[name].is_judged]:
        raise ValueError(f"`tolerances` names {aimless[0]!r}, of which neither more nor less is better.")
    check_metrics(given.table.metrics, metrics, "`table`")
    keys = ["scenario", "design", *(key for source in sources for key in source.columns)]
    if unknown := [key for key in given.table.by or [] if key not in keys]:
        raise ValueError(f"`table` is by {unknown[0]!r}, which is no scenario key.{suggestion(unknown[0], keys)}")
    return Analysis(
        reference=references[0] if references else "",
        rank_by=given.rank_by,
        mc_error=given.wanted_errors,
        table_metrics=given.table.metrics,
        table_methods=labels_named(given.table.methods, entries, "`table`"),
        table_by=given.table.by,
        max_replicates=given.max_replicates,
    )


def read_figures(
    given: list[FigureItem] | None, entries: list[Entry], sources: list[Source], metrics: list[str]
) -> list[FigureSpec]:
    if given is None:
        kinds = ["ranking", "by_scenario"]
        kinds += ["differences"] if len(entries) > 1 else []
        kinds += ["heatmap"] if len(entries) > 1 and any(map(_is_papers, sources)) else []
        given = [FigureItem(kind=kind) for kind in kinds]
    figures = []
    for item in given:
        kind, name = find_kind(item.kind), item.name or item.kind
        where = f"Figure {name!r}"
        methods = labels_named(item.methods or [entry.label for entry in entries], entries, where)
        options = json.loads(json.dumps(item.model_dump(exclude=set(COMMON_KEYS), exclude_unset=True), default=str))
        _check_signature(kind, options, where)
        shown = options.pop("metrics", None) or list(kind.metrics)
        check_metrics(shown, metrics, where)
        _check_needs(kind, methods, sources, where)
        _check_values(kind, options, [entry for entry in entries if entry.label in methods], sources, where)
        figures.append(FigureSpec(item.kind, name, methods, shown, options))
    return figures


def _check_signature(kind: FigureKind, options: dict[str, Any], where: str) -> None:
    names = kind.signature.names
    for key in options:
        if key not in names and (key == "metrics" or not kind.signature.takes_more):
            hint = suggestion(key, [*COMMON_KEYS, *names]) or f" It takes: {', '.join([*COMMON_KEYS, *names])}."
            raise ValueError(f"{where} is of a kind that takes no `{key}`.{hint}")
    if missing := [name for name in kind.signature.required if name not in (*options, "metrics")]:
        raise ValueError(f"{where} needs the key `{missing[0]}`.")


def _check_needs(kind: FigureKind, methods: list[str], sources: list[Source], where: str) -> None:
    if "two methods" in kind.needs and len(methods) < 2:
        raise ValueError(f"{where} needs two methods.")
    if "the paper's design" in kind.needs and not any(map(_is_papers, sources)):
        raise ValueError(f"{where} needs simulated scenarios of the paper's design.")
    first = sources[0]
    if "a FAStEN fit" in kind.needs and not (
        _is_papers(first) and first.outline.model == "function-on-function" and first.columns["p0"]
    ):
        raise ValueError(f"{where} needs a first scenario that is function-on-function, with p0 > 0.")


def _check_values(
    kind: FigureKind, options: dict[str, Any], entries: list[Entry], sources: list[Source], where: str
) -> None:
    """Of the keys that name something in the study."""
    notes = [scenario_note(source) for source in sources]
    known = [key for note in notes for key in note.keys]
    known += [prefix + key for entry in entries for key in entry.options for prefix in ("", "options.")]
    for value in (options[key] for key in kind.keys if key in options):
        for name in value if isinstance(value, list) else [value]:
            if name not in known:
                hint = suggestion(str(name), known) or f" There are: {', '.join(dict.fromkeys(known))}."
                raise ValueError(
                    f"{where} names {name!r}, which is no scenario key and no option of its methods.{hint}"
                )
    if "scenario" in options and not any(note.matches(options["scenario"]) for note in notes):
        raise ValueError(f"{where}: no scenario matches {options['scenario']!r}.")
    if "reference" in options and options["reference"] not in [entry.label for entry in entries]:
        raise ValueError(f"{where}: the reference {options['reference']!r} is not among its methods.")


def _is_papers(source: Source) -> bool:
    return isinstance(source, Scenario) and source.design.stem == PAPER_DESIGN


def labels_named(names: list[str], entries: list[Entry], where: str) -> list[str]:
    """The labels that `names` stand for. The label of a sweep stands for all its entries."""
    labels = []
    for name in names:
        found = [entry.label for entry in entries if name in (entry.label, entry.family)]
        if not found:
            known = [entry.label for entry in entries]
            hint = suggestion(name, known) or f" It has: {', '.join(known)}."
            raise ValueError(f"{where} names {name!r}, which is not in the study's `methods`.{hint}")
        labels += found
    return list(dict.fromkeys(labels))


def check_metrics(names: Iterable[str], known: Iterable[str], where: str) -> None:
    if unknown := [name for name in names if name not in known]:
        hint = suggestion(unknown[0], known) or " A metric of your own must be in the study's `metrics` too."
        raise ValueError(f"{where} names the unknown metric {unknown[0]!r}.{hint}")
