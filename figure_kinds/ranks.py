"""Every method against every scenario: a panel for each metric, and in each cell a mean and its rank."""

# | metrics: f1, r2_test

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fasten.bench import Metric, Results
from fasten.bench.report.display import number
from fasten.bench.report.estimates import ROUNDING
from fasten.bench.report.pairing import paired, recorded_time_note
from fasten.io.escape import for_plot
from fasten.plot_style import page


def rank_table(runs: pd.DataFrame, methods: list[str], metric: Metric) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Means and ranks, with a row for each scenario and a column for each method, and each row's data sets.

    Methods that know the truth get no rank. Means that read the same share the better one.
    """
    groups = paired(runs, methods, metric.name).groupby("scenario")
    means = groups.mean().reindex(runs["scenario"].unique())
    informed = set(runs.loc[runs["knows_truth"], "method"])
    ranked = [method for method in methods if method not in informed and metric.better]
    as_read = _as_text(means, metric)[ranked].where(means[ranked].notna()).astype(float)
    places = as_read.rank(axis=1, method="min", ascending=metric.better != "higher").reindex(columns=methods)
    return means, places, groups.size().reindex(means.index, fill_value=0)


def _as_text(means: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """With enough digits for a tenth of each row's range."""
    ranges = means.max(axis=1) - means.min(axis=1)
    steps = ranges.where(ranges > ROUNDING * means.abs().max(axis=1)) / 10
    return means.apply(lambda row: row.map(lambda value: number(value, metric, steps[row.name])), axis=1)


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    runs = results.runs
    figure = page(0.2 + len(metrics) * (0.9 + 0.135 * runs["scenario"].nunique()))
    figure.set_figwidth(max(figure.get_figwidth(), 2.6 + 0.5 * len(methods)))
    for ax, metric in zip(figure.subplots(len(metrics), squeeze=False)[:, 0], metrics, strict=True):
        _panel(ax, results, methods, metric)
    return figure, (
        "Each cell has a mean and, in parentheses, its rank in that row; darker is better, and means that read the "
        "same share a rank. In brackets: the data sets that the row's methods share. Methods that know the truth "
        "are not ranked. A dot: the method did not run there. A dash: it has no such metric there. A cross: some of "
        f"its fits failed. {recorded_time_note(runs)}"
    )


def _panel(ax: Axes, results: Results, methods: list[str], metric: Metric) -> None:
    runs = results.runs
    means, places, counts = rank_table(runs, methods, metric)
    texts = _as_text(means, metric)
    statuses = runs.groupby(["scenario", "method"])["status"].agg(set)
    for y, scenario in enumerate(means.index):
        for x, method in enumerate(methods):
            mean, place = means.loc[scenario, method], places.loc[scenario, method]
            seen = statuses.get((scenario, method), {"unavailable"})
            depth = 0.0 if np.isnan(place) else 0.85 * 0.6 ** (place - 1)
            colour = colormaps["Blues"](depth) if pd.notna(place) else "#f2f2f2" if pd.notna(mean) else "white"
            ax.add_patch(Rectangle((x, y), 1, 1, facecolor=colour, edgecolor="white", linewidth=0.6))
            text = texts.loc[scenario, method] + ("" if np.isnan(place) else f" ({place:.0f})")
            if seen == {"unavailable"}:
                text = "·"
            if seen & {"failed", "timeout"}:
                text += " ×"
            ink = "white" if depth > 0.6 else "black"
            ax.text(x + 0.5, y + 0.55, text, ha="center", va="center", fontsize=5.5, color=ink)
        ax.text(len(methods) + 0.05, y + 0.55, f"[{counts[scenario]}]", va="center", fontsize=5.5, color="#555555")
    names, labels = results.method_names, results.scenario_names
    ax.set(xlim=(0, len(methods)), ylim=(len(means), 0))
    columns = [for_plot(names[method].replace(" (", "(").replace("(", "\n(")) for method in methods]
    ax.set_xticks(np.arange(len(methods)) + 0.5, columns, rotation=35, ha="left", rotation_mode="anchor")
    ax.set_yticks(np.arange(len(means)) + 0.5, [for_plot(labels[scenario]) for scenario in means.index])
    ax.xaxis.tick_top()
    ax.tick_params(length=0, labelsize=6)
    ax.spines[:].set_visible(False)
    ax.set_title(for_plot(metric.title), loc="left", fontweight="bold")
