"""Serial noise that is no sum of falling terms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from fasten import FAStENPlus, FitWarning
from fasten.plus.noise import Dependence, Noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::fasten.FitWarning")
FILTERS = {
    "cycle": ([1], [1, -1.6, 0.8]),
    "zigzag": ([1], [1, 0.8]),
    "rolling mean": (np.ones(14), [1]),
    "changing season": ([1], [1, 0, 0, 0, 0, 0, 0, -0.8]),
}


def serial(rng, kind, n, *shape):
    values = lfilter(*FILTERS[kind], rng.normal(size=(n + 200, *shape)), axis=0)[200:]
    return values / values.std()


def covariance(kind, n):
    response = lfilter(*FILTERS[kind], np.eye(1, 2000)[0])
    return toeplitz(np.correlate(response, response, "full")[1999 : 1999 + n]) / (response @ response)


def timeline(n):
    return Dependence.of(n, None, np.arange(n, dtype=float)).timeline


@pytest.mark.parametrize("kind", ["cycle", "zigzag", "changing season"])
def test_the_autoregression_whitens_the_true_covariance_from_the_first_row_on(kind):
    W = timeline(60).autoregression(serial(np.random.default_rng(0), kind, 60, 3000)).toarray()
    np.testing.assert_allclose(W @ covariance(kind, 60) @ W.T, np.eye(60), atol=0.06)


def test_independent_rows_seldom_get_an_autoregression():
    rng, line = np.random.default_rng(0), timeline(100)
    assert sum(line.autoregression(rng.standard_t(3, (100, 2))) is not None for _ in range(100)) <= 10


def test_the_noise_keeps_its_determinant_and_its_transpose():
    rng, series = np.random.default_rng(0), np.arange(60) % 2
    dependence = Dependence.of(60, series, np.arange(60.0) // 2)
    values = serial(rng, "zigzag", 30, 2, 20).reshape(60, 20)
    noise = Noise.even(dependence, rng.uniform(0.5, 2, 60)).fitted(values, values[:, :0])
    assert noise.autoregression is not None
    assert np.linalg.slogdet(noise._filtered(np.eye(60), backward=False))[1] == pytest.approx(0, abs=1e-9)
    assert noise.variances()["serial"] > noise.variances()["rest"]
    noise = replace(noise, dependence=replace(dependence, importance=rng.uniform(0.1, 1, 60)))
    np.testing.assert_allclose(noise.whiten_transposed(np.eye(60)), noise.whiten(np.eye(60)).T, atol=1e-10)


def test_design_effects_are_the_true_variances_of_scores():
    rng = np.random.default_rng(0)
    residuals = np.column_stack([serial(rng, "cycle", 200), rng.normal(size=200), serial(rng, "zigzag", 200)])
    true = np.diag(residuals.T @ covariance("cycle", 200) @ residuals) / np.sum(residuals**2, axis=0)
    found = timeline(200).design_effects(residuals, serial(rng, "cycle", 200, 2000))
    np.testing.assert_allclose(found, true, rtol=0.05, atol=0.02)


@pytest.mark.parametrize("kind", FILTERS)
def test_features_with_the_pattern_of_the_noise_are_not_selected(kind):
    rng = np.random.default_rng(0)
    X, noise = (serial(rng, kind, 160, *shape).cumsum(axis=-1) for shape in ((10, 8), (8,)))
    model = FAStENPlus().fit(X, X[:, 3].mean(axis=1, keepdims=True) + noise, row_time=np.arange(160))
    assert model.selected_.tolist() == [3]


def test_the_order_of_rows_at_one_time_changes_nothing():
    rng, times = np.random.default_rng(0), np.r_[np.arange(120), 5, 5, 40, 77]
    X, y = serial(rng, "cycle", 120, 6, 8)[times], serial(rng, "cycle", 120)[times]
    X, y, order = X + 0.1 * rng.normal(size=X.shape), y + 0.1 * rng.normal(size=124), rng.permutation(124)
    y += X[:, 0, 0]
    first, second = FAStENPlus().fit(X, y, row_time=times), FAStENPlus().fit(X[order], y[order], row_time=times[order])
    np.testing.assert_allclose(first.inclusion_, second.inclusion_, atol=1e-3)
    np.testing.assert_allclose(first.predict(X), second.predict(X), atol=1e-3)


def test_interpolated_rows_get_a_warning():
    rng = np.random.default_rng(0)
    rows = np.array([np.interp(np.arange(160), 4 * np.arange(41), rng.normal(size=41)) for _ in range(9)]).T
    with pytest.warns(FitWarning, match="smoothed or interpolated"):
        FAStENPlus().fit(rows[:, 1:], rows[:, 0] + rows[:, 1], row_time=np.arange(160))
