"""A model's coefficients with their bands: surfaces, curves and single numbers."""

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.figure import Figure

from fasten.analysis.bands import Bands
from fasten.analysis.target import scale_of
from fasten.estimators.base import FunctionalModel
from fasten.plot_style import DIVERGING, GUIDE, STYLE, class_legend, class_style, colour, label_axis, panels, titled
from fasten.runtime.escape import for_plot

MOST_PANELS = 24
STRIP = 0.04  # Of a panel's height: the mark of one among several classes.


@rc_context(STYLE)
def effects_figure(model: FunctionalModel, bands: Bands, most: int = MOST_PANELS) -> Figure:
    names = model.selected_names_ or [f"Feature {j}" for j in model.selected_]
    figure, axes = panels(min(len(names), most))
    classes = labels if len(labels := getattr(model, "classes_", [])) > 2 else []
    sizes = getattr(model, "feature_importances_", np.zeros(model.n_features_in_))[model.selected_]
    keys = set()
    for index, ax in zip(np.sort(np.argsort(-sizes, kind="stable")[:most]), axes, strict=True):
        ax.set_title(for_plot(names[index]))
        if model.grids_x_[index] is not None and model.grid_y_ is not None:
            keys.add(_surface(ax, model, bands, index))
        else:
            keys.add(_curves(ax, model, bands, index, len(classes) or 1))
    title = [f"Effects on the {scale}"] if (scale := scale_of(model)) else []
    title += [f"{most} of {len(names)} features"] if len(names) > most else []
    if title or not len(names):
        figure.suptitle(for_plot(": ".join(title)) if len(names) else "No feature was selected")
    if key := "\n".join(sorted(keys - {""})):
        figure.set_figheight(figure.get_figheight() + 0.15 * len(key.splitlines()))
        figure.supxlabel(key, fontsize=STYLE["font.size"])
    class_legend(figure, classes if axes else [])
    return figure


def draw_surface(ax: Axes, surface: np.ndarray, s: np.ndarray, t: np.ndarray, limit: float) -> QuadMesh:
    """B(s, t) in colours from −limit to limit."""
    ax.set(xlabel="s", ylabel="t")
    return ax.pcolormesh(s, t, surface.T, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True)


def _surface(ax: Axes, model: FunctionalModel, bands: Bands, index: int) -> str:
    """Returns what its marks mean."""
    coef, s, t = model.coef_[index], model.grids_x_[index], model.grid_y_
    assert s is not None and t is not None
    of_s, of_t = model.intake_.features[index], model.intake_.response
    mesh = draw_surface(ax, coef, s, t, float(np.abs(coef).max()))
    ax.figure.colorbar(mesh, ax=ax)
    label_axis(ax.xaxis, s, of_s.labels, titled("s", of_s.title))
    label_axis(ax.yaxis, t, of_t.labels, titled("t", of_t.title))
    if not bands.simultaneous:
        return ""
    outline = _outline(np.asarray(mesh.get_coordinates()), bands.signs(index).T)
    ax.add_collection(LineCollection(outline, colors="black", linewidths=0.6, clip_on=False), autolim=False)
    return "Surfaces: inside a black outline, the simultaneous 95% band excludes zero."


def _outline(corners: np.ndarray, signs: np.ndarray) -> list[np.ndarray]:
    """The edges between cells of different sign. `corners` is (rows + 1, columns + 1, 2)."""
    padded = np.pad(signs, 1)
    level = [corners[i, j : j + 2] for i, j in np.argwhere(np.diff(padded[:, 1:-1], axis=0))]
    return level + [corners[i : i + 2, j] for i, j in np.argwhere(np.diff(padded[1:-1], axis=1))]


def _curves(ax: Axes, model: FunctionalModel, bands: Bands, index: int, count: int) -> str:
    """A line for each of `count` classes. A scalar's coefficient is drawn level. Returns what its marks mean."""
    s, t = model.grids_x_[index], model.grid_y_
    points = s if s is not None else t if t is not None else np.array([0, 1])
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])

    def column(values: np.ndarray, k: int) -> np.ndarray:
        return np.broadcast_to(np.reshape(values, (-1, count))[:, k], len(points))

    for k in range(count):
        ax.plot(points, column(model.coef_[index], k), **class_style(k))
        for bounds in filter(None, (bands.pointwise, bands.simultaneous)):
            lower, upper = (column(side[index], k) for side in bounds)
            ax.fill_between(points, lower, upper, color=colour(k), alpha=0.16, linewidth=0)
        if bands.simultaneous:
            # Several classes get a strip each at the foot, where whole columns would hide each other.
            heights, shade = ((0, 1), "#e4e4e4") if count == 1 else ((k * STRIP, (k + 0.8) * STRIP), colour(k))
            steps = np.diff(np.pad(column(bands.signs(index), k) != 0, 1).astype(int))
            for start, stop in zip(edges[steps > 0], edges[steps < 0], strict=True):
                ax.axvspan(start, stop, *heights, color=shade, linewidth=0, zorder=0)
    ax.axhline(0, **GUIDE)
    if s is not None or t is not None:
        letter, known = ("t", model.intake_.response) if s is None else ("s", model.intake_.features[index])
        label_axis(ax.xaxis, points, known.labels, titled(letter, known.title))
    else:
        ax.set_xticks([])
    if not bands.simultaneous:
        return "The 95% bands are pointwise." if bands.pointwise else ""
    if count > 1:
        ax.margins(y=0.05 + count * STRIP)
    mark = "Grey" if count == 1 else "A strip at the foot"
    return f"Curves: the inner 95% band is pointwise, the outer simultaneous. {mark} shows where that excludes zero."
