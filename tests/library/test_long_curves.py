"""Memory grows with the points of a curve, and not with their square."""

import tracemalloc

import numpy as np
import pytest

from fasten import FAStEN, FAStENPlus, load_model, save_model, smooth
from tests.helpers import FIXTURES

pytestmark = pytest.mark.usefixtures("folder")


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def smooth_curves(n_points):
    rng, basis = np.random.default_rng(0), np.cos(np.pi * np.outer(range(3), np.linspace(0, 1, n_points)))
    scores = rng.normal(size=(30, 2, 3))
    return scores @ basis, scores[:, 0, ::-1] @ basis + 0.1 * rng.normal(size=(30, n_points))


def with_a_concurrent_term():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3, 40)).cumsum(axis=2)
    return X, X[:, 1] + 0.3 * rng.normal(size=(60, 40))


@pytest.mark.parametrize("model", [FAStEN(), FAStENPlus()], ids=repr)
def test_a_model_is_fitted_saved_and_used_without_the_values_of_its_surface(model, monkeypatch):
    monkeypatch.setattr("fasten.estimators.base.AT_ONCE", 0)
    X, Y = smooth_curves(4000)

    def work():
        save_model(model.fit(X, Y), "model.npz")
        assert load_model("model.npz").score(X, Y) > 0.9

    # The values alone take 8 bytes each. The kernels of FAStENPlus take about as much on this grid.
    assert peak_of(work) < (1 if isinstance(model, FAStEN) else 2) * 8 * 4000**2


def test_factors_give_what_the_values_give(monkeypatch):
    X, Y = with_a_concurrent_term()

    def answers(model):
        bands = [*model.coef_interval(), *model.coef_interval(simultaneous=True)]
        return [model.predict(X), model.effect(1, (0, 5)), *bands, model.sample_coef(2), model.coef_]

    model = FAStENPlus().fit(X, Y, grid_x=np.arange(40))
    expected = answers(model)
    for module in ("estimators.base", "plus.uncertainty", "curves.surface"):
        monkeypatch.setattr(f"fasten.{module}.AT_ONCE", 500)
    save_model(model.fit(X, Y, grid_x=np.arange(40)), "model.npz")
    loaded = load_model("model.npz")
    assert (loaded.concurrent_, "coef_" in vars(loaded)) == ({1: 0}, False)
    for found, wanted in zip(answers(loaded), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)
    loaded.coef_[:] = 0
    assert not np.ptp(loaded.predict(X), axis=0).any()


def test_model_format_5():
    model = load_model(FIXTURES / "model-5-plus.npz")
    with np.load(FIXTURES / "model-5-case.npz") as case:
        np.testing.assert_allclose(model.predict(case["X"]), case["predictions"])
        np.testing.assert_allclose(model.coef_interval()[0][:, ::8], case["lower"])


@pytest.mark.parametrize("penalty", [None, 0, 1e-5, 1e200])
def test_long_curves_are_smoothed_as_short_ones_are(penalty, monkeypatch):
    rng = np.random.default_rng(0)
    grid = np.sort(rng.random(70))
    curves = 50 + np.sin(9 * grid) + rng.normal(size=(5, 3, 70)) * np.array([0.01, 0.3, 5])[:, None]
    expected = smooth(curves, grid, penalty)
    monkeypatch.setattr("fasten.curves.smoothing.MOST_FOR_BASIS", 10)
    np.testing.assert_allclose(smooth(curves, grid, penalty), expected, rtol=1e-9)
    long = rng.normal(size=(2, 2500))
    assert peak_of(lambda: smooth(long, penalty=penalty)) < 2500**2
