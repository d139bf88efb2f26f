"""Classes, counts and survival times against R and scikit-learn, with so many rows that the prior is negligible."""

import subprocess

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit, logsumexp
from scipy.stats import nbinom
from sklearn.linear_model import LogisticRegression

from fasten import FAStENPlus, FAStENPlusClassifier
from fasten.plus.laplace import Mode
from fasten.plus.likelihoods.classes import Classes
from fasten.plus.likelihoods.counts import Counts, SoftplusCounts
from fasten.plus.likelihoods.cox import Cox
from fasten.plus.noise import Dependence
from tests.helpers import need

N, BETA, KEEP = 3000, np.array([1.0, -0.6, 0.4]), [0, 1, 2]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return rng.normal(size=(N, 3)) + 0.5 * rng.normal(size=(N, 1)) + 1


def in_r(folder, code, **columns):
    need("glmnet")  # It comes with survival.
    np.savetxt(
        folder / "d.csv", np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments=""
    )
    script = f"d <- read.csv('d.csv'); cat(format({{ {code} }}, digits = 12))"
    done = subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), dtype=float)


def named(X):
    return dict(zip("abc", X.T, strict=True))


def standard_errors(model):
    lower, upper = model.coef_interval()
    return (upper - lower) / 3.92


def assert_like(model, coef, errors):
    np.testing.assert_array_less(np.abs(model.coef_ - coef), 0.2 * errors)
    np.testing.assert_allclose(standard_errors(model), errors, rtol=0.1)


def test_two_classes_agree_with_glm(rng, X, tmp_path):
    y = rng.random(N) < expit(X @ BETA - 2)
    found = in_r(tmp_path, "coef(summary(glm(y ~ a + b + c, binomial, d)))[, 1:2]", y=y, **named(X)).reshape(2, 4)
    model = FAStENPlusClassifier(keep=KEEP).fit(X, y)
    assert_like(model, *found[:, 1:])
    assert model.intercept_ == pytest.approx(found[0, 0], abs=0.2 * found[1, 0])


def test_poisson_counts_agree_with_glm(rng, X, tmp_path):
    offset = rng.normal(size=N)
    y = rng.poisson(np.exp(X @ BETA / 2 + offset))
    code = "coef(summary(glm(y ~ a + b + c + offset(o), poisson, d)))[, 1:2]"
    found = in_r(tmp_path, code, y=y, o=offset, **named(X)).reshape(2, 4)
    model = FAStENPlus(family="count", keep=KEEP).fit(X, y, offset=offset)
    assert_like(model, *found[:, 1:])
    assert model.dispersion_ < 0.01
    np.testing.assert_allclose(
        model.predict(X, offset=offset), np.exp(found[0, 0] + X @ found[0, 1:] + offset), rtol=0.02
    )


@pytest.mark.parametrize("is_weighted", [False, True])
def test_tied_survival_times_agree_with_coxph(rng, X, tmp_path, is_weighted):
    death, dropout = rng.exponential(np.exp(-X @ BETA)), rng.exponential(2, N)
    Y, weights = np.c_[np.minimum(death, dropout).round(1), death < dropout], rng.uniform(0.3, 3, N) ** is_weighted
    code = (
        f"m <- survival::coxph(survival::Surv(t, e) ~ a + b + c, d, weights = w, robust = {str(is_weighted).upper()}); "
        "c(coef(m), sqrt(diag(vcov(m))), m$concordance['concordance'], "
        "summary(survival::survfit(m, d[1, ]), times = c(0.1, 0.5, 1))$surv)"
    )
    found = in_r(tmp_path, code, t=Y[:, 0], e=Y[:, 1], w=weights, **named(X))
    model = FAStENPlus(family="cox", keep=KEEP).fit(X, Y, sample_weight=weights)
    assert_like(model, found[:3], found[3:6])
    assert model.score(X, Y, weights) == pytest.approx(found[6], abs=1e-3)
    np.testing.assert_allclose(model.predict_survival(X[:1], [0.1, 0.5, 1])[0], found[7:], atol=3e-3)
    assert np.isnan(model.predict_survival(X[:1], Y[:, 0].max() + 1)).all()


