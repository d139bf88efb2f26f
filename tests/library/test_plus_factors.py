"""Batches and sites that move some of the features and the response, be they hidden or known."""

import warnings

import numpy as np
import pandas as pd
import pytest

from fasten import FAStENPlus, FitWarning
from fasten.plus.background import Background
from fasten.plus.separable import Separable, Spectrum

T = np.linspace(0, 1, 30)
DISTANCES = np.abs(T[:, None] - T) * 7
ROOT = np.linalg.cholesky((1 + DISTANCES) * np.exp(-DISTANCES)).T


def curves(rng, *shape):
    return rng.normal(size=(*shape, len(T))) @ ROOT


def factors_of(scores):
    return Background((scores - scores.mean(axis=2, keepdims=True)).astype(np.float32), 0).factors


def unexplained(values, columns):
    values = values - values.mean(axis=0)
    return np.var(values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]) / np.var(values)


@pytest.mark.parametrize("n_cosines", [1, 6])
def test_the_scores_are_nearly_those_of_the_true_loadings(n_cosines):
    rng = np.random.default_rng(0)
    truth, loadings = rng.normal(size=(2, 300)), rng.normal(size=(n_cosines, 100, 2)) * (np.arange(100) < 10)[:, None]
    scores = loadings @ truth + rng.normal(size=(n_cosines, 100, 300))
    scores -= scores.mean(axis=2, keepdims=True)
    found = factors_of(scores)
    best = np.einsum("bjn,bjr->nr", scores, loadings)
    assert unexplained(truth.T, found.scores) < unexplained(truth.T, best) + 0.015
    assert found.scores.shape == (300, 2)
    assert found.is_moved[:10].sum() >= 9
    assert found.is_moved[10:].sum() <= 1
    np.testing.assert_allclose(np.einsum("bjn,bjr->nr", scores, found.weights), found.scores, atol=1e-3)


@pytest.mark.parametrize("kind", ["independent", "a pair", "near copies", "one loud feature", "constant features"])
def test_what_is_no_hidden_factor(kind):
    scores = np.random.default_rng(0).normal(size=(4, 60, 200))
    if kind == "a pair":
        scores[:, 1] += 2 * scores[:, 0]
    elif kind == "near copies":
        scores[:, 1:12] = scores[:, :1] + 0.1 * scores[:, 1:12]
    elif kind == "one loud feature":
        scores[1:, 0] = 10 * scores[0, 0]
    elif kind == "constant features":
        scores[:, 5:] = 0
    assert factors_of(scores) is None


@pytest.mark.parametrize(("n", "size", "shape"), [(200, 0.6, "curves"), (200, 1.0, "levels"), (500, 0.4, "levels")])
def test_no_feature_stands_in_for_a_batch_that_moves_a_tenth_of_them(n, size, shape):
    rng = np.random.default_rng(0)
    batch, X = rng.normal(size=(n + 200, 2)), curves(rng, n + 200, 100)
    loadings = curves(rng, 2, 10) if shape == "curves" else rng.normal(size=(2, 10, 1))
    X[:, :10] += size * np.tensordot(batch, loadings, 1)
    signal = X[:, [20, 30]].mean(axis=2) @ np.array([np.sin(3 * T), T]) + 0.7 * batch @ curves(rng, 2)
    Y = signal + curves(rng, n + 200)
    with pytest.warns(FitWarning, match="common factor"):
        assert FAStENPlus().fit(X[:n], Y[:n]).selected_.tolist() == [20, 30]
    if n == 200:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            dense = FAStENPlus(goal="predict").fit(X[:n], Y[:n])
        assert np.var(dense.predict(X[n:]) - signal[n:]) < 0.12 * np.var(signal)


@pytest.mark.parametrize(("p", "signs"), [(100, [1, 1, 1, 1, 1]), (100, [1, 1, 1, 1, -1]), (20, [1, 1, 1, 1, 1])])
def test_a_few_correlated_features_that_all_act_are_named(p, signs):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, p))
    X[:, :5] += rng.normal(size=(300, 1))
    with pytest.warns(FitWarning, match="5 selected features.*would look the same"):
        model = FAStENPlus().fit(X, X[:, :5] @ signs + 2 * rng.normal(size=300))
    assert model.selected_.tolist() == [0, 1, 2, 3, 4]


