"""FAStENPlus at the edges: responses of low rank, tight caps, copies of rows, and odd times."""

import warnings

import numpy as np
import pytest

from fasten import FAStENPlus, FAStENPlusClassifier, FitWarning

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 1, 20)


def walks(rng, *shape):
    return rng.normal(size=(*shape, 20)).cumsum(axis=-1) / 3


@pytest.mark.parametrize("white", [0, 0.005])
def test_a_response_of_rank_one_is_predicted_to_its_noise(white):
    rng = np.random.default_rng(0)
    X = walks(rng, 160, 6)
    signal = np.outer(X[:, 0].mean(axis=1), 1 + T)
    Y = signal + np.outer(0.02 * rng.normal(size=160), 1 + T) + white * rng.normal(size=(160, 20))
    assert np.std(FAStENPlus().fit(X[:80], Y[:80]).predict(X[80:]) - signal[80:]) < 0.02


def test_a_dominant_effect_does_not_hide_a_clear_one():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 6))
    Y = 300 * X[:, [0]] + np.outer(X[:, 1], np.cos(2 * np.pi * T)) + 0.3 * rng.normal(size=(80, 20))
    assert FAStENPlus().fit(X, Y).selected_.tolist() == [0, 1]


def test_a_tight_cap_is_filled_with_the_strongest_features():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 10))
    with pytest.warns(FitWarning, match="max_selected = 2"):
        model = FAStENPlus(max_selected=2).fit(X, X[:, :4] @ [2, 3, 2, 3] + rng.normal(size=100))
    assert model.selected_.tolist() == [1, 3]
    assert model.inclusion_[:4].min() > 0.99


@pytest.mark.parametrize("shape", [(), (20,)])
def test_few_features_that_all_matter_are_all_named(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 8, *shape)).cumsum(axis=-1) if shape else rng.normal(size=(100, 8))
    signal = X.reshape(100, -1).sum(axis=1)
    assert len(FAStENPlus().fit(X, signal + 0.3 * signal.std() * rng.normal(size=100)).selected_) == 8


def test_copies_of_rows_are_weights():
    rng = np.random.default_rng(0)
    X = walks(rng, 60, 12)
    y, rows = X[:, 0].mean(axis=1) + 0.5 * rng.normal(size=60), np.r_[0:60, 0:8]
    with pytest.warns(FitWarning, match="8 rows are exact copies"):
        model = FAStENPlus().fit(X[rows], y[rows])
    weighted = FAStENPlus().fit(X, y, sample_weight=np.bincount(rows))
    np.testing.assert_allclose(model.predict(X), weighted.predict(X), atol=1e-6)
    assert model.row_weights_.shape == (68,)


def test_equal_rows_of_discrete_data_are_no_copies():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(100, 2))
    assert FAStENPlus().fit(X, 3 * X[:, 0] + rng.integers(5, size=100)).selected_.tolist() == [0]


@pytest.mark.parametrize("first", [1, 40])
@pytest.mark.parametrize("argument", ["row_time", "groups"])
def test_predictions_with_only_two_times_or_subjects(argument, first):
    rng = np.random.default_rng(0)
    X = walks(rng, 80, 5)
    y = X[:, 0].mean(axis=1) + 0.3 * rng.normal(size=80)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        assert FAStENPlus(goal="predict").fit(X, y, **{argument: 1 * (np.arange(80) < first)}).score(X, y) > 0.8


def test_times_cost_little_where_the_noise_is_independent():
    rng = np.random.default_rng(0)
    X = walks(rng, 150, 5)
    y = X[:, 0].mean(axis=1) + 0.5 * rng.normal(size=150)
    model = FAStENPlus().fit(X, y, row_time=np.arange(150) + 1e6 * (np.arange(150) > 70))
    lower, upper = model.predict_interval(X)
    assert np.mean(upper - lower) < 1.2 * 3.92 * 0.5
    assert model.variance_shares_["serial"] < model.variance_shares_["rest"] / 2


@pytest.mark.filterwarnings("ignore::fasten.FitWarning")
def test_a_lag_is_the_same_for_some_points_at_a_time(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3, 30))
    Y = np.pad(X[:, 1, :-4], [(0, 0), (4, 0)]) + rng.normal(size=(60, 30)) / 5
    whole = FAStENPlus().fit(X, Y)
    for module in ("curves.surface", "plus.lags"):
        monkeypatch.setattr(f"fasten.{module}.AT_ONCE", 7 * 30)
    pieces = FAStENPlus().fit(X, Y)
    assert whole.concurrent_ == pieces.concurrent_ == {1: 4}
    np.testing.assert_allclose(pieces.coef_, whole.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("n_rows", "n_points", "smoothness", "dependence"),
    [(200, 17, 0, None), (200, 17, 0, "groups"), (80, 17, 2, "groups"), (200, 17, 3, "row_time"), (400, 40, 1, None)],
)
def test_data_without_noise_are_fitted_exactly_by_their_own_features(n_rows, n_points, smoothness, dependence):
    per_row = {"groups": np.arange(n_rows) // 2, "row_time": np.arange(n_rows)}
    for rng in np.random.default_rng(0).spawn(4):
        X = rng.normal(size=(n_rows + 50, 5, n_points))
        for _ in range(smoothness):
            X = X.cumsum(axis=2)
        Y = np.tensordot(X[:, :2], rng.normal(size=(2, n_points, 3)).cumsum(axis=1))
        model = FAStENPlus().fit(X[:n_rows], Y[:n_rows], **({dependence: per_row[dependence]} if dependence else {}))
        assert model.selected_.tolist() == [0, 1]
        assert model.score(X[n_rows:], Y[n_rows:]) > 1 - 1e-5


@pytest.mark.parametrize(("n_features", "noise"), [(14, 0.5), (40, 0.01), (40, 0)])
def test_features_without_evidence_do_not_vote_each_other_in(n_features, noise):
    """All follow the first, so the search starts from most of them."""
    for rng in np.random.default_rng(0).spawn(8):
        X = rng.normal(size=(400, n_features))
        X += 10 * X[:, :1]
        Y = X[:, :2] @ rng.normal(size=(2, 3)) + noise * rng.normal(size=(400, 3))
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            assert len(FAStENPlus().fit(X, Y).selected_) <= 3


def test_near_copies_do_not_pass_for_several_effects():
    """One effect, on white curves with more directions than the sampler sees."""
    for rng in np.random.default_rng(0).spawn(12):
        X = rng.normal(size=(200, 12, 8)) + 30 * rng.normal(size=(200, 1, 8))
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            model = FAStENPlus().fit(X, X[:, 0] @ (-1.0) ** np.arange(8) / 30 / np.sqrt(8) + rng.normal(size=200))
        assert [0 in members for members in model.credible_sets()] == [True]


def test_near_copies_do_not_share_out_a_strong_effect_on_classes():
    for rng in np.random.default_rng(0).spawn(8):
        X = rng.normal(size=(350, 5)) + 10 * rng.normal(size=(350, 1))
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            model = FAStENPlusClassifier().fit(X, 0.4 * X[:, 0] + rng.logistic(size=350) > 0)
        assert model.inclusion_[1:].max() < 0.9


def test_curves_that_are_mostly_zero_predict_well():
    rng = np.random.default_rng(0)
    X = (rng.random((650, 4, 40)) < 0.02) * rng.exponential(size=(650, 4, 40))
    signal = X[:, :2].sum(axis=(1, 2))
    model = FAStENPlus().fit(X[:150], signal[:150] + rng.normal(size=150))
    assert model.score(X[150:], signal[150:]) > 0.8
