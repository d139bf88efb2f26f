"""Figures for any number of methods. Each uses only the data sets that all of its methods finished."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fasten.bench.model.metrics import Metric
from fasten.bench.report.display import number
from fasten.bench.report.figures.captions import add_caption, missing_fits
from fasten.bench.report.labels import method_labels, scenario_labels
from fasten.bench.report.pairing import finished_methods, overall, paired
from fasten.io.escape import for_plot
from fasten.plot_style import MARKERS, colour, page

COUNT_STYLE: dict[str, Any] = {"fontsize": 5.5, "color": "#555555"}


def ranking(runs: pd.DataFrame, methods: list[str], metrics: list[Metric]) -> Figure:
    """Each metric's mean over all scenarios, best method first if the metric says which is."""
    shown, labels = finished_methods(runs, methods), method_labels(runs)
    figure = page(0.5 + (len(metrics) + 1) // 2 * (0.5 + 0.17 * len(shown)))
    axes = figure.subplots((len(metrics) + 1) // 2, 2, squeeze=False).ravel()
    for ax, metric in zip(axes, metrics, strict=False):
        means, errors, count = overall(paired(runs, shown, metric.name))
        order = means.sort_values(ascending=metric.better != "higher", kind="stable").index if metric.better else shown
        for y, method in enumerate(order):
            ax.errorbar(means[method], y, xerr=errors[method], **_look(methods.index(method)))
            ax.text(1.02, y, number(means[method]), transform=ax.get_yaxis_transform(), va="center")
        _rows(ax, [labels[method] for method in order], metric)
        ax.set_title(f"{for_plot(metric.title)} ({count} data sets)", loc="left")
    for ax in axes[len(metrics) :]:
        ax.set_axis_off()
    add_caption(
        figure,
        f"Means over the scenarios that the methods share, ± 1 standard error if there are replicates. "
        f"{missing_fits(runs, methods, metrics)}",
    )
    return figure


def by_scenario(runs: pd.DataFrame, methods: list[str], metrics: list[Metric]) -> Figure:
    """Each method's mean in each scenario."""
    shown, scenarios = finished_methods(runs, methods), scenario_labels(runs)
    figure = page(1.3 + len(scenarios) * (0.16 + 0.05 * len(shown)))
    axes = figure.subplots(1, len(metrics), sharey=True)
    for ax, metric in zip(axes, metrics, strict=True):
        groups = paired(runs, shown, metric.name).groupby("scenario")
        means, errors = (table.reindex(list(scenarios)) for table in (groups.mean(), groups.sem()))
        for index, method in enumerate(shown):
            y = np.arange(len(scenarios)) + 0.8 * ((index + 0.5) / len(shown) - 0.5)
            ax.errorbar(means[method], y, xerr=errors[method], **_look(methods.index(method)))
        for row, count in enumerate(groups.size().reindex(list(scenarios), fill_value=0)):
            ax.text(1.02, row, f"[{count}]", transform=ax.get_yaxis_transform(), va="center", **COUNT_STYLE)
        for row in range(0, len(scenarios), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0, linewidth=0)
        _rows(ax, [textwrap.fill(label, 30) for label in scenarios.values()], metric)
        ax.set_title(_title(metric, len(metrics)))
    _legend(figure, runs, methods, shown)
    add_caption(
        figure,
        f"Means ± 1 standard error; in brackets, the data sets that the methods share. "
        f"{missing_fits(runs, methods, metrics)}",
    )
    return figure


def boxplots(runs: pd.DataFrame, methods: list[str], metrics: list[Metric]) -> Figure:
    """The spread over replicates: a row for each scenario, as in the paper's appendix."""
    shown, scenarios = finished_methods(runs, methods), scenario_labels(runs)
    figure = page(0.9 + 1.3 * len(scenarios))
    axes = figure.subplots(len(scenarios), len(metrics), squeeze=False)
    for column, metric in enumerate(metrics):
        values = paired(runs, shown, metric.name)
        axes[0, column].set_title(_title(metric, len(metrics)))
        for ax, (scenario, label) in zip(axes[:, column], scenarios.items(), strict=True):
            own = values[values.index.get_level_values("scenario") == scenario]
            for x, method in enumerate(shown):
                points, look = own[method].dropna(), _look(methods.index(method))
                ax.boxplot(points, positions=[x], widths=0.6, showfliers=False, medianprops={"color": look["color"]})
                ax.plot(x + np.linspace(-0.15, 0.15, len(points)), points, alpha=0.7, **look)
            ax.set_xticks([])
            ax.set_xlabel(f"[{len(own)}]", **COUNT_STYLE)
            if own.empty:
                ax.set_yticks([])
                ax.text(0.5, 0.5, "no shared\ndata set", ha="center", va="center", transform=ax.transAxes)
            if metric.count and own.max().max() <= 3:
                ax.set_yticks(range(4))
            if metric.name == "cpu_seconds" and own.max().max() > 20 * own.min().min():
                ax.set_yscale("log")
            if column == 0:
                ax.set_ylabel(for_plot(textwrap.fill(label, 20)), fontweight="bold")
    _legend(figure, runs, methods, shown)
    add_caption(
        figure,
        f"A point for each data set that the methods share; their number is in brackets. "
        f"{missing_fits(runs, methods, metrics)}",
    )
    return figure


def timing(runs: pd.DataFrame, methods: list[str], metrics: list[Metric]) -> Figure:
    """CPU time against p, with a line for each p0."""
    shown, sizes = finished_methods(runs, methods), runs.groupby("scenario")[["p", "p0"]].first().dropna()
    figure = page(2.9)
    for ax, method in zip(figure.subplots(1, len(shown), sharey=True, squeeze=False)[0], shown, strict=True):
        seconds = paired(runs, shown, "cpu_seconds")[method].dropna().rename("seconds")
        done = seconds.reset_index().join(sizes, on="scenario")
        for index, (p0, rows) in enumerate(done.groupby("p0")):
            times = rows.groupby("p")["seconds"]
            counts = ", ".join(map(str, times.size() if times.size().nunique() > 1 else times.size()[:1]))
            look = _look(index) | {"linestyle": "--"}
            ax.errorbar(times.mean().index, times.mean(), yerr=times.std(), label=f"p₀ = {p0:g} [{counts}]", **look)
        ax.set(
            title=for_plot(method_labels(runs)[method]),
            xlabel="Features, p",
            xticks=sorted(done["p"].dropna().unique()),
        )
        ax.legend()
    figure.axes[0].set(ylabel="CPU seconds", ylim=(0, None))
    add_caption(
        figure, f"Mean ± 1 sd of the whole fit, from raw curves; data sets in brackets. {missing_fits(runs, methods)}"
    )
    return figure


def _title(metric: Metric, panels: int) -> str:
    return for_plot(textwrap.fill(metric.title, max(100 // panels, 10), break_long_words=False))


def _look(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 3, "linestyle": "none"}


def _rows(ax: Axes, labels: list[str], metric: Metric) -> None:
    ax.set_yticks(range(len(labels)), [for_plot(label) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="#dddddd", linewidth=0.5)
    low, high = ax.dataLim.intervalx
    if metric.name == "cpu_seconds" and 0 < 10 * low < high:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(numticks=5))
    elif metric.count and high > 12:
        ax.set_xscale("symlog", linthresh=1, linscale=0.6)
        ax.set_xlim(-0.2, None)
    elif metric.count and high <= 0:
        ax.set(xlim=(-0.1, 1), xticks=[0, 1])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, runs: pd.DataFrame, methods: list[str], shown: list[str]) -> None:
    handles = [Line2D([], [], **_look(methods.index(method))) for method in shown]
    labels = [for_plot(method_labels(runs)[method]) for method in shown]
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(shown), 6), columnspacing=1)
