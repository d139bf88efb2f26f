"""The figure of the paper's section 6: the response, the marginal R², and the chosen voxels in a glass brain."""

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from fasten.curves.group import Group
from fasten.plot_style import STYLE, colour, label_axis
from fasten.runtime.escape import for_plot

MOST_CURVES = 20


@rc_context(STYLE)
def plot_brain(
    voxels: pd.DataFrame, column: str, title: str, name: str, response: Group, r2: np.ndarray, threshold: float | None
) -> Figure:
    """`voxels` are rows of a `voxel_table`, coloured by `column`. `threshold` is that of the screening."""
    from nilearn.plotting import plot_glass_brain, plot_markers

    figure = Figure(figsize=(7, 4.6))
    curves, histogram = figure.add_axes((0.09, 0.66, 0.37, 0.27)), figure.add_axes((0.59, 0.66, 0.37, 0.27))
    values = response.first()
    if values.dtype.kind == "U":
        labels, counts = np.unique(values, return_counts=True)
        curves.bar(range(len(labels)), counts, color=colour(0), tick_label=list(map(for_plot, labels)))
        curves.set(xlabel=for_plot(name), ylabel="Subjects")
    elif response.grid.points is None:
        curves.hist(values, bins="auto", color=colour(0))
        curves.set(xlabel=for_plot(name), ylabel="Subjects")
    else:
        curves.plot(response.grid.points, values[:MOST_CURVES].T, color=colour(0), alpha=0.5, linewidth=0.6)
        curves.set(title=f"The first {min(len(values), MOST_CURVES)} responses", ylabel=for_plot(name))
        label_axis(curves.xaxis, response.grid.points, response.labels, response.title or "t")
    histogram.hist(r2, bins=60, color=colour(0))
    histogram.set(title="Each feature alone", xlabel="R²", ylabel="Features", yscale="log")
    if threshold is not None:
        histogram.axvline(threshold, color=colour(1), linestyle="--", label="Screening threshold")
        histogram.legend()

    brain = {"figure": figure, "axes": (0.02, 0.05, 0.93, 0.44), "display_mode": "ortho"}
    if len(voxels := voxels.sort_values(column)):
        colours = {"node_cmap": "plasma_r", "node_vmin": 0, "node_vmax": max(float(voxels[column].max()), 1e-9)}
        plot_markers(voxels[column].to_numpy(), voxels[["x", "y", "z"]].to_numpy(), node_size=14, **colours, **brain)
    else:
        plot_glass_brain(None, **brain)
    figure.text(0.5, 0.52, for_plot(title), ha="center")
    figure.text(0.5, 0.015, "The outline is that of the MNI152 brain, and fits only images in that space.", ha="center")
    return figure
