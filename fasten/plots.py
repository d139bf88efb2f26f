"""Plots of a fitted model. Each returns a matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from sklearn.utils.validation import check_is_fitted

from fasten.analysis.bands import Bands
from fasten.analysis.forecast import Forecast
from fasten.analysis.residuals import Residuals
from fasten.analysis.target import NORMAL, Target, family_of
from fasten.check_plots import checks_figure
from fasten.curves.forms import variable_of
from fasten.curves.grid import Grid
from fasten.curves.pairing import matched
from fasten.effect_plots import draw_surface as draw_surface
from fasten.effect_plots import effects_figure
from fasten.estimators.base import FunctionalModel
from fasten.family_plots import forecast_figure
from fasten.io.coarse import coarsened
from fasten.plot_style import STYLE, colour, label_axis, page, panels, titled
from fasten.runtime.escape import for_plot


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
    """The selected features' coefficients: surfaces or curves, with 95% bands if the model has them.

    A curve has its pointwise and its simultaneous band, and is shaded where the simultaneous one excludes zero. On a
    surface those places are outlined. FAStEN and `goal="predict"` have no bands, and a model from a file of a format
    before 4 has pointwise ones alone. A surface of over 160,000 values is drawn at up to 400 of its points a side.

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
    check_is_fitted(model, "selected_")
    shown = coarsened(model)
    return effects_figure(shown, Bands.of(shown), most)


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
    check_is_fitted(model, "selected_")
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
    figure, axes = panels(len(rows))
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
        label_axis(ax.xaxis, model.grid_y_, known.labels, titled("t", known.title))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def plot_checks(
    model: FunctionalModel, X: Any, Y: Any, *, row_time: Any = None, sample_weight: Any = None, offset: Any = None
) -> Figure:
    """The residuals against the fitted values and in the order of the rows, and for a curve the fit along t.

    Where the model is sound, the means of neighbouring residuals stay near zero. A bend speaks of an effect that is not
    linear, and waves along the rows of serial noise. The intervals take the rows as independent. `diagnose` has the
    tests that go with these pictures.

    Parameters
    ----------
    model : FAStEN, FAStENPlus or FAStENPlusClassifier
        A fitted one.
    X : array of shape (n, p, m_s) or (n, p), or Features
        Features in the form that `fit` was given. The rows may be those of the fit or new ones.
    Y : array of shape (n, m_t) or (n,)
        The observed responses, as the model's `fit` takes them. Gaps in curves are left out.
    row_time : array of shape (n,), optional
        Each row's place in time, by which the rows are then ordered.
    sample_weight : array of shape (n,), optional
        How much each row counts in the means and in R².
    offset : array of shape (n,) or float, optional
        That of these rows, if `fit` had one.

    Returns
    -------
    matplotlib.figure.Figure
        A curve response has two more panels: the mean residual with its band, and R² at each t. A normal scalar has
        one more, against normal quantiles. The residuals of classes are 0 or 1 minus the probability, those of counts
        are Pearson's, and those of survival times are martingale residuals.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN
    >>> from fasten.plots import plot_checks
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> [panel.get_title() for panel in plot_checks(FAStEN().fit(X, Y), X, Y).axes]
    ['Mean residual along t', 'R² at each t', 'Against the fitted values', 'In the order of the rows']
    """
    check_is_fitted(model, "selected_")
    residuals = Residuals.of(model, X, Y, row_time=row_time, sample_weight=sample_weight, offset=offset)
    return checks_figure(model, residuals)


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
