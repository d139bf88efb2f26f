"""Bands and residuals in the plots, and regions under a screening."""

import numpy as np
import pytest
from sklearn.base import clone

from fasten import FAStEN, FAStENPlus, FAStENPlusClassifier, held_out_r2, load_model, selection_frequencies
from fasten.analysis.resampling import Resampler
from fasten.analysis.residuals import Residuals
from fasten.plot_style import freeze_layout
from fasten.plots import plot_checks, plot_surfaces
from tests.helpers import FIXTURES

N, RNG, GRID = 90, np.random.default_rng(0), np.linspace(0, 1, 8)
X = RNG.normal(size=(N, 4, 8))
SIGNAL, WEIGHTS = X[:, 2, :4].sum(axis=1), np.append(0, RNG.uniform(1, 2, N - 1))
Y = np.outer(SIGNAL, GRID > 0.5) + 0.3 * RNG.normal(size=(N, 8))


def test_a_curve_is_shaded_where_its_band_excludes_zero():
    model = FAStENPlus().fit(X, Y[:, -1])
    figure = plot_surfaces(model)
    (shade,) = figure.axes[0].patches
    is_shaded = (shade.get_x() <= GRID) & (shade.get_x() + shade.get_width() >= GRID)
    assert is_shaded.tolist() == (model.coef_interval(simultaneous=True)[0][0] > 0).tolist() == [True] * 4 + [False] * 4
    assert "excludes zero" in figure.get_supxlabel()


def test_a_surface_is_outlined_there():
    edges = np.vstack(plot_surfaces(FAStENPlus().fit(X, Y)).axes[0].collections[1].get_segments())
    np.testing.assert_allclose([edges.min(axis=0), edges.max(axis=0)], [[-1 / 14, 0.5], [0.5, 15 / 14]])


@pytest.mark.parametrize("name", ["model-1-paper", "model-2-predict", "model-3-plus"])
def test_models_without_simultaneous_bands_still_plot(name):
    model = load_model(FIXTURES / f"{name}.npz")
    figure = plot_surfaces(model)
    assert len([ax for ax in figure.axes if ax.get_title()]) == len(model.selected_) > 0
    assert "simultaneous" not in figure.get_supxlabel()


@pytest.mark.filterwarnings("error")
def test_an_empty_selection_is_laid_out_in_silence():
    freeze_layout(figure := plot_surfaces(FAStENPlus().fit(X[:, :2], Y[:, 0])))
    assert figure.get_suptitle() == "No feature was selected"


def test_the_fit_along_t_leaves_out_gaps():
    model, seen = FAStEN().fit(X, Y), Y + 0.2
    seen[:30, 6] = np.nan
    errors = seen - model.predict(X)
    level, share, _, by_row = plot_checks(model, X, seen, row_time=-np.arange(N)).axes
    np.testing.assert_allclose(level.lines[0].get_ydata(), np.nanmean(errors, axis=0))
    np.testing.assert_allclose(share.lines[0].get_ydata(), 1 - np.nanmean(errors**2, 0) / np.nanvar(seen, axis=0))
    np.testing.assert_allclose(sorted(by_row.lines[0].get_xydata().tolist())[0], [1, errors[-1].mean()])
    with pytest.raises(ValueError, match="offset is for counts"):
        plot_checks(model, X, Y, offset=1)


@pytest.mark.parametrize("count", [2, 3])
def test_residuals_of_classes(count):
    labels = np.digitize(Y[:, -1] + np.random.default_rng(1).logistic(size=N), [0, 2][: count - 1])
    model = FAStENPlusClassifier().fit(X, labels)
    expected = (np.eye(count)[labels] - model.predict_proba(X))[1:, count == 2 :]
    np.testing.assert_allclose(Residuals.of(model, X, labels, sample_weight=WEIGHTS).values, expected, atol=0.03)


def test_martingale_residuals():
    times = np.random.default_rng(1).exponential(np.exp(-SIGNAL / 2))
    life = np.column_stack([np.minimum(times, 2), times < 2])
    model = FAStENPlus(family="cox").fit(X, life)
    risks = np.exp(model.predict(X))
    at_risk = life[:, :1] >= life[:, 0]
    expected = life[:, 1] - risks * (at_risk @ (life[:, 1] / (risks @ at_risk)))
    np.testing.assert_allclose(Residuals.of(model, X, life).values[:, 0], expected, atol=1e-8)


def test_regions_and_keep_follow_their_features():
    model, y = FAStENPlus(keep=1, regions=["a", None, "b", "b"]), Y[:, -1]
    own = Resampler.of(model, X, y, None, None, None).subset([3, 2]).estimator
    assert (own.keep, own.regions) == ([2], [1, 1, None])
    by_hand = clone(model).set_params(keep=2, regions=["b", "b", None])
    expected = held_out_r2(by_hand, X[:, [3, 2, 1]], y, cv=2)
    assert held_out_r2(model, X, y, cv=2, screening=lambda *_: [3, 2]) == pytest.approx(expected)
    assert selection_frequencies(model, X, y, n_bootstrap=2).tolist()[:3] == [0, 1, 1]
