"""The spread over replicates: a row for each scenario, as in the paper's appendix."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from fasten.bench import Metric, Results
from fasten.plot_style import page
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import goal_lines, missing_fits


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    shown, scenarios = marks.finished(results, methods), results.scenario_names
    figure = page(0.6 + 1.3 * len(scenarios))
    axes = figure.subplots(len(scenarios), len(metrics), squeeze=False)
    for column, metric in enumerate(metrics):
        values = results.paired(metric.name, shown)
        axes[0, column].set_title(marks.title(metric, len(metrics)))
        for ax, (scenario, label) in zip(axes[:, column], scenarios.items(), strict=True):
            own = values[values.index.get_level_values("scenario") == scenario]
            for x, method in enumerate(shown):
                points, look = own[method][np.isfinite(own[method])], marks.look_of(results, method)
                ax.boxplot(points, positions=[x], widths=0.6, showfliers=False, medianprops={"color": look["color"]})
                ax.plot(x + np.linspace(-0.15, 0.15, len(points)), points, alpha=0.7, **look)
            marks.draw_goal(ax, metric, "y")
            ax.set_xticks([])
            ax.set_xlabel(f"[{len(own)}]", **marks.COUNT_STYLE)
            if own.empty:
                ax.set_yticks([])
                ax.text(0.5, 0.5, "no shared\ndata set", ha="center", va="center", transform=ax.transAxes)
            if metric.count and own.max().max() <= 3:
                ax.set_yticks(range(4))
            if metric.name == "cpu_seconds" and own.max().max() > 20 * own.min().min():
                ax.set_yscale("log")
            if column == 0:
                ax.set_ylabel(for_plot(textwrap.fill(label, 20)), fontweight="bold")
    marks.method_legend(figure, results, shown)
    return figure, (
        "A point for each data set that the methods share; their number is in brackets. "
        f"{goal_lines(metrics)}{missing_fits(results, methods, metrics)}"
    )
