"""The summary as people read it: in the report, and as LaTeX."""

from collections.abc import Iterable

import pandas as pd

from fasten.bench.model.metrics import METRICS
from fasten.bench.report.labels import method_labels, scenario_labels
from fasten.bench.report.results import Results
from fasten.io.escape import for_latex

CELL_NOTE = (
    "Mean (Monte Carlo standard error) [data sets]. Within a scenario, each metric is averaged over the data sets "
    "that the methods share."
)


def number(value: float) -> str:
    """About three digits, without an exponent."""
    if pd.isna(value):
        return "–"
    size = abs(value)
    return f"{value:.{0 if size >= 100 or not size else 1 if size >= 10 else 2 if size >= 1 else 3}f}"


def display_table(results: Results, summary: pd.DataFrame, shared: bool = True) -> pd.DataFrame:
    """Text cells as `CELL_NOTE` describes them. If not `shared`, each method has all its own data sets."""
    runs = results.runs
    order = {scenario: index for index, scenario in enumerate(runs["scenario"].unique())}
    summary = summary.sort_values("scenario", key=lambda column: column.map(order), kind="stable")
    table = {
        "Scenario": summary["scenario"].map(scenario_labels(runs)),
        "Method": summary["method"].map(method_labels(runs)),
        "Fits": summary["n_ok"].astype(str) + "/" + summary["n_requested"].astype(str),
    }
    coverage = [METRICS[name] for name in ("coverage_coef", "coverage_pred") if runs[name].notna().any()]
    for metric in results.shown() + coverage:
        prefix = f"{metric.name}_paired" if shared else metric.name
        table[metric.title] = list(map(_cell, *(summary[f"{prefix}_{part}"] for part in ("mean", "se", "n"))))
    return pd.DataFrame(table)


def _cell(mean: float, error: float, count: int) -> str:
    if not count:
        return "–"
    return f"{number(mean)} [{count}]" if pd.isna(error) else f"{number(mean)} ({number(error)}) [{count}]"


def as_latex(table: pd.DataFrame, note: str) -> str:
    """`note` goes under the table."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(for_latex(cell).replace("–", "--") for cell in cells) + r" \\"

    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}.",
            r"\begin{longtable}{ll" + "r" * (table.shape[1] - 2) + "}",
            r"\toprule",
            line(table.columns),
            r"\midrule\endhead",
            *map(line, table.itertuples(index=False)),
            r"\bottomrule",
            r"\end{longtable}",
            r"{\footnotesize " + for_latex(note) + "\\par}\n",
        ]
    )
