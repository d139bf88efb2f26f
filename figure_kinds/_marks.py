"""Marks, axes and legends that several kinds share."""

import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fasten.bench import Metric, Results
from fasten.plot_style import MARKERS, colour, page
from fasten.runtime.escape import for_plot

MOST_COLUMNS = 5
COUNT_STYLE: dict[str, Any] = {"fontsize": 5.5, "color": "#555555"}


def look(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 3, "linestyle": "none"}


def look_of(results: Results, method: str) -> dict[str, Any]:
    """The same in all of a study's figures."""
    return look(list(results.methods).index(method))


def finished(results: Results, methods: list[str]) -> list[str]:
    return [method for method in methods if method in results.finished]


def title(metric: Metric, panels: int) -> str:
    return for_plot(textwrap.fill(metric.title, max(100 // panels, 10), break_long_words=False))


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """`count` axes in rows of at most `columns`, each row of that `height`."""
    n_rows = math.ceil(count / columns)
    figure = page(0.4 + height * n_rows)
    return figure, [figure.add_subplot(n_rows, math.ceil(count / n_rows), index + 1) for index in range(count)]


def side_by_side(count: int, height: float) -> tuple[Figure, list[Axes], int]:
    """`count` axes that share their rows' labels, in as many lines as they need. Also how many stand in a line."""
    n_lines = math.ceil(count / MOST_COLUMNS)
    figure, n_columns = page(0.5 + n_lines * (height - 0.5)), math.ceil(count / n_lines)
    axes = list(figure.subplots(n_lines, n_columns, sharey=True, squeeze=False).ravel())
    for ax in axes[count:]:
        ax.remove()
    return figure, axes[:count], n_columns


def label_rows(ax: Axes, labels: list[str], shaded: bool = False) -> None:
    """Rows from the top down, with a grid along them."""
    ax.set_yticks(range(len(labels)), [for_plot(label) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="#dddddd", linewidth=0.5)
    for row in range(0, len(labels), 2) if shaded else ():
        ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0, linewidth=0)


def scale_x(ax: Axes, metric: Metric) -> None:
    """Times and counts that span orders of magnitude get a logarithmic axis. A goal gets its line."""
    draw_goal(ax, metric, "x")
    low, high = ax.dataLim.intervalx
    if metric.cost and 0 < 10 * low < high:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(numticks=5))
    elif metric.count and high > 12:
        ax.set_xscale("symlog", linthresh=1, linscale=0.6)
        ax.set_xlim(-0.2, None)
    elif metric.count and high <= 0:
        ax.set(xlim=(-0.1, 1), xticks=[0, 1])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    plain_ticks(ax.xaxis)


def draw_goal(ax: Axes, metric: Metric, axis: str) -> None:
    """A line at the metric's target or bound, if it has one. `axis` is the one that shows the metric."""
    if metric.goal is not None:
        ax.update_datalim([(metric.goal, metric.goal)], updatex=axis == "x", updatey=axis == "y")
        (ax.axvline if axis == "x" else ax.axhline)(metric.goal, color="#b2182b", linewidth=0.7, zorder=1)


def plain_ticks(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend(figure: Figure, looks: dict[str, dict[str, Any]]) -> None:
    handles, labels = [Line2D([], [], **one) for one in looks.values()], [for_plot(label) for label in looks]
    columns = max(min(len(labels), 130 // (8 + max(map(len, labels)))), 1)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1)


def method_legend(figure: Figure, results: Results, methods: list[str]) -> None:
    legend(figure, {results.method_names[method]: look_of(results, method) for method in methods})
