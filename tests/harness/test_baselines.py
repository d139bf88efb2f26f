"""The FPC helper, and the plain competitors against scikit-learn."""

import doctest
from dataclasses import replace

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge

from competitors import Data, oracle_ridge, pls, ridge
from fasten.bench import FPCScores, trapezoid_weights
from fasten.bench.model import fpc
from fasten.bench.model.contract import evaluate
from fasten.bench.model.sources import MODELS
from fasten.bench.plugins.designs import paper_data
from fasten.bench.plugins.loading import load
from fasten.bench.plugins.methods import read_method
from tests.helpers import in_child, need, write


def problem(model):
    """With uneven grids in other units, an offset, and a constant feature."""
    data = paper_data(n=60, p=5, p0=2, snr=20, regime="historical", model=model)
    X, grid = 7 + 100 * data.X, np.geomspace(1, 30, 100)
    X[:, 3] = 0.1
    grid_x, grid_y = (None if side is None else grid for side in (data.grid_x, data.grid_y))
    return Data(X, data.Y - 4, grid_x, grid_y, data.support), 7 + 100 * data.X_test


def test_the_helpers_example():
    assert doctest.testmod(fpc).failed == 0


def test_scores_are_principal_components():
    data, _ = problem("function-on-function")
    pca = PCA(3).fit(weighted := data.X[:, 1] * np.sqrt(trapezoid_weights(data.grid_x)))
    expected = pca.transform(weighted) / np.sqrt(weighted.var(axis=0).sum())
    np.testing.assert_allclose(np.abs(FPCScores(data, (2, 3)).X[:, 3:6]), np.abs(expected), atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_surfaces_give_the_predictions_on_the_scores_in_python_and_r(model, folder):
    data, _ = problem(model)
    scores = FPCScores(data, (60, 3))  # All of the response, so that nothing is lost on the way back.
    ridged = np.linalg.solve(scores.X.T @ scores.X + np.eye(scores.X.shape[1]), scores.X.T)
    answer = evaluate(scores.fit(ridged @ scores.Y), data, data.X)
    assert answer.selected.tolist() == [0, 1, 2, 4]
    mean = data.Y.mean(axis=0)
    np.testing.assert_allclose(answer.predictions, mean + scores.X @ ridged @ (data.Y - mean), atol=1e-5)

    need("glmnet")
    code = """fit <- function(data) {
        fpc <- fpc_scores(data, c(60, 3))
        fpc_fit(fpc, solve(crossprod(fpc$X) + diag(ncol(fpc$X)), crossprod(fpc$X, fpc$Y)))
    }"""
    method = read_method(write("competitors/m.R", code))
    in_r = in_child(lambda: evaluate(load(method)(data, 1, {})()(), data, data.X))
    np.testing.assert_allclose(in_r.coef, answer.coef, atol=1e-9)
    np.testing.assert_allclose(in_r.predictions, answer.predictions, atol=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", [ridge, pls, oracle_ridge])
def test_linear_methods_agree_with_scikit_learn(method, model):
    data, X_test = problem(model)
    data = replace(data, true_support=np.array([0, 2]))
    fit = method.fit(data, 1)
    columns = [0, 2] if method is oracle_ridge else [0, 1, 2, 4]
    train, test = (X[:, columns].reshape(len(X), -1) for X in (data.X, X_test))
    train, test = ((values - train.mean(axis=0)) / train.std(axis=0) for values in (train, test))
    if method is pls:
        peer = PLSRegression(fit.info["n_components"], scale=False, tol=1e-24, max_iter=5000)
    else:
        peer = Ridge(fit.info["penalty"] * np.sum(train**2), solver="svd")
    answer = evaluate(fit, data, X_test, selects=method is oracle_ridge)
    np.testing.assert_allclose(answer.predictions, peer.fit(train, data.Y).predict(test), atol=1e-4)


def test_folds_keep_a_subjects_rows_together():
    """Each subject is in twice, and there is no signal. Folds that split the copies reward a model that memorises."""
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 50)
    X, Y = (np.repeat(values, 2, axis=0) for values in (rng.normal(size=(30, 4, 50)), rng.normal(size=(30, 50))))
    split, grouped = (ridge.fit(Data(X, Y, grid, grid, None, groups), 1) for groups in (None, np.arange(60) // 2))
    assert grouped.info["penalty"] > 10 * split.info["penalty"]
