import numpy as np
import pytest
from sklearn.gaussian_process.kernels import Matern

from simulations.dataset import Dataset, same_data
from simulations.families import draw_surfaces
from simulations.generate import simulate
from simulations.metrics import score
from simulations.scenario import Scenario
from tests.helpers import write
from workflow import reference
from workflow.rows import read_row

GRID = np.linspace(0, 1, 100)
LARGE = {"n": 4000, "p": 4, "p0": 2, "snr": 10, "regime": "easy"}


def test_curves_have_the_matern_covariance_and_the_stated_snr():
    data = simulate(Scenario(**LARGE))
    noise, noise_test = data.Y - data.truth.signal, data.Y_test - data.truth.signal_test
    np.testing.assert_allclose(np.cov(data.X.reshape(-1, 100).T), Matern(0.25, nu=3.5)(GRID[:, None]), atol=0.03)
    np.testing.assert_allclose(np.corrcoef(noise.T), Matern(0.25, nu=2.5)(GRID[:, None]), atol=0.05)
    assert data.truth.signal.var() / noise.var() == pytest.approx(10, rel=0.05)
    assert noise_test.var() == pytest.approx(noise.var(), rel=0.1)
    assert len(data.X_test) == 4000 // 3


def test_the_signal_is_the_integral(data):
    integrals = np.trapezoid(data.X[:, data.truth.active, :, None] * data.truth.coef, GRID, axis=2)
    np.testing.assert_allclose(data.truth.signal, integrals.sum(axis=1), atol=1e-12)


def test_pinned_values():
    """Recorded rows took hours, and are tied to these data. A change here orphans them."""
    data = simulate(Scenario(n=300, p=500, p0=10, snr=10.0, regime="difficult", correlation=0))
    assert data.truth.active.tolist() == [41, 86, 177, 218, 280, 282, 288, 298, 371, 475]
    assert same_data(data.fingerprint(), "57.013414/27.689488/-9.687311/-42.767356")


def test_shipped_rows_match_todays_data():
    files = sorted(reference.SHIPPED.glob("*/*.json"))
    assert files
    for row in map(read_row, files):
        scenario = Scenario(**{name: row[name] for name in Scenario.__dataclass_fields__})
        assert same_data(simulate(scenario, row["replicate"], row["seed"]).fingerprint(), row["fingerprint"])


def test_fingerprint_survives_rounding_and_nothing_else(data):
    def of(X):
        return Dataset(X, data.Y, data.X_test, data.Y_test, GRID, GRID).fingerprint()

    assert same_data(of(data.X * (1 + 1e-10 * np.cos(data.X))), data.fingerprint())
    assert not same_data(of(data.X[::-1]), data.fingerprint())
    assert not same_data(of(data.X * 1.0001), data.fingerprint())
    assert not same_data("", "")


def test_seed_and_replicate_change_the_data():
    scenario = Scenario(n=9, p=2, p0=1, snr=1, regime="easy")
    assert len({simulate(scenario, *key).fingerprint() for key in [(1, 0), (1, 0), (2, 0), (1, 1)]}) == 3


@pytest.mark.parametrize("regime", ["easy", "difficult", "easy_sd", "difficult_sd"])
def test_peaks_span_minus_one_to_one(regime):
    surfaces = draw_surfaces(regime, np.random.default_rng(0), GRID, 20)
    np.testing.assert_allclose([surfaces.min(axis=(1, 2)), surfaces.max(axis=(1, 2))], [[-1] * 20, [1] * 20])


def test_historical_surfaces_vanish_after_t():
    (surface,) = draw_surfaces("historical", np.random.default_rng(0), GRID, 1)
    assert not np.tril(surface, -1).any()
    assert np.diag(surface).all()


def test_options_do_what_they_say():
    X = simulate(Scenario(**LARGE, correlation=0.6, smoothness=0.5)).X
    np.testing.assert_allclose(np.corrcoef(X[:, :, 9].T)[0], 0.6 ** np.arange(4), atol=0.05)
    assert np.corrcoef(X[:, 0, 0], X[:, 0, 25])[0, 1] == pytest.approx(np.exp(-GRID[25] / 0.25), abs=0.05)

    data = simulate(Scenario(**LARGE, measurement_noise=0.5, noise_df=5, strength_ratio=4))
    noise = (data.Y - data.truth.signal)[:, 0]
    assert data.X.var() == pytest.approx(1.25, rel=0.03)
    assert np.mean(noise**4) / noise.var() ** 2 > 4
    assert sorted(np.abs(data.truth.coef).max(axis=(1, 2))) == pytest.approx([0.25, 1])


def test_a_users_surface_family(folder):
    write("surfaces/plane.py", "def surface(rng, s, t):\n    return s - 2 * t\n")
    (coef,) = simulate(Scenario(n=9, p=2, p0=1, snr=1, regime="plane")).truth.coef
    np.testing.assert_allclose(coef, GRID[:, None] - 2 * GRID)


def test_metrics_are_unsquared_ratios_over_true_positives(data):
    first, second, _ = data.truth.active
    idle = np.setdiff1d(np.arange(30), data.truth.active)[:1]
    coef = np.stack([0.5 * data.truth.coef[1], np.ones((100, 100)), 0.9 * data.truth.coef[0]])
    metrics = score(data, np.array([second, *idle, first]), coef, 0.8 * data.Y_test)
    assert [metrics[name] for name in ("false_positives", "false_negatives", "mse_coef", "mse_pred")] == pytest.approx(
        [1, 1, 0.3, 0.2]
    )
    assert not {"mse_coef", "mse_pred"} & set(score(data, idle, coef[:1]))
