"""Each method's mean in each scenario."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from fasten.bench import Metric, Results
from figure_kinds import _marks as marks
from figure_kinds._captions import goal_lines, missing_fits


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    shown, scenarios = marks.finished(results, methods), results.scenario_names
    figure, axes, n_columns = marks.side_by_side(len(metrics), 0.9 + len(scenarios) * (0.16 + 0.05 * len(shown)))
    for ax, metric in zip(axes, metrics, strict=True):
        groups = results.paired(metric.name, shown).groupby("scenario")
        means, errors = (table.reindex(list(scenarios)) for table in (groups.mean(), groups.sem()))
        for index, method in enumerate(shown):
            y = np.arange(len(scenarios)) + 0.8 * ((index + 0.5) / len(shown) - 0.5)
            ax.errorbar(means[method], y, xerr=errors[method], **marks.look_of(results, method))
        for row, count in enumerate(groups.size().reindex(list(scenarios), fill_value=0)):
            ax.text(1.02, row, f"[{count}]", transform=ax.get_yaxis_transform(), va="center", **marks.COUNT_STYLE)
        marks.scale_x(ax, metric)
        marks.label_rows(ax, [textwrap.fill(label, 30) for label in scenarios.values()], shaded=True)
        ax.set_title(marks.title(metric, n_columns))
    marks.method_legend(figure, results, shown)
    return figure, (
        "Means ± 1 standard error; in brackets, the data sets that the methods share. "
        f"{goal_lines(metrics)}{missing_fits(results, methods, metrics)}"
    )
