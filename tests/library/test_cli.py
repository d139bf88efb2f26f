from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from fasten import FAStENPlus, load_model
from fasten.cli import main
from tests.helpers import fasten


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.fixture
def files(folder):
    run("example", "demo")
    return sorted(Path("demo/train").glob("*.csv"))


def test_fit_finds_the_causes_and_predicts_as_the_library_does(files):
    run("fit", *files, "-y", "growth")
    assert set(pd.read_csv("fit/selected.csv")["feature"]) == {"temperature", "rain", "fertiliser"}
    run(
        "predict",
        "fit/model.npz",
        *(f"demo/train/{name}.csv" for name in ("site", "rain", "temperature")),
        "--interval",
        0.9,
    )

    table = {path.stem: pd.read_csv(path, index_col=0) for path in files}
    X = {"rain": table["rain"], "fertiliser": table["site"]["fertiliser"], "temperature": table["temperature"]}
    expected = FAStENPlus().fit(X, table["growth"]).predict(X)
    predicted, lower = (pd.read_csv(f"predictions{suffix}.csv", index_col=0) for suffix in ("", "_lower"))
    np.testing.assert_allclose(predicted, expected, rtol=1e-6)
    assert (lower < predicted).all(axis=None)
    assert predicted.columns.equals(table["growth"].columns)


def test_nothing_is_overwritten_unasked(files):
    Path("fit").mkdir()
    Path("fit/fitted.csv").write_text("mine")
    assert "--force" in run("fit", *files, "-y", "growth", code=2)
    assert [path.read_text() for path in Path("fit").iterdir()] == ["mine"]
    run("fit", *files, "-y", "growth", "--force", "--method", "paper")
    assert "one of the input files" in run("predict", "fit/model.npz", *files, "-o", files[0], "--force", code=2)


def test_exit_codes(files):
    assert "'growth'" in run("fit", *files, "-y", "grwoth", code=2)
    assert "--method paper" in run("fit", *files, "-y", "growth", "--criterion", "cv", code=2)


def test_non_convergence_exits_with_3(files):
    assert "did not converge" in fasten("fit", *files, "-y", "growth", "--tol", 1e-300, code=3)


def test_names_stay_text(files):
    site = pd.read_csv("demo/train/site.csv").rename(columns={"fertiliser": r"=SUM($\bad{$)"})
    site.to_csv("demo/train/site.csv", index=False)
    run("fit", *files, "-y", "growth")
    assert r"'=SUM($\bad{$)" in pd.read_csv("fit/selected.csv")["feature"].tolist()
    assert r"=SUM($\bad{$)" in load_model("fit/model.npz").selected_names_


def test_scalar_response_from_arrays(folder, data):
    np.save("X.npy", data.X.astype(np.float32))
    np.save("y.npy", data.X[:, 7].mean(axis=1) + 0.1 * data.X[::-1, 0, 0])
    assert "X_7" in run("fit", "X.npy", "-y", "y.npy")
    run("predict", "fit/model.npz", "X.npy")
    assert np.corrcoef(pd.read_csv("predictions.csv")["y"], np.load("y.npy"))[0, 1] > 0.98


def test_stability(files):
    run("stability", *files, "-y", "growth", "--samples", 5, "--method", "paper", "--criterion", "cv")
    assert pd.read_csv("stability/frequencies.csv", index_col=0).loc["temperature", "frequency"] == 1


def test_fit_prints_sets_outliers_and_held_out_r2(files):
    growth = pd.read_csv("demo/train/growth.csv", index_col=0)
    growth.iloc[4, 3] = -999
    growth.to_csv("demo/train/growth.csv")
    output = run("fit", *files, "-y", "growth", "--keep", "wind")
    assert "wind" in set(pd.read_csv("fit/selected.csv")["feature"])
    assert str(growth.index[4]) in output
    assert "held-out" in output
    run("fit", *files, "-y", "growth", "--no-weigh-rows", "--folds", 0, "--force")
    assert set(pd.read_csv("fit/row_weights.csv")["weight"]) == {1}
    assert "--method plus" in run("fit", *files, "-y", "growth", "--no-weigh-rows", "--method", "paper", code=2)
    assert "smooth ridge" in run("fit", *files, "-y", "growth", "--goal", "predict", "--folds", 0, "--force")
