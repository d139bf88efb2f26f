"""Classes, counts, survival times and weights through the commands."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten import FAStENPlus, load_model
from tests.helpers import run

N, RNG = 90, np.random.default_rng(0)
IDS = pd.Index([f"s{row}" for row in range(N)], name="id")
CURVES = RNG.normal(size=(N, 8)).cumsum(axis=1)
SIGNAL, YEARS = CURVES.mean(axis=1), RNG.uniform(1, 4, N)
LIFE = RNG.exponential(np.exp(-SIGNAL))
COLUMNS = {
    "grade": np.array(["01", "1.50", "2"])[(np.outer(SIGNAL, [-1.5, 0, 1.5]) + RNG.gumbel(size=(N, 3))).argmax(axis=1)],
    "state": np.where(2 * SIGNAL + RNG.logistic(size=N) > 0, "Très usé", "None"),
    "stops": RNG.poisson(YEARS * np.exp(0.5 * SIGNAL)),
    "years": YEARS,
    "time": np.minimum(LIFE, 3),
    "status": np.where(LIFE < 3, "dead", "alive"),
    "share": np.append(0, RNG.uniform(1, 3, N - 1)),
    "level": SIGNAL + RNG.normal(size=N),
}


@pytest.fixture(autouse=True)
def files(folder, undrawn):
    pd.DataFrame(CURVES, IDS).to_csv("x.csv")
    pd.DataFrame(COLUMNS, IDS).iloc[::-1].to_csv("y.csv")


def fit(*arguments, command="fit", code=0):
    return run(command, "x.csv", "y.csv", "--use", "x", "-y", *arguments, code=code)


def table(path):
    return pd.read_csv(path, index_col=0, dtype={"predicted_class": str, "class": str}, keep_default_na=False)


def test_labels_stay_as_typed_in_every_table():
    pd.DataFrame({"grade": COLUMNS["grade"]}, IDS).to_csv("grades.csv")
    printed = run("fit", "x.csv", "-y", "grades.csv", "--family", "multinomial", "--folds", 2)
    assert "Share of deviance explained on held-out rows: 0." in printed
    run("predict", "fit/model.npz", "x.csv", "--interval", 0.9)
    labels, predicted = ["01", "1.50", "2"], table("predictions.csv")
    pd.testing.assert_frame_equal(predicted, table("fit/fitted.csv"))
    assert list(predicted) == ["predicted_class", *(f"probability_{label}" for label in labels)]
    assert set(predicted["predicted_class"]) == set(labels)
    assert (table("predictions_lower.csv") < predicted.iloc[:, 1:]).all(axis=None)
    held_out = table("fit/held_out.csv").iloc[:, 1:]
    assert 0 < (held_out - predicted.iloc[:, 1:]).abs().mean(axis=None) < 0.1

    # The tables alone give the probabilities.
    coefficients = table("fit/coefficients.csv").pivot(index="s", columns="class", values="coef")
    intercept = table("fit/intercept.csv").set_index("class")["intercept"]
    odds = np.exp(intercept[labels].to_numpy() + np.trapezoid(CURVES[:, :, None] * coefficients[labels].values, axis=1))
    np.testing.assert_allclose(odds / odds.sum(axis=1, keepdims=True), predicted.iloc[:, 1:])


def test_two_classes_with_weights_screening_and_smoothing():
    options = ["state", "--family", "binomial", "--weights", "share", "--screen", 0.05, "--smooth"]
    printed = fit(*options, "--folds", 2)
    assert "1 of weight 0" in printed
    assert "for 'Très usé'" in printed
    assert load_model("fit/model.npz").classes_.tolist() == ["None", "Très usé"]
    assert sorted(table("fit/held_out.csv").index) == sorted(IDS[1:])
    fit(*options, "--samples", 2, command="stability")
    assert table("stability/frequencies.csv")["frequency"].to_dict() == {"x": 1}


def test_counts_remember_their_exposure():
    assert "Dispersion" in fit("stops", "--family", "count", "--exposure", "years", "--folds", 0)
    assert "--exposure years, which the files lack" in run("predict", "fit/model.npz", "x.csv", code=2)
    run("predict", "fit/model.npz", "x.csv", "y.csv")
    pd.DataFrame(-CURVES, IDS).to_csv("idle.csv")
    assert "curve 'idle'" in run("predict", "fit/model.npz", "x.csv", "idle.csv", "--exposure", 1, "-o", "rates.csv")
    model = FAStENPlus(family="count").fit(CURVES[::-1, None], COLUMNS["stops"][::-1], offset=np.log(YEARS[::-1]))
    np.testing.assert_allclose(table("rates.csv")["stops"], model.predict(CURVES[:, None], offset=0), rtol=1e-4)
    np.testing.assert_allclose(table("predictions.csv")["stops"], YEARS * table("rates.csv")["stops"])
    assert "--family cox" in run("predict", "fit/model.npz", "x.csv", "--times", 1, "--force", code=2)


def test_survival_curves():
    printed = fit("time", "--family", "cox", "--event", "status=Dead", "--folds", 2)
    assert f"{np.sum(LIFE < 3)} with an event" in printed
    assert "Concordance on held-out rows: 0." in printed
    assert "left empty" in run("predict", "fit/model.npz", "x.csv", "--times", "1,0.5,99")
    curves, model = pd.read_csv("predictions_survival.csv", index_col=0), load_model("fit/model.npz")
    assert list(curves) == ["0.5", "1", "99"]
    np.testing.assert_allclose(curves, model.predict_survival({"x": CURVES}, [0.5, 1, 99]))
    assert np.corrcoef(table("predictions.csv")["log_relative_hazard"], SIGNAL)[0, 1] > 0.9
    assert table("fit/survival.csv").shape == (N, np.sum(LIFE < 3))
    assert "without an offset" in run("predict", "fit/model.npz", "x.csv", "--offset", 0, "--force", code=2)


def test_weights_of_a_normal_response():
    assert "s0" not in fit("level", "--weights", "share", "--folds", 2).split("Outlying")[1]
    model = FAStENPlus().fit(CURVES[::-1, None], COLUMNS["level"][::-1], sample_weight=COLUMNS["share"][::-1])
    np.testing.assert_allclose(table("fit/fitted.csv").loc[IDS, "level"], model.predict(CURVES[:, None]), atol=1e-4)
    assert not Path("fit/held_out.csv").exists()


def test_a_class_of_one_row_and_a_second_spelling_are_named():
    pd.DataFrame({"state": np.append("NONE", COLUMNS["state"][1:])}, IDS).to_csv("y.csv")
    printed = fit("state", "--family", "classes", "--folds", 2)
    assert "'NONE', 'None' are different classes" in printed
    assert "leaves out 's0'" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("state", "pass --family classes"),
        ("grade --family binomial", "--family classes takes more"),
        ("level --family classes", "too many for classes"),
        ("state --family classes --method paper", "needs --method plus"),
        ("level --weights share --method paper", "--weights needs --method plus"),
        ("state --family classes --offset years", "--offset is for --family count or cox"),
        ("state --family classes --basis supervised", "--basis is not for classes"),
        ("stops --family count --no-weigh-rows", "--weigh-rows is for --family gaussian"),
        ("stops --family count --exposure share", "'share' is 0 for the id 's0'"),
        ("stops --family count --exposure years --offset years", "not both"),
        ("years --family count", "in the row of id 's89'"),
        ("x --family count", "'x' is a curve"),
        ("time --family cox", "needs --event"),
        ("time --family cox --event status", "--event status=dead"),
        ("time --family cox --event status=gone", "No row has an event"),
        ("time --event status", "--event is for --family cox"),
        ("time --weights level", "cannot be negative"),
        ("time --weights status", "needs numbers"),
        ("time --weights time", "is the response"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    assert message in fit(*arguments.split(), code=2)
