"""Classes, counts and survival times: their contract, their checks, their metrics and their rivals."""

import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from threadpoolctl import threadpool_limits

from competitors import ridge
from competitors._linear import PENALTIES
from competitors._tuning import subject_splits
from fasten.bench import Answer, Data, Dataset, Fit, FPCScores, Streams, load_results
from fasten.bench.model.catalogue import FigureSpec
from fasten.bench.model.contract import ContractError, evaluate
from fasten.bench.model.dataset import DesignError, checked_dataset
from fasten.bench.model.families import FAMILIES
from fasten.bench.model.scoring import score
from fasten.bench.plugins.methods import find_method
from fasten.bench.plugins.metric_files import built_in_metrics, find_metric, load_metric
from fasten.bench.report.figures import draw_figure
from fasten.bench.run import checks
from simulations import outcomes
from tests.helpers import need, need_programs, plan_of, run_and_report, run_jobs, write

OTHERS = ["binomial", "multinomial", "count", "cox"]
CURVES = np.random.default_rng(0).normal(size=(4, 2, 3))


@cache
def drawn(family, seed=0, **parameters):
    return checked_dataset(outcomes.simulate(Streams(seed, "test", 1), family, **{"p": 6, "p0": 2} | parameters))


def shown(data):
    return Data(data.X, data.Y, data.grid_x, None, data.support, family=data.family)


@cache
def metric(name):
    return load_metric(find_metric(name))


def scores(data, predictions, coef=None):
    answer = Answer(data.support, coef, predictions)
    found = {name: metric(name)(data, answer) for name in built_in_metrics()}
    return {name: value for name, value in (found | score(data, answer)).items() if value is not None}


def rough(data):
    """Predictions that are too extreme, and have ties."""
    return FAMILIES[data.family].mean(np.round(1.3 * data.signal_test + 0.2))


def labelled(Y, Y_test, family):
    return checked_dataset(Dataset(CURVES, Y, CURVES[: len(Y_test)], Y_test, family=family))


@pytest.mark.parametrize(
    ("labels", "word", "family", "numbers"),
    [
        (["yes", "no", "no", "yes"], "binary", "binomial", [1, 0, 0, 1]),
        (np.array([True, False, True, True]), "classes", "binomial", [1, 0, 1, 1]),
        (np.array([10.0, 2, 3, 2]), "classes", "multinomial", [2, 0, 1, 0]),
        (pd.Series(pd.Categorical(list("abba"), list("bca"))), "Binomial", "binomial", [1, 0, 0, 1]),
        ([3, 0, 0, 1], "poisson", "count", [3, 0, 0, 1]),
        ([[2, 1], [0, 0], [2, 1], [5, 0]], "survival", "cox", [[2, 1], [0, 0], [2, 1], [5, 0]]),
    ],
)
def test_words_and_labels_are_understood(labels, word, family, numbers):
    data = labelled(labels, labels[:1], word)
    for one in data, checked_dataset(data):
        assert (one.family, one.Y.tolist(), one.Y_test.tolist()) == (family, numbers, numbers[:1])
        assert (one.model, one.grid_y) == ("scalar-on-function", None)


@pytest.mark.parametrize(
    ("Y", "Y_test", "family", "message"),
    [
        ([0, 1, 0, 1], [0], "gamma", "no family.*gaussian, binomial, multinomial, count, cox"),
        (list("abab"), ["a"], "gaussian", "give the data set a `family`"),
        ([0, 1, 2, 1], [0], "binomial", "3 distinct labels"),
        ([1, 1, 1, 1], [1], "binomial", "two classes"),
        ([0, 1, 0, 1], [0], "multinomial", "three or more"),
        (list("abab"), ["c"], "binomial", "'c', which no training row has"),
        ([0, 1, np.nan, 1], [0], "binomial", "missing label"),
        ([0, "a", 0, "a"], [0], "binomial", "several types"),
        (np.eye(4), np.eye(4), "multinomial", "one label for each row"),
        ([0, 1, -1, 1], [0], "count", "whole number from 0"),
        ([0, 1, 2, 1], [0.5], "count", "Y_test must hold"),
        ([1, 2, 3, 4], [1], "cox", "two columns"),
        ([[1, 2.5]] * 4, [[1, 1]], "cox", "two columns"),
        ([[1, 0]] * 4, [[1, 1]], "cox", "needs an event"),
    ],
)
def test_wrong_responses_are_refused(Y, Y_test, family, message):
    with pytest.raises(DesignError, match=message):
        labelled(Y, Y_test, family)


