"""What a paper needs from a fit: error rates, bands, regions, the summary and the checks."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

from fasten import FAStEN, FAStENPlus, FAStENPlusClassifier, FitWarning, diagnose, load_model, save_model
from tests.library.test_families import KINDS, curves, estimator, problem, response

T = np.linspace(0, 1, 30)
ROOT = np.linalg.cholesky(np.exp(-(((T[:, None] - T) / 0.2) ** 2) / 2) + 0.04 * np.eye(30))


def smooth(rng, *shape):
    return rng.normal(size=(*shape, 30)) @ ROOT.T


@pytest.mark.parametrize("effect", [4 * np.clip(T - 0.5, 0, 1), 1.0 * (T > 0.5)], ids=["onset", "step"])
def test_a_band_holds_a_treatments_whole_curve(effect):
    arm, points, wholes, widths = np.repeat([1.0, 0.0], 50)[:, None], [], [], []
    for rng in np.random.default_rng(0).spawn(30):
        model = FAStENPlus(keep=0).fit(arm, arm * effect + smooth(rng, 100))
        (lower, upper), (low, high) = model.coef_interval(), model.coef_interval(simultaneous=True)
        points.append(np.mean((lower <= effect) & (effect <= upper)))
        wholes.append(np.all((low <= effect) & (effect <= high)))
        widths.append(np.mean(high - low) / 2)
    plain = np.quantile(np.abs(smooth(rng, 5000)).max(axis=1), 0.95) / 5  # The max-t band of a difference of means.
    assert np.mean(points) > 0.9
    assert np.mean(wholes) > 0.8
    assert np.mean(widths) < 1.2 * plain


@pytest.fixture(scope="module")
def fitted():
    """Two correlated curves on a grid of hours, one with a concurrent effect, and a covariate without any."""
    rng = np.random.default_rng(1)
    a, b, age = smooth(rng, 150), smooth(rng, 150), rng.normal(size=150)
    X = {"a": a, "b": b + 0.6 * a, "c": rng.normal(size=(150, 30)), "idle": smooth(rng, 150), "age": age}
    Y = np.outer(a[:, :15].mean(axis=1), T) + X["b"].mean(axis=1)[:, None] + X["c"] + smooth(rng, 150) / 2
    return FAStENPlus(keep="age").fit(X, Y, dict.fromkeys(["a", "b", "c", "idle"], 24 * T), 24 * T), X, Y


def test_draws_agree_with_the_intervals_and_the_windows(fitted):
    model = fitted[0]
    assert (model.selected_names_, model.concurrent_) == (["a", "b", "c", "age"], {2: 0})
    draws, (lower, upper) = model.sample_coef(3000), model.coef_interval()
    for own, coef, low, high in zip(draws, model.coef_, lower, upper, strict=True):
        held = np.mean((low <= own) & (own <= high), axis=0)
        assert 0.93 < held.min() <= held.max() < 0.995
        assert np.median(held) == pytest.approx(0.95, abs=0.015)
        assert np.all(np.abs(own.mean(axis=0) - coef) <= 0.03 * (high - low))
    for k in (0, 2):
        means = trapezoid(trapezoid(draws[k][:, :11, 10:], axis=2), axis=1) / 10 / 19
        found = model.effect(model.selected_names_[k], (0, 24 * T[10]), (24 * T[10], 24))
        np.testing.assert_allclose([means.mean(), *np.quantile(means, [0.025, 0.975])], found, atol=0.2 * means.std())
    assert np.corrcoef(draws[0].mean(axis=(1, 2)), draws[1].mean(axis=(1, 2)))[0, 1] < -0.2

    low, high = model.coef_interval(simultaneous=True)
    assert np.mean(np.all((low[0] <= draws[0]) & (draws[0] <= high[0]), axis=(1, 2))) == pytest.approx(0.95, abs=0.03)


def test_a_window_may_be_a_point_but_not_outside(fitted):
    model = fitted[0]
    lower, upper = model.coef_interval()
    np.testing.assert_allclose(model.effect("age", t=24), [model.coef_[3][-1], lower[3][-1], upper[3][-1]])
    for feature, window, message in [
        ("a", (0, 25), "between 0 and 24"),
        ("age", 3, "no curve"),
        ("idle", None, "keep"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.effect(feature, window)


def test_the_summary_gives_a_kept_covariate_its_real_evidence(fitted):
    model, X, Y = fitted
    table = model.summary().set_index("feature")
    assert model.inclusion_[4] == 1
    assert table.loc["age", "inclusion"] < 0.2
    assert table.loc["age", "kept"]
    assert model.select(fdr=0.01).tolist() == [0, 1, 2]
    for name in "ac":
        rest = {other: values for other, values in X.items() if other != name}
        with warnings.catch_warnings(action="ignore"):
            loss = model.score(X, Y) - FAStENPlus(keep="age").fit(rest, Y).score(rest, Y)
        assert table.loc[name, "loss_without"] == pytest.approx(loss, rel=0.2)


def test_the_error_rate_takes_the_likeliest_features_and_copies_together():
    _, X, y = problem("gaussian")
    model = FAStENPlus().fit(X, y)
    for fdr in (0.01, 0.3, 0.5, 0.7):
        chosen, ranked = model.select(fdr), np.sort(model.inclusion_)[::-1]
        assert 1 - model.inclusion_[chosen].mean() <= fdr < 1 - ranked[: len(chosen) + 1].mean()
    X[:, 4] = X[:, 3]
    model = FAStENPlus().fit(X, y)
    assert (model.select(0.4).tolist(), model.select(0.55).tolist()) == ([], [3, 4])


def test_a_level_that_the_data_cannot_tell_is_named():
    rng = np.random.default_rng(2)
    X = smooth(rng, 100, 3)
    X -= X.mean(axis=2, keepdims=True)
    model = FAStENPlus().fit(X, trapezoid(X[:, 0] * (5 + 4 * T), T) + 0.1 * rng.normal(size=100))
    with pytest.warns(FitWarning, match="cannot tell the level"):
        lower, upper = model.coef_interval()
    assert np.all((lower < 5 + 4 * T) & (upper > 5 + 4 * T))


@pytest.mark.parametrize("kind", KINDS)
def test_a_region_of_weak_features_is_found_and_saved(kind, tmp_path):
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.normal(size=(300, 200))).add_prefix("g")
    y = response(rng, kind, X.iloc[:, 40:60] @ rng.choice([-1, 1], 20) / 6)
    regions = {name: f"path {j // 20}" for j, name in enumerate(X) if j < 180}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model = estimator(kind, regions=regions).fit(X, np.asarray(y))
    assert model.region_inclusion_[lambda p: p > 0.5].index.tolist() == ["path 2"]
    assert len(model.selected_) < 3
    assert not diagnose(model, X, np.asarray(y))["is_flagged"].any()
    save_model(model, tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    pd.testing.assert_series_equal(loaded.region_inclusion_, model.region_inclusion_)
    pd.testing.assert_frame_equal(loaded.summary(), model.summary())


def test_regions_predict_and_count_single_features():
    rng = np.random.default_rng(4)
    X, regions = rng.normal(size=(1200, 200)), np.arange(200) // 20
    y = X[:, 40:60].sum(axis=1) / 7 + X[:, 0] + rng.normal(size=1200)
    models = [FAStENPlus(goal="predict", regions=one).fit(X[:200], y[:200]) for one in (regions, None)]
    assert np.flatnonzero(models[0].region_inclusion_ > 0.5).tolist() == [0, 2]
    assert models[0].score(X[200:], y[200:]) > models[1].score(X[200:], y[200:]) + 0.05
    with pytest.raises(ValueError, match="one label for each of the 200"):
        FAStENPlus(regions=regions[1:]).fit(X, y)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_model_passes_its_checks_and_has_draws(kind):
    _, X, y = problem(kind)
    model = estimator(kind).fit(X, y)
    table = diagnose(model, X, y)
    assert len(table) == 6
    assert not table["is_flagged"].any()
    assert model.sample_coef(5).shape == (5, *model.coef_.shape)
    assert np.shape(model.effect(3).lower) == model.coef_.shape[2:]


FAULTS = {
    "curvature": lambda rng, x, z: x[0] + x[5] ** 2,
    "interaction": lambda rng, x, z: x[0] + 1.5 * z * x[5],
    "uneven variance": lambda rng, x, z: x[0] + np.exp(x[0] / 2) * rng.normal(size=200),
    "serial residuals": lambda rng, x, z: x[0] + np.sin(np.arange(200) / 3),
}


@pytest.mark.parametrize("check", FAULTS)
def test_a_fault_is_named_by_the_fit_and_by_diagnose(check):
    rng = np.random.default_rng(5)
    X, z = curves(rng, 200), rng.choice([-1, 1], 200)
    y, X = FAULTS[check](rng, X.mean(axis=2).T, z) + rng.normal(size=200) / 2, [*X.swapaxes(0, 1), z]
    with pytest.warns(FitWarning, match=check.removesuffix(" residuals")):
        model = FAStENPlus(keep=12).fit(X, y)
    found = diagnose(model, X, y).query("is_flagged").set_index("check")
    assert found.loc[check, "feature"] == {"uneven variance": 0, "serial residuals": None}.get(check, 5)


def test_diagnose_sees_a_batch_and_copies_behind_any_estimator():
    rng = np.random.default_rng(6)
    batch, rows = rng.normal(size=150), np.r_[0:150, 0:10]
    X, y = (rng.normal(size=(150, 60)) + batch[:, None])[rows], (batch + rng.normal(size=150) / 2)[rows]
    with warnings.catch_warnings(action="ignore"):
        models = {FAStEN(max_selected=1).fit(X, y): y, FAStENPlusClassifier().fit(X, y > 0): y > 0}
    for model, own in models.items():
        assert {"duplicate rows", "common factor"} <= set(diagnose(model, X, own).query("is_flagged")["check"])


def test_the_levels_of_a_kept_categorical_are_judged_together():
    rng = np.random.default_rng(7)
    X = pd.DataFrame({"site": rng.choice(list("abc"), 200), "u": rng.normal(size=200)})
    model = FAStENPlus(keep="site").fit(X, 3 * (X["site"] == "b") + X["u"] + rng.normal(size=200))
    row = model.summary().set_index("feature").loc["site=b"]
    assert row["inclusion"] > 0.99
    assert row["loss_without"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_region_does_not_hide_its_strong_feature(seed):
    rng = np.random.default_rng(seed)
    X = curves(rng, 120, 3)
    model = FAStENPlus(regions=list("aab")).fit(X, X[:, 2, 3:].mean(axis=1) + rng.normal(size=120) / 2)
    assert model.summary().query("feature == 2")["log10_bayes_factor"].item() > 10
