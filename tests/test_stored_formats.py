"""Files written by released versions must open in every later one. The fixtures never change."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from fasten import FAStEN, FAStENPlus, load_model, save_model
from fasten.bench import load_results
from fasten.bench.gate.baseline import read_run
from fasten.bench.gate.judge import judge
from fasten.bench.store.answers import read_answer
from fasten.bench.store.result import read_result
from fasten.bench.store.runs import read_runs, runs_table
from fasten.io.formats import FormatError
from tests.helpers import FIXTURES


def test_row_format_1():
    (row,) = runs_table([read_result(FIXTURES / "row-1.json")]).to_dict("records")
    assert (row["method"], row["p0"], row["false_positives"], row["recorded"]) == ("fregsigcom", 10, 157, True)
    assert row["mse_coef"] == 0.1824560599257486


def test_row_format_2_with_its_answer():
    row = read_result(FIXTURES / "row-2.json")
    (columns,) = runs_table([row], ["f1"]).to_dict("records")
    assert (columns["method"], columns["design"], columns["f1"]) == ("fasten_plus", "matern", 1)
    answer = read_answer(FIXTURES / "row-2.json", row)
    assert answer.selected.tolist() == [2] == [answer.scores.argmax()]
    assert np.all((answer.coef_band[0] < answer.coef) & (answer.coef < answer.coef_band[1]))


def test_runs_and_baseline_format_2():
    findings = judge(read_run(FIXTURES / "baseline-2.json"), read_run(FIXTURES / "runs-2.csv"))
    assert {finding.verdict for finding in findings} == {"unchanged"}
    assert "coverage_coef" in {finding.metric for finding in findings}


@pytest.mark.parametrize("version", [2, 3])
def test_a_studys_folder_and_its_baseline(version, folder):
    shutil.unpack_archive(FIXTURES / f"study-{version}.zip")
    results = load_results("results/s")
    assert results.ranking["own_mean"].tolist() == pytest.approx([2 / 7] * 2)
    assert results.runs["kind_of_model"].tolist() == ["function-on-scalar"] * 4
    assert results.selections.groupby("method")["frequency"].sum().tolist() == [2, 2]
    assert results.answer("oracle").coef.shape == (2, 100)
    findings = judge(read_run(folder / "baseline.json"), read_run(folder / "results/s"))
    assert {finding.verdict for finding in findings} == {"unchanged"}
    assert ("own" in {finding.metric for finding in findings}) == (version == 3)


def test_runs_and_baseline_format_1():
    findings = judge(read_run(FIXTURES / "baseline-1.json"), read_run(FIXTURES / "runs-1.csv"))
    assert {finding.verdict for finding in findings} == {"unchanged"}
    assert {finding.metric for finding in findings} == {
        "false_positives",
        "false_negatives",
        "mse_coef",
        "mse_pred",
        "time",
    }


@pytest.mark.parametrize(
    "options",
    [{"sep": ";", "decimal": ",", "encoding": "utf-8-sig"}, {"sep": "\t", "encoding": "utf-16"}, {"decimal": ","}],
)
def test_runs_saved_again_by_a_spreadsheet(options, tmp_path):
    table = pd.read_csv(FIXTURES / "runs-1.csv")
    table[["recorded", "knows_truth"]] = table[["recorded", "knows_truth"]].map({True: "WAHR", False: "FALSCH"}.get)
    table.to_csv(tmp_path / "runs.csv", index=False, lineterminator="\r\n", **options)
    pd.testing.assert_frame_equal(read_runs(tmp_path / "runs.csv"), read_runs(FIXTURES / "runs-1.csv"))


@pytest.mark.parametrize("name", ["paper", "plus"])
def test_model_format_1(name):
    model, case = load_model(FIXTURES / f"model-1-{name}.npz"), np.load(FIXTURES / "model-1-case.npz")
    X = {"curve": case["curve"], "dose": case["dose"]}
    assert (model.selected_names_, model.notes_, model.alpha) == (["curve", "dose"], {"by": "a test"}, 0.3)
    assert model.path_["chosen"].sum() == 1
    np.testing.assert_allclose(model.predict(X), case[name])
    np.testing.assert_allclose(
        model.predict_interval(X)[0] if name == "plus" else model.coef_at(9)[0], case[f"{name}_extra"]
    )


@pytest.mark.parametrize("name", ["paper", "plus", "predict"])
def test_model_format_2(name):
    model, case = load_model(FIXTURES / f"model-2-{name}.npz"), np.load(FIXTURES / "model-2-case.npz")
    X = {feature: case[feature] for feature in ("noise", "rough", "curve", "age")}
    np.testing.assert_allclose(model.predict(X), case[name])
    extra = model.coef_at(20)[0] if name == "paper" else model.predict_interval(X)[0]
    np.testing.assert_allclose(extra, case[f"{name}_extra"])
    if name != "paper":
        assert (model.concurrent_, model.row_weights_.argmin()) == ({1: 0}, 7)
        assert [found.tolist() for found in model.credible_sets()] == [[1], [2]]


def test_the_band_of_a_concurrent_term_in_format_2():
    model = load_model(FIXTURES / "model-2-plus.npz")
    lower = model.coef_interval()[0][model.selected_.tolist().index(1)]
    np.testing.assert_allclose(lower, np.load(FIXTURES / "model-2-band.npy"), rtol=1e-5, atol=1e-9)


def test_model_format_3():
    model, case = load_model(FIXTURES / "model-3-plus.npz"), np.load(FIXTURES / "model-3-case.npz")
    X = {feature: case[feature] for feature in ("rough", "curve", "age")}
    np.testing.assert_allclose(model.predict(X), case["predictions"])
    np.testing.assert_allclose(model.predict_interval(X)[0], case["lower"])
    np.testing.assert_allclose(model.coef_interval()[0][0], case["band"])
    assert model.concurrent_ == {0: 0}
    assert model.variance_shares_["serial"] > model.variance_shares_["rest"]
    for newer in (model.summary, model.sample_coef, lambda: model.coef_interval(simultaneous=True)):
        with pytest.raises(ValueError, match="format before 4"):
            newer()


def test_model_format_4():
    classes, cox = (load_model(FIXTURES / f"model-4-{name}.npz") for name in ("classes", "cox"))
    case = np.load(FIXTURES / "model-4-case.npz")
    assert classes.classes_.tolist() == ["high", "low", "mid"]
    np.testing.assert_allclose(classes.predict_proba(case["X"]), case["probabilities"])
    np.testing.assert_allclose(classes.effect(1, (0, 0.5)), case["effect"])
    np.testing.assert_allclose(classes.region_inclusion_[["a", "b", "c"]], case["regions"])
    np.testing.assert_allclose(cox.predict_survival(case["X"], [0.5, 1]), case["survival"])
    assert cox.summary()["loss_without"][0] == pytest.approx(case["loss"])


@pytest.mark.parametrize("Estimator", [FAStEN, FAStENPlus])
@pytest.mark.parametrize("case", ["curves", "scalar response", "nothing selected"])
def test_a_saved_model_comes_back_whole(Estimator, case, data, folder):
    Y = {"curves": data.Y, "scalar response": data.Y[:, 9], "nothing selected": np.ones_like(data.Y)}[case]
    model = Estimator(n_components=(1, 1)).fit(data.X, Y)
    save_model(model, "model.npz")
    loaded = load_model("model.npz")
    assert vars(loaded).keys() == vars(model).keys() | {"notes_"}
    assert loaded.get_params() == model.get_params()
    assert loaded.path_.equals(model.path_)
    np.testing.assert_array_equal(loaded.predict(data.X_test), model.predict(data.X_test))


@pytest.mark.parametrize(
    ("name", "read"), [("row-1.json", read_result), ("baseline-1.json", read_run), ("runs-1.csv", read_runs)]
)
def test_newer_formats_are_refused(name, read, folder):
    text = (FIXTURES / name).read_text().replace('"format_version": 1', '"format_version": 9')
    (folder / name).write_text(text.replace("+00:00,1,", "+00:00,9,"))
    with pytest.raises(FormatError, match=r"format 9, newer .* Upgrade"):
        read(folder / name)


@pytest.mark.parametrize(
    ("name", "read", "old", "new", "message"),
    [
        ("row-1.json", read_result, '"status": "ok",', "", "damaged .it lacks 'status'"),
        ("baseline-1.json", read_run, '"method": "fasten"', '"method": null', "a fit without a method"),
        ("baseline-1.json", read_run, '"false_positives": 0.0', '"false_positives": Infinity', "infinite"),
    ],
)
def test_damaged_values_are_refused(name, read, old, new, message, folder):
    (folder / name).write_text((FIXTURES / name).read_text().replace(old, new, 1))
    with pytest.raises(FormatError, match=message):
        read(folder / name)


def test_newer_and_damaged_models_are_refused(folder):
    description = json.dumps({"format": "fasten-bench/model", "format_version": 9}).encode()
    np.savez("new.npz", description=np.frombuffer(description, np.uint8))
    with pytest.raises(FormatError, match="format 9, newer"):
        load_model("new.npz")
    with open(shutil.copy(FIXTURES / "model-1-plus.npz", "cut.npz"), "r+b") as file:
        file.truncate(2000)
    with pytest.raises(ValueError, match=r"cut\.npz is damaged"):
        load_model("cut.npz")


@pytest.mark.parametrize("version", [1, 2])
def test_models_fill_gaps_as_they_did(version):
    case, model = np.load(FIXTURES / "model-gaps-case.npz"), load_model(FIXTURES / f"model-{version}-gaps.npz")
    np.testing.assert_allclose(model.predict(case["X"]), case[f"format_{version}"], rtol=1e-6)
