"""The designs of trials and surveys: crossovers, categories, dropout, and rows that count unequally."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fasten import FAStENPlus, FAStENPlusClassifier, FitWarning, load_model, save_model

T = np.linspace(0, 1, 20)
ROOT = np.linalg.cholesky(np.exp(-np.abs(T[:, None] - T) / 0.4)).T
pytestmark = pytest.mark.filterwarnings("error")


def curves(rng, *shape):
    return rng.normal(size=(*shape, len(T))) @ ROOT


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


def doses(shape=()):
    rng = np.random.default_rng(0)
    level = rng.choice(3, 300, p=[0.5, 0.3, 0.2])
    X = {"x": curves(rng, 300), "age": rng.normal(size=300), "dose": np.array(["low", "mid", "high"])[level]}
    return X, level, (level + rng.normal(size=(*shape, 300))).T


def test_the_last_level_is_the_reference_of_the_others():
    X, level, y = doses()
    model = FAStENPlus().fit(X, y)
    assert model.selected_names_ == ["dose=high", "dose=low"]
    assert model.select(0.01).tolist() == model.selected_.tolist()
    welch = stats.ttest_ind(y[level == 2], y[level == 1], equal_var=False).confidence_interval()
    assert model.effect("dose=high")[1:] == pytest.approx(welch, abs=0.07)


@pytest.mark.parametrize("shape", [(), (6,)])
def test_kept_levels_are_measured_from_the_mean_of_all_rows(shape, tmp_path):
    X, level, Y = doses(shape)
    model, y = FAStENPlus(keep="dose").fit(X, Y), np.trapezoid(Y, dx=1 / 5) if shape else Y
    save_model(model, tmp_path / "model.npz")
    for code, name in enumerate(["low", "mid", "high"]):
        contrast = (level == code) / np.sum(level == code) - 1 / len(y)
        margin = 1.96 * np.std(y - level) * np.linalg.norm(contrast)
        found = load_model(tmp_path / "model.npz").effect(f"dose={name}")
        assert found.estimate == pytest.approx(contrast @ y, abs=margin / 2)
        assert found.upper - found.estimate == pytest.approx(margin, rel=0.25)


def test_kept_levels_of_a_classifier_have_narrow_intervals():
    X, _, y = doses()
    model = FAStENPlusClassifier(keep="dose").fit(X, y > 0.7)
    assert model.effect("dose=low").upper < 0 < model.effect("dose=high").lower


def test_shares_of_variance_are_those_of_the_weighted_population():
    rng, is_extreme = np.random.default_rng(0), np.arange(400) < 200
    X, weights = rng.normal(size=(400, 3)) * np.where(is_extreme, 3, 1)[:, None], np.where(is_extreme, 1, 19.0)
    y = X[:, 0] + rng.normal(size=400)
    model = FAStENPlus().fit(X, y, sample_weight=weights)
    shares = [model.summary()["variance_share"][0], model.feature_importances_[0] ** 2]
    assert shares == pytest.approx([model.score(X, y, weights)] * 2, abs=0.03)


def test_noisy_rows_count_in_the_shares_of_variance():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    y = X[:, 0] + rng.normal(size=400) * np.where(np.arange(400) < 40, 5, 1)
    model = FAStENPlus().fit(X, y)
    shares = [model.summary()["loss_without"][0], model.variance_shares_["selected"]]
    assert shares == pytest.approx([model.score(X, y)] * 2, abs=0.04)


@pytest.mark.parametrize("dropout", ["at random", "by arm"])
def test_dropout_shrinks_an_effect_by_under_a_tenth(dropout):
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
    assert abs(np.mean(differences)) < 0.1 * 2


def test_intervals_cover_an_effect_on_a_response_of_three_points_each():
    covered = []
    for rng in np.random.default_rng(0).spawn(6):
        Y = 2 * (arm := np.arange(200) % 2)[:, None] + curves(rng, 200)
        Y[rng.random(Y.shape).argsort(axis=1) >= 3] = np.nan
        model = FAStENPlus(gaps="smooth").fit({"arm": arm}, Y)
        covered += [(one := model.effect("arm", t=t)).lower < 2 < one.upper for t in T]
    assert np.mean(covered) > 0.9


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


def test_a_feature_that_is_mostly_gaps_gets_a_warning_beside_another():
    rng = np.random.default_rng(0)
    x = curves(rng, 200)
    y, marker = 3 * x.mean(axis=1) + 0.5 * rng.normal(size=200), x.mean(axis=1) + 0.4 * rng.normal(size=200)
    x[rng.random(x.shape).argsort(axis=1) >= 3] = np.nan
    with pytest.warns(FitWarning, match="observed points of feature 'x' show only"):
        FAStENPlus(gaps="smooth").fit({"x": x, "marker": marker}, y)
