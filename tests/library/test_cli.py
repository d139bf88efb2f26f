from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten import FAStENPlus, load_model
from fasten.plots import plot_surfaces
from tests.helpers import fasten, run, write


@pytest.fixture
def files(folder):
    run("example", "demo")
    return sorted(Path("demo/train").glob("*.csv"))


def test_fit_finds_the_causes_and_predicts_as_the_library_does(files, undrawn):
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
    np.testing.assert_allclose(predicted, expected, rtol=5e-3)  # The command also had the idle features.
    assert (lower < predicted).all(axis=None)
    assert predicted.columns.equals(table["growth"].columns)


def test_nothing_is_overwritten_unasked(files, undrawn):
    Path("fit").mkdir()
    Path("fit/fitted.csv").write_text("mine")
    assert "--force" in run("fit", *files, "-y", "growth", code=2)
    assert [path.read_text() for path in Path("fit").iterdir()] == ["mine"]
    run("fit", *files, "-y", "growth", "--force", "--method", "paper")
    assert "one of the input files" in run("predict", "fit/model.npz", *files, "-o", files[0], "--force", code=2)


def test_exit_codes(files):
    assert "'growth'" in run("fit", *files, "-y", "grwoth", code=2)
    assert "--method paper" in run("fit", *files, "-y", "growth", "--criterion", "cv", code=2)


@pytest.mark.slow
def test_non_convergence_exits_with_3(files):
    assert "did not converge" in fasten("fit", *files, "-y", "growth", "--tol", 1e-300, "--no-checks", code=3)


def test_names_stay_text(files):
    site = pd.read_csv("demo/train/site.csv").rename(columns={"fertiliser": r"=SUM($\bad{$)"})
    site.to_csv("demo/train/site.csv", index=False)
    run("fit", *files, "-y", "growth")
    assert r"'=SUM($\bad{$)" in pd.read_csv("fit/selected.csv")["feature"].tolist()
    assert r"=SUM($\bad{$)" in load_model("fit/model.npz").selected_names_


def test_scalar_response_from_arrays(folder, data, undrawn):
    np.save("X.npy", data.X.astype(np.float32))
    np.save("y.npy", data.X[:, 7].mean(axis=1) + 0.1 * data.X[::-1, 0, 0])
    assert "X_7" in run("fit", "X.npy", "-y", "y.npy")
    run("predict", "fit/model.npz", "X.npy")
    assert np.corrcoef(pd.read_csv("predictions.csv")["y"], np.load("y.npy"))[0, 1] > 0.98


def test_stability(files):
    run("stability", *files, "-y", "growth", "--samples", 5, "--method", "paper", "--criterion", "cv")
    assert pd.read_csv("stability/frequencies.csv", index_col=0).loc["temperature", "frequency"] == 1


def test_fit_prints_sets_outliers_and_held_out_r2(files, undrawn):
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


def test_commands_say_how_files_were_read_and_show_the_labels(files, undrawn):
    growth = pd.read_csv("demo/train/growth.csv", index_col=0)
    growth.columns = pd.date_range("2024-02-20", periods=growth.shape[1], freq="W").strftime("%d/%m/%Y")
    growth.to_csv("demo/train/growth.csv")
    site = pd.read_csv("demo/train/site.csv")
    site.assign(**{"weight, kg": 1.5, "RID": site.index}).to_csv("demo/train/site.csv", index=False)
    understood = run("inspect", *files)
    assert f"curve 'growth': {growth.shape[1]} points, dates from 25/02/2024" in understood
    assert understood in run("fit", *files, "-y", "growth", "--ignore", "weight, kg,RID,wind", "--folds", 0)
    assert not {"weight, kg", "RID", "wind"} & set(pd.read_csv("fit/inclusion.csv")["feature"])
    assert pd.read_csv("fit/fitted.csv", index_col=0).columns.equals(growth.columns)
    assert pd.read_csv("fit/coefficients.csv")["t_label"].iloc[1] == "03/03/2024"
    ticks = [tick for ax in plot_surfaces(load_model("fit/model.npz")).axes for tick in ax.get_yticklabels()]
    assert "25/02/2024" in [tick.get_text() for tick in ticks]