def test_declared_families_are_read(folder):
    write("s.yaml", "replicates: 1\nscenarios: [{design: outcomes, family: cox}]\nmethods: [fasten]")
    ((task,),) = (job.tasks for job in plan_of().jobs.values())
    assert task.spec.skip == "fasten does not fit the cox family, but only gaussian."
    write("competitors/mine.R", "#| families: classes, survival")
    assert find_method("mine").families == ("binomial", "multinomial", "cox")
    for text, message in ("binomal", "Did you mean 'binomial'"), ("cox\n#| models: function-on-scalar", "needs scalar"):
        write("competitors/mine.R", f"#| families: {text}")
        with pytest.raises(ValueError, match=message):
            find_method("mine")


@pytest.mark.parametrize(
    ("family", "predicted", "message"),
    [
        ("binomial", np.full(1000, -0.1), "probability of the second class"),
        ("binomial", np.full((1000, 2), 0.5), r"expected \(1000,\).*second class"),
        ("binomial", ["yes"] * 1000, "second class"),
        ("multinomial", np.full((1000, 4), 0.5), "sum of 1"),
        ("count", np.full(1000, -0.1), "not its logarithm"),
        ("cox", np.ones((1000, 2)), "log relative hazard"),
    ],
)
def test_wrong_predictions_are_refused(family, predicted, message):
    data = drawn(family)
    with pytest.raises(ContractError, match=message):
        evaluate(Fit([], predict=lambda X: predicted), shown(data), data.X_test)


@pytest.mark.parametrize("family", OTHERS)
def test_true_coefficients_give_the_true_predictions_and_only_fitting_metrics(family):
    data = drawn(family)
    coef = data.coef - data.coef[..., :1] if family == "multinomial" else data.coef  # Against a reference class.
    intercept = None if family == "cox" else 0 * data.signal[0]
    answer = evaluate(Fit(data.support, coef, intercept), shown(data), data.X_test)
    np.testing.assert_allclose(answer.predictions, FAMILIES[family].mean(data.signal_test), atol=1e-12)
    found = scores(data, answer.predictions, 0.5 * answer.coef)
    assert [found[name] for name in ("mse_coef", "ise_coef", "bias_coef")] == pytest.approx([0.5, 0.25, -0.5])
    assert found["calibration_slope"] == pytest.approx(1, abs=0.15)
    own = {"count": set(), "cox": {"concordance"}}.get(family, {"auc", "brier", "log_loss"})
    assert found.keys() & {"auc", "brier", "log_loss", "concordance", "mse_pred", "r2_test", "mse_pred_truth"} == own


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_metrics_of_classes_agree_with_scikit_learn(family):
    data = drawn(family, shift=-1.0)
    found, Y = scores(data, predicted := rough(data)), data.Y_test
    assert found["log_loss"] == pytest.approx(reference.log_loss(Y, predicted)) == found["deviance"] / 2
    assert found["auc"] == pytest.approx(reference.roc_auc_score(Y, predicted, multi_class="ovr"))
    columns = [(Y, predicted)] if family == "binomial" else [(k == Y, predicted[:, k]) for k in range(4)]
    assert found["brier"] == pytest.approx(sum(reference.brier_score_loss(*pair) for pair in columns))
    null = reference.log_loss(Y, np.tile(np.bincount(data.Y) / len(data.Y), (len(Y), 1)))
    assert found["deviance_explained"] == pytest.approx(1 - found["log_loss"] / null)


