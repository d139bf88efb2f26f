"""Figures of one FAStEN fit, on replicate 1 of a study's first scenario."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.sources import Scenario
from fasten.bench.plugins.designs import make_data
from fasten.bench.report.figures.captions import add_caption
from fasten.estimators.paper import FAStEN
from fasten.plot_style import colour, page
from fasten.plots import draw_surface

SHOWN = 5
PATH_STEPS = (5, 10, 20)


@dataclass(frozen=True)
class Example:
    scenario: Scenario
    data: Dataset
    support: np.ndarray
    coef: np.ndarray
    signal_test: np.ndarray
    model: FAStEN

    @classmethod
    def fit(cls, scenario: Scenario, seed: int) -> "Example":
        data = make_data(scenario, 1, seed)
        assert data.support is not None and data.coef is not None and data.signal_test is not None
        return cls(scenario, data, data.support, data.coef, data.signal_test, FAStEN().fit(data.X, data.Y))

    def estimate(self, feature: int, coef: np.ndarray) -> np.ndarray:
        """The feature's surface in `coef`, or zero if it was not selected."""
        return np.asarray(coef[self.model.selected_ == feature].sum(axis=0))


def example(fit: Example) -> Figure:
    """Signal, error and response curves with predictions, above true and estimated surfaces."""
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

    active = fit.support[:SHOWN]
    axes = bottom.subplots(2, len(active), squeeze=False, sharex=True, sharey=True)
    for column, feature in enumerate(active):
        draw_surface(axes[0, column], fit.estimate(feature, fit.model.coef_), grid, grid, 1.2)
        image = draw_surface(axes[1, column], fit.coef[column], grid, grid, 1.2)
        axes[0, column].set_title(f"Estimate {feature}")
        axes[1, column].set_title("Truth")
    for ax in axes.flat:
        ax.label_outer()
    bottom.colorbar(image, ax=axes, shrink=0.7)
    add_caption(figure, f"FAStEN on {fit.scenario.name}. The curves are test rows.")
    return figure


def adaptive_path(fit: Example) -> Figure:
    """One surface at several steps of the adaptive path, beside the truth."""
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
    add_caption(figure, f"Feature {feature} along FAStEN's adaptive path, on {fit.scenario.name}.")
    return figure
