"""FAStENPlus where rows or features are not independent."""

import warnings

import numpy as np
import pytest

from fasten import FAStENPlus, FitWarning, load_model, save_model
from fasten.bench import Streams
from simulations import dependent

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 1, 30)


def draw(kind, replicate=1, **parameters):
    return dependent.simulate(Streams(7, "test", replicate), kind, **parameters)


def curves(rng, *shape):
    return (
        rng.normal(size=(*shape, 30))
        @ np.linalg.cholesky(np.exp(-(((T[:, None] - T) / 0.3) ** 2)) + 1e-3 * np.eye(30)).T
    )


def quietly(model, *arguments, **more):
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return model.fit(*arguments, **more)


@pytest.mark.parametrize("p0", [0, 3])
def test_successive_days_give_no_false_features(p0):
    data = draw("days", p=40, p0=p0)
    model = FAStENPlus().fit(data.X, data.Y, row_time=data.row_time)
    assert model.selected_.tolist() == data.support.tolist()
    assert model.variance_shares_["serial"] > 3 * model.variance_shares_["rest"]
    assert sum(model.variance_shares_.values()) == pytest.approx(1)


def test_a_weekly_pattern_gives_no_false_features():
    rng, weekday = np.random.default_rng(0), np.arange(210) % 7
    X, Y = curves(rng, 210, 30) + curves(rng, 7, 30)[weekday], curves(rng, 210) + curves(rng, 7)[weekday]
    model = FAStENPlus().fit(X, Y, row_time=np.datetime64("2024-01-01") + np.arange(210))
    assert not len(model.selected_)
    assert model.variance_shares_["serial"] > 0.25


def test_serial_residuals_are_named_and_the_order_of_rows_changes_nothing():
    data, order = draw("days", p=6), np.random.default_rng(0).permutation(200)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = FAStENPlus().fit(data.X, data.Y)
        assert sum("row_time" in str(one.message) for one in caught) == 1
        shuffled = FAStENPlus().fit(data.X[order], data.Y[order])
        assert sum("row_time" in str(one.message) for one in caught) == 1
    np.testing.assert_allclose(shuffled.predict(data.X_test), model.predict(data.X_test), atol=1e-3)


def test_only_the_times_of_rows_count():
    data, order = draw("days", p=10), np.random.default_rng(0).permutation(200)
    model = FAStENPlus().fit(data.X, data.Y, row_time=data.row_time)
    other = FAStENPlus().fit(data.X[order], data.Y[order], row_time=1e6 + 24 * data.row_time[order])
    np.testing.assert_allclose(other.predict(data.X_test), model.predict(data.X_test), atol=1e-2)


def with_a_factor_in_ten_features(seed):
    rng = np.random.default_rng(seed)
    factor, X = rng.normal(size=(200, 1)), curves(rng, 200, 50)
    X[:, :10] += factor[:, None] * curves(rng, 10)
    return X, X[:, 20].mean(axis=1, keepdims=True) * np.sin(3 * T) + factor * curves(rng) + 0.7 * curves(rng, 200)


def test_features_do_not_stand_in_for_a_factor_that_moves_only_some_of_them():
    assert quietly(FAStENPlus(), *with_a_factor_in_ten_features(0)).selected_.tolist() == [20]


@pytest.mark.parametrize("seed", [8, 11, 13])
def test_a_near_tie_between_features_and_their_factor_is_not_silent(seed):
    with pytest.warns(FitWarning, match="common factor"):
        FAStENPlus().fit(*with_a_factor_in_ten_features(seed))


