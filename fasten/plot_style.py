"""The look of every plot: page width, small type, and colours that are safe for colour-blind readers."""

from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fasten.io.atomic import atomic_file

PAGE_INCHES = 7.2
DPI = 200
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
    if engine := figure.get_layout_engine():
        figure.set_dpi(DPI)
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)


def save(figure: Figure, path: Path) -> None:
    """Write a PNG or PDF atomically."""
    with atomic_file(path) as file:
        figure.savefig(file, format=path.suffix[1:], dpi=DPI)
