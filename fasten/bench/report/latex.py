"""The LaTeX tables: comparison.tex for a paper's page, and summary.tex with everything."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

import pandas as pd

from fasten.bench.model.digest import slug
from fasten.bench.model.metrics import Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.display import with_error
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.findings import TIES, caveats, sharing_notes
from fasten.bench.report.labels import key_label
from fasten.bench.report.ranking import Standing, comparable_methods, standing
from fasten.io.escape import for_latex

T = TypeVar("T")
# What fits a page of the article class in \small type, under a caption.
PAGE_LINES = 36
PAGE_METHODS = 6
SUMMARY_METRICS = 3
ALL = "All scenarios"


def comparison_latex(results: Comparison) -> str:
    """A block for each metric, a column for each method. What is too much for one page goes on in further tables."""
    analysis = results.manifest.analysis
    wanted = [method for method in analysis.table_methods or results.methods if method in results.methods]
    methods, left_out = comparable_methods(results, wanted)
    if analysis.table_methods:  # Those that were asked for stay, whatever that leaves to compare.
        methods = [method for method in wanted if method in results.finished]
        left_out = {method: 0 for method in wanted if method not in methods}
    metrics = results.shown(analysis.table_metrics)
    groups = _row_groups(results, len(metrics))
    standings = [_standings(results, metric, methods, groups) for metric in metrics if methods]
    blocks = [rows for own in standings if (rows := _rows(own, methods, groups))]
    if not blocks:
        return "% No method has results on these metrics.\n"

    has_errors = any(one.has_errors for own in standings for one in own.values())
    errors = ", with Monte Carlo standard errors in parentheses," if has_errors else ""
    notes = [f"Means{errors} over the N data sets that the methods share."]
    notes += [*sharing_notes(results, [own[ALL] for own in standings]), f"Bold marks {TIES}."]
    notes += ["Methods that know the truth do not compete."] if results.oracles & set(methods) else []
    notes += [f"{results.titles[method]} has too few results to be shown." for method in left_out]
    caption = for_latex(" ".join(notes + caveats(results, methods, metrics)))
    tables: list[str] = []
    for columns, part in itertools.product(_pieces(methods, PAGE_METHODS), _pages(blocks, len(groups) > 1)):
        label = "tab:" + slug(results.manifest.name) + (f"-{len(tables) + 1}" if tables else "")
        tables.append(_float(results, columns, part, "Continued." if tables else caption, label, len(groups) > 1))
    return "\n".join([r"% Needs \usepackage{booktabs,graphicx}.", *tables])


Row = tuple[Metric, str, dict[str, str], int]  # Its block, its name, each method's cell, and its data sets.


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


def _standings(
    results: Comparison, metric: Metric, methods: list[str], groups: dict[str, list[str]]
) -> dict[str, Standing]:
    """One for each row of the metric's block."""
    values = results.paired(metric.name, methods)
    scenarios = values.index.get_level_values("scenario")
    return {name: standing(results, metric, values[scenarios.isin(own)]) for name, own in groups.items()}


def _rows(standings: dict[str, Standing], methods: list[str], groups: dict[str, list[str]]) -> list[Row]:
    rows = []
    for name, found in standings.items():
        metric = found.metric
        cells = {method: _cell(found.means.get(method, Estimate()), metric) for method in methods}
        cells |= {method: rf"\textbf{{{cells[method]}}}" for method in found.leaders}
        is_partial = name == ALL and found.basis.n_scenarios < len(groups[name])
        rows.append((metric, "Shared scenarios" if is_partial else name, cells, found.basis.n))
    return [row for row in rows if row[-1]]


def _pages(blocks: list[list[Row]], with_headings: bool) -> list[list[Row]]:
    """A block is only split if it is too long for a page of its own."""
    pages: list[list[Row]] = []
    room = 0
    for block in (piece for whole in blocks for piece in _pieces(whole, PAGE_LINES - 1)):
        if len(block) + with_headings > room:
            pages.append([])
            room = PAGE_LINES
        pages[-1] += block
        room -= len(block) + with_headings
    return pages


def _float(results: Comparison, methods: list[str], rows: list[Row], caption: str, label: str, blocks: bool) -> str:
    names = [
        _stacked(results.titles[method].replace("(", "\n(") + results.marks[method].replace(" (", "\n("))
        for method in methods
    ]
    lines = [r"\toprule", _line(["", *names, "$N$"])]
    previous = None
    for metric, name, cells, count in rows:
        if previous is None or (blocks and metric != previous):
            lines.append(r"\midrule")
        if blocks and metric != previous:
            lines.append(rf"\multicolumn{{{len(methods) + 2}}}{{l}}{{\emph{{{for_latex(metric.title)}}}}} \\")
        lines.append(_line([for_latex(name if blocks else metric.title), *(cells[m] for m in methods), str(count)]))
        previous = metric
    return "\n".join(
        [
            r"\begin{table}[tbp]",
            r"\centering\small",
            rf"\caption{{{caption}}}\label{{{label}}}\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            r"\begin{tabular}{l" + "r" * (len(methods) + 1) + "}",
            *lines,
            r"\bottomrule",
            r"\end{tabular}}",
            "\\end{table}\n",
        ]
    )


def summary_latex(table: pd.DataFrame, note: str) -> str:
    """A `longtable` for every few metrics of a `display_table`, with a block for each scenario. `note` goes below."""
    lines = [r"% Needs \usepackage{booktabs,longtable}.", r"{\footnotesize\setlength{\tabcolsep}{3pt}"]
    for metrics in _pieces(list(table.columns[3:]), SUMMARY_METRICS):
        headings = [rf"\parbox[b]{{0.18\linewidth}}{{\raggedleft {for_latex(name)}}}" for name in metrics]
        lines += [r"\begin{longtable}{p{0.22\linewidth}r" + "r" * len(metrics) + "}", r"\toprule"]
        lines += [_line(["Method", "Fits", *headings]), r"\midrule\endhead"]
        for scenario, rows in table.groupby("Scenario", sort=False):
            heading = rf"\raggedright\emph{{{for_latex(str(scenario))}}}"
            lines.append(rf"\addlinespace\multicolumn{{{len(metrics) + 2}}}{{p{{0.8\linewidth}}}}{{{heading}}} \\*")
            for method, *cells in rows[["Method", "Fits", *metrics]].itertuples(index=False):
                lines.append(_line([r"\raggedright " + for_latex(method), *map(for_latex, cells)]))
        lines += [r"\bottomrule", r"\end{longtable}"]
    return "\n".join([*lines, r"\noindent " + for_latex(note) + "\\par}\n"])


def _cell(estimate: Estimate, metric: Metric) -> str:
    text = with_error(estimate, metric)
    return for_latex("−" + text[1:] if text.startswith("-") else text)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _stacked(text: str) -> str:
    lines = [for_latex(line.strip()) for line in text.splitlines() if line]
    return lines[0] if len(lines) == 1 else r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _pieces(items: Sequence[T], most: int) -> list[list[T]]:
    """As few as can be, of nearly equal size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [list(items[start : start + size]) for start in range(0, len(items), size)]
