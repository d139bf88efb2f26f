"""A study's `figures`, checked against their kinds and against its methods, metrics and scenarios."""

import json
from typing import Any

from fasten.bench.model.errors import suggestion
from fasten.bench.model.sources import PAPER_DESIGN, Scenario, Source
from fasten.bench.model.study import Entry, FigureSpec
from fasten.bench.plan.analysis import check_metrics
from fasten.bench.plan.catalogue import scenario_note
from fasten.bench.plan.entries import labels_named
from fasten.bench.plugins.figure_files import FigureKind, find_kind

COMMON_KEYS = ("kind", "name", "methods")


def read_figures(
    given: list[dict[str, Any]] | None, entries: list[Entry], sources: list[Source], metrics: list[str]
) -> list[FigureSpec]:
    if given is None:
        given = [{"kind": "ranking"}, {"kind": "by_scenario"}]
        given += [{"kind": "differences"}] if len(entries) > 1 else []
        given += [{"kind": "heatmap"}] if len(entries) > 1 and any(map(_is_papers, sources)) else []
    figures = []
    for item in given:
        kind, name = find_kind(item["kind"]), item.get("name", item["kind"])
        where = f"Figure {name!r}"
        methods = labels_named(item.get("methods", [entry.label for entry in entries]), entries, where)
        options = json.loads(json.dumps({key: item[key] for key in item if key not in COMMON_KEYS}, default=str))
        _check_signature(kind, options, where)
        shown = options.pop("metrics", list(kind.metrics))
        check_metrics(shown, metrics, where)
        _check_needs(kind, methods, sources, where)
        _check_values(kind, options, [entry for entry in entries if entry.label in methods], sources, where)
        figures.append(FigureSpec(item["kind"], name, methods, shown, options))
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
