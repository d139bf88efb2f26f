"""Designs as plug-ins, in Python and R, and the ones that ship."""

import contextlib
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from fasten.bench import Streams
from fasten.bench.model.dataset import DesignError
from fasten.bench.model.names import StudyError
from fasten.bench.plugins.designs import find_design, make_data
from fasten.bench.plugins.r_design import RDesign
from fasten.bench.plugins.r_server import FPC
from fasten.bench.run.checks import check_design
from fasten.bench.store.runs import read_runs
from fasten.bench.study.load import load_study, study_file
from tests.helpers import pending, plan_of, run, run_and_report, run_jobs, write

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
PYTHON = """
import numpy as np
from fasten.bench import Dataset, trapezoid_weights

def simulate(rng, n=200, gain=1.0, sizes=(6, 12)):
    grid = np.linspace(0, 5, sizes[1])
    coef = np.tril(rng.truth().uniform(1, 2, (1, len(grid), len(grid))))
    X = rng.normal(size=(2 * n, *sizes))
    Y = gain * (X[:, 2] * trapezoid_weights(grid)) @ coef[0] + rng.normal(size=(2 * n, len(grid)))
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], grid, grid, support=[2], coef=gain * coef)
"""
R = """
simulate <- function(n, # rows, (both sets)
                     noise.sd = 5e-1, label = "a, (b", grid = seq(0, 2, length.out = 7)) {
  stopifnot(label == "a, (b")
  slope <- truth(runif(7, 1, 2))
  X <- array(rnorm(2 * n * 3 * 7), c(2 * n, 3, 7))
  Y <- X[, 2, ] %*% (slope * trapezoid_weights(grid)) + noise.sd * rnorm(2 * n)
  list(X = X[1:n, , ], Y = Y[1:n, , drop = FALSE], X_test = X[-(1:n), , ], Y_test = Y[-(1:n)], grid_x = grid,
       support = 2, coef = slope, groups = rep(c("u", "v"), n / 2))
}
"""


