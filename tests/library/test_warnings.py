"""An answer that may mislead comes with a warning that names the way out."""

import numpy as np
import pytest

from fasten import FAStEN, FAStENPlus, FitWarning
from fasten.bench.plugins.designs import paper_data

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("Estimator", [FAStEN, FAStENPlus])


def messages(estimator, X, Y, **more):
    with pytest.warns(FitWarning) as caught:
        estimator.fit(X, Y, **more)
    return " ".join(str(one.message) for one in caught)


@both
def test_a_model_at_the_cap(Estimator, data):
    assert "Raise max_selected" in messages(Estimator(max_selected=2), data.X, data.Y)
    assert len(Estimator(max_selected=10).fit(data.X, data.Y).selected_) == 3


@both
def test_a_binary_response(Estimator, data):
    assert "only two values" in messages(Estimator(), data.X, 1.0 * (data.Y[:, 50] > 0))


def test_groups_that_gcv_cannot_use(data):
    groups = np.arange(len(data.Y)) // 2
    assert "criterion='cv'" in messages(FAStEN(), data.X, data.Y, groups=groups)
    FAStEN(criterion="cv").fit(data.X, data.Y, groups=groups)


def test_a_scalar_response_that_gcv_overfits():
    data = paper_data(n=100, p=300, p0=3, snr=0.5, regime="easy", model="scalar-on-function")
    assert "gcv overfits" in messages(FAStEN(), data.X, data.Y)


@both
def test_points_that_hardly_vary_get_no_huge_coefficients(Estimator):
    rng, s = np.random.default_rng(0), np.linspace(0, 1, 60)
    X = np.exp(-((s - rng.normal(0.5, 0.03, (300, 4, 1))) ** 2) / 0.004) * rng.normal(3, 1, (300, 4, 1))
    Y = X[:, 0].mean(axis=1, keepdims=True) * (1 + s) + 0.02 * rng.normal(size=(300, 60))
    model = Estimator().fit(X[:150], Y[:150])
    assert np.abs(model.coef_).max() < 1e3
    assert model.score(X[150:], Y[150:]) > 0.5


def walks(rng, *shape):
    return rng.normal(size=shape).cumsum(axis=-1) / np.sqrt(shape[-1] / 3)


def test_a_response_that_is_mostly_zero_keeps_its_feature_and_its_mean():
    rng = np.random.default_rng(0)
    X = walks(rng, 300, 20, 30)
    Y = np.maximum(X[:, 0].mean(axis=1, keepdims=True) + walks(rng, 300, 30) - 1.5, 0)
    assert "of Y's values are 0" in messages(model := FAStENPlus(), X, Y)
    assert model.selected_.tolist() == [0]
    assert model.predict(X).mean() == pytest.approx(Y.mean())


def test_a_skewed_response():
    rng = np.random.default_rng(0)
    X = walks(rng, 400, 10, 30)
    Y = X[:, 0].mean(axis=1) + rng.lognormal(size=400)
    assert "weigh_rows=False" in messages(FAStENPlus(), X, Y)
    assert FAStENPlus(weigh_rows=False).fit(X, Y).predict(X).mean() == pytest.approx(Y.mean())
