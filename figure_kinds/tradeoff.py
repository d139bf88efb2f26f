"""Error against time: each method's means over the scenarios. The entries of a sweep are joined."""

# | metrics: mse_pred

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fasten.bench import Metric, Results
from fasten.bench.report.pairing import shared_scenarios
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import goal_lines, missing_fits


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    shown = marks.finished(results, methods)
    figure, axes = marks.panels(len(metrics), 3, 2.6)
    for ax, metric in zip(axes, metrics, strict=True):
        values = shared_scenarios(results.paired(metric.name, shown))
        seconds = results.values("cpu_seconds").reindex(values.index)  # Of the very same fits.
        points = []
        for method in values.columns[values.notna().any()]:
            x, y = (results.overall(table[method]).replicated for table in (seconds, values))
            # A logarithmic axis has no room for an interval that reaches zero.
            below = min(x.half_width, 0.9 * x.mean)
            ax.errorbar(x.mean, y.mean, y.half_width, [[below], [x.half_width]], **marks.look_of(results, method))
            points.append((results.methods[method].family, x.mean, y.mean))
        for _, family in pd.DataFrame(points, columns=["family", "x", "y"]).groupby("family"):
            ax.plot(family["x"], family["y"], color="#999999", linewidth=0.6, zorder=0)
        marks.draw_goal(ax, metric, "y")
        if points:
            ax.set_xscale("log")
            decades = ax.dataLim.x1 > 30 * ax.dataLim.x0
            ax.xaxis.set_major_locator(LogLocator(subs=(1,) if decades else (1, 2, 5)))
            marks.plain_ticks(ax.xaxis)
        ax.set(xlabel="CPU seconds", ylabel=for_plot(metric.title))
        ax.set_title(f"{len(values)} data sets", loc="right", **marks.COUNT_STYLE)
        ax.grid(color="#eeeeee", linewidth=0.5)
    marks.method_legend(figure, results, shown)
    return figure, (
        "Means over the data sets that the methods share, with 95% intervals if there are replicates. "
        f"{goal_lines(metrics)}{missing_fits(results, methods, metrics)}"
    )
