"""A model's residuals: along t, against the fitted values, and in the order of the rows."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from fasten.analysis.residuals import Residuals, mean_and_error
from fasten.analysis.target import NORMAL, family_of, scale_of
from fasten.estimators.base import FunctionalModel
from fasten.plot_style import GUIDE, STYLE, class_legend, colour, label_axis, page, titled
from fasten.runtime.escape import for_plot

MOST_DOTS, MOST_BINS, ROWS_PER_BIN = 3000, 10, 15
Z = float(ndtri(0.975))
NAMES = {"classes": "Observed − probability", "count": "Pearson residual", "cox": "Martingale residual"}
DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 3, "markeredgewidth": 0, "alpha": 0.45}


@rc_context(STYLE)
def checks_figure(model: FunctionalModel, residuals: Residuals) -> Figure:
    family, weights = family_of(model), residuals.weights
    is_curve, name = model.grid_y_ is not None and len(model.grid_y_) > 1, NAMES.get(family, "Residual")
    figure = page(4.6 if is_curve else 2.8)
    axes = figure.subplots(1 + is_curve, 3 if family == NORMAL and not is_curve else 2).ravel()
    against_fitted, by_row = axes[2:] if is_curve else axes[:2]
    order = np.arange(1.0, len(weights) + 1)
    if is_curve:
        _along_t(axes[0], axes[1], model, residuals)
        # A row's points are not independent, so their means get no error bars.
        repeated = np.repeat(weights, residuals.values.shape[1])
        _scatter(against_fitted, residuals.fitted.ravel(), residuals.values.ravel(), repeated, has_bars=False)
        _scatter(by_row, order, mean_and_error(residuals.values.T, np.ones(residuals.values.shape[1]))[0], weights)
    else:
        classes = getattr(model, "classes_", []) if residuals.values.shape[1] > 1 else []
        for k, (fitted, values) in enumerate(zip(residuals.fitted.T, residuals.values.T, strict=True)):
            for ax, x in ((against_fitted, fitted), (by_row, order)):
                _scatter(ax, x, values, weights, k if len(classes) else None)
        class_legend(figure, classes)
        if family == NORMAL:
            _quantiles(axes[2], residuals.values[:, 0], weights)
    against_fitted.set(title="Against the fitted values", ylabel=name)
    against_fitted.set_xlabel(for_plot(f"Fitted {scale_of(model) or 'value'}"))
    by_row.set(title=f"In the order of {'time' if residuals.is_by_time else 'the rows'}", xlabel="Row")
    by_row.set_ylabel("Mean residual of the row" if is_curve else name)
    figure.suptitle("Lines join the means of neighbouring residuals, and bars are their 95% intervals", fontsize=7)
    return figure


def _along_t(level: Axes, share: Axes, model: FunctionalModel, residuals: Residuals) -> None:
    t, known = model.grid_y_, model.intake_.response
    assert t is not None
    mean, error = mean_and_error(residuals.values, residuals.weights)
    sd = np.sqrt(mean_and_error((residuals.values - mean) ** 2, residuals.weights)[0])
    level.fill_between(t, mean - sd, mean + sd, color="grey", alpha=0.15, linewidth=0, label="± 1 sd of the rows")
    level.fill_between(t, mean - Z * error, mean + Z * error, color=colour(0), alpha=0.3, linewidth=0, label="95% band")
    level.plot(t, mean, color=colour(0))
    level.axhline(0, **GUIDE)
    level.margins(y=0.25)
    level.set(title="Mean residual along t", ylabel="Residual")
    level.legend(loc="upper center", ncols=2)
    share.plot(t, r2 := residuals.r2(), ".-", color=colour(0), markersize=2)
    share.set(title="R² at each t", ylabel="R²", ylim=(max(np.nan_to_num(r2).min(initial=0), -1) - 0.03, 1.03))
    for ax in (level, share):
        label_axis(ax.xaxis, t, known.labels, titled("t", known.title))


def _scatter(
    ax: Axes, x: np.ndarray, y: np.ndarray, weights: np.ndarray, k: int | None = None, has_bars: bool = True
) -> None:
    """Some of the points, and the means of all of them in bins of x. `k` is the class, if there are several."""
    x, y, weights = (values[~np.isnan(y)] for values in (x, y, weights))
    shown = np.random.default_rng(0).permutation(len(x))[:MOST_DOTS]
    ax.plot(x[shown], y[shown], color=colour(k or 0), **DOTS)
    ax.axhline(0, **GUIDE)
    if not len(x):
        return
    count = min(max(len(x) // ROWS_PER_BIN, 1), MOST_BINS)
    bins = np.searchsorted(np.quantile(x, np.arange(1, count) / count), x)
    found = [mean_and_error(np.column_stack([x, y])[bins == one], weights[bins == one]) for one in np.unique(bins)]
    means, errors = np.swapaxes(found, 0, 1)
    bars = Z * errors[:, 1] if has_bars else None
    ax.errorbar(
        means[:, 0], means[:, 1], bars, fmt="o-", color=colour(1 if k is None else k), markersize=2.5, elinewidth=0.6
    )


def _quantiles(ax: Axes, values: np.ndarray, weights: np.ndarray) -> None:
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    values, shares = values[order], weights[order] / weights[order].sum()
    normal, mean = ndtri(np.cumsum(shares) - shares / 2), shares @ values
    ax.plot(normal, mean + np.sqrt(shares @ (values - mean) ** 2) * normal, **GUIDE)
    ax.plot(normal, values, color=colour(0), **DOTS)
    ax.set(title="Against a normal distribution", xlabel="Normal quantile", ylabel="Residual")
