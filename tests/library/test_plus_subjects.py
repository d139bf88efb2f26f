"""FAStENPlus on rows of subjects, sites or days, whether those are named or not."""

import numpy as np
import pytest
from scipy import stats

from fasten import FAStENPlus, FAStENPlusClassifier, FitWarning, diagnose
from tests.library.test_plus_dependence import quietly
from tests.library.test_plus_designs import T, curves

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("keep", [None, 5])
def test_a_crossover_beside_a_noisy_trait_has_the_paired_estimate(keep):
    rng, subjects, treated = np.random.default_rng(0), np.repeat(np.arange(80), 2), np.tile([0, 1], 80)
    traits = rng.normal(size=(80, 5))[subjects]
    X = np.c_[traits + 0.5 * rng.normal(size=(160, 5)), treated]
    y = 1.5 * traits[:, 0] + 0.5 * rng.normal(size=80)[subjects] + 0.5 * treated + 0.3 * rng.normal(size=160)
    model, paired = FAStENPlus(keep=keep).fit(X, y, groups=subjects), stats.ttest_rel(y[1::2], y[::2])
    assert model.select(0.05).tolist() == [0, 5]
    assert model.effect(5)[1:] == pytest.approx(paired.confidence_interval(), abs=0.03)
    assert model.effect(0).estimate > 1.1


def test_a_response_of_the_subject_has_shares_of_the_means_of_its_visits():
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(100), 10)
    traits = rng.normal(size=(100, 4))
    X, y = traits[subjects] + rng.normal(size=(1000, 4)), 2 * traits[:, 0] + 0.5 * rng.normal(size=100)
    model = FAStENPlus().fit(X, y[subjects], groups=subjects)
    r2 = np.corrcoef(X[:, 0].reshape(100, 10).mean(axis=1), y)[0, 1] ** 2
    assert model.summary()["variance_share"][0] == pytest.approx(r2, abs=0.03)
    lower, upper = model.predict_interval(X)
    assert np.mean((lower < y[subjects]) & (y[subjects] < upper)) == pytest.approx(0.95, abs=0.03)


def test_traits_are_judged_by_the_noise_between_subjects():
    """It has another shape than the noise within them."""
    found, groups = [], np.repeat(np.arange(50), 4)
    for rng in np.random.default_rng(0).spawn(8):
        Y = curves(rng, 50)[groups] + 0.4 * rng.normal(size=(200, 20)) + 0.2 * curves(rng, 200)
        model = FAStENPlus().fit(curves(rng, 50, 40)[groups], Y, groups=groups)
        found.append(len(model.selected_) + (model.variance_shares_["background"] > 0))
    assert sum(found) <= 1


@pytest.mark.parametrize("times", [None, np.tile(np.arange(15), 12)])
def test_a_trait_of_few_subjects_with_many_visits_is_found_as_in_their_means(times):
    found, groups = [], np.repeat(np.arange(12), 15)
    for rng in np.random.default_rng(0).spawn(6):
        X = rng.normal(size=(12, 30))
        y = (2.5 * X[:, 0] + rng.normal(size=12))[groups] + 0.5 * rng.normal(size=180)
        of_rows = FAStENPlus().fit(X[groups], y, groups=groups, row_time=times)
        found.append([of_rows.inclusion_[0], FAStENPlus().fit(X, y.reshape(12, 15).mean(axis=1)).inclusion_[0]])
    rows, means = np.mean(found, axis=0)
    assert rows > means - 0.15 > 0.6


def test_a_curve_of_each_of_few_subjects_is_found():
    groups = np.repeat(np.arange(20), 10)
    for rng in np.random.default_rng(0).spawn(3):
        X = curves(rng, 20, 40)
        Y = (4 * X[:, 7].mean(axis=1, keepdims=True) * np.cos(2 * T) + 0.7 * curves(rng, 20))[groups]
        assert FAStENPlus().fit(X[groups], Y + 0.7 * curves(rng, 200), groups=groups).selected_.tolist() == [7]


def test_counts_follow_a_trait_that_each_visit_measures_with_error():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(100), 4)
    traits = rng.normal(size=(100, 10))
    y = rng.poisson(30 * np.exp(0.6 * traits[:, 0] + 0.6 * rng.normal(size=100))[groups])
    model = FAStENPlus(family="count").fit(traits[groups] + 0.2 * rng.normal(size=(400, 10)), y, groups=groups)
    assert model.selected_.tolist() == [0]
    assert model.effect(0).lower < 0.6 < model.effect(0).upper


def test_slopes_of_subjects_select_no_products_of_traits_and_time():
    groups, times, found = np.repeat(np.arange(60), 10), np.tile(np.arange(10) - 4.5, 60), []
    for rng in np.random.default_rng(0).spawn(5):
        X = np.c_[times, rng.normal(size=(60, 10))[groups] * times[:, None]]
        y = rng.normal(size=60)[groups] + rng.normal(0.3, 0.3, 60)[groups] * times + 0.5 * rng.normal(size=600)
        found += quietly(FAStENPlus(), X, y, groups=groups).selected_.tolist()
    assert found.count(0) == 5
    assert len(found) <= 6


def test_weights_of_visits_count_whatever_their_order():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(80), 5)
    X, weights, order = rng.normal(size=(80, 10))[groups], np.exp(rng.normal(size=400)), rng.permutation(400)
    y = 0.8 * X[:, 0] + rng.normal(size=80)[groups] + 0.7 * rng.normal(size=400)
    first, second = (
        FAStENPlus().fit(X[rows], y[rows], groups=groups[rows], sample_weight=weights[rows])
        for rows in (slice(None), order)
    )
    assert first.selected_.tolist() == [0]
    np.testing.assert_allclose(first.effect(0), second.effect(0), atol=0.01)


