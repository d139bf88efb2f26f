"""A study's `figures`, checked against its methods, metrics and scenarios."""

from typing import Any

from fasten.bench.model.errors import suggestion
from fasten.bench.model.sources import PAPER_DESIGN, Scenario, Source
from fasten.bench.model.study import FITTING_FIGURES, Entry, FigureSpec
from fasten.bench.plan.entries import labels_named

WITH_METRICS = ("heatmap", "ranking", "by_scenario", "boxplots", "ranks")


def read_figures(
    given: list[dict[str, Any]] | None, entries: list[Entry], sources: list[Source], metrics: list[str]
) -> list[FigureSpec]:
    papers = [source for source in sources if isinstance(source, Scenario) and source.design.stem == PAPER_DESIGN]
    if given is None:
        given = [{"kind": "ranking"}, {"kind": "by_scenario"}]
        given += [{"kind": "heatmap"}] if len(entries) > 1 and papers else []
    figures = []
    for item in given:
        kind, name = item["kind"], item.get("name", item["kind"])
        where = f"Figure {name!r}"
        methods = labels_named(item.get("methods", [entry.label for entry in entries]), entries, where)
        if "metrics" in item and kind not in WITH_METRICS:
            raise ValueError(f"{where} is of a kind that takes no `metrics`.")
        if unknown := [metric for metric in item.get("metrics", []) if metric not in metrics]:
            hint = suggestion(unknown[0], metrics) or " A metric of your own must be in the study's `metrics` too."
            raise ValueError(f"{where} names the unknown metric {unknown[0]!r}.{hint}")
        if kind == "heatmap" and len(methods) < 2:
            raise ValueError(f"{where} needs two methods.")
        if kind in ("heatmap", "timing", *FITTING_FIGURES) and not papers:
            raise ValueError(f"{where} needs simulated scenarios of the paper's design.")
        first = sources[0]
        if kind in FITTING_FIGURES and (
            first is not papers[0] or first.outline.model != "function-on-function" or first.columns["p0"] == 0
        ):
            raise ValueError(f"{where} needs a first scenario that is function-on-function, with p0 > 0.")
        figures.append(FigureSpec(kind, name, methods, item.get("metrics", [])))
    return figures