def draw(name, replicate=1, share_draws=(), fixed_truth=False, **parameters):
    return make_data(find_design(name).scenario(parameters, share_draws, fixed_truth), replicate, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rng.normal(size=(2 * n, *", "np.random.normal(size=(2 * n, *", "not seeded"),
        ("rng.normal(size=(2 * n, *", "np.random.default_rng().normal(size=(2 * n, *", "not seeded"),
        ("    grid =", "    rng = type(rng)(1, '', 1)\n    grid =", "replicates are all the same"),
        ("X[n:], Y[n:]", "X[n - 3 :], Y[n - 3 :]", "3 of its test rows are training rows"),
        ("coef=gain * coef", "coef=coef.swapaxes(1, 2)", "transposed"),
        ("coef=gain * coef", "coef=coef * 5", "Y follows 0.2"),
        ("support=[2]", "support=[3]", "off by +1"),
        ("support=[2]", "support=[6]", "among the 6"),
        ("support=[2]", "support=np.arange(6) == 2", "not a mask"),
        ("support=[2], ", "", "coef needs `support`"),
        ("Y[:n],", "Y[:n].T,", "They must be (n, p, m_s)"),
        ("Y[n:],", "Y[n:] * np.nan,", "Y_test holds NaN"),
        ("grid, grid,", "grid[::-1], grid,", "grid_x must increase"),
        ("coef=gain * coef", "groups=[1, 2]", "a label for each of the 200"),
        ("return Dataset(", "return dict(X=X) or Dataset(", "must return a fasten.bench.Dataset"),
        ("import numpy", "#| model: scalar-on-function\nimport numpy", "its data are function-on-function"),
    ],
)
def test_the_checker_explains_a_broken_design(old, new, message, folder):
    write("simulations/mine.py", PYTHON.replace(old, new))
    assert message in " ".join(check_design(find_design("mine").scenario({}))[1])


def test_a_sound_design_passes_and_an_unseeded_one_stops_the_tables(folder):
    write("simulations/mine.py", PYTHON)
    assert "keeps the contract: function-on-function, X (200, 6, 12)" in run("check-design", "mine")
    write("simulations/mine.py", PYTHON.replace("rng.normal", "np.random.default_rng().normal"))
    write("competitors/m.py", "from competitors import Fit\ndef fit(data, seed):\n    return Fit([2])")
    write("s.yaml", "replicates: 1\nscenarios: [{design: mine}]\nmethods: [m, {name: m, label: again}]")
    with pytest.raises(ValueError, match="m and again got different data"):
        run_and_report()
    assert not Path("results/s/tables/runs.csv").exists()


@pytest.mark.slow
def test_any_parameters_become_columns_and_methods_get_groups(folder):
    write("simulations/mine.py", PYTHON)
    write("simulations/bare.py", PYTHON.replace("support=[2], coef=gain * coef", "groups=['a', 'b'] * (n // 2)"))
    write(
        "competitors/m.py",
        "from competitors import Fit\ndef fit(data, seed):\n"
        "    return Fit([2], predict=lambda X: X[:, 0], info={'groups': str(data.groups)[:8]})",
    )
    write(
        "s.yaml",
        """
        replicates: 1
        scenarios: [{design: mine, n: 20, gain: [1, 2.5], sizes: [[4, 9]]}, {design: bare}]
        methods: [m, oracle_ridge, {name: m, label: small, max_features: 5}]
        """,
    )
    run_and_report()
    runs = read_runs(Path("results/s")).set_index("method")
    assert runs.loc["m", "scenario"].tolist()[1:] == ["design=mine,n=20,gain=2.5,sizes=[4 9]", "design=bare"]
    assert runs.loc["m", "gain"].tolist() == [1, 2.5, 1]
    assert runs.loc["m", "info_groups"].tolist()[2] == "[0 1 0 1"
    np.testing.assert_array_equal(runs.loc["m", "f1"], [1, 1, np.nan])
    assert "needs the true support" in runs.loc["oracle_ridge", "reason"].iloc[2]
    assert runs.loc["small", "status"].tolist() == ["ok", "ok", "unavailable"]
    assert pending() == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("gain=1.0", "seed=1.0", "rename the parameter 'seed'"), ("import numpy", "import nump", "cannot be imported")],
)
def test_a_design_that_cannot_work_is_refused_before_any_fit(old, new, message, folder):
    write("simulations/mine.py", PYTHON.replace(old, new))
    write("s.yaml", "scenarios: [{design: mine}]\nmethods: [oracle]")
    with pytest.raises(StudyError, match=message):
        plan_of()


def test_scenarios_can_share_their_draws():
    size = {"n": 30, "p": 4, "p0": 2, "regime": "easy"}
    low, high = (draw("matern", share_draws=["snr"], snr=snr, **size) for snr in (1, 100))
    np.testing.assert_array_equal(low.X, high.X)
    np.testing.assert_allclose(low.Y - low.signal, 10 * (high.Y - high.signal), atol=1e-12)
    assert not np.array_equal(draw("matern", snr=1, **size).X, draw("matern", snr=100, **size).X)


@pytest.mark.parametrize("name", ["matern", "mine.py", pytest.param("mine.R", marks=needs_r)])
def test_the_truth_can_stay_fixed(name, folder):
    write(f"simulations/{name}", R if name.endswith("R") else PYTHON)
    size = {"n": 30, "p": 9, "p0": 2, "snr": 1, "regime": "easy"} if name == "matern" else {"n": 30}
    first, second = (draw(Path(name).stem, replicate, fixed_truth=True, **size) for replicate in (1, 2))
    np.testing.assert_array_equal(first.coef, second.coef)
    assert not np.array_equal(first.X, second.X)
    assert not np.array_equal(first.coef, draw(Path(name).stem, 2, **size).coef)


def test_fixed_truth_is_refused_where_the_design_cannot_keep_it(folder):
    write("simulations/mine.py", PYTHON.replace("rng.truth()", "rng"))
    with pytest.raises(DesignError, match=r"Draw them with rng.truth"):
        draw("mine", 2, fixed_truth=True)


@needs_r
def test_a_design_in_r(folder):
    write("simulations/mine.R", R)
    scenario = find_design("mine").scenario({"n": 40, "noise.sd": 0})
    assert scenario.columns == {"design": "mine", "n": 40, "noise.sd": 0, "label": "a, (b"}
    data = make_data(scenario, 1, 0)
    assert (data.support.tolist(), data.groups[:3].tolist(), data.model) == ([1], [0, 1, 0], "scalar-on-function")
    np.testing.assert_allclose(data.Y_test, np.trapezoid(data.X_test[:, 1] * data.coef[0], data.grid_x))
    assert check_design(scenario)[1] == []


@needs_r
def test_an_r_design_reports_its_errors_its_needs_and_its_files(folder):
    write("simulations/mine.R", 'source("simulations/_check.R")' + R)
    write("simulations/_check.R", 'stop("not yet")')
    write("simulations/needy.R", "#| requires: notapackage" + R)
    write("s.yaml", "replicates: 1\nscenarios: [{design: mine, n: 20}, {design: needy, n: 20}]\nmethods: [oracle]")
    mine, needy = run_jobs()
    assert (mine.status, "not yet" in mine.reason) == ("failed", True)
    assert (needy.status, "notapackage" in needy.reason) == ("unavailable", True)
    write("simulations/_check.R", "")
    assert run_jobs()[0].status == "ok"


LEAKY = {
    "py": PYTHON.replace("    grid =", "    np.made = getattr(np, 'made', 0) + 1\n    n += np.made\n    grid ="),
    "R": R.replace(
        "  slope <-", "  made <<- get0('made', ifnotfound = 0) + 2; n <- n + made; RNGkind('Wich')\n  slope <-"
    ),
}


@pytest.mark.parametrize("suffix", ["py", pytest.param("R", marks=needs_r)])
def test_no_data_set_depends_on_those_made_before_it(suffix, folder):
    write(f"simulations/mine.{suffix}", LEAKY[suffix])
    write("competitors/m.py", "from competitors import Fit\ndef fit(data, seed):\n    return Fit([0])")
    write("s.yaml", "replicates: 3\nscenarios: [{design: mine, n: 20}]\nmethods: [m]")
    together, alone = run_jobs(), run_jobs(results="alone", first_replicate=3)
    assert (together[2].status, together[2].fingerprint) == ("ok", alone[0].fingerprint)


@needs_r
@pytest.mark.parametrize(
    "first_line",
    [
        "shift <- truth(rnorm(1))",
        "if (!exists('shift')) shift <<- rnorm(1)",
        "kept <- file.path(tempdir(), 'a'); if (!file.exists(kept)) saveRDS(rnorm(1), kept); shift <- readRDS(kept)",
        "delayedAssign('shift', tip::one() + splines::bs(1:5, df = 4)[2])",
    ],
)
def test_one_r_makes_the_data_that_a_new_r_would_make_for_each(first_line, folder, monkeypatch):
    if "tip::" in first_line:  # A package that draws a random number as it is loaded.
        write("tip/DESCRIPTION", "Package: tip\nVersion: 1.0")
        write("tip/NAMESPACE", "export(one)")
        write("tip/R/tip.R", "one <- function() 1\n.onLoad <- function(...) stats::runif(1)")
        Path("library").mkdir()
        subprocess.run(
            ["R", "CMD", "INSTALL", "--no-test-load", "-l", "library", "tip"], check=True, capture_output=True
        )
        monkeypatch.setenv("R_LIBS", str(folder / "library"))
    write("simulations/_start.R", "offset <- function() shift")
    design = R.replace("  X <- array", "  offset()\n  X <- array").replace("Y <- X[", "Y <- offset() + X[")
    write("simulations/mine.R", f'{first_line}\nsource("_start.R")\n{design}')
    scenario = find_design("mine").scenario({"n": 20})
    with contextlib.closing(RDesign(scenario)) as one:
        for replicate in (1, 2):
            data, rng = make_data(scenario, replicate, 0, one), Streams(0, scenario.stream, replicate)
            plain = f"""
                source("{FPC}"); set.seed({rng.truth().integers(2**31)}); state <- .Random.seed
                truth <- function(code) {{
                  outer <- .Random.seed; .Random.seed <<- state
                  code; state <<- .Random.seed; .Random.seed <<- outer; code
                }}
                setwd("simulations"); source("mine.R"); set.seed({rng.integers(2**31)}); cat(simulate(20)$Y_test)"""
            printed = subprocess.check_output(["Rscript", write("plain.R", plain)], text=True)
            np.testing.assert_allclose(data.Y_test, np.array(printed.split(), float), rtol=1e-6)


@needs_r
def test_an_r_design_that_quits_or_leaves_a_process_harms_no_other_data_set(folder):
    body = """  if (n == 20) quit("no", 1)
  saveRDS(1, tempfile()); system("sleep 600 & echo $! > pid")
  slope <-"""
    write("simulations/mine.R", R.replace("  slope <-", body))
    is_left = "psutil.pid_exists(int(open('pid').read()))"
    method = f"def fit(data, seed):\n    return Fit([0], info={{'left': {is_left}}})"
    write("competitors/m.py", f"#| warm_up: false\nimport psutil\nfrom competitors import Fit\n{method}")
    write("s.yaml", "replicates: 1\nscenarios: [{design: mine, n: [20, 30]}]\nmethods: [m]")
    quits, healthy = run_jobs()
    assert (quits.status, "crashed or quit" in quits.reason) == ("failed", True)
    assert (healthy.status, healthy.info) == ("ok", {"left": False})


FIELD = [source for source in load_study(study_file("field")).sources if source.design.suffix == ".py"]


@pytest.mark.parametrize("scenario", [one for one in FIELD if one.design.stem != "matern"], ids=lambda one: one.name)
def test_the_field_designs_keep_the_contract(scenario):
    small = find_design(scenario.design.stem).scenario(scenario.parameters | {"p": 12})
    assert check_design(small)[1] == []


@pytest.mark.parametrize(("features", "shape"), [("fourier", "wave"), ("white", "concurrent"), ("rough", "contrast")])
def test_hidden_terms_have_equal_variance_and_the_stated_snr(features, shape):
    data = draw("hidden", features=features, shape=shape, n=8000, p=5)
    terms = np.einsum("ijs,jst->jit", data.X * np.trapezoid(np.eye(100), data.grid_x), data.coef, optimize=True)
    np.testing.assert_allclose(terms.var(axis=1).mean(axis=1), 1, rtol=0.08)
    assert 1 - (data.Y - data.signal).var() / data.Y.var() == pytest.approx(0.8, abs=0.015)


def test_untidy_subjects_are_as_described():
    clean, coded, noisy = (
        draw("untidy", change=one, p=6, share_draws=["change"]) for one in ("none", "missing_code", "noisy_curves")
    )
    assert coded.Y[coded.Y != clean.Y].tolist() == [-999]
    assert (noisy.Y != clean.Y).any(axis=1).sum() == 10
    np.testing.assert_array_equal(noisy.Y_test, clean.Y_test)
    visits = draw("untidy", change="visits", n=2000, p=3, p0=0)
    assert np.corrcoef(visits.Y[0::4, 9], visits.Y[1::4, 9])[0, 1] == pytest.approx(0.8, abs=0.05)
    assert np.bincount(visits.groups).tolist() == [4] * 500


def correlation(values, lag):
    return np.mean(values[lag:] * values[:-lag]) / np.mean(values**2)


@pytest.mark.parametrize(
    ("form", "lag", "expected"),
    [("short_memory", 1, 0.8), ("short_memory", 25, 0), ("long_memory", 25, 0.26), ("seasons", 25, -0.5)],
)
def test_days_follow_each_other(form, lag, expected):
    data = draw("dependent", kind="days", form=form, n=300, p=40)
    assert correlation(data.X, lag) == pytest.approx(expected, abs=0.07)
    assert correlation(data.Y - data.signal, 1) > 0.6
    assert data.row_time.tolist() == list(range(300)) and data.groups is None


def test_days_may_drift_have_gaps_or_form_several_series():
    drift, gaps = (draw("dependent", kind="days", form=form, p=40) for form in ("drift", "gaps"))
    assert drift.X_test[-20:].var() > 3 * drift.X[:20].var()
    long = np.diff(gaps.row_time) > 15
    assert long.any() and abs(np.mean(gaps.X[1:][long] * gaps.X[:-1][long])) < 0.15
    several = draw("dependent", kind="days", series=4, p=40)
    assert several.row_time[several.groups == 3].tolist() == list(range(50))
    assert [correlation(several.X, lag) for lag in (1, 4)] == pytest.approx([0, 0.8], abs=0.05)
    with pytest.raises(ValueError, match="belong to the kind 'days'"):
        draw("dependent", kind="weak", series=4)


@pytest.mark.parametrize("scalar", [False, True])
def test_factors_and_weak_effects_give_signal_without_a_support(scalar):
    batch, weak = (draw("dependent", kind=kind, p0=0, n=1000, p=40, scalar=scalar) for kind in ("batch", "weak"))
    assert [data.signal.var(axis=0).mean() for data in (batch, weak)] == pytest.approx([2.25, 2.25], rel=0.15)
    flat = [data.X.reshape(1000, -1) for data in (batch, weak)]
    sizes = [np.sqrt(np.linalg.eigvalsh(X @ X.T)[:-4:-1]) for X in flat]  # The largest singular values.
    assert sizes[0][1] > 2 * sizes[0][2] and sizes[1][0] < 1.2 * sizes[1][2]


@pytest.mark.parametrize("scalar", [False, True])
def test_a_signal_is_planted_in_a_users_features(scalar, folder):
    run("example", "demo")
    scenario = find_design("planted").scenario({"files": "demo/train/*.csv", "p0": 2, "snr": 50, "scalar": scalar})
    data = make_data(scenario, 1, 0)
    assert check_design(scenario)[1] == []
    assert (data.Y - data.signal).var() / data.signal.var() == pytest.approx(1 / 50, rel=0.4)
    other = make_data(scenario, 2, 0)
    assert sorted(np.append(data.X[:, 0, 0], data.X_test[:, 0, 0])) == sorted(
        np.append(other.X[:, 0, 0], other.X_test[:, 0, 0])
    )