def panel(rng, shape=()):
    """Forty subjects on twelve days. Five features are of the day, and so is a part of the noise."""
    groups, days = np.repeat(np.arange(40), 12), np.tile(np.arange(12), 40)
    X = np.concatenate([rng.normal(size=(12, 5, *shape))[days], rng.normal(size=(480, 5, *shape))], axis=1)
    return X, rng.normal(size=40)[groups] + 0.7 * rng.normal(size=12)[days] + rng.normal(size=480), groups


@pytest.mark.parametrize("shape", [(), (7,)])
@pytest.mark.parametrize("model", [FAStENPlus(), FAStENPlusClassifier()])
def test_features_of_a_day_are_judged_among_the_days(model, shape):
    found = 0
    for rng in np.random.default_rng(0).spawn(5):
        X, y, groups = panel(rng, shape)
        y = y if isinstance(model, FAStENPlus) else y > 0
        found += len(quietly(model, X, y, groups=groups).selected_)
    assert found <= 1


def test_a_clear_feature_of_a_day_has_the_interval_of_a_regression_among_the_days():
    X, y, groups = panel(np.random.default_rng(0))
    y = y + 3 * X[:, 2]
    with pytest.warns(FitWarning, match="5 features.* constant within the same 12 groups"):
        model = FAStENPlus().fit(X, y, groups=groups)
    line = stats.linregress(X[:12, 2], y.reshape(40, 12).mean(axis=0))
    assert model.selected_.tolist() == [2]
    assert model.effect(2).upper - model.effect(2).estimate == pytest.approx(
        stats.t.ppf(0.975, 10) * line.stderr, rel=0.35
    )
    assert diagnose(model, X, y, groups=groups).set_index("check").loc["unnamed groups", "is_flagged"]


@pytest.mark.parametrize("columns", [lambda d: [d, d**2, d**3], lambda d: [d, 6 - d, np.log(d)]])
def test_a_score_and_its_functions_are_judged_among_all_rows(columns):
    rng = np.random.default_rng(0)
    score = rng.choice(5, 600, p=[0.6, 0.2, 0.1, 0.05, 0.05]) + 1.0
    X = np.column_stack([*columns(score), rng.normal(size=(600, 4))])
    assert FAStENPlus().fit(X, 0.25 * score + rng.normal(size=600)).inclusion_[:3].sum() > 0.9


def test_recipes_without_noise_of_their_own_keep_their_power_beside_many_controls():
    recipes = np.r_[np.zeros(100, int), np.repeat(np.arange(1, 21), 5)]
    for rng in np.random.default_rng(0).spawn(3):
        X = rng.normal(size=(21, 5))[recipes]
        assert FAStENPlus().fit(X, 0.5 * X[:, 0] / X[:, 0].std() + rng.normal(size=200)).selected_.tolist() == [0]


def test_curves_of_days_do_not_stand_in_for_their_noise_together():
    groups, days = np.repeat(np.arange(5), 40), np.tile(np.arange(40), 5)
    found = []
    for rng in np.random.default_rng(0).spawn(4):
        X = np.concatenate([curves(rng, 200, 20), curves(rng, 40, 20)[days]], axis=1)
        Y = X[:, 0].mean(axis=1, keepdims=True) * np.cos(2 * T) + curves(rng, 40)[days] + 0.6 * curves(rng, 200)
        with pytest.warns(FitWarning, match="the same 40 groups"):
            found += FAStENPlus().fit(X, Y, groups=groups, row_time=days).selected_.tolist()
    assert found.count(0) == 4
    assert len(found) <= 5


def test_a_noisy_proxy_does_not_take_the_place_of_a_feature_of_the_day():
    X, y, groups = panel(rng := np.random.default_rng(1))
    X[:, 7] = X[:, 2] + 0.5 * rng.normal(size=480)
    assert quietly(FAStENPlus(), X, y + 3 * X[:, 2], groups=groups).selected_.tolist() == [2]


def test_rounded_features_of_sites_give_those_away_and_correlated_scores_do_not():
    rng, sites = np.random.default_rng(0), np.repeat(np.arange(20), 15)
    scores = np.digitize(rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, 20)), [-1.5, -0.5, 0.5, 1.5])
    X = np.c_[rng.normal(size=(20, 8)).round(1)[sites], scores]
    with pytest.warns(FitWarning, match="8 features.* the same 20 groups"):
        model = FAStENPlus().fit(
            X[order := rng.permutation(300)], rng.normal(size=20)[sites[order]] + rng.normal(size=300)
        )
    assert not len(model.selected_)


def test_two_sites_tell_nothing_of_their_features():
    groups = np.repeat([0, 1], 150)
    for rng in np.random.default_rng(0).spawn(8):
        X = np.c_[rng.normal(size=(2, 5))[groups], rng.normal(size=(300, 10))]
        y = 0.6 * X[:, 10] + rng.normal(size=2)[groups] + rng.normal(size=300)
        assert FAStENPlus().fit(X, y, groups=groups).selected_.tolist() == [10]


def test_a_constant_feature_can_be_kept_beside_groups():
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(60), rng.normal(size=(60, 2))]
    model = quietly(FAStENPlus(keep=0), X, rng.normal(size=60), groups=np.arange(60) // 3)
    assert model.effect(0).estimate == 0
