from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import Matern

from fasten.bench import Answer
from fasten.bench.model.fingerprint import fingerprint, is_blind, same_data
from fasten.bench.model.scoring import score
from fasten.bench.plugins.designs import find_design, make_data, paper_data
from fasten.bench.plugins.surfaces import draw_surfaces
from fasten.bench.store import recorded
from fasten.bench.store.result import read_result
from tests.helpers import write

GRID = np.linspace(0, 1, 100)
LARGE = {"n": 4000, "p": 4, "p0": 2, "snr": 10, "regime": "easy"}


def test_curves_have_the_matern_covariance_and_the_stated_snr():
    data = paper_data(**LARGE)
    noise, noise_test = data.Y - data.signal, data.Y_test - data.signal_test
    np.testing.assert_allclose(np.cov(data.X.reshape(-1, 100).T), Matern(0.25, nu=3.5)(GRID[:, None]), atol=0.03)
    np.testing.assert_allclose(np.corrcoef(noise.T), Matern(0.25, nu=2.5)(GRID[:, None]), atol=0.05)
    assert data.signal.var() / noise.var() == pytest.approx(10, rel=0.05)
    assert noise_test.var() == pytest.approx(noise.var(), rel=0.1)
    assert len(data.X_test) == 4000 // 3


def test_the_signal_is_the_integral(data):
    integrals = np.trapezoid(data.X[:, data.support, :, None] * data.coef, GRID, axis=2)
    np.testing.assert_allclose(data.signal, integrals.sum(axis=1), atol=1e-12)


def test_pinned_values():
    """Recorded results took hours, and are tied to these data. A change here orphans them."""
    data = paper_data(n=300, p=500, p0=10, snr=10.0, regime="difficult", correlation=0)
    assert data.support.tolist() == [41, 86, 177, 218, 280, 282, 288, 298, 371, 475]
    assert same_data(fingerprint(data), "57.013414/27.689488/-9.687311/-42.767356")


@pytest.mark.slow
def test_shipped_rows_match_todays_data():
    files = sorted(recorded.BUILT_IN.glob("*/*.json"))
    assert files
    for row in map(read_result, files):
        assert same_data(fingerprint(paper_data(row.replicate, row.seed, **row.parameters)), row.fingerprint)


@pytest.mark.parametrize("scale", [1e-150, 1e-9, 1, 1e12, 1e150])
def test_fingerprint_survives_rounding_and_nothing_else(data, scale):
    def of(X, grid=GRID):
        arrays = {name: scale * getattr(data, name) for name in ("Y", "X_test", "Y_test")}
        return fingerprint(replace(data, X=scale * X, grid_x=grid, **arrays))

    one_value = data.X.copy()
    one_value[70, 3, 40] += 0.1
    assert same_data(of(data.X * (1 + 1e-10 * np.cos(data.X))), of(data.X))
    for other in (data.X[::-1], data.X * 1.0001, data.X + 0.01, one_value):
        assert not same_data(of(other), of(data.X))
    assert not same_data(of(data.X, GRID**2), of(data.X))
    assert not same_data("", "")


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1, 1e10)])
def test_fingerprint_sees_a_small_feature_beside_large_ones(data, scale, offset):
    X = 1e6 * data.X
    X[:, 0], X[:, 1] = offset + scale * data.X[:, 0], 7.0
    other = X.copy()
    other[:, 0] = X[::-1, 0]
    assert not same_data(fingerprint(replace(data, X=X)), fingerprint(replace(data, X=other)))
    assert same_data(fingerprint(replace(data, X=X)), fingerprint(replace(data, X=np.asfortranarray(X))))


def test_a_plain_fingerprint_of_tiny_data_is_known_to_be_blind():
    assert is_blind("0.000001/27.689488/-0.000000/-42.767356")
    assert not is_blind("0.000001/27.689488/-9.687311/-42.767356")


def test_seed_and_replicate_change_the_data():
    scenario = {"n": 9, "p": 2, "p0": 1, "snr": 1, "regime": "easy"}
    assert len({fingerprint(paper_data(*key, **scenario)) for key in [(1, 0), (1, 0), (2, 0), (1, 1)]}) == 3


@pytest.mark.parametrize("regime", ["easy", "difficult", "easy_sd", "difficult_sd"])
def test_peaks_span_minus_one_to_one(regime):
    surfaces = draw_surfaces(regime, np.random.default_rng(0), GRID, 20)
    np.testing.assert_allclose([surfaces.min(axis=(1, 2)), surfaces.max(axis=(1, 2))], [[-1] * 20, [1] * 20])


def test_historical_surfaces_vanish_after_t():
    (surface,) = draw_surfaces("historical", np.random.default_rng(0), GRID, 1)
    assert not np.tril(surface, -1).any()
    assert np.diag(surface).all()


def test_options_do_what_they_say():
    X = paper_data(**LARGE, correlation=0.6, smoothness=0.5).X
    np.testing.assert_allclose(np.corrcoef(X[:, :, 9].T)[0], 0.6 ** np.arange(4), atol=0.05)
    assert np.corrcoef(X[:, 0, 0], X[:, 0, 25])[0, 1] == pytest.approx(np.exp(-GRID[25] / 0.25), abs=0.05)

    data = paper_data(**LARGE, measurement_noise=0.5, noise_df=5, strength_ratio=4)
    noise = (data.Y - data.signal)[:, 0]
    assert data.X.var() == pytest.approx(1.25, rel=0.03)
    assert np.mean(noise**4) / noise.var() ** 2 > 4
    assert sorted(np.abs(data.coef).max(axis=(1, 2))) == pytest.approx([0.25, 1])


def test_a_users_surface_family(folder):
    write("surfaces/plane.py", "def surface(rng, s, t):\n    return s - 2 * t\n")
    (coef,) = paper_data(n=9, p=2, p0=1, snr=1, regime="plane").coef
    np.testing.assert_allclose(coef, GRID[:, None] - 2 * GRID)


def test_metrics_are_unsquared_ratios_over_true_positives(data):
    first, second, _ = data.support
    idle = np.setdiff1d(np.arange(30), data.support)[:1]
    coef = np.stack([0.5 * data.coef[1], np.ones((100, 100)), 0.9 * data.coef[0]])
    metrics = score(data, Answer(np.array([second, *idle, first]), coef, 0.8 * data.Y_test))
    assert [metrics[name] for name in ("false_positives", "false_negatives", "mse_coef", "mse_pred")] == pytest.approx(
        [1, 1, 0.3, 0.2]
    )
    assert not {"mse_coef", "mse_pred"} & set(score(data, Answer(idle, coef[:1])))


def test_mfsgrp_has_the_rows_points_and_intercept_of_its_source():
    data = make_data(find_design("mfsgrp").scenario({}), 1, 0)
    assert data.X.shape == data.X_test.shape == (100, 35, 100)
    np.testing.assert_allclose(data.grid_x, np.arange(1, 101) / 100)
    assert np.diff(data.X).var() == pytest.approx(5, rel=0.02)  # Five unit steps lie between two points.
    assert (data.Y - data.signal).std() == pytest.approx(0.05, rel=0.2)
    rest = data.signal - np.tensordot(data.X[:, :3], data.coef) / 100
    assert rest.mean() == pytest.approx(3, abs=0.1)
    assert rest.std() > 0.05  # The steps that are not seen count too.