def test_the_deviance_of_a_normal_response_is_its_squared_error(data):
    found = scores(data, data.signal_test)
    assert found["deviance"] == pytest.approx(reference.mean_squared_error(data.Y_test, data.signal_test))
    assert found["deviance_explained"] == pytest.approx(found["r2_test"])
    assert not found.keys() & {"auc", "brier", "log_loss", "concordance", "calibration_slope"}


def test_metrics_agree_with_glm_and_coxph(folder):
    need_programs("Rscript")
    found = []
    for data in drawn("binomial"), drawn("count", dispersion=1.0), drawn("cox", visits=8), drawn("multinomial"):
        found.append(scores(data, predicted := rough(data)))
        np.savetxt(data.family, np.column_stack([FAMILIES[data.family].link(predicted), data.Y_test]))
    code = """
    for (name in c("binomial", "count")) with(read.table(name), {
      family <- if (name == "count") poisson() else binomial()
      cat(coef(glm(V2 ~ V1, family))[2], deviance(glm(V2 ~ 0 + offset(V1), family)) / 1000, "")
    })
    library(survival)
    with(read.table("cox"), {
      y <- Surv(V2, V3)
      best <- -sum(lfactorial(table(V2[V3 == 1])))
      cat(coef(coxph(y ~ V1)), (best - coxph(y ~ offset(V1))$loglik) / 500, "")
      cat(concordance(y ~ V1, reverse = TRUE)$concordance, "")
    })
    rows <- as.matrix(read.table("multinomial"))
    class <- rep(0:3, each = 1000); row <- rep(1:1000, 4)
    cat(coef(clogit(class == rows[row, 5] ~ c(rows[, 1:4]) + factor(class) + strata(row), method = "efron"))[1])
    """
    write("check.R", code)
    expected = subprocess.run(["Rscript", "check.R"], capture_output=True, text=True, check=True).stdout.split()
    ours = [one[name] for one in found[:3] for name in ("calibration_slope", "deviance")]
    ours += [found[2]["concordance"], found[3]["calibration_slope"]]
    assert ours == pytest.approx(list(map(float, expected)), rel=1e-5)


@pytest.mark.parametrize("family", OTHERS)
def test_extreme_and_constant_predictions_give_finite_values_or_none(family):
    data, row = drawn(family), FAMILIES[family]
    for factor in 1e3, -1e3:
        assert np.isfinite(list(scores(data, row.mean(factor * data.signal_test)).values())).all()
    found = scores(data, np.broadcast_to(row.baseline(data.Y), data.signal_test.shape))
    assert "calibration_slope" not in found and found["deviance_explained"] == pytest.approx(0)
    assert found.get("auc", 0.5) == found.get("concordance", 0.5) == 0.5


def test_separated_or_single_classes_have_no_slope():
    data = drawn("binomial")
    predicted = FAMILIES["binomial"].mean(data.signal_test)
    found = scores(replace(data, Y_test=1 * (predicted > 0.5)), predicted)
    assert found["auc"] == 1 and "calibration_slope" not in found
    assert not scores(replace(data, Y_test=0 * data.Y_test), predicted).keys() & {"auc", "calibration_slope"}


def breaches(data):
    return " ".join([*checks._signal_breaches(data), *checks._truth_breaches(data)])


@pytest.mark.parametrize("family", OTHERS)
@pytest.mark.parametrize("has_signal", [True, False])
def test_the_design_checker_tells_right_from_wrong(family, has_signal):
    hard = {"count": {"dispersion": 3.0}, "cox": {"visits": 8}}.get(family, {"shift": -4.0})
    for parameters in {"strength": 0.05}, {"strength": 3.0}, hard, {"seed": 1}:
        data = drawn(family, **parameters)
        data = data if has_signal else replace(data, signal=None, signal_test=None)
        assert breaches(data) == ""
    assert "not once that" in breaches(replace(data, coef=3 * data.coef))
    assert "follows -" in breaches(replace(data, coef=-data.coef))
    padded = {name: np.insert(getattr(data, name), 0, getattr(data, name)[::-1, 0], axis=1) for name in ("X", "X_test")}
    assert "off by -1" in breaches(replace(data, **padded))


