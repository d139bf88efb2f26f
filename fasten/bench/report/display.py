"""Numbers and the summary as people read them."""

import pandas as pd

from fasten.bench.model.metrics import METRICS, Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import Estimate

CELL_NOTE = (
    "Mean (Monte Carlo standard error) [data sets]. Within a scenario, each metric is averaged over the data sets "
    "that the methods share."
)


def number(value: float, metric: Metric | None = None) -> str:
    """About three digits, and never a zero for what is not. A count has no trailing zeros."""
    if pd.isna(value):
        return "–"
    size = abs(value)
    if not size:
        return "0"
    if size >= 1e7 or size < 0.01:
        return f"{value:.2g}"
    if metric and metric.count:
        return f"{value:.0f}" if size >= 100 else f"{round(value, 1 if size >= 1 else 2):g}"
    return f"{value:.{0 if size >= 100 else 1 if size >= 10 else 2 if size >= 1 else 3}f}"


def with_error(estimate: Estimate, metric: Metric) -> str:
    """Such as "0.304 (0.012)"."""
    mean = number(estimate.mean, metric)
    return mean if pd.isna(estimate.se) else f"{mean} ({number(estimate.se, metric)})"


def in_a_sentence(title: str) -> str:
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def display_table(results: Comparison, summary: pd.DataFrame, shared: bool = True) -> pd.DataFrame:
    """Text cells as `CELL_NOTE` describes them. If not `shared`, each method has all its own data sets."""
    order = {scenario: index for index, scenario in enumerate(results.scenarios)}
    summary = summary.sort_values("scenario", key=lambda column: column.map(order), kind="stable")
    table = {
        "Scenario": summary["scenario"].map(results.scenario_names),
        "Method": summary["method"].map(results.method_names),
        "Fits": summary["n_ok"].astype(str) + "/" + summary["n_requested"].astype(str),
    }
    coverage = [METRICS[name] for name in ("coverage_coef", "coverage_pred") if results.runs[name].notna().any()]
    for metric in dict.fromkeys(results.shown() + coverage):
        prefix = f"{metric.name}_paired" if shared else metric.name
        cells = zip(*(summary[f"{prefix}_{part}"] for part in ("mean", "se", "n")), strict=True)
        heading = f"{metric.title} ({metric.name})" if metric.title in table else metric.title
        table[heading] = [f"{with_error(Estimate(mean, se), metric)} [{n}]" if n else "–" for mean, se, n in cells]
    return pd.DataFrame(table)
