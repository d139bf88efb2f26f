"""Each replicate's 95% interval for a coefficient at one point, against the truth.

This is the zip plot of Morris, White and Crowther (2019), Statistics in Medicine 38, 2074-2102. It needs one number to
estimate, so it takes one point of the curve or surface. The replicates then give independent intervals, and their
coverage has a binomial error. Intervals at all points of one surface would not.
"""

# | needs: data

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binomtest

from fasten.bench import Dataset, Results
from fasten.bench.report.display import counted
from fasten.plot_style import colour, notice, page
from fasten.runtime.escape import for_plot
from figure_kinds import _coefficients as coefficients
from figure_kinds import _marks as marks
from figure_kinds._coefficients import Features, Wanted

SHOWN = 3
NOMINAL = 95
LOOKS: dict[str, dict[str, Any]] = {
    "Covers": {"color": colour(0)},
    "Misses": {"color": colour(1)},
    "Truth": {"color": "black", "linewidth": 0.7},
    "Nominal 95%": {"color": "black", "linestyle": ":", "linewidth": 0.7},
    "Coverage, 95% CI": {"color": "#555555", "linestyle": "--", "linewidth": 0.7},
}


def draw(
    results: Results,
    methods: list[str],
    scenario: Wanted = None,
    features: Features = None,
    s: float | None = None,
    t: float | None = None,
) -> tuple[Figure, str]:
    name, choice = coefficients.pick_scenario(results, scenario)
    kept = coefficients.kept_answers(results, methods, name, "coef_band", "intervals")
    notes = choice + kept.note
    if not kept.replicates:
        return notice("Nothing to draw: no replicate has the methods' intervals."), f"{name}. {notes}".strip()
    data = results.dataset(name, kept.replicates[0])
    point, place = _point(data, s, t)
    # Only the point is kept of each truth, to spare memory.
    truths = [
        {feature: float(coef[point]) for feature, coef in truth.items()}
        for truth in coefficients.truths(results, name, kept.replicates, data)
        if truth is not None
    ]
    if len(truths) < len(kept.replicates):
        return notice("Nothing to draw: the true coefficients are not known."), f"{name}. {notes}".strip()
    most, is_named = max(map(len, truths)), features not in (None, [])
    if not is_named and not most:
        return notice("Nothing to draw: no feature is active. Name some in `features`."), f"{name}. {notes}".strip()

    # For each replicate, the feature of each column.
    chosen, names = [], set()
    for replicate, truth in zip(kept.replicates, truths, strict=True):
        labels = results.feature_names(name, replicate)
        chosen.append(coefficients.find_features(features, labels) or list(truth)[:SHOWN])
        names.add(tuple(labels[feature] for feature in chosen[-1]))
    values = [[truth.get(one, 0.0) for one in own] for own, truth in zip(chosen, truths, strict=True)]
    is_fixed = all(own == values[0] for own in values)
    titles = [coefficients.feature_title(label) for label in min(names)]
    if len(names) > 1:
        noun = "Chosen" if is_named else "Active"
        titles = [f"{noun} feature no. {index + 1}" for index in range(max(map(len, chosen)))]

    figure = page(0.7 + 2.1 * len(kept.methods))
    axes = figure.subplots(len(kept.methods), len(titles), squeeze=False, sharex="col", sharey=True)
    for row, method in zip(axes, kept.methods, strict=True):
        bounds = [_bounds(results, method, name, replicate, point) for replicate in kept.replicates]
        for column, ax in enumerate(row):
            cases = [index for index, own in enumerate(chosen) if column < len(own)]
            selected = [index for index in cases if chosen[index][column] in bounds[index]]
            errors = [bounds[index][chosen[index][column]] - values[index][column] for index in selected]
            _panel(ax, np.reshape(errors, (-1, 2)), values[0][column] if is_fixed else 0.0, len(cases))
        row[0].set_ylabel(for_plot(textwrap.fill(results.method_names[method], 28)) + "\nCentile of |z|")
    for top, bottom, title in zip(axes[0], axes[-1], titles, strict=True):
        top.set_title(f"{for_plot(textwrap.fill(title, 30))}\n{top.get_title()}")
        bottom.set_xlabel("95% interval" if is_fixed else "95% interval less the truth")
    marks.legend(figure, LOOKS)
    return figure, (
        f"The 95% intervals for a coefficient at {place}, in {counted(len(kept.replicates), 'replicate')} of {name}. "
        "They are ranked by |z|: the distance of their middle from the truth, over their width. So the colour changes "
        "at the coverage, and the dashed lines are Wilson's 95% interval for it. A feature that is not selected has no "
        "interval, so the coverage is that among the replicates that selected it. "
        + ("" if is_fixed else "The truth differs between replicates, so each interval is shown less its own. ")
        + ("A column is not the same feature in every replicate. " if len(names) > 1 else "")
        + (f"These are the first {SHOWN} of {most} active features. " if not is_named and most > SHOWN else "")
        + notes
    ).strip()


