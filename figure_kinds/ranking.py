"""Each metric's mean over all scenarios, best method first if the metric says which is."""

from matplotlib.figure import Figure

from fasten.bench import Metric, Results
from fasten.bench.report.display import number
from fasten.bench.report.pairing import shared_scenarios
from fasten.io.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import missing_fits


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    shown = marks.finished(results, methods)
    figure, axes = marks.panels(len(metrics), 2, 0.5 + 0.17 * len(shown))
    for ax, metric in zip(axes, metrics, strict=True):
        values = shared_scenarios(results.paired(metric.name, shown))
        means = {method: results.overall(values[method]).replicated for method in shown}
        by_mean = (
            values.groupby("scenario").mean().mean().sort_values(ascending=metric.better != "higher", kind="stable")
        )
        order = list(by_mean.index) if metric.better else shown
        for y, method in enumerate(order):
            ax.errorbar(means[method].mean, y, xerr=means[method].se, **marks.look_of(results, method))
            ax.text(
                1.02,
                y,
                number(means[method].mean, metric, means[method].se),
                transform=ax.get_yaxis_transform(),
                va="center",
            )
        marks.label_rows(ax, [results.method_names[method] for method in order])
        marks.scale_x(ax, metric)
        ax.set_title(f"{for_plot(metric.title)} ({len(values)} data sets)", loc="left")
    return figure, (
        "Means over the scenarios that the methods share, ± 1 standard error if there are replicates. "
        f"{missing_fits(results, methods, metrics)}"
    )