def test_irregular_visits_and_missing_codes_from_fit_to_prediction(folder, undrawn):
    def visits(path, count, seed):
        rng = np.random.default_rng(seed)
        level, days = rng.normal(size=(count, 1)), rng.uniform(0, 60, (count, 8))
        days[0, :2] = 0, 60
        table = {"subject": np.arange(count).repeat(8), "day": days.ravel(), "x": (level * (1 + days / 60)).ravel()}
        table = pd.DataFrame(table).assign(y=lambda own: 2 * own["x"] + 0.1 * rng.normal(size=len(own)))
        table.loc[5, "x"] = -999
        table.to_csv(path, index=False)
        return level[:, 0]

    visits("train.csv", 60, 0)
    assert "--fill-gaps" in run("fit", "train.csv", "-y", "y", code=2)
    run("fit", "train.csv", "-y", "y", "--fill-gaps", "--missing", -999, "--folds", 0)
    level = visits("new.csv", 2, 1)
    run("predict", "fit/model.npz", "new.csv")
    np.testing.assert_allclose(pd.read_csv("predictions.csv")["60"], 4 * level, atol=0.2)


def test_screening_is_repeated_in_the_folds(folder, undrawn):
    values = np.random.default_rng(0).normal(size=(40, 3001))
    np.save("X.npy", values[:, 1:])
    write("y.csv", "y\n" + "\n".join(map(str, values[:, 0])))
    output = run("fit", "--scalars", "X.npy", "y.csv", "-y", "y", "--screen", 0.15, "--method", "paper")
    assert "Few features passed" in output
    assert float(output.split("held-out rows: ")[1].split()[0]) < 0.1


@pytest.mark.parametrize(
    ("times", "axis", "new"),
    [
        (["screen", "base", "early", "mid", "late", "end"], ["--axis", "order"], [1, 2, 5, 4, 3]),
        (["0min", "30min", "1h", "2h", "3h", "4h"], [], [2, 3, 4, 5]),
        (["Feb 26", "Feb 27", "Feb 28", "Feb 29", "Mar 1", "Mar 2"], [], [0, 1, 4, 5]),
        (["21:00", "22:00", "23:00", "00:00", "01:00", "02:00"], [], [3, 4, 5]),
        (["800", "830", "900", "930", "1000", "1030"], [], [0, 1, 4]),
        (["11/03/21", "12/03/21", "13/03/21", "14/03/21", "15/03/21", "16/03/21"], [], [0, 1]),
    ],
)
def test_new_files_are_read_on_the_scale_of_the_fit(times, axis, new, folder, undrawn):
    rng = np.random.default_rng(0)
    level, slope = rng.normal(size=(2, 40, 1))
    table = pd.DataFrame({"id": np.arange(40).repeat(6), "time": times * 40, "x": (level + slope * range(6)).ravel()})
    table.assign(y=(slope[:, 0] + 0.01 * rng.normal(size=40)).repeat(6)).to_csv("train.csv", index=False)
    run("fit", "train.csv", "-y", "y", "--fill-gaps", "--folds", 0, *axis)
    table.iloc[[*new, *(6 + np.array(new))]].to_csv("new.csv", index=False)
    run("predict", "fit/model.npz", "new.csv")
    np.testing.assert_allclose(pd.read_csv("predictions.csv")["y"], slope[:2, 0], atol=0.1)


def test_speed_refuses_to_skip_the_part_that_is_asked_for():
    assert "--skip-fmri leaves out" in run("speed", "--only", "fmri", "--skip-fmri", code=2)


def test_large_surfaces_are_written_on_fewer_points_unless_all_are_asked_for(folder, undrawn, monkeypatch):
    monkeypatch.setattr("fasten.io.coarse.MOST_POINTS", 5)
    monkeypatch.setattr("fasten.io.result_tables.PIECE_ROWS", 30)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 2, 12)).cumsum(axis=2)
    np.savez("d.npz", X=X, Y=X[:, 1].cumsum(axis=1) + rng.normal(size=(50, 12)))
    command = ["fit", "d.npz", "-y", "Y", "--folds", 0, "--no-checks"]
    assert "--full-surfaces writes all points" in run(*command, "--out", "coarse")
    run(*command, "--out", "full", "--full-surfaces")
    coarse, full = (pd.read_csv(f"{name}/coefficients.csv", index_col=[0, 1, 2]) for name in ("coarse", "full"))
    assert (len(coarse), len(full)) == (25, 144)
    np.testing.assert_allclose(coarse[["coef", "lower", "upper"]], full.loc[coarse.index, ["coef", "lower", "upper"]])
