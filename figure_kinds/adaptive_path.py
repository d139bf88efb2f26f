"""Of one FAStEN fit: one surface at several steps of the adaptive path, beside the truth."""

# | needs: data, a FAStEN fit

import numpy as np
from matplotlib.figure import Figure

from fasten.bench import Results
from fasten.plot_style import page
from fasten.plots import draw_surface
from figure_kinds._example import fit_example

PATH_STEPS = (5, 10, 20)


def draw(results: Results, methods: list[str]) -> tuple[Figure, str]:
    fit = fit_example(results)
    figure, grid, feature = page(2.0), np.asarray(fit.data.grid_y), fit.support[0]
    steps = PATH_STEPS if len(fit.model.selected_) else ()
    panels = {f"Step {step}": fit.estimate(feature, fit.model.coef_at(step - 1)) for step in steps}
    panels["Chosen"] = fit.estimate(feature, fit.model.coef_)
    truth = fit.coef[0]
    axes = figure.subplots(1, len(panels) + 1, sharey=True)
    for ax, (title, surface) in zip(axes, panels.items(), strict=False):
        draw_surface(ax, surface, grid, grid, 1.2)
        ax.set_title(f"{title}: error {np.linalg.norm(surface - truth) / np.linalg.norm(truth):.2f}")
    figure.colorbar(draw_surface(axes[-1], truth, grid, grid, 1.2), ax=axes, shrink=0.9)
    axes[-1].set_title("Truth")
    for ax in axes:
        ax.label_outer()
    label = results.feature_names(fit.scenario, results.runs["replicate"].min())[feature]
    return figure, f"Feature {label} along FAStEN's adaptive path, on {fit.scenario}."
