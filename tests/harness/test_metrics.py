"""Metrics as plug-ins, and the built-in ones against scikit-learn."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics as reference

from fasten.bench import Answer, load_results
from fasten.bench.model.scoring import score
from fasten.bench.plugins.metric_files import BUILT_IN, built_in_metrics, find_metric, load_metric
from fasten.bench.study.load import load_study
from tests.helpers import TINY, need_programs, pending, plan_of, run_and_report, run_jobs, write

METHOD = """
#| warm_up: false
from competitors import Fit
def fit(data, seed):
    with open("calls", "a") as calls:
        calls.write("x")
    data.X[:] = 0
    return Fit([0, 3], predict=lambda X: X[:, 0])
"""


def scores(data, answer):
    return {name: load_metric(find_metric(name))(data, answer) for name in built_in_metrics()}


@pytest.mark.parametrize("seed", range(10))
def test_selection_metrics_agree_with_scikit_learn(data, seed):
    rng, truth = np.random.default_rng(seed), np.isin(range(30), data.support)
    strength = np.round(rng.normal(size=30) + 2 * truth)  # With ties.
    chosen = strength > seed - 4
    found = scores(data, Answer(np.flatnonzero(chosen), scores=strength))
    assert found["f1"] == pytest.approx(reference.f1_score(truth, chosen))
    assert found["mcc"] == pytest.approx(reference.matthews_corrcoef(truth, chosen))
    assert found["power"] == pytest.approx(reference.recall_score(truth, chosen))
    assert found["fdr"] == pytest.approx(1 - reference.precision_score(truth, chosen, zero_division=1))
    assert found["aupr"] == pytest.approx(reference.average_precision_score(truth, strength))


def test_the_squared_error_counts_missed_and_false_features(data):
    sizes = np.trapezoid(np.trapezoid(data.coef**2, data.grid_y), data.grid_x)
    idle = np.setdiff1d(range(30), data.support)[0]
    answer = Answer(np.array([idle, data.support[1]]), np.stack([np.full((100, 100), 0.5), data.coef[1]]))
    assert scores(data, answer)["ise_coef"] == pytest.approx((sizes[0] + sizes[2] + 0.25) / sizes.sum())
    assert scores(data, Answer(np.array([], int), np.empty((0, 100, 100))))["ise_coef"] == pytest.approx(1)


def test_what_cannot_be_known_is_missing(data):
    nothing = np.array([], int)
    assert set(scores(data, Answer(nothing, selects=False)).values()) == {None}
    assert set(scores(replace(data, support=None, coef=None), Answer(nothing)).values()) == {None}
    null = scores(replace(data, support=nothing, coef=data.coef[:0]), Answer(nothing))
    assert (null["f1"], null["fdr"], null["power"], null["mcc"]) == (1, 0, None, None)


def run(metrics, budget=1000):
    write("competitors/m.py", METHOD)
    write("s.yaml", f"{TINY}methods: [m]\nanswers_mb: {budget}\n" + (f"metrics: {metrics}" if metrics else ""))
    (row,) = run_jobs()
    return row, len(Path("calls").read_text())


def test_adding_or_editing_a_metric_refits_nothing(folder):
    write("metrics/_scale.py", "BY = 1")
    for name, value in {"spread": "data.X.std()", "size": "answer.predictions.size"}.items():
        write(f"metrics/{name}.py", f"from _scale import BY\ndef score(data, answer):\n    return BY * {value}")
    first, _ = run(["spread"])
    assert first.scores["spread"] > 0.5, "it sees the data as they were before the method changed them"
    row, calls = run(["spread", "size"])
    assert (row.scores["size"], row.costs, calls) == (1000, first.costs, 1)
    write("metrics/_scale.py", "BY = 2")
    row, calls = run(["spread", "size"])
    assert (row.scores["size"], row.scores["spread"], calls) == (2000, 2 * first.scores["spread"], 1)
    assert pending() == []


def test_without_the_kept_answer_only_a_metric_that_needs_it_refits(folder):
    write("metrics/last.py", "def score(data, answer):\n    return max(answer.selected)")
    write("metrics/size.py", "def score(data, answer):\n    return answer.predictions.size")
    run([], budget=0)
    row, calls = run(["last"], budget=0)
    assert (row.scores["last"], calls) == (3, 1)
    row, calls = run(["last", "size"], budget=0)
    assert (row.scores["size"], calls) == (1000, 2)


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("return 1 / 0", "ok", "The metric mine is missing. ZeroDivisionError"),
        ("return [1, 2]", "ok", "must return one number"),
        ("data.Y[0] = 0", "ok", "read-only"),
        ("import os; os.abort()", "failed", "during scoring"),
    ],
)
def test_a_broken_metric_is_named_and_costs_no_fit(body, status, message, folder):
    write("metrics/mine.py", f"def score(data, answer):\n    {body}")
    row, _ = run(["mine"])
    assert (row.status, "mine" in row.scores) == (status, False)
    assert message in row.warnings + row.reason
    assert pending() == []
    write("metrics/mine.py", "def score(data, answer):\n    return 7")
    row, calls = run(["mine"])
    assert (row.status, row.warnings, row.scores["mine"], row.scores["n_selected"], calls) == ("ok", "", 7, 2, 1)


def test_widths_simultaneous_coverage_and_bias_by_hand(data):
    """The first active feature is missed, the second is 20% too small, and the third is exact but for one point."""
    idle = np.setdiff1d(range(30), data.support)[0]
    coef = np.stack([data.coef[2], np.ones((100, 100)), 0.8 * data.coef[1]])
    half = np.array([0.5, 77, 100])[:, None, None]
    lower = coef - half
    lower[0, 3, 4] += 0.6
    answer = Answer(np.array([data.support[2], idle, data.support[1]]), coef, coef_band=(lower, coef + half))
    found = scores(data, replace(answer, prediction_band=(data.Y_test - 1, data.Y_test + 2)))
    assert found["width_coef"] == pytest.approx((1 + 200) / 2 - 0.6 / 20_000)
    assert found["width_pred"] == pytest.approx(3)
    assert found["simultaneous_coverage"] == 0.5
    assert found["bias_coef"] == pytest.approx((-1 - 0.2 + 0) / 3)


def test_a_ratio_with_nothing_to_divide_by_is_undefined_and_not_infinite(data):
    zeros = replace(data, Y=0 * data.Y, Y_test=0 * data.Y_test)
    found = score(zeros, Answer(data.support, predictions=data.Y_test))
    assert np.isnan([found["mse_pred"], found["r2_test"]]).all()


def test_every_shipped_metric_is_built_in():
    assert sorted(built_in_metrics()) == sorted(file.stem for file in BUILT_IN.glob("[!_]*.py"))


def test_infinite_values_are_stored_as_plain_json(folder):
    write("metrics/mine.py", "def score(data, answer):\n    return -float('inf')")
    assert run(["mine"])[0].scores["mine"] == -np.inf
    (file,) = Path("results").rglob("rows/*/*.json")
    assert json.loads(file.read_text(), parse_constant=pytest.fail)["mine"] == -np.inf


def test_a_metric_of_the_users_takes_the_place_of_a_built_in_one_and_says_so(folder):
    write("metrics/bias_coef.py", "def score(data, answer):\n    return 7")
    assert run(["bias_coef"])[0].scores["bias_coef"] == 7
    assert "metrics/bias_coef.py is used in place of the built-in bias_coef." in plan_of().messages


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("{name: fdr, at_most: 0.1, better: higher}", "both say what is good"),
        ("{name: fdr, at_most: 10%}", "at_most must be a number, not '10%'"),
        ("{name: fdr, atmost: 0.1}", "Did you mean 'at_most'"),
        ("{name: fdr, at_most: 0.1, ranked_on: n_selected}", "must then be `better: lower` or `higher`"),
        ("{name: f1, ranked_on: power}", "is for a metric with a `target`"),
        ("steps", "write info_steps"),
    ],
)
def test_what_a_study_says_of_a_metric_is_checked(item, message, folder):
    with pytest.raises(ValueError, match=message):
        load_study(write("s.yaml", f"{TINY}methods: [oracle]\nmetrics: [{item}]"))


@pytest.mark.parametrize(
    ("keys", "partner"),
    [
        ("]", "power"),
        (", false_positives, cpu_seconds]", "power"),
        (", ise_coef, mcc]", "mcc"),
        (", mcc]\nrank_by: f1", "f1"),
    ],
)
def test_a_bound_is_ranked_on_the_studys_main_metric_or_else_on_power(keys, partner, folder):
    study = load_study(write("s.yaml", f"{TINY}methods: [oracle]\nmetrics: [{{name: fdr, at_most: 0.1}}{keys}"))
    assert {metric.name: metric.ranked_on for metric in study.metrics}["fdr"] == partner


def test_a_number_in_info_is_a_metric(folder):
    info = "{'steps': steps, 'done': steps < 5, 'why': 'text'}"
    write(
        "competitors/m.py",
        f"from competitors import Fit\ndef fit(data, seed, steps):\n    return Fit([0], info={info})",
    )
    metrics = "[{name: info_steps, better: lower, title: Steps}, info_done, info_why, info_typo]"
    write("s.yaml", f"{TINY}methods: [{{name: m, sweep: {{steps: [.inf, 9, 2]}}}}]\nmetrics: {metrics}")
    said = " ".join(run_and_report().split())
    table = load_results("results/s").ranking
    assert table[["info_steps_mean", "info_done_mean"]].to_numpy().tolist() == [[2, 1], [9, 0], [np.inf, 0]]
    assert "why is missing from 3 fits. It is not a number" in said and "typo is undefined for every fit" in said


R_PARTS = {
    "sum(data$X[2, 3, ] * data$grid_x)": lambda data, answer: data.X[1, 2] @ data.grid_x,
    "data$coef[2, 5, 7] + data$Y_test[3, 4]": lambda data, answer: data.coef[1, 4, 6] + data.Y_test[2, 3],
    "answer$selected[2] * 100 + data$support[1]": lambda data, answer: 100 * (3 + 1) + data.support[0] + 1,
    "answer$coef_band$upper[2, 1, 3] - answer$coef_band[[1]][1, 1, 1]": lambda data, answer: (
        answer.coef_band[1][1, 0, 2] - answer.coef_band[0][0, 0, 0]
    ),
    'is.null(answer$scores) && answer$selects && data$feature_names[2] == "é \\"1\\""': lambda *_: 1,
    "-Inf": lambda *_: -np.inf,
    "NA": lambda *_: np.nan,
    "NULL": lambda *_: np.nan,
}


def test_a_metric_in_r_sees_the_same_values_and_counts_from_one(data, folder):
    need_programs("Rscript")
    data = replace(data, feature_names=tuple(f'é "{index}"' for index in range(30)))
    answer = Answer(np.array([7, 3]), data.coef[:2], coef_band=(data.coef[:2] - 1, data.coef[:2] + 2))
    file = write("metrics/mine.R", "")
    metric = load_metric(find_metric("mine"))
    with contextlib.closing(metric.server):
        for code, expected in R_PARTS.items():
            file.write_text(f"score <- function(data, answer) {code}", encoding="utf-8")
            assert metric(data, answer) == pytest.approx(expected(data, answer), rel=1e-12, nan_ok=True), code
        for code, message in {"1:2": "one number or NA", "'a'": "not a character", "quit()": "crashed"}.items():
            file.write_text(f"score <- function(data, answer) {code}")
            with pytest.raises(RuntimeError, match=message):
                metric(data, answer)


def test_an_r_file_is_run_whole_or_refused(data, folder):
    need_programs("Rscript")
    text = "#| at_most: 1e-1\r\nscore <- function(...) 1\r\n# Größe\r\nscore <- function(...) nchar('öß')\r\n"
    (file := write("metrics/mine.R", "")).write_bytes(text.encode("utf-8-sig"))
    assert find_metric("mine").goal == 0.1
    metric = load_metric(find_metric("mine"))
    with contextlib.closing(metric.server):
        assert metric(data, Answer(data.support)) == 2
        file.write_bytes(text.encode("cp1252"))
        with pytest.raises(RuntimeError, match="not UTF-8 in line 3"):
            metric(data, Answer(data.support))


def test_a_metric_in_r_is_scored_again_after_an_edit_to_its_helper(folder):
    need_programs("Rscript")
    write("metrics/_scale.R", "by <- 1")
    write("metrics/last.R", 'source("_scale.R")\nscore <- function(data, answer) by * max(answer$selected)')
    write(
        "metrics/size.R", "score <- function(data, answer) tryCatch(length(answer$predictions), error = function(e) 0)"
    )
    assert run(["last"], budget=0)[0].scores["last"] == 4
    write("metrics/_scale.R", "by <- 2")
    row, calls = run(["last"], budget=0)
    assert (row.scores["last"], calls) == (8, 1)
    row, calls = run(["last", "size"], budget=0)
    assert (row.scores["size"], calls) == (1000, 2), "it needs what was not kept, and cannot hide that"


@pytest.mark.slow
def test_a_metric_in_r_that_hangs_costs_one_score_and_is_not_the_methods_failure(folder):
    need_programs("Rscript")
    write("metrics/mine.R", "score <- function(data, answer) if (ncol(data$X) == 5) repeat {} else ncol(data$X)")
    scenarios = "scenarios: [{n: 30, p: [5, 6], p0: 2, snr: 10, regime: easy}]"
    write("s.yaml", f"replicates: 1\n{scenarios}\nmethods: [oracle]\nmetrics: [mine]\nlimits: {{seconds: 5}}")
    hung, healthy = run_jobs()
    assert (hung.status, hung.failure_of, healthy.scores["mine"]) == ("timeout", "metric", 6)
