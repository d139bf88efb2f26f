"""The LaTeX tables: comparison.tex for a paper's page, and summary.tex with everything."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import jinja2
import pandas as pd
from markupsafe import Markup

from fasten.bench.model.metrics import Metric
from fasten.bench.model.names import slug
from fasten.bench.report.caveats import caveats
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.findings import TIES, cell_text, goal_notes, sharing_notes
from fasten.bench.report.labels import key_label
from fasten.bench.report.ranking import MetricSummary, comparable_methods, summarise_metric
from fasten.runtime.escape import for_latex

T = TypeVar("T")
# What fits a page of the article class in \small type, under a caption.
PAGE_LINES = 36
PAGE_METHODS = 6
SUMMARY_METRICS = 3
ALL = "All scenarios"
# Braces and percent signs belong to TeX, so the templates have <<values>>, and statements on lines that start with %%.
# Every value is escaped on its way in.
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    variable_start_string="<<",
    variable_end_string=">>",
    block_start_string="<%",
    block_end_string="%>",
    comment_start_string="<#",
    comment_end_string="#>",
    line_statement_prefix="%%",
    keep_trailing_newline=True,
    finalize=lambda value: value if isinstance(value, Markup) else for_latex(value),
)


@dataclass(frozen=True)
class Line:
    """A line of comparison.tex: one metric on a group of scenarios, with a cell for each method."""

    metric: Metric
    name: str
    cells: dict[str, str]
    leaders: list[str]
    n_data_sets: int


def comparison_latex(results: Comparison) -> str:
    """A table for each kind of model. The first has the study's name as its label, and the others their kind too."""
    label, kinds = slug(results.manifest.name), results.by_model
    tables = [
        _comparison(
            own, f"{label}-{model}" if index else label, f"{model.capitalize()}." if model and len(kinds) > 1 else ""
        )
        for index, (model, own) in enumerate(kinds.items())
    ]
    return "".join(tables) or "% No method has results on these metrics.\n"


def _comparison(results: Comparison, label: str, opening: str) -> str:
    """A block for each metric, a column for each method. What is too much for one page goes on in further tables."""
    analysis = results.manifest.analysis
    wanted = [method for method in analysis.table_methods or results.methods if method in results.methods]
    methods, left_out = comparable_methods(results, wanted)
    if analysis.table_methods:  # Those that were asked for stay, whatever that leaves to compare.
        methods = [method for method in wanted if method in results.finished]
        left_out = {method: 0 for method in wanted if method not in methods}
    metrics = results.with_partners(results.shown(analysis.table_metrics))
    groups = {name: results.within(own) for name, own in _row_groups(results, len(metrics)).items()}
    summaries = [
        {name: summarise_metric(own, metric, methods) for name, own in groups.items()} for metric in metrics if methods
    ]
    blocks = [lines for own in summaries if (lines := _lines(own, methods, len(results.scenarios)))]
    if not blocks:
        return ""

    shown = [one for own in summaries for one in own.values() if one.means]
    errors = ", with Monte Carlo standard errors in parentheses," if any(one.has_errors for one in shown) else ""
    notes = [opening, f"Means{errors} over the N data sets that the methods share."]
    notes += [*sharing_notes(results, [own[ALL] for own in summaries]), f"Bold marks {TIES}."]
    notes += goal_notes(results, shown)
    notes += ["Methods that know the truth do not compete."] if results.oracles & set(methods) else []
    notes += [
        f"{results.titles[method]} has {'too few' if count else 'no'} results here."
        for method, count in left_out.items()
    ]
    notes += caveats(results, methods, list(dict.fromkeys(one.metric for one in shown)))
    return TEMPLATES.get_template("comparison.tex").render(
        tables=list(itertools.product(_pieces(methods, PAGE_METHODS), _pages(blocks, len(groups) > 1))),
        caption=" ".join(filter(None, notes)),
        label=Markup(label),  # A key, not text.
        headings={method: _heading(results, method) for method in methods},
        has_blocks=len(groups) > 1,
    )


def summary_latex(table: pd.DataFrame, note: str) -> str:
    """A `longtable` for every few metrics of a `display_table`, with a block for each scenario. `note` goes below."""
    scenarios = {name: rows.to_dict("records") for name, rows in table.groupby("Scenario", sort=False)}
    parts = _pieces(list(table.columns[3:]), SUMMARY_METRICS)
    return TEMPLATES.get_template("summary.tex").render(parts=parts, scenarios=scenarios, note=note)


def _row_groups(results: Comparison, n_metrics: int) -> dict[str, list[str]]:
    """The scenarios of each row of a block."""
    keys = results.manifest.analysis.table_by
    if keys is None:
        keys = ["scenario"] if n_metrics * (len(results.scenarios) + 2) <= PAGE_LINES else []
    groups = defaultdict(list)
    for name, note in results.scenarios.items() if keys else ():
        own = "" if "scenario" in keys else key_label({key: note.keys[key] for key in keys if key in note.keys})
        groups[own or (note.design if "scenario" not in keys else "") or results.scenario_names[name]].append(name)
    return (dict(groups) if len(groups) > 1 else {}) | {ALL: list(results.scenarios)}


def _lines(summaries: dict[str, MetricSummary], methods: list[str], n_scenarios: int) -> list[Line]:
    lines = []
    for name, found in summaries.items():
        cells = {method: _with_minus(cell_text(found, method)) for method in methods}
        is_partial = name == ALL and found.basis.n_scenarios < n_scenarios
        lines.append(
            Line(found.metric, "Shared scenarios" if is_partial else name, cells, found.leaders, found.basis.n)
        )
    return [line for line in lines if line.n_data_sets]


def _pages(blocks: list[list[Line]], with_headings: bool) -> list[list[Line]]:
    """A block is only split if it is too long for a page of its own."""
    pages: list[list[Line]] = []
    room = 0
    for block in (piece for whole in blocks for piece in _pieces(whole, PAGE_LINES - 1)):
        if len(block) + with_headings > room:
            pages.append([])
            room = PAGE_LINES
        pages[-1] += block
        room -= len(block) + with_headings
    return pages


def _with_minus(text: str) -> str:
    return "−" + text[1:] if text.startswith("-") else text


def _heading(results: Comparison, method: str) -> list[str]:
    """Its lines. Each part in parentheses starts one."""
    text = results.titles[method].replace("(", "\n(") + results.marks[method].replace(" (", "\n(")
    return [line.strip() for line in text.splitlines() if line]


def _pieces(items: Sequence[T], most: int) -> list[list[T]]:
    """As few as can be, of nearly equal size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [list(items[start : start + size]) for start in range(0, len(items), size)]
