"""The summary as people read it: in the report, and as LaTeX."""

from collections.abc import Iterable

import pandas as pd

from fasten.io.escape import for_latex
from workflow.reporting.runs import METRICS, PAPER_METRICS, method_labels, scenario_labels


def number(value: float) -> str:
    """About three digits, without an exponent."""
    if pd.isna(value):
        return "–"
    size = abs(value)
    return f"{value:.{0 if size >= 100 or not size else 1 if size >= 10 else 2 if size >= 1 else 3}f}"


def shown_metrics(runs: pd.DataFrame) -> list[str]:
    """The paper's five. Real data have no truth, so there the held-out metrics take the empty places."""
    with_truth = (runs["regime"] != "").any()
    return PAPER_METRICS if with_truth else ["n_selected", "r2_test", "mse_pred", "cpu_seconds"]


def display_table(runs: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Text cells of the form "mean (standard error)"."""
    order = {scenario: index for index, scenario in enumerate(runs["scenario"].unique())}
    summary = summary.sort_values("scenario", key=lambda column: column.map(order), kind="stable")
    table = {
        "Scenario": summary["scenario"].map(scenario_labels(runs)),
        "Method": summary["method"].map(method_labels(runs)),
        "Fits": summary["n_ok"].astype(str) + "/" + summary["n_requested"].astype(str),
    }
    for metric in shown_metrics(runs) + [m for m in ("coverage_coef", "coverage_pred") if runs[m].notna().any()]:
        pairs = zip(summary[f"{metric}_mean"], summary[f"{metric}_se"], strict=True)
        table[METRICS[metric]] = [number(mean) + ("" if pd.isna(se) else f" ({number(se)})") for mean, se in pairs]
    return pd.DataFrame(table)


def as_latex(table: pd.DataFrame) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(for_latex(cell).replace("–", "--") for cell in cells) + r" \\"

    return "\n".join(
        [
            r"% Mean (standard error). Needs \usepackage{booktabs,longtable}.",
            r"\begin{longtable}{ll" + "r" * (table.shape[1] - 2) + "}",
            r"\toprule",
            line(table.columns),
            r"\midrule\endhead",
            *map(line, table.itertuples(index=False)),
            r"\bottomrule",
            "\\end{longtable}\n",
        ]
    )