def _point(data: Dataset, s: float | None, t: float | None) -> tuple[tuple[int, ...], str]:
    """The index of the nearest point of the grids, by default of their middle, and that point in words."""
    index, words = [], []
    for axis, wanted, grid in (("s", s, data.grid_x), ("t", t, data.grid_y)):
        if grid is None:
            if wanted is not None:
                raise ValueError(f"The coefficients of a {data.model} model have no `{axis}`.")
            continue
        wanted = (grid[0] + grid[-1]) / 2 if wanted is None else wanted
        if isinstance(wanted, bool) or not isinstance(wanted, int | float) or not grid[0] <= wanted <= grid[-1]:
            raise ValueError(f"`{axis}` must be a number from {grid[0]:g} to {grid[-1]:g}, and not {wanted!r}.")
        index.append(int(np.abs(grid - wanted).argmin()))
        words.append(f"{axis} = {grid[index[-1]]:.4g}")
    if data.family == "multinomial":
        return (*index, 0), f"{words[0]} for the first class"
    return tuple(index), " and ".join(words)


def _bounds(
    results: Results, method: str, scenario: str, replicate: int, point: tuple[int, ...]
) -> dict[int, np.ndarray]:
    """The lower and upper bound at the point, for each selected feature."""
    answer = results.answer(method, scenario, replicate)
    band = answer.coef_band or ()
    return {int(j): np.array([side[index][point] for side in band]) for index, j in enumerate(answer.selected)}


def _panel(ax: Axes, errors: np.ndarray, truth: float, n_replicates: int) -> None:
    """`errors` has the bounds of each interval less its truth, which is drawn at `truth`."""
    ax.axvline(truth, **LOOKS["Truth"])
    ax.set(ylim=(0, 103), yticks=[5, 50, 95])
    if not (n := len(errors)):
        ax.set_title(f"selected in 0 of {n_replicates}")
        return
    lower, upper = errors.T
    covers = (lower <= 0) & (upper >= 0)
    with np.errstate(divide="ignore", invalid="ignore"):  # An interval without width is first if it hits, else last.
        distance = np.nan_to_num(np.abs(lower + upper) / (upper - lower))
    order = np.lexsort((distance, ~covers))
    colours = [LOOKS["Covers" if hit else "Misses"]["color"] for hit in covers[order]]
    centiles = 100 * (np.arange(n) + 0.5) / n
    ax.hlines(centiles, truth + lower[order], truth + upper[order], colours, linewidth=min(80 / n, 2))
    ax.axhline(NOMINAL, **LOOKS["Nominal 95%"])
    for limit in binomtest(int(covers.sum()), n).proportion_ci(method="wilson"):
        ax.axhline(100 * limit, **LOOKS["Coverage, 95% CI"])
    ax.set_title(f"selected in {n} of {n_replicates}\ncovered in {covers.sum()} ({covers.mean():.0%})")
