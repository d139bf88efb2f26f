"""Metrics as plug-ins, and the built-in ones against scikit-learn."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics as reference

from fasten.bench import Answer
from fasten.bench.plugins.metric_files import built_in_metrics, find_metric, load_metric
from tests.helpers import TINY, pending, run_jobs, write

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