def test_the_design_checker_names_the_likely_mistake():
    data = drawn("binomial")
    assert "not the mean" in breaches(replace(data, signal_test=FAMILIES["binomial"].mean(data.signal_test)))
    assert "sorted order" in breaches(replace(data, Y_test=1 - data.Y_test))
    assert "give the data set a `family`" in breaches(replace(data, family="gaussian"))
    assert "follows inf" in breaches(replace(data, Y_test=1 * (data.signal_test > 0)))


@pytest.mark.parametrize(
    ("family", "change", "message"),
    [
        *((family, lambda values: values, "") for family in OTHERS),
        ("binomial", np.round, "are classes"),
        ("binomial", lambda values: 1 - values, "wrong way"),
        ("multinomial", lambda values: np.roll(values, 1, axis=1), "a probability for each row and class"),
        ("count", lambda values: 5 * values, "of the deviance"),
        ("cox", np.negative, "wrong way"),
        ("cox", np.exp, "log relative hazard"),
        ("cox", lambda values: values / 2, "disagree with its surfaces"),
    ],
)
def test_the_method_checker_tries_each_family(family, change, message):
    def answer(data, what):
        true = change(FAMILIES[family].mean(data.signal_test))
        return evaluate(Fit(data.support, data.coef, predict=lambda X: true), shown(data), data.X_test)

    found = checks._check_kind(f"{family} scalar-on-function", answer)
    assert len(found) == bool(message) and message in "".join(found)


@pytest.mark.parametrize("family", OTHERS)
def test_residuals_are_the_gradient_of_the_deviance(family):
    data = drawn(family, **{"visits": 8} if family == "cox" else {})
    step, deviance = 1e-6 * np.random.default_rng(0).normal(size=data.signal.shape), FAMILIES[family].deviance
    change = deviance(data.Y, data.signal + step).total - deviance(data.Y, data.signal - step).total
    assert change == pytest.approx(-4 * np.vdot(step, deviance(data.Y, data.signal).residuals), rel=1e-5)


@pytest.mark.parametrize("family", ["binomial", "count"])
@threadpool_limits.wrap(1)
def test_the_ridge_agrees_with_scikit_learn(family):
    data = drawn(family)
    fit, values = ridge.fit(shown(data), 0), data.X.reshape(300, -1)
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    assert PENALTIES[-1] < fit.info["penalty"] < PENALTIES[0]
    penalty = fit.info["penalty"] * standard.size * data.Y.var()
    if family == "count":
        expected = PoissonRegressor(alpha=penalty / 300, tol=1e-8).fit(standard, data.Y).predict(standard)
    else:
        expected = LogisticRegression(C=1 / penalty, tol=1e-8).fit(standard, data.Y).predict_proba(standard)[:, 1]
    np.testing.assert_allclose(fit.predict(data.X), expected, rtol=2e-3)


def test_fpc_scores_leave_classes_as_they_are_and_folds_share_out_rare_ones():
    data = drawn("binomial", shift=-4.0)
    fpc = FPCScores(shown(data), 3)
    model = LogisticRegression().fit(fpc.X, fpc.Y)
    answer = evaluate(fpc.fit(model.coef_.T, model.intercept_), shown(data), data.X)
    np.testing.assert_allclose(answer.predictions, model.predict_proba(fpc.X)[:, 1])
    assert np.ptp([data.Y[test].sum() for _, test in subject_splits(shown(data), 0)]) <= 1


def test_the_design_does_what_its_keys_say():
    assert 0.04 < drawn("binomial", shift=-4.0).Y_test.mean() < 0.12
    assert drawn("binomial", p0=5).signal_test.std() == pytest.approx(2.6, rel=0.1)
    counts = drawn("count", dispersion=1.0, p0=0).Y_test
    assert (counts.mean(), counts.var()) == pytest.approx((1, 2), rel=0.15)
    times = drawn("cox", censored=0.6, visits=8).Y_test
    assert len(set(times[:, 0])) <= 8 and times[:, 1].mean() == pytest.approx(0.4, abs=0.03)
    X = drawn("cox", correlation=0.9).X_test
    assert np.corrcoef(X[:, 3, 0], X[:, 5, 0])[0, 1] == pytest.approx(0.81, abs=0.04)


