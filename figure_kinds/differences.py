"""Paired differences from a reference method with 95% intervals, over all scenarios and in each."""

# | needs: two methods

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fasten.bench import Metric, Results
from fasten.bench.report.tables import overall_name
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import missing_fits, nothing_to_draw


def draw(results: Results, methods: list[str], metrics: list[Metric], reference: str = "") -> tuple[Figure, str]:
    shown = marks.finished(results, methods)
    reference = reference or (results.reference if results.reference in shown else shown[0])
    if reference not in shown or len(shown) < 2:
        return nothing_to_draw(results, methods, f"it needs results of {reference} and of another method.")
    others = [method for method in shown if method != reference]
    rows = {overall_name(results.scenarios): "All scenarios"} if len(results.scenarios) > 1 else {}
    rows |= results.scenario_names
    contrasts = results.contrasts_from(reference)

    figure, axes, n_columns = marks.side_by_side(len(metrics), 1.1 + len(rows) * (0.14 + 0.06 * len(others)))
    for ax, metric in zip(axes, metrics, strict=True):
        of_metric = contrasts[contrasts["metric"] == metric.name]
        ax.axvline(0, color="black", linewidth=0.6)
        for index, method in enumerate(others):
            own = of_metric[of_metric["method"] == method].set_index("scenario").reindex(list(rows))
            y, look = np.arange(len(rows)) + 0.8 * ((index + 0.5) / len(others) - 0.5), marks.look_of(results, method)
            ax.hlines(y, own["lower"].astype(float), own["upper"].astype(float), color=look["color"])
            clear = own["clear"].eq(True).to_numpy()
            ax.plot(own["difference"][clear], y[clear], **look)
            ax.plot(own["difference"][~clear], y[~clear], markerfacecolor="white", markeredgewidth=0.7, **look)
        ax.xaxis.set_major_locator(MaxNLocator(3))
        marks.plain_ticks(ax.xaxis)
        marks.label_rows(ax, [textwrap.fill(label, 30) for label in rows.values()], shaded=True)
        ax.set_title(marks.title(metric, n_columns))
        ax.set_xlabel({"lower": "← better", "higher": "better →", "": ""}[metric.better], **marks.COUNT_STYLE)
    marks.method_legend(figure, results, others)
    figure.supxlabel(for_plot(f"Difference from {results.method_names[reference]}"), fontsize=7.5)
    return figure, (
        f"Each method less {results.titles[reference]}, on the data sets that the two share, with 95% t intervals. "
        "A filled mark is beyond Monte Carlo error; a mark without a line has one data set, or no spread. "
        f"{missing_fits(results, methods, metrics)}"
    )
