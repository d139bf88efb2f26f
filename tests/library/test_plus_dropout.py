"""FAStENPlus on responses with gaps."""

import warnings

import numpy as np
import pandas as pd
import pytest

from fasten import FAStENPlus, FitWarning
from tests.library.test_plus_designs import T, curves

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("dropout", ["at random", "by arm"])
def test_dropout_does_not_shrink_an_effect(dropout):
    """It is set beside the arms' means among those who stayed. Those who left add a little to what they say."""
    differences = []
    for seed in range(3):
        rng, arm = np.random.default_rng(seed), np.arange(400) % 2
        Y, chance = 2 * arm[:, None] + curves(rng, 400), 0.2 + 0.6 * arm if "arm" in dropout else 0.5
        Y[np.arange(20) >= np.where(rng.random(400) < chance, rng.integers(3, 20, 400), 20)[:, None]] = np.nan
        model = FAStENPlus(gaps="smooth").fit({"arm": arm}, Y)
        first, last = (model.effect("arm", t=t) for t in (0, 1))
        stayed = pd.Series(Y[:, -1]).groupby(arm).agg(["mean", "sem"])
        differences.append(last.estimate - stayed["mean"].diff()[1])
        assert 1.1 * (first.upper - first.estimate) < last.upper - last.estimate < 2 * np.hypot(*stayed["sem"])
    assert abs(np.mean(differences)) < 0.1


def test_intervals_cover_an_effect_on_a_response_of_three_points_each():
    covered = []
    for rng in np.random.default_rng(0).spawn(6):
        Y = 2 * (arm := np.arange(200) % 2)[:, None] + curves(rng, 200)
        Y[rng.random(Y.shape).argsort(axis=1) >= 3] = np.nan
        model = FAStENPlus(gaps="smooth").fit({"arm": arm}, Y)
        covered += [(one := model.effect("arm", t=t)).lower < 2 < one.upper for t in T]
    assert np.mean(covered) > 0.9


def test_a_feature_that_is_mostly_gaps_gets_a_warning_beside_another():
    rng = np.random.default_rng(0)
    x = curves(rng, 200)
    y, marker = 3 * x.mean(axis=1) + 0.5 * rng.normal(size=200), x.mean(axis=1) + 0.4 * rng.normal(size=200)
    x[rng.random(x.shape).argsort(axis=1) >= 3] = np.nan
    with pytest.warns(FitWarning, match="observed points of feature 'x' show only"):
        FAStENPlus(gaps="smooth").fit({"x": x, "marker": marker}, y)


def late_effect(seed, n=400):
    """Feature 0 has the effect t."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 5))
    return rng, X, X[:, :1] * T + 0.7 * curves(rng, n)


def assert_like_complete(model, X, Y, within):
    assert model.effect(0, t=1).estimate == pytest.approx(FAStENPlus().fit(X, Y).effect(0, t=1).estimate, abs=within)


def test_those_who_stay_are_no_outliers():
    rng, X, Y = late_effect(0)
    model = FAStENPlus(gaps="smooth").fit(X, np.where((rng.random((400, 1)) < 0.5) & (T > 0.3), np.nan, Y))
    assert np.all(model.row_weights_ == 1)
    assert_like_complete(model, X, Y, 0.08)


def test_a_gross_outlier_among_those_who_leave_counts_for_less():
    _, X, Y = late_effect(0)
    Y[:200, 10:], Y[0, 3] = np.nan, -999
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model = FAStENPlus(gaps="smooth").fit(X, Y)
    assert model.row_weights_[0] < 0.01
    assert model.effect(0, t=1).estimate == pytest.approx(1, abs=0.15)


def test_subjects_may_leave_after_a_high_value():
    _, X, Y = late_effect(0)
    has_left = np.c_[np.zeros(400, bool), np.maximum.accumulate(Y > 1, axis=1)[:, :-1]]
    assert_like_complete(FAStENPlus(gaps="smooth").fit(X, np.where(has_left, np.nan, Y)), X, Y, 0.08)


def test_a_copy_of_a_row_changes_little():
    rng, X, Y = late_effect(0)
    Y[rng.random(400) < 0.6, 6:] = np.nan
    with pytest.warns(FitWarning, match="exact copies"):
        model = FAStENPlus(gaps="smooth").fit(np.r_[X, X[:1]], np.r_[Y, Y[:1]])
    np.testing.assert_allclose(model.predict(X), FAStENPlus(gaps="smooth").fit(X, Y).predict(X), atol=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_uneven_dropout_selects_no_interaction(seed):
    rng, X, Y = late_effect(seed)
    X[:, 1], Y = X[:, 0] * (arm := rng.random(400) < 0.5), Y + X[:, :1] * T
    Y[rng.random(400) < np.where(arm, 0.6, 0.1), 6:] = np.nan
    model = FAStENPlus(gaps="smooth").fit(X, Y)
    assert model.selected_.tolist() == [0]
    assert model.inclusion_[1] < 0.2
