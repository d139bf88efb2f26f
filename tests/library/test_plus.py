import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fasten import FAStEN, FAStENPlus, Features
from fasten.bench import Answer
from fasten.bench.model.scoring import score
from fasten.bench.plugins.designs import paper_data
from fasten.plus.heavy_tails import posterior_mean
from fasten.plus.kernels import cosines
from fasten.plus.screen import cosine_scores


def scored(data, Estimator):
    model = Estimator().fit(data.X, data.Y)
    bands = (model.coef_interval(), model.predict_interval(data.X_test)) if Estimator is FAStENPlus else ()
    return score(data, Answer(model.selected_, model.coef_, model.predict(data.X_test), None, None, *bands))


def test_pure_noise_selects_nothing_and_predicts_the_mean():
    empty = 0
    for replicate in range(20):
        data = paper_data(replicate, n=100, p=100, p0=0, snr=1, regime="easy")
        model = FAStENPlus().fit(data.X, data.Y)
        empty += not len(model.selected_) and np.allclose(model.predict(data.X_test), data.Y.mean(axis=0))
    assert empty >= 18


def test_finds_weak_features_where_the_papers_method_gives_up():
    data = paper_data(n=300, p=500, p0=20, snr=1, regime="easy")
    plus = scored(data, FAStENPlus)
    assert plus["false_negatives"] <= 8 < scored(data, FAStEN)["false_negatives"]
    assert plus["false_positives"] <= 2


# No smooth estimate can follow the jump of a historical surface, so less is asked there.
@pytest.mark.parametrize(("regime", "share"), [("difficult", 0.7), ("ridge", 0.7), ("historical", 1.0)])
def test_beats_the_papers_truncation_when_the_signal_is_strong(regime, share):
    data = paper_data(n=300, p=30, p0=5, snr=100, regime=regime)
    assert scored(data, FAStENPlus)["mse_coef"] < share * scored(data, FAStEN)["mse_coef"]


def test_intervals_cover():
    scenario = {"n": 200, "p": 20, "p0": 5, "snr": 10, "regime": "difficult"}
    runs = [scored(paper_data(replicate, **scenario), FAStENPlus) for replicate in range(8)]
    assert 0.90 <= np.mean([run["coverage_pred"] for run in runs]) <= 0.99
    assert np.mean([run["coverage_coef"] for run in runs]) >= 0.90


def test_bands_allow_for_steps_but_are_not_vast(data):
    """These surfaces are smooth, so their errors are well below what a step would give."""
    model = FAStENPlus().fit(data.X, data.Y)
    lower, upper = model.coef_interval()
    assert np.mean(upper - lower) / 3.92 < 4 * np.sqrt(np.mean((model.coef_ - data.coef) ** 2))


def test_interval_level(data):
    model = FAStENPlus().fit(data.X, data.Y)
    wide, narrow = (np.subtract(*model.predict_interval(data.X_test, level)) for level in (0.95, 0.5))
    np.testing.assert_allclose(wide / narrow, 1.959964 / 0.674490, rtol=1e-5)
    with pytest.raises(ValueError, match="level"):
        model.coef_interval(95)


def exact_heavy_tailed_mean(A, z, C, variances, weights):
    total, mean = 0.0, 0.0
    for choice in map(list, itertools.product(range(len(variances)), repeat=A.shape[1])):
        covariance = C + A * variances[choice] @ A.T
        share = weights[choice].prod() * multivariate_normal(cov=covariance).pdf(z)
        total, mean = total + share, mean + share * variances[choice] * (np.linalg.solve(covariance, z) @ A)
    return mean / total


def test_heavy_tailed_mean_is_close_to_the_sum_over_all_variances():
    rng = np.random.default_rng(0)
    variances, weights, C = np.array([0.02, 5.0]), np.array([0.8, 0.2]), np.eye(8) + 0.5
    ours, normal = [], []
    for _ in range(20):
        A = rng.normal(size=(8, 6))
        z = A @ rng.normal(0, np.sqrt(rng.choice(variances, 6, p=weights))) + rng.multivariate_normal(np.zeros(8), C)
        exact = exact_heavy_tailed_mean(A, z, C, variances, weights)
        mean, dual = posterior_mean(A, z, C, variances, weights)
        np.testing.assert_allclose(C @ dual, z - A @ mean, atol=1e-10)
        plain = (A, z, C, np.array([weights @ variances]), np.ones(1))
        np.testing.assert_allclose(posterior_mean(*plain)[0], exact_heavy_tailed_mean(*plain), atol=1e-10)
        ours.append(np.sum((mean - exact) ** 2))
        normal.append(np.sum((posterior_mean(*plain)[0] - exact) ** 2))
    assert np.sum(ours) < 0.1 * np.sum(normal)


@pytest.mark.parametrize("n_points", [1, 7, 30])
def test_cosine_scores_are_those_of_the_standardised_curves(n_points):
    X = np.random.default_rng(0).normal(size=(20, 3, n_points))
    expected = (X - X.mean(axis=0)) / X.std(axis=0) @ cosines(n_points, n_points) / n_points
    np.testing.assert_allclose(cosine_scores(Features(1e30 * X)), expected.T, atol=1e-6)


def test_progress_names_each_long_step_and_threads_change_nothing(data, capsys, monkeypatch):
    for module in ("data", "estimates"):
        monkeypatch.setattr(f"fasten.plus.{module}.PIECE_ELEMENTS", 1)
    one = FAStENPlus(n_threads=1).fit(data.X, data.Y)
    assert not capsys.readouterr().err
    two = FAStENPlus(n_threads=2, progress=True).fit(data.X, data.Y)
    np.testing.assert_allclose(*(model.coef_interval(simultaneous=True) for model in (one, two)), atol=1e-8)
    shown = capsys.readouterr().err
    assert all(step in shown for step in ("Projecting curves", "Reading features", "Rounds of selection", "Bands"))
