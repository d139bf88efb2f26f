"""The look of every plot: page width, small type, and colours that are safe for colour-blind readers."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fasten.curves.labels import are_default
from fasten.runtime.atomic import atomic_file
from fasten.runtime.escape import for_plot

PAGE_INCHES = 7.2
DPI = 200
COLUMNS, TICKS = 4, 4
GUIDE: dict[str, Any] = {"color": "grey", "linewidth": 0.5}
# Okabe and Ito's palette, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP<X>*"
DIVERGING = "RdBu_r"
STYLE: Any = {
    "font.size": 7,
    "axes.titlesize": 7.5,
    "figure.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def class_style(index: int) -> dict[str, Any]:
    """Of a class's line. Dashes tell the classes apart once the colours run out."""
    return {"color": colour(index), "linestyle": ("-", "--", ":", "-.")[index // len(COLOURS) % 4]}


def page(height: float) -> Figure:
    return Figure(figsize=(PAGE_INCHES, height), layout="constrained")


def notice(text: str) -> Figure:
    """In place of a figure that cannot be drawn."""
    figure = page(0.6)
    figure.suptitle(text, y=0.6)
    return figure


def freeze_layout(figure: Figure) -> None:
    """Lay the figure out now. Otherwise each `save` does that anew, and draws it twice."""
    if figure.axes and (engine := figure.get_layout_engine()):
        figure.set_dpi(DPI)
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)


def save(figure: Figure, path: Path) -> None:
    """Write a PNG or PDF atomically."""
    with atomic_file(path) as file:
        figure.savefig(file, format=path.suffix[1:], dpi=DPI)


def label_axis(axis: Axis, points: np.ndarray, labels: list[str] | None, title: str) -> None:
    """With a few of the user's own `labels` as ticks, if the points have any."""
    axis.set_label_text(for_plot(title))
    if labels is None or are_default(labels):
        return
    ticks = np.unique(np.abs(points - np.linspace(points[0], points[-1], TICKS)[:, None]).argmin(axis=1))
    texts = [for_plot(labels[tick].removesuffix(" 00:00:00")) for tick in ticks]
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(points[ticks], texts, **slanted if isinstance(axis, XAxis) and max(map(len, texts)) > 3 else {})


def titled(letter: str, title: str) -> str:
    return f"{letter} ({title})" if title else letter


def panels(count: int) -> tuple[Figure, list[Axes]]:
    n_rows, n_columns = max(math.ceil(count / COLUMNS), 1), min(max(count, 2), COLUMNS)
    figure = page(0.2 + 5.6 / n_columns * n_rows)
    return figure, [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(count)]


def class_legend(figure: Figure, classes: Sequence[Any] | np.ndarray) -> None:
    if len(classes):
        keys = [Line2D([], [], **class_style(k)) for k in range(len(classes))]
        figure.legend(keys, list(map(for_plot, classes)), loc="outside right center", ncols=1 + len(classes) // 16)
