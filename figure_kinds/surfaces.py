"""True against estimated coefficients on one data set: a row for the truth and each method, a column for a feature."""

# | needs: data

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fasten.bench import Dataset, Results
from fasten.plot_style import DIVERGING, page
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import nothing_to_draw
from figure_kinds._coefficients import Coefficients, Features, by_feature, feature_title, find_features, truth_of

SHOWN = 5


def draw(
    results: Results,
    methods: list[str],
    scenario: str | dict[str, Any] | None = None,
    replicate: int | None = None,
    features: Features = None,
) -> tuple[Figure, str]:
    """By default the first scenario that matches, its first replicate, and its first active features."""
    name = next(name for name, note in results.scenarios.items() if not scenario or note.matches(scenario))
    rows = results.runs[(results.runs["scenario"] == name) & (results.runs["status"] == "ok")]
    replicate = replicate or (int(rows["replicate"].min()) if len(rows) else 1)
    done = set(rows.loc[rows["replicate"] == replicate, "method"])
    answers = {
        m: results.answer(m, name, replicate) for m in methods if m in done and results.has_answer(m, name, replicate)
    }
    estimates = {method: by_feature(answer) for method, answer in answers.items() if answer.coef is not None}
    if not estimates:
        return nothing_to_draw(
            results, methods, f"no coefficients were kept for replicate {replicate} of its scenario."
        )
    data = results.dataset(name, replicate)
    truth, labels = truth_of(data), results.feature_names(name, replicate)
    candidates = list(truth or dict.fromkeys(j for own in estimates.values() for j in own))
    if not (shown := find_features(features, labels) or candidates[:SHOWN]):
        return nothing_to_draw(results, methods, "no feature is active or selected.")

    titles = {feature: for_plot(textwrap.fill(feature_title(labels[feature]), 24)) for feature in shown}
    named = {results.method_names[method]: own for method, own in estimates.items()}
    if data.model == "function-on-function":
        figure = _images(data, ({"Truth": truth} if truth is not None else {}) | named, titles)
    else:
        figure = _curves(data, truth, named, [marks.look_of(results, method)["color"] for method in estimates], titles)
    lacking = ", ".join(results.titles[method] for method in methods if method not in estimates)
    return figure, (
        f"The coefficients of {len(titles)} features on replicate {replicate} of {name}. "
        + ("Each has a curve for each class. " if data.family == "multinomial" else "")
        + ("The design does not give the true ones. " if truth is None else "")
        + (f"No coefficients were given or kept for {lacking}." if lacking else "")
    ).strip()


def _images(data: Dataset, rows: dict[str, Coefficients], features: dict[int, str]) -> Figure:
    """A column has one colour scale: that of its first surface, which is the truth if there is one."""
    side = min(6.6 / len(features), 1.6)
    figure = page(0.8 + side * len(rows) * 0.9)
    figure.set_figwidth(min(figure.get_figwidth(), 0.8 + side * len(features)))
    axes = figure.subplots(len(rows), len(features), squeeze=False, sharex=True, sharey=True)
    for column, feature in zip(axes.T, features, strict=True):
        limit = next((np.abs(own[feature]).max() for own in rows.values() if feature in own), 0) or 1.0
        image = None
        for ax, (name, own) in zip(column, rows.items(), strict=True):
            if feature in own:
                grids = np.asarray(data.grid_x), np.asarray(data.grid_y)
                image = ax.pcolormesh(*grids, own[feature].T, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True)
            else:
                _write(ax, "not active" if name == "Truth" else "not selected")
            ax.set(xlabel="s", ylabel=for_plot(textwrap.fill(name, 20)) + "\nt")
            ax.locator_params(nbins=2)
            ax.label_outer()
        column[0].set_title(features[feature])
        if image is not None:
            figure.colorbar(image, ax=list(column), location="bottom", extend="both", aspect=14, pad=0.01, shrink=0.9)
    return figure


def _curves(
    data: Dataset,
    truth: Coefficients | None,
    rows: dict[str, Coefficients],
    colours: list[str],
    features: dict[int, str],
) -> Figure:
    """With a scalar side the coefficients are curves, or with two mere numbers, and share a panel."""
    figure, axes = marks.panels(len(features), SHOWN, 1.9)
    grid = next((grid for grid in (data.grid_x, data.grid_y) if grid is not None), np.array([0.0, 1.0]))
    looks: dict[str, dict[str, Any]] = {name: {"color": colour} for name, colour in zip(rows, colours, strict=True)}
    if truth is not None:
        rows, looks = {"Truth": truth} | rows, {"Truth": {"color": "#bbbbbb", "linewidth": 2.5}} | looks
    for ax, feature in zip(axes, features, strict=True):
        for name, own in rows.items():  # A feature that is not selected has a coefficient of zero.
            ax.plot(grid, own.get(feature, np.zeros(grid.shape)), **looks[name])
        ax.set(title=features[feature], xlabel="t" if data.grid_x is None else "s")
    marks.legend(figure, looks)
    return figure


def _write(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="#555555")
