"""The mean of the estimated coefficients over the replicates of one scenario, with their spread, beside the truth."""

# | needs: data

import textwrap
from collections import Counter
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fasten.bench import Dataset, Results
from fasten.bench.model.families import FAMILIES
from fasten.bench.report.display import counted
from fasten.plot_style import DIVERGING, notice, page
from fasten.runtime.escape import for_plot
from figure_kinds import _coefficients as coefficients
from figure_kinds import _marks as marks
from figure_kinds._coefficients import Features, Wanted

SHOWN = 5
TRUTH = {"color": "#999999", "linewidth": 2.5}


@dataclass(frozen=True)
class Moments:
    """Of one method's estimates. The first axis of each array is that of the features shown."""

    method: str
    mean: np.ndarray
    sd: np.ndarray
    selections: list[str]


def draw(
    results: Results, methods: list[str], scenario: Wanted = None, features: Features = None
) -> tuple[Figure, str]:
    name, choice = coefficients.pick_scenario(results, scenario)
    kept = coefficients.kept_answers(results, methods, name, "coef", "coefficients")
    notes = choice + kept.note
    if len(kept.replicates) < 2:
        return notice("Nothing to draw: a spread needs the coefficients of two replicates."), f"{name}. {notes}".strip()
    data, labels = results.dataset(name, kept.replicates[0]), results.feature_names(name, kept.replicates[0])
    truth, named = coefficients.truth_of(data), coefficients.find_features(features, labels)
    if not all(
        coefficients.is_same_truth(truth, one) for one in coefficients.truths(results, name, kept.replicates, data)
    ):
        return notice("Nothing to draw: the truth differs between replicates. Set fixed_truth: true."), (
            f"The replicates of {name} estimate different coefficients, so their mean says nothing. {choice}".strip()
        )
    if any(results.feature_names(name, replicate) != labels for replicate in kept.replicates):
        return notice("Nothing to draw: the features differ between replicates."), f"{name}. {choice}".strip()
    candidates = list(truth or _by_frequency(results, kept, name))
    if not (shown := named or candidates[:SHOWN]):
        return notice("Nothing to draw: no feature is active or selected."), f"{name}. {notes}".strip()

    zero = np.zeros(data.X.shape[2:] + FAMILIES[data.family].shape(data.Y))
    true = None if truth is None else np.array([truth.get(feature, zero) for feature in shown])
    rows = [_moments(results, method, name, kept.replicates, shown, zero) for method in kept.methods]
    is_surface = data.model == "function-on-function"
    figure = (_surfaces if is_surface else _curves)(results, data, true, rows)
    for ax, feature in zip(figure.axes, shown, strict=False):
        title = textwrap.fill(coefficients.feature_title(labels[feature]), 24)
        ax.set_title(f"{for_plot(title)}\n{ax.get_title()}".strip())

    which = "first active" if truth else "most often selected"
    return figure, (
        f"The mean estimate over {counted(len(kept.replicates), 'replicate')} of {name}, "
        + ("and its standard deviation" if is_surface else "in a band of ± 1 standard deviation")
        + " at each point. That is the spread of single estimates, and not the error of their mean. "
        + "A feature that is not selected counts as zero. "
        + (
            f"These are the {len(shown)} {which} of {len(candidates)} features. "
            if not named and candidates[SHOWN:]
            else ""
        )
        + ("Each class has a curve. " if data.family == "multinomial" else "")
        + ("The true coefficients are not known. " if truth is None else "")
        + ("" if results.scenarios[name].design else "Splits share rows, so new data would spread more. ")
        + notes
    ).strip()


def _by_frequency(results: Results, kept: coefficients.Kept, scenario: str) -> list[int]:
    rows = (results.row(method, scenario, replicate) for method in kept.methods for replicate in kept.replicates)
    return [feature for feature, _ in Counter(one for row in rows for one in row.selected or []).most_common()]


def _moments(
    results: Results, method: str, scenario: str, replicates: list[int], features: list[int], zero: np.ndarray
) -> Moments:
    """By Welford's updates, so that only one answer is in memory at a time."""
    mean, squares = np.zeros((2, len(features), *zero.shape))
    counts: Counter[int] = Counter()
    for n, replicate in enumerate(replicates, start=1):
        own = coefficients.by_feature(results.answer(method, scenario, replicate))
        counts.update(own.keys())
        deviation = np.array([own.get(feature, zero) for feature in features]) - mean
        mean += deviation / n
        squares += deviation**2 * (n - 1) / n
    selections = [f"selected in {counts[feature]} of {len(replicates)}" for feature in features]
    return Moments(method, mean, np.sqrt(squares / (len(replicates) - 1)), selections)


def _curves(results: Results, data: Dataset, true: np.ndarray | None, rows: list[Moments]) -> Figure:
    """A row for each method. A column has one scale."""
    grid, axis = (data.grid_y, "t") if data.grid_x is None else (data.grid_x, "s")
    figure = page(0.8 + 1.3 * len(rows))
    axes = figure.subplots(len(rows), len(rows[0].mean), squeeze=False, sharex=True, sharey="col")
    for own, row in zip(axes, rows, strict=True):
        colour = marks.look_of(results, row.method)["color"]
        for index, (ax, mean, sd) in enumerate(zip(own, row.mean, row.sd, strict=True)):
            if true is not None:
                ax.plot(grid, true[index], label="Truth", **TRUTH)
            for middle, half in zip(np.atleast_2d(mean.T), np.atleast_2d(sd.T), strict=True):  # One for each class.
                ax.fill_between(grid, middle - half, middle + half, color=colour, alpha=0.25, linewidth=0)
            ax.plot(grid, mean, color=colour, label="Mean")
            ax.set_title(row.selections[index], fontsize=7)
        own[0].set_ylabel(for_plot(textwrap.fill(results.method_names[row.method], 20)))
    for ax in axes[-1]:
        ax.set_xlabel(axis)
    if true is not None:
        marks.legend(figure, {"Truth": TRUTH})
    return figure


def _surfaces(results: Results, data: Dataset, true: np.ndarray | None, rows: list[Moments]) -> Figure:
    """The truth, and two rows for each method. A column has one colour scale, which reaches its largest value."""
    blank = [""] * len(rows[0].mean)
    images = [] if true is None else [("Truth", true, blank)]
    for row in rows:
        name = textwrap.fill(results.method_names[row.method], 20)
        images += [(f"{name}\nmean", row.mean, row.selections), (f"{name}\nsd", row.sd, blank)]
    side = min(6.4 / len(blank), 1.5)
    figure = page(0.9 + 0.95 * side * len(images))
    figure.set_figwidth(min(figure.get_figwidth(), 1.0 + side * len(blank)))
    axes = figure.subplots(len(images), len(blank), squeeze=False, sharex=True, sharey=True)
    for index, column in enumerate(axes.T):
        limit = max(np.abs(values[index]).max() for _, values, _ in images) or 1.0
        for ax, (name, values, titles) in zip(column, images, strict=True):
            image = ax.pcolormesh(
                data.grid_x, data.grid_y, values[index].T, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True
            )
            ax.set(xlabel="s", ylabel=f"{for_plot(name)}\nt")
            ax.set_title(titles[index], fontsize=7)
            ax.locator_params(nbins=2)
            ax.label_outer()
        figure.colorbar(image, ax=list(column), location="bottom", aspect=14, pad=0.01, shrink=0.9)
    return figure