R_DESIGN = """
#| stateless: true
simulate <- function(family) {
  X <- array(rnorm(60 * 2 * 3), c(60, 2, 3))
  Y <- switch(family,
    binary = factor(rep_len(c("case", "control", "control"), 60), c("control", "unused", "case")),
    classes = rep_len(c("b", "c", "a"), 60),
    survival = structure(cbind(time = 1:60, status = 1), type = "right", class = "Surv"),
    normal = rnorm(60),
    poisson = rpois(60, 2))
  rows <- function(which) if (is.matrix(Y)) structure(unclass(Y)[which, ], type = "right", class = "Surv") else Y[which]
  list(X = X[1:30, , ], Y = rows(1:30), X_test = X[31:60, , ], Y_test = rows(31:60), family = family)
}
"""
R_METHOD = """
#| families: gaussian, classes, cox
#| warm_up: false
#| stateless: true
fit <- function(data) {
  fpc <- fpc_scores(data, 2)
  c(fpc_fit(fpc, matrix(0, 4, fpc$K)), list(info = list(family = data$family, first = data$Y[1])))
}
"""


@pytest.mark.slow
def test_families_reach_designs_methods_and_metrics_in_r(folder):
    need("glmnet")
    write("simulations/d.R", R_DESIGN)
    write("competitors/in_r.R", R_METHOD)
    write("metrics/first.R", 'score <- function(data, answer) data$Y_test[1] + 10 * (data$family == "cox")')
    scenarios = "[{design: d, family: [binary, classes, survival, normal, poisson]}]"
    write("s.yaml", f"replicates: 1\nscenarios: {scenarios}\nmethods: [in_r]\nmetrics: [first]\nfigures: []")
    *done, skipped = sorted(run_jobs(), key=lambda result: result.status)
    assert skipped.status == "unavailable" and "does not fit the count family" in skipped.reason
    assert [one.info["family"] for one in done] == ["binomial", "multinomial", "cox", "gaussian"]
    assert [(one.info["first"], one.scores["first"]) for one in done[:3]] == [(1, 1), (2, 2), (1, 41)]
    assert [one.scores["log_loss"] for one in done[:2]] == pytest.approx(np.log([2, 3]))
    assert ["r2_test" in one.scores for one in done] == [False, False, False, True]


@pytest.mark.slow
def test_a_mixed_study_has_a_table_for_each_family_and_figures_of_several_classes(folder):
    write(
        "competitors/banded.py",
        """
        #| families: multinomial, gaussian
        #| warm_up: false
        #| knows_truth: true
        from dataclasses import replace
        from competitors import oracle_ridge
        def fit(data, seed):
            fit = oracle_ridge.fit(data, seed)
            return replace(fit, coef_interval=lambda: (fit.coef - 1, fit.coef + 1))
        """,
    )
    scenario = "{design: outcomes, family: multinomial, n: 60, p: 3, p0: 2, fixed_truth: true}"
    normal = "{n: 30, p: 3, p0: 1, snr: 5, regime: easy, model: scalar-on-function}"
    write("s.yaml", f"replicates: 2\nscenarios: [{scenario}, {normal}]\nmethods: [banded]\nfigures: []")
    run_and_report()
    table = load_results("results/s").ranking.set_index("model")[["deviance_mean", "mse_pred_mean"]].notna()
    assert table.loc["multinomial scalar-on-function"].tolist() == [True, False]
    assert table.loc["scalar-on-function"].tolist() == [False, True]
    assert "Multinomial scalar-on-function" in Path("results/s/report.html").read_text()
    for kind in "surfaces", "mean_estimate", "zip":
        assert "class" in draw_figure(load_results("results/s"), FigureSpec(kind, kind, ["banded"]))[1]
