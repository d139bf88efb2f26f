"""Of one FAStEN fit: signal, error and response curves with predictions, above true and estimated surfaces."""

# | needs: data, a FAStEN fit

import numpy as np
from matplotlib.figure import Figure

from fasten.bench import Results
from fasten.plot_style import colour, page
from fasten.plots import draw_surface
from fasten.runtime.escape import for_plot
from figure_kinds._example import fit_example

SHOWN = 5


def draw(results: Results, methods: list[str]) -> tuple[Figure, str]:
    fit = fit_example(results)
    figure = page(5.0)
    halves = figure.add_gridspec(2, 1, height_ratios=(2, 3))
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    signal, observed, grid = fit.signal_test[:SHOWN], fit.data.Y_test[:SHOWN], np.asarray(fit.data.grid_y)
    axes = top.subplots(1, 3)
    for index, predicted in enumerate(fit.model.predict(fit.data.X_test[:SHOWN])):
        axes[0].plot(grid, signal[index], color=colour(index))
        axes[1].plot(grid, observed[index] - signal[index], color=colour(index))
        axes[2].plot(grid, observed[index], "--", grid, predicted, "-", color=colour(index))
    for ax, title in zip(axes, ("Signal", "Error", "Response (dashed) and prediction"), strict=True):
        ax.set(title=title, xlabel="t")

    active, labels = fit.support[:SHOWN], results.feature_names(fit.scenario, results.runs["replicate"].min())
    axes = bottom.subplots(2, len(active), squeeze=False, sharex=True, sharey=True)
    for column, feature in enumerate(active):
        draw_surface(axes[0, column], fit.estimate(feature, fit.model.coef_), grid, grid, 1.2)
        image = draw_surface(axes[1, column], fit.coef[column], grid, grid, 1.2)
        axes[0, column].set_title(for_plot(f"Estimate {labels[feature]}"))
        axes[1, column].set_title("Truth")
    for ax in axes.flat:
        ax.label_outer()
    bottom.colorbar(image, ax=axes, shrink=0.7)
    return figure, f"FAStEN on {fit.scenario}. The curves are test rows."
