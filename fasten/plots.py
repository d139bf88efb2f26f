"""Plots of a fitted model. Each returns a matplotlib figure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from sklearn.utils.validation import check_is_fitted

from fasten.analysis.forecast import Forecast
from fasten.analysis.target import NORMAL, Target, family_of, scale_of
from fasten.curves.forms import variable_of
from fasten.curves.grid import Grid
from fasten.curves.labels import are_default
from fasten.curves.pairing import matched
from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel
from fasten.family_plots import forecast_figure
from fasten.io.escape import for_plot
from fasten.plot_style import DIVERGING, STYLE, class_style, colour, page

COLUMNS = 4
TICKS = 4


@rc_context(STYLE)
def plot_path(model: FunctionalModel) -> Figure:
    """The criterion and the number of features along each path, for the K and L that were chosen.

    Parameters
    ----------
    model : FAStEN, FAStENPlus or FAStENPlusClassifier
        A fitted one.

    Returns
    -------
    matplotlib.figure.Figure
        A column for each path. It marks the least criterion, and any λ that did not converge.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN
    >>> from fasten.plots import plot_path
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> figure = plot_path(FAStEN(n_components=3, adaptive="none").fit(X, Y))
    >>> figure.axes[0].get_title()
    'First path, K = 3, L = 3'
    """
    check_is_fitted(model, "path_")
    K, L = model.n_components_
    stages = model.path_[(model.path_["K"] == K) & (model.path_["L"] == L)].groupby("stage", sort=False)
    figure = page(3.4)
    axes = figure.subplots(2, stages.ngroups, sharex="col", squeeze=False)
    for (top, bottom), (stage, path) in zip(axes.T, stages, strict=True):
        top.plot(path["c_lambda"], path["criterion"], ".-", color=colour(0), markersize=3)
        bottom.step(path["c_lambda"], path["n_selected"], where="post", color=colour(0))
        top.axvline(path["c_lambda"].iloc[path["criterion"].argmin()], color=colour(1), linestyle="--", label="least")
        if len(stuck := path[~path["converged"]]):
            top.plot(stuck["c_lambda"], stuck["criterion"], "x", color="black", label="not converged")
        top.set(title=f"{stage.capitalize()} path, K = {K}, L = {L}", ylabel="Criterion")
        top.legend()
        bottom.set(xscale="log", xlabel="λ / λ_max", ylabel="Features")
        bottom.invert_xaxis()
    return figure


@rc_context(STYLE)
def plot_surfaces(model: FunctionalModel, most: int = 24) -> Figure:
    """The selected features' coefficients: surfaces, or curves with 95% bands if the model has them.

    For classes, counts and survival times they are on the scale of the link, which the figure names. More than two
    classes get a curve each.

    Parameters
    ----------
    model : FAStEN, FAStENPlus or FAStENPlusClassifier
        A fitted one.
    most : int, default 24
        The most features to show. Those with the largest `feature_importances_` are taken.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each feature, in the order of `selected_`.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN
    >>> from fasten.plots import plot_surfaces
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> plot_surfaces(FAStEN().fit(X, Y)).axes[0].get_title()
    'Feature 3'
    """
    check_is_fitted(model, "coef_")
    names = model.selected_names_ or [f"Feature {j}" for j in model.selected_]
    figure, axes = _panels(min(len(names), most))
    title = [f"Effects on the {scale}"] if (scale := scale_of(model)) else []
    title += [f"{most} of {len(names)} features"] if len(names) > most else []
    if title or not len(names):
        figure.suptitle(for_plot(": ".join(title)) if len(names) else "No feature was selected")
    bands = model.coef_interval() if isinstance(model, PlusModel) and model.has_coef_interval else None
    classes = labels if len(labels := getattr(model, "classes_", [])) > 2 else []
    sizes = getattr(model, "feature_importances_", np.zeros(model.n_features_in_))[model.selected_]
    for index, ax in zip(np.sort(np.argsort(-sizes, kind="stable")[:most]), axes, strict=True):
        coef, s, t = model.coef_[index], model.grids_x_[index], model.grid_y_
        of_s, of_t = model.intake_.features[index], model.intake_.response
        ax.set_title(for_plot(names[index]))
        if s is not None and t is not None:
            figure.colorbar(draw_surface(ax, coef, s, t, float(np.abs(coef).max())), ax=ax)
            label_axis(ax.xaxis, s, of_s.labels, _titled("s", of_s.title))
            label_axis(ax.yaxis, t, of_t.labels, _titled("t", of_t.title))
            continue
        points = s if s is not None else t if t is not None else np.array([0, 1])
        # A line for each class, or just one. A scalar's coefficient is drawn level.
        arrays = [coef, *(side[index] for side in bands or ())]
        lines = np.reshape(arrays, (len(arrays), -1, len(classes) or 1)) * np.ones((len(points), 1))
        for k, (line, *band) in enumerate(lines.transpose(2, 0, 1)):
            ax.plot(points, line, **class_style(k))
            if band:
                ax.fill_between(points, band[0], band[1], color=colour(k), alpha=0.2, linewidth=0)
        ax.axhline(0, color="grey", linewidth=0.5)
        if s is not None or t is not None:
            letter, known = ("t", of_t) if s is None else ("s", of_s)
            label_axis(ax.xaxis, points, known.labels, _titled(letter, known.title))
        else:
            ax.set_xticks([])
    if len(classes) and axes:
        keys, texts = axes[0].lines[: len(classes)], list(map(for_plot, classes))
        figure.legend(keys, texts, loc="outside lower center", ncols=min(len(classes), 6))
    return figure


@rc_context(STYLE)
def plot_predictions(
    model: FunctionalModel,
    X: Any,
    Y: Any,
    ids: Sequence[str] | None = None,
    most: int = 8,
    *,
    sample_weight: Any = None,
    offset: Any = None,
) -> Figure:
    """Observed against predicted responses.

    Classes get their ROC curve and their calibration. Counts are drawn against their predicted means. For survival
    times, each third of the rows by predicted risk gets its predicted curve and its Kaplan–Meier curve. Training rows
    flatter a model, so pass rows that it was not fitted on.

    Parameters
    ----------
    model : FAStEN, FAStENPlus or FAStENPlusClassifier
        A fitted one.
    X : array of shape (n, p, m_s) or (n, p), or Features
        Features in the form that `fit` was given.
    Y : array of shape (n, m_t) or (n,)
        The observed responses, as the model's `fit` takes them.
    ids : sequence of str, optional
        A title for each of the n rows of a curve response. By default their numbers.
    most : int, default 8
        The most rows of a curve response to show. They are evenly spread.
    sample_weight : array of shape (n,), optional
        How much each row counts in the curves and means. With normal noise there are none, and it is refused.
    offset : array of shape (n,) or float, optional
        That of these rows, if `fit` had one.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each shown row of a curve response, or one with all rows of a scalar response. Classes and
        counts have two panels.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN
    >>> from fasten.plots import plot_predictions
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> figure = plot_predictions(FAStEN().fit(X[:50], Y[:50]), X[50:], Y[50:], most=2)
    >>> [panel.get_title() for panel in figure.axes]
    ['Row 0', 'Row 9']
    """
    check_is_fitted(model, "coef_")
    features, known = model.intake_.read(X, model.n_features_in_), model.intake_.response
    if (family := family_of(model)) != NORMAL:
        classes = getattr(model, "classes_", None)
        target = Target.read(family, features, Y, classes=classes, sample_weight=sample_weight, offset=offset)[0]
        return forecast_figure(target, Forecast.of(model, features, target.offset))
    if sample_weight is not None or offset is not None:
        raise ValueError("With normal noise each row is drawn as it is, so sample_weight and offset have no use here.")
    predicted, response = Forecast.of(model, features).values, matched(features, variable_of("Y", Y, None, "grid_y"), Y)
    if model.grid_y_ is None:
        observed, figure = response.first(), page(3.4)
        ax = figure.subplots()
        ax.axline((observed.mean(),) * 2, slope=1, color="grey", linewidth=0.5)
        ax.plot(predicted, observed, ".", color=colour(0))
        ax.set(xlabel="Predicted", ylabel="Observed")
        return figure
    seen = known.observations("Y", response, Grid(model.grid_y_))
    rows = np.unique(np.linspace(0, len(predicted) - 1, most).astype(int))
    figure, axes = _panels(len(rows))
    for ax, row in zip(axes, rows, strict=True):
        own = seen[row]
        ax.plot(
            own.times,
            own.values,
            "--" if len(own.times) >= len(model.grid_y_) else ".",
            color="black",
            label="Observed",
        )
        ax.plot(model.grid_y_, predicted[row], color=colour(0), label="Predicted")
        ax.set_title(for_plot(f"Row {row}" if ids is None else ids[row]))
        label_axis(ax.xaxis, model.grid_y_, known.labels, _titled("t", known.title))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@rc_context(STYLE)
def plot_frequencies(frequencies: pd.Series, most: int = 30) -> Figure:
    """The features that are selected most often.

    Parameters
    ----------
    frequencies : Series of shape (p,)
        The result of `selection_frequencies`.
    most : int, default 30
        The most features to show.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each feature, with the most frequent on top.

    Examples
    --------
    >>> import pandas as pd
    >>> from fasten.plots import plot_frequencies
    >>> figure = plot_frequencies(pd.Series({"age": 0.1, "pulse": 0.9, "dose": 0.6}), most=2)
    >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
    ['pulse', 'dose']
    """
    top = frequencies.sort_values(ascending=False, kind="stable").head(most)
    figure = page(0.6 + 0.13 * len(top))
    ax = figure.subplots()
    ax.barh(range(len(top)), top, color=colour(0), tick_label=[for_plot(name) for name in top.index])
    ax.set(xlabel="Share of samples that select the feature", xlim=(0, 1), ylim=(len(top) - 0.4, -0.6))
    return figure


@rc_context(STYLE)
def plot_errors(errors: pd.DataFrame) -> Figure:
    """In-sample and held-out error against K.

    Parameters
    ----------
    errors : DataFrame
        The result of `error_by_components`.

    Returns
    -------
    matplotlib.figure.Figure
        A line for each of the two errors: the mean ± 1 sd over the splits.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, error_by_components
    >>> from fasten.plots import plot_errors
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> errors = error_by_components(FAStEN(), X, Y, components=[2, 3], n_splits=2)
    >>> [line.get_label() for line in plot_errors(errors).axes[0].lines]
    ['In sample', 'Held out']
    """
    figure = page(2.8)
    ax = figure.subplots()
    for index, (column, label) in enumerate((("in_sample", "In sample"), ("held_out", "Held out"))):
        mean, sd = (errors.groupby("K")[column].agg(statistic) for statistic in ("mean", "std"))
        ax.plot(mean.index, mean, "os"[index] + "-", color=colour(index), label=label, markersize=3)
        ax.fill_between(mean.index, mean - sd, mean + sd, color=colour(index), alpha=0.2, linewidth=0)
    skill = errors.attrs.get("skill", "R²")
    label = "Squared error over that of the mean" if skill == "R²" else f"1 − {skill.lower()}"
    ax.set(xlabel="Components, K = L", ylabel=label, xticks=mean.index)
    ax.legend()
    return figure


def draw_surface(ax: Axes, surface: np.ndarray, s: np.ndarray, t: np.ndarray, limit: float) -> QuadMesh:
    """B(s, t) in colours from −limit to limit."""
    ax.set(xlabel="s", ylabel="t")
    return ax.pcolormesh(s, t, surface.T, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True)


def label_axis(axis: Axis, points: np.ndarray, labels: list[str] | None, title: str) -> None:
    """With a few of the user's own `labels` as ticks, if the points have any."""
    axis.set_label_text(for_plot(title))
    if labels is None or are_default(labels):
        return
    ticks = np.unique(np.abs(points - np.linspace(points[0], points[-1], TICKS)[:, None]).argmin(axis=1))
    texts = [for_plot(labels[tick].removesuffix(" 00:00:00")) for tick in ticks]
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(points[ticks], texts, **slanted if isinstance(axis, XAxis) and max(map(len, texts)) > 3 else {})


def _titled(letter: str, title: str) -> str:
    return f"{letter} ({title})" if title else letter


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    n_rows, n_columns = max(math.ceil(count / COLUMNS), 1), min(max(count, 2), COLUMNS)
    figure = page(0.2 + 5.6 / n_columns * n_rows)
    return figure, [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(count)]
