"""Numbers and the summary as people read them."""

import io
import math

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fasten.bench.model.metrics import Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import Estimate
from fasten.runtime.escape import for_terminal

MOST_DIGITS = 9
MOST_NAMES = 6
CELL_NOTE = (
    "Mean (Monte Carlo standard error) [data sets]. Within a scenario, each metric is averaged over the data sets "
    "that the methods share. A dash: the metric is undefined there, or the method has no result."
)


def number(value: float, metric: Metric | None = None, resolution: float = math.nan) -> str:
    """About three digits, or down to the first digit of `resolution`. Never a zero for what is not.

    A count has no trailing zeros.
    """
    if pd.isna(value):
        return "–"
    size = abs(float(value))
    if not size or math.isinf(size):
        return f"{value:g}".replace("inf", "Inf") if size else "0"
    wanted = min(_order(size) - _order(resolution) + 1, MOST_DIGITS) if 0 < resolution < math.inf else 0
    if size >= 1e7 or size < 0.01:
        return f"{value:.{max(wanted, 2)}g}"
    is_count = metric is not None and metric.count
    usual = (size < 100) + (size < 1) + (size < 10 and not is_count)
    text = f"{value:.{max(usual, wanted - _order(size) - 1)}f}"
    return text.rstrip("0").rstrip(".") if is_count and "." in text else text


def _order(size: float) -> int:
    return math.floor(math.log10(size))


def with_error(estimate: Estimate, metric: Metric) -> str:
    """Such as "0.304 (0.012)"."""
    mean = number(estimate.mean, metric, estimate.se)
    return mean if pd.isna(estimate.se) else f"{mean} ({number(estimate.se, metric)})"


def in_a_sentence(title: str) -> str:
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some_of(names: list[str]) -> str:
    """The first few. Semicolons part them, since the name of a scenario has commas."""
    more = [f"and {len(names) - MOST_NAMES} more"] if len(names) > MOST_NAMES else []
    return "; ".join(names[:MOST_NAMES] + more)


def terminal_table(headings: list[list[str]], rows: list[list[str]], numbers_from: int | None = None) -> str:
    """Plain text, as wide as it needs to be. Each heading is given as its lines."""
    table = Table(box=None, pad_edge=False)
    for index, lines in enumerate(headings):
        is_number = numbers_from is not None and index >= numbers_from
        table.add_column(Text("\n".join(map(for_terminal, lines))), justify="right" if is_number else "left")
    for row in rows:
        # As `Text`, so that rich sees no markup in a label. It would drop a space at the end, which aligns numbers.
        table.add_row(*(Text(for_terminal(cell).replace(" ", "\N{NO-BREAK SPACE}")) for cell in row))
    page = io.StringIO()
    Console(file=page, width=10_000, color_system=None, force_jupyter=False).print(table)
    return "".join(line.rstrip() + "\n" for line in page.getvalue().replace("\N{NO-BREAK SPACE}", " ").splitlines())


def display_table(results: Comparison, summary: pd.DataFrame, shared: bool = True) -> pd.DataFrame:
    """Text cells as `CELL_NOTE` describes them. If not `shared`, each method has all its own data sets."""
    order = {scenario: index for index, scenario in enumerate(results.scenarios)}
    summary = summary.sort_values("scenario", key=lambda column: column.map(order), kind="stable")
    table = {
        "Scenario": summary["scenario"].map(results.scenario_names),
        "Method": summary["method"].map(results.method_names),
        "Fits": summary["n_ok"].astype(str) + "/" + summary["n_requested"].astype(str),
    }
    coverage = [
        results.metrics[name] for name in ("coverage_coef", "coverage_pred") if results.runs[name].notna().any()
    ]
    for metric in dict.fromkeys(results.shown() + coverage):
        prefix = f"{metric.name}_paired" if shared else metric.name
        cells = zip(*(summary[f"{prefix}_{part}"] for part in ("mean", "se", "n")), strict=True)
        heading = f"{metric.title} ({metric.name})" if metric.title in table else metric.title
        table[heading] = [f"{with_error(Estimate(mean, se), metric)} [{n}]" if n else "–" for mean, se, n in cells]
    return pd.DataFrame(table)