def spatial(seed, p, count):
    """The noise, and the first `count` features, are correlated between rows that lie near each other."""
    rng = np.random.default_rng(seed)
    places, X = rng.random((150, 2)), curves(rng, 150, p)
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.3))
    X[:, :count] = np.tensordot(root, X[:, :count], 1)
    return X, X[:, -1].mean(axis=1, keepdims=True) * np.sin(3 * T) + root @ curves(rng, 150)


@pytest.mark.parametrize(("p", "count"), [(40, 40), (60, 18)])
def test_no_feature_stands_in_for_unrecorded_places(p, count):
    for seed in range(2):
        with pytest.warns(FitWarning, match="common factor"):
            assert FAStENPlus().fit(*spatial(seed, p, count)).selected_.tolist() == [p - 1]


def test_stand_ins_among_too_few_features_for_the_background_get_a_warning():
    with pytest.warns(FitWarning, match="selected features.*would look the same"):
        FAStENPlus().fit(*spatial(0, 12, 12))


def test_no_feature_stands_in_for_unrecorded_subjects():
    """Some features are mostly traits of the subject."""
    rng = np.random.default_rng(0)
    subjects, X = rng.integers(30, size=180), curves(rng, 180, 50)
    X[:, :20] += 2 * curves(rng, 30, 20)[subjects]
    Y = X[:, -1].mean(axis=1, keepdims=True) * np.sin(3 * T) + curves(rng, 30)[subjects] + curves(rng, 180)
    with pytest.warns(FitWarning, match="common factor"):
        assert FAStENPlus().fit(X, Y).selected_.tolist() == [49]


def test_one_rough_effect_does_not_make_all_effects_rough():
    """A rougher kernel is the likeliest, but Λ does better if it leans to the smooth one and takes that effect up."""
    rng, orders = np.random.default_rng(0), np.arange(16)
    kernels = np.array([np.diag(rate**orders) for rate in (0.35, 0.05, 0.2, 0.5)])
    Z, coef = rng.normal(size=(400, 16)), rng.normal(size=(16, 16)) * 0.05 ** (orders / 2)
    coef[0] = rng.normal(size=16) * 0.5 ** (orders / 2)
    spectrum = Spectrum.of(Z, Z @ coef + rng.normal(size=(400, 16)) * 0.5 ** (orders / 2), 400)
    fit, likelihoods = Separable.learned(spectrum, kernels)
    assert likelihoods.argmax() > 0
    assert fit.log_likelihood > Separable.learned(spectrum, kernels[:2])[0].log_likelihood - 3


def sites(rng, n=250):
    """A site moves the response and the first three features. Only the last feature has an effect."""
    site, X = np.arange(n) % 25, curves(rng, n, 20)
    level = rng.normal(size=25)[site]
    X[:, :3] += level[:, None, None]
    return site, X, X[:, -1].mean(axis=1) + level + rng.normal(size=n)


@pytest.mark.filterwarnings("ignore::fasten.FitWarning")
def test_a_kept_site_is_fully_adjusted_for():
    false = 0
    for seed in range(4):
        site, X, y = sites(np.random.default_rng(seed))
        features = {f"x{j}": X[:, j] for j in range(20)} | {"site": pd.Series(site).astype(str).astype("category")}
        model = FAStENPlus(keep="site").fit(features, y)
        assert 19 in model.selected_
        false += np.count_nonzero(model.selected_ < 19)
    assert false <= 1


def test_kept_features_do_not_raise_the_inclusion_of_others():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 40)), rng.normal(size=300)
    alone, beside = FAStENPlus().fit(X[:, 20:], y), FAStENPlus(keep=range(20)).fit(X, y)
    assert beside.inclusion_[20:].sum() < 2 * alone.inclusion_.sum()


def test_a_feature_that_follows_from_kept_ones_is_not_selected():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 6))
    X[:, 2] = X[:, 0] - 2 * X[:, 1]
    model = FAStENPlus(keep=[0, 1]).fit(X, X[:, 2] + X[:, 4] + rng.normal(size=80))
    assert (model.selected_.tolist(), model.inclusion_[2]) == ([0, 1, 4], 0)
    assert model.score(X, X[:, 2] + X[:, 4]) > 0.95


def test_a_fit_of_the_means_of_sites_does_not_lose_a_feature():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        site, X = np.arange(250) % 25, curves(rng, 250, 10)
        level = rng.normal(size=(25, 1))[site]
        X[:, :2] += level[:, None]
        Y = 0.7 * X[:, 9].mean(axis=1, keepdims=True) * np.sin(3 * T) + level + curves(rng, 250)
        assert 9 in FAStENPlus().fit(X, Y, groups=site).selected_