@pytest.mark.parametrize("kind", ["batch", "weak"])
def test_the_background_takes_what_no_feature_should(kind, tmp_path):
    data = draw(kind, n=250, p=50)
    with pytest.warns(FitWarning, match="common factor.*goal='predict'"):
        sparse = FAStENPlus().fit(data.X, data.Y)
    assert set(sparse.selected_) <= set(data.support)
    assert len(sparse.selected_) >= 2
    assert sparse.variance_shares_["background"] > 0.15
    dense = FAStENPlus(goal="predict").fit(data.X, data.Y)
    assert dense.score(data.X_test, data.Y_test) > sparse.score(data.X_test, data.Y_test) + 0.15
    np.testing.assert_array_equal(dense.inclusion_, sparse.inclusion_)
    save_model(dense, tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.variance_shares_ == dense.variance_shares_
    np.testing.assert_array_equal(loaded.predict_interval(data.X_test), dense.predict_interval(data.X_test))


def test_a_quiet_stretch_of_the_response_keeps_its_own_scale():
    rng = np.random.default_rng(0)
    X, force = curves(rng, 400, 20), 700 * np.sin(np.pi * T / 0.6).clip(0) * (T < 0.6)
    Y = force * (1 + 0.1 * X[:, 0].mean(axis=1, keepdims=True) + 0.05 * curves(rng, 400)) + 0.3 * rng.normal(
        size=(400, 30)
    )
    model, quiet = FAStENPlus().fit(X[:120], Y[:120]), force < 1
    assert np.std((model.predict(X[120:]) - Y[120:])[:, quiet]) < 0.33
    lower, upper = model.predict_interval(X[120:])
    assert 0.92 < np.mean(((lower < Y[120:]) & (Y[120:] < upper))[:, quiet]) < 0.98


def test_many_copies_share_one_set_evenly():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 90, 8)).cumsum(axis=2)
    X[:, :80] = X[:, [0]]
    model = FAStENPlus().fit(X, X[:, 0].mean(axis=1) + rng.normal(size=100))
    assert [found.tolist() for found in model.credible_sets()] == [list(range(80))]
    np.testing.assert_allclose(model.inclusion_[:80], model.inclusion_[0], rtol=1e-3)


def test_the_copy_of_a_kept_feature_is_not_selected():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 8, 15)).cumsum(axis=2)
    X[:, 2] = X[:, 5]
    assert FAStENPlus(keep=[5]).fit(X, X[:, 5] + rng.normal(size=(100, 15))).selected_.tolist() == [5]


def test_a_pair_of_near_copies_is_found_among_thousands():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 3000, 6)).cumsum(axis=2)
    X[:, 2931] = X[:, 4] + 0.1 * X[:, 2931]
    y = (X[:, 2931] - X[:, 4]).mean(axis=1) + 0.05 * rng.normal(size=150)
    assert FAStENPlus().fit(X, y).selected_.tolist() == [4, 2931]


def test_a_concurrent_term_uses_the_points_that_are_shared():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 10, 40))
    Y = (X[:, 3] + 0.5 * rng.normal(size=(60, 40)))[:, 5:]
    model = FAStENPlus().fit(X[:40], Y[:40], np.arange(40), np.arange(5, 40))
    assert model.concurrent_ == {3: 0}
    assert model.score(X[40:], Y[40:]) > 0.7


def test_a_response_that_is_fixed_by_subject():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(50), 3)
    traits = curves(rng, 50, 15)
    y = (traits[:, 4].mean(axis=1) + 0.3 * rng.normal(size=50))[groups]
    model = FAStENPlus().fit(traits[groups] + 0.2 * curves(rng, 150, 15), y, groups=groups)
    assert (model.selected_.tolist(), model.row_weights_.shape) == ([4], (150,))
    assert model.variance_shares_["rest"] == pytest.approx(0, abs=1e-9)


def test_more_features_than_fifty_are_found_if_allowed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 150))
    Y = X[:, :60] @ curves(rng, 60) + curves(rng, 400)
    with pytest.warns(FitWarning) as caught:
        FAStENPlus().fit(X, Y)
    assert any("max_selected = 50" in str(one.message) for one in caught)
    assert quietly(FAStENPlus(max_selected=None), X, Y).selected_.tolist() == list(range(60))


def test_predictions_learn_where_the_weak_effects_act(monkeypatch):
    """Every feature acts through the same contrast, which no fixed kernel favours."""
    rng = np.random.default_rng(0)
    X = curves(rng, 600, 60)
    signal = X @ np.cos(2 * np.pi * T) @ rng.choice([-1, 1], 60)
    y = signal / signal.std() + 0.5 * rng.normal(size=600)

    def skill():
        return quietly(FAStENPlus(goal="predict"), X[:200], y[:200]).score(X[200:], y[200:])

    learned = skill()
    monkeypatch.setattr("fasten.plus.search.KERNEL_STEPS", 0)
    assert learned > 0.55 > skill() + 0.1  # The true model has 0.8.


def test_an_interval_allows_for_slopes_that_differ_between_subjects():
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(30), 20)
    X, slopes = rng.normal(size=(600, 3)), 1 + rng.normal(size=30)
    model = quietly(FAStENPlus(), X, slopes[subjects] * X[:, 0] + 0.5 * rng.normal(size=600), groups=subjects)
    _, lower, upper = model.effect(0)
    assert (upper - lower) / 2 == pytest.approx(1.96 * slopes.std() / np.sqrt(30), rel=0.3)
