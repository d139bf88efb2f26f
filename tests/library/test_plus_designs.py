"""The designs of trials and surveys: categories, matching, scores, and rows that count unequally."""

import numpy as np
import pytest
from scipy import stats

from fasten import FAStENPlus, FAStENPlusClassifier, FitWarning, load_model, save_model

T = np.linspace(0, 1, 20)
ROOT = np.linalg.cholesky(np.exp(-np.abs(T[:, None] - T) / 0.4)).T
pytestmark = pytest.mark.filterwarnings("error")


def curves(rng, *shape):
    return rng.normal(size=(*shape, len(T))) @ ROOT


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


def test_matched_pairs_get_a_warning_whose_advice_works():
    rng = np.random.default_rng(0)
    X = 2 * rng.normal(size=(200, 1, 6)) + rng.normal(size=(200, 2, 6))
    risks = X[:, :, 0] + rng.gumbel(size=(200, 2))
    is_case = (risks == risks.max(axis=1, keepdims=True)).ravel()
    with pytest.warns(FitWarning, match="matched cases and controls"):
        FAStENPlusClassifier().fit(X.reshape(-1, 6), is_case, groups=np.repeat(np.arange(200), 2))
    centred = (X - X.mean(axis=1, keepdims=True)).reshape(-1, 6)
    assert FAStENPlusClassifier().fit(centred, is_case).selected_.tolist() == [0]


def test_counts_that_vary_too_little_get_a_warning():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 10))
    with pytest.warns(FitWarning, match="of the variance that Poisson counts would"):
        FAStENPlus(family="count").fit(X, rng.binomial(10, 0.8 + 0.03 * X[:, 0]))
