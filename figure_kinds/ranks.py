"""Every method against every scenario: a panel for each metric, and in each cell a mean and its rank."""

# | metrics: f1, r2_test

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fasten.bench import Metric, Results
from fasten.bench.report.caveats import data_notes
from fasten.bench.report.display import in_a_sentence, number
from fasten.bench.report.estimates import ROUNDING
from fasten.bench.report.goals import MARK, breaches
from fasten.bench.report.pairing import paired, recorded_time_note
from fasten.plot_style import page
from fasten.runtime.escape import for_plot


def rank_table(
    runs: pd.DataFrame, methods: list[str], metric: Metric, barred: Collection[tuple[str, str]] = ()
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Means and ranks, with a row for each scenario and a column for each method, and each row's data sets.

    Methods that know the truth get no rank, and neither does a (scenario, method) that is `barred`. Means that read
    the same share the better one. A metric whose goal is ranked on another metric gives no ranks.
    """
    groups = paired(runs, methods, metric.name, metric.worst).groupby("scenario")
    means = groups.mean().reindex(runs["scenario"].unique())
    informed = set(runs.loc[runs["knows_truth"], "method"])
    gives_ranks = metric.is_directed or metric.ranked_on == metric.name
    ranked = [method for method in methods if method not in informed and gives_ranks]
    losses = _as_text(means, metric).where(means.notna()).astype(float).map(metric.loss, na_action="ignore")
    for cell in barred:
        losses.loc[cell] = np.nan
    places = losses[ranked].rank(axis=1, method="min").reindex(columns=methods)
    return means, places, groups.size().reindex(means.index, fill_value=0)


def _breaking(results: Results, metric: Metric) -> set[tuple[str, str]]:
    """Each (scenario, method) that breaks the metric's goal, or a goal that is ranked on it."""
    goals = [metric] if metric.has_goal else results.goals_ranked_on(metric)
    parts = {name: results.within([name]) for name in results.scenarios} if goals else {}
    return {(name, method) for name, part in parts.items() for goal in goals for method in breaches(part, goal)}


def _as_text(means: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """With enough digits for a tenth of each row's range."""
    finite = means.where(np.isfinite(means))
    ranges = finite.max(axis=1) - finite.min(axis=1)
    steps = ranges.where(ranges > ROUNDING * finite.abs().max(axis=1)) / 10
    return means.apply(lambda row: row.map(lambda value: number(value, metric, steps[row.name])), axis=1)


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    runs = results.runs
    figure = page(0.2 + len(metrics) * (0.9 + 0.135 * runs["scenario"].nunique()))
    figure.set_figwidth(max(figure.get_figwidth(), 2.6 + 0.5 * len(methods)))
    for ax, metric in zip(figure.subplots(len(metrics), squeeze=False)[:, 0], metrics, strict=True):
        _panel(ax, results, methods, metric)
    goals = [f"{in_a_sentence(one.title)} {one.what_is_good}" for one in results.with_partners(metrics) if one.has_goal]
    notes = [f"{MARK}: it breaks a goal there ({', '.join(goals)})." if goals else "", *data_notes(results)]
    notes.append(recorded_time_note(runs))
    return figure, (
        "Each cell has a mean and, in parentheses, its rank in that row; darker is better, and means that read the "
        "same share a rank. In brackets: the data sets that the row's methods share. Methods that know the truth "
        "are not ranked. A dot: the method did not run there. A dash: the metric is undefined. A cross: some of "
        f"its fits failed. {' '.join(filter(None, notes))}"
    )


def _panel(ax: Axes, results: Results, methods: list[str], metric: Metric) -> None:
    runs = results.runs
    breaking = _breaking(results, metric)
    means, places, counts = rank_table(runs, methods, metric, () if metric.has_goal else breaking)
    texts = _as_text(means, metric)
    outcomes = runs["status"].mask(runs["failure_of"] == "design", "unavailable")
    statuses = outcomes.groupby([runs["scenario"], runs["method"]]).agg(set)
    for y, scenario in enumerate(means.index):
        for x, method in enumerate(methods):
            mean, place = means.loc[scenario, method], places.loc[scenario, method]
            seen = statuses.get((scenario, method), {"unavailable"})
            depth = 0.0 if np.isnan(place) else 0.85 * 0.6 ** (place - 1)
            colour = colormaps["Blues"](depth) if pd.notna(place) else "#f2f2f2" if pd.notna(mean) else "white"
            ax.add_patch(Rectangle((x, y), 1, 1, facecolor=colour, edgecolor="white", linewidth=0.6))
            text = texts.loc[scenario, method] + ("" if np.isnan(place) else f" ({place:.0f})")
            text += MARK * ((scenario, method) in breaking)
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