def test_overdispersed_counts_agree_with_maximum_likelihood(rng, X):
    y = rng.poisson(np.exp(X @ BETA / 2) * rng.gamma(2, 0.5, N))

    def loss(b):
        return -nbinom.logpmf(y, np.exp(-b[4]), expit(-b[4] - b[3] - X @ b[:3])).sum()

    best, model = minimize(loss, np.zeros(5)).x, FAStENPlus(family="count", keep=KEEP).fit(X, y)
    np.testing.assert_allclose([*model.coef_, model.intercept_, np.log(model.dispersion_)], best, atol=0.02)
    lower, upper = model.predict_interval(X, 0.8)
    assert 0.8 < np.mean((lower <= y) & (y <= upper)) < 0.95


def test_several_classes_agree_with_scikit_learn(rng, X):
    y = np.array(list("wxyz"))[np.argmax(X @ rng.normal(size=(3, 4)) + rng.gumbel(size=(N, 4)), axis=1)]
    model, peer = FAStENPlusClassifier(keep=KEEP).fit(X, y), LogisticRegression(C=1e6, tol=1e-8).fit(X, y)
    np.testing.assert_allclose(model.coef_, peer.coef_.T, atol=0.05)
    np.testing.assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=0.02)
    lower, upper = model.predict_interval(X)
    assert np.all((lower < peer.predict_proba(X)) & (peer.predict_proba(X) < upper))


def likelihoods(rng, n):
    rest = rng.normal(size=n), rng.uniform(0.5, 2, n)
    counts = 1.0 * rng.poisson(3, n)
    return [
        Classes(np.eye(2)[np.arange(n) % 2], *rest),
        Classes(np.eye(4)[np.arange(n) % 4], *rest),
        Counts(counts, *rest, 0.3),
        SoftplusCounts(counts, *rest, 0.3, 0.5),
        Cox(np.c_[rng.integers(5, size=n), rng.random(n) < 0.7], *rest),
    ]


@pytest.mark.parametrize("k", range(5))
def test_the_gradient_is_that_of_the_losses(rng, k):
    likelihood = likelihoods(rng, 12)[k]
    eta = rng.normal(size=likelihood.start().shape)
    numeric = approx_fprime(eta.ravel(), lambda flat: -likelihood.losses(flat.reshape(eta.shape)).sum(), 1e-7)
    np.testing.assert_allclose(likelihood.gradient(eta).ravel(), numeric, atol=1e-4)


def test_the_evidence_agrees_with_an_integral(rng):
    """Over the intercept, a slope and the levels of 40 subjects."""
    subjects, x, ratio = np.arange(400) // 10, rng.normal(size=400), 0.5
    y = rng.random(400) < expit(0.5 * x + 0.7 * rng.normal(size=40)[subjects])
    likelihood = Classes(np.eye(2)[1 * y], np.zeros(400), np.ones(400))
    mode = Mode.found(x[:, None], likelihood, likelihood.start(), Dependence.of(400, subjects, None), np.array([ratio]))

    (nodes, weights), steps = np.polynomial.hermite_e.hermegauss(21), np.linspace(-1, 1.5, 31)
    eta = steps[:, None, None, None] + steps[:, None, None] * x + np.sqrt(ratio) * nodes[:, None]
    rows = -np.logaddexp(0, np.where(y, -eta, eta)).reshape(31, 31, 21, 40, 10).sum(axis=4)
    logs = logsumexp(rows, axis=2, b=weights[:, None] / weights.sum()).sum(axis=2) - steps**2 / 2
    assert mode.log_likelihood == pytest.approx(
        logsumexp(logs) + np.log((steps[1] - steps[0]) ** 2 / (2 * np.pi)), abs=0.5
    )
