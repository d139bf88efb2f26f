"""Each metric's mean over all scenarios, in the order of the ranked table. Each kind of model has its own panels."""

from matplotlib.figure import Figure

from fasten.bench import Metric, Results
from fasten.bench.report.display import number
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.goals import MARK
from fasten.bench.report.ranking import summarise_metric
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import goal_lines, missing_fits


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    kinds = {model: own for model, own in results.by_model.items() if set(methods) & set(own.finished)}
    height = 0.5 + 0.15 * (len(results.by_model) > 1) + 0.17 * len(marks.finished(results, methods))
    figure, axes = marks.panels(len(kinds) * len(metrics), 2, height)
    summaries = []
    for ax, (model, metric) in zip(axes, [(model, metric) for model in kinds for metric in metrics], strict=True):
        shown = [method for method in methods if method in kinds[model].finished]
        summaries.append(found := summarise_metric(kinds[model], metric, shown))
        order = list(dict.fromkeys([*found.order, *found.barred, *shown]))
        for y, method in enumerate(order):
            mean, mark = found.means.get(method, Estimate()), MARK * (method in found.broken | found.barred)
            ax.errorbar(mean.mean, y, xerr=mean.se, **marks.look_of(results, method))
            ax.text(1.02, y, number(mean.mean, metric, mean.se) + mark, transform=ax.get_yaxis_transform(), va="center")
        marks.label_rows(ax, [results.method_names[method] for method in order])
        marks.scale_x(ax, metric)
        kind = f"{model}\n" if len(results.by_model) > 1 else ""
        ax.set_title(f"{kind}{for_plot(metric.title)} ({found.basis.n} data sets)", loc="left")
    mark = f"{MARK} marks a method that breaks a goal. " if any(one.broken or one.barred for one in summaries) else ""
    return figure, (
        "Means over the scenarios that the methods share, ± 1 standard error if there are replicates. "
        f"{mark}{goal_lines(metrics)}{missing_fits(results, methods, metrics)}"
    )
