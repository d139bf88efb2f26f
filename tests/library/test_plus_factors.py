"""Hidden factors that move some of the features and the response."""

import warnings

import numpy as np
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
    signal = X[:, [20, 30]].mean(axis=2) @ np.array([np.sin(3 * T), T]) + batch @ curves(rng, 2)
    Y = signal + curves(rng, n + 200)
    with pytest.warns(FitWarning, match="common factor"):
        assert FAStENPlus().fit(X[:n], Y[:n]).selected_.tolist() == [20, 30]
    if n == 200:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            dense = FAStENPlus(goal="predict").fit(X[:n], Y[:n])
        assert np.var(dense.predict(X[n:]) - signal[n:]) < 0.12 * np.var(signal)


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
