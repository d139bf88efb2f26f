"""Predictions against observations, for classes, counts and survival times."""

from collections.abc import Callable

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, SymmetricalLogLocator
from sklearn.metrics import auc, roc_curve

from fasten.analysis.forecast import Forecast
from fasten.analysis.target import Target
from fasten.plot_style import GUIDE, STYLE, class_style, colour, page
from fasten.runtime.escape import for_plot

MOST_BINS, ROWS_PER_BIN = 10, 25
RISKS = ("Low", "Middle", "High")


@rc_context(STYLE)
def forecast_figure(target: Target, forecast: Forecast, title: str = "") -> Figure:
    """The two have the same rows."""
    figure, rows = page(3.4), target.counted
    DRAW.get(target.family, _means)(figure, target.rows(rows), forecast.rows(rows))
    if title:
        figure.suptitle(title)
    return figure


def roc_curves(target: Target, forecast: Forecast) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """The false and the true positive rates of each class against all others, if there are rows of both."""
    return {
        k: roc_curve(target.values == k, forecast.values[:, k], sample_weight=target.sample_weight)[:2]
        for k in _shown_classes(target)
        if 0 < np.mean(target.values[target.counted] == k) < 1
    }


def kaplan_meier(times: np.ndarray, events: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times after a first 0, and the share that is without an event just after each."""
    distinct, places = np.unique(times, return_inverse=True)
    at_risk = np.cumsum(np.bincount(places, weights)[::-1])[::-1]
    return np.append(0, distinct), np.append(1, np.cumprod(1 - np.bincount(places, weights * events) / at_risk))


def _shown_classes(target: Target) -> range:
    """Of two classes the second says it all."""
    assert target.classes is not None
    return range(len(target.classes) == 2, len(target.classes))


def _classes(figure: Figure, target: Target, forecast: Forecast) -> None:
    assert target.classes is not None
    (roc, calibration), curves, lines, labels = figure.subplots(1, 2), roc_curves(target, forecast), [], []
    for index, k in enumerate(_shown_classes(target)):
        _binned(calibration, forecast.values[:, k], 1.0 * (target.values == k), target.weights, colour(index))
        lines += roc.plot(*curves.get(k, ([], [])), **class_style(index))
        area = f"AUC {auc(*curves[k]):.2f}" if k in curves else "no curve without rows both in and outside it"
        labels.append(f"{for_plot(target.classes[k])}: {area}")
    for ax in (roc, calibration):
        ax.plot([0, 1], [0, 1], **GUIDE)
        ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    roc.legend(lines, labels, loc="lower right")
    title = "ROC curve" if len(target.classes) == 2 else "ROC curve of each class against the others"
    roc.set(title=title, xlabel="False positive rate (1 − specificity)", ylabel="True positive rate (sensitivity)")
    calibration.set(title="Calibration", xlabel="Predicted probability", ylabel="Observed share, ± 1 standard error")


def _means(figure: Figure, target: Target, forecast: Forecast) -> None:
    rows, calibration = figure.subplots(1, 2)
    rows.plot(forecast.values, target.values, ".", color=colour(0), alpha=0.5, markeredgewidth=0)
    _binned(calibration, forecast.values, target.values, target.weights, colour(0))
    top = max(forecast.values.max(), target.values.max(), 1)
    rows.plot([0, top], [0, top], **GUIDE)
    calibration.axline((0, 0), slope=1, **GUIDE)
    for set_scale, axis in ((rows.set_xscale, rows.xaxis), (rows.set_yscale, rows.yaxis)):
        set_scale("symlog", linthresh=1, linscale=0.4)
        axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5) if top < 1000 else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    rows.set(xlim=(-0.1, 1.2 * top), ylim=(-0.1, 1.2 * top))
    rows.set(title="Each row", xlabel="Predicted mean", ylabel="Observed count")
    calibration.set(title="Calibration", xlabel="Predicted mean", ylabel="Observed mean, ± 1 standard error")


def _survival(figure: Figure, target: Target, forecast: Forecast) -> None:
    assert forecast.times is not None and forecast.survival is not None
    ax, groups = figure.subplots(), _bins(forecast.values, target.weights, len(RISKS))
    names = {1: ["All rows"], 2: ["Low risk", "High risk"]}.get(len(groups), [f"{risk} risk" for risk in RISKS])
    for index, (rows, name) in enumerate(zip(groups, names, strict=True)):
        (times, events), weights = target.values[rows].T, target.weights[rows]
        steps, shares = kaplan_meier(times, events, weights)
        ax.step(steps, shares, where="post", color=colour(index), label=f"{name} ({len(rows)} rows)")
        censored = np.unique(times[events == 0])
        ax.plot(censored, shares[1:][np.searchsorted(steps[1:], censored)], "|", color=colour(index), markersize=3)
        predicted = np.append(1, np.average(forecast.survival[rows], axis=0, weights=weights))
        ax.plot(np.append(0, forecast.times), predicted, "--", color=colour(index))
    kinds = [Line2D([], [], color="black", linestyle=style) for style in ("-", "--")]
    lines, labels = ax.get_legend_handles_labels()
    ax.legend(
        [*lines, *kinds], [*labels, "Observed (Kaplan–Meier)", "Predicted"], loc="upper left", bbox_to_anchor=(1, 1)
    )
    ax.set(title="Survival by predicted risk", xlabel="Time", ylabel="Share without an event", ylim=(-0.02, 1.02))


def _bins(values: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """The rows of at most `count` bins of like weight, from low values to high. Equal values share a bin."""
    places = np.unique(values, return_inverse=True)[1]
    shares = np.bincount(places, weights) / weights.sum()
    bins = np.minimum((np.cumsum(shares) - shares / 2) * count, count - 1).astype(int)[places]
    return [np.flatnonzero(bins == one) for one in np.unique(bins)]


def _binned(ax: Axes, predicted: np.ndarray, observed: np.ndarray, weights: np.ndarray, shade: str) -> None:
    """The mean observation against the mean prediction, among rows with like predictions."""
    points = []
    for rows in _bins(predicted, weights, min(max(len(predicted) // ROWS_PER_BIN, 3), MOST_BINS)):
        shares = weights[rows] / weights[rows].sum()
        mean = shares @ observed[rows]
        points.append((shares @ predicted[rows], mean, np.linalg.norm(shares * (observed[rows] - mean))))
    x, y, errors = np.transpose(points)
    ax.errorbar(x, y, errors, fmt="o-", color=shade, markersize=3, elinewidth=0.6)


DRAW: dict[str, Callable[[Figure, Target, Forecast], None]] = {"classes": _classes, "cox": _survival}
