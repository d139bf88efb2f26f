import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pytest

from competitors import screening
from competitors._tuning import tune_components
from fasten import FAStEN, FAStENPlus
from fasten.bench import Dataset
from fasten.bench.model.contract import Data, evaluate
from fasten.bench.model.dataset import checked_dataset
from fasten.bench.model.method import Entry
from fasten.bench.plugins import environments
from fasten.bench.plugins.designs import paper_data
from fasten.bench.plugins.finding import plugin_files
from fasten.bench.plugins.loading import load
from fasten.bench.plugins.methods import find_method
from fasten.bench.plugins.r_server import FPC
from fasten.bench.run.checks import LIMITS
from fasten.bench.run.data import DataFile
from fasten.bench.run.fit import FitRequest, Measured, MethodPlugin, MethodServer
from fasten.bench.run.fork_server import Workspace
from tests.helpers import fasten, forked, in_child, need, need_programs, run, run_jobs, write

# A correct method, with one place for each fault to go in.
TEMPLATE = """
#| models: function-on-function
import numpy as np
from dataclasses import replace
from competitors import screening

def fit(data, seed):
    fit = screening.fit(data, seed)
    return replace(fit, {change})
"""


@pytest.mark.parametrize(("name", "Estimator"), [("fasten", FAStEN), ("fasten_plus", FAStENPlus)])
def test_declared_options_are_the_estimators(name, Estimator):
    options = set(find_method(name).options) - {"fdr", "simultaneous", "region_size", "checks"}  # The wrapper's own.
    assert options == set(Estimator().get_params()) - {"family"}  # The data say that.


def test_every_declared_model_is_checked(folder):
    write(
        "competitors/mine.py",
        """
        from competitors import screening

        def fit(data, seed):
            assert data.X.ndim == 3, "curves only"
            return screening.fit(data, seed)
        """,
    )
    output = forked("check-competitor", "mine", code=1)
    assert "- function-on-scalar: AssertionError: curves only" in output
    assert output.count("\n- ") == 1


SLOW = ("fregsigcom", "adelie", "grpreg", "fosr_vs", "glmnet")  # They take long, or build an environment.
THREE_COMPONENTS = '{"n_components": 3}'  # Tuning takes time, and has its own test.


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


@pytest.mark.parametrize(
    "name", [*(name for name in plugin_files("competitors") if name not in (*SLOW, "group_lasso")), *slow(*SLOW)]
)
def test_every_method_keeps_the_contract(name, folder):
    need(name)
    # On smooth noise fosr.vs drifts away from the truth as it iterates.
    options = {"fosr_vs": '{"max.iter_num": 1}', "glmnet": THREE_COMPONENTS}.get(name, "{}")
    assert "keeps the contract" in forked("check-competitor", name, "--options", options)


def test_fosr_vs_says_when_it_has_not_converged(folder):
    need("fosr_vs")
    write(
        "s.yaml",
        """
        replicates: 1
        scenarios: [{design: refund_example, n: 30, p: 4}]
        methods: [{name: fosr_vs, options: {max.iter_num: 0}}, {name: fosr_vs, label: loose, options: {epsilon: 1}}]
        figures: []
        """,
    )
    assert {row.method: "not converged" in row.warnings for row in run_jobs()} == {"fosr_vs": True, "loose": False}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("coef=fit.coef.transpose(0, 2, 1)", "transposed"),
        ("selected=fit.selected + 1", "off by one"),
        ("coef=fit.coef / 100, intercept=None", "times the true ones"),
        ("predict=lambda X: np.tensordot(X[:, fit.selected], fit.coef, 2) / 80", "disagree with its surfaces"),
        ("coef=fit.coef * np.random.default_rng().uniform(0.99, 1)", "ignores the seed"),
        ("coef=fit.coef * data.grid_x[-1]", "With s on [0, 10]"),
    ],
)
def test_breaches_are_explained(change, message, folder):
    write("competitors/mine.py", TEMPLATE.format(change=change))
    assert message in forked("check-competitor", "mine", code=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#| requirse: a", "Did you mean 'requires'"),
        ("#| warm_up: maybe", "not a valid value"),
        ("#| models: x", "among"),
        ("#| requires: glmnet<5", "name>=version"),
    ],
)
def test_bad_declarations_are_named(text, message, folder):
    write("competitors/mine.R", text)
    with pytest.raises(ValueError, match=message):
        find_method("mine")


def test_a_users_file_cannot_take_a_built_in_name(folder):
    write("competitors/fasten.R", "")
    with pytest.raises(ValueError, match="both named 'fasten'"):
        find_method("fasten")


@pytest.mark.parametrize("body", ["raise ImportError('undefined symbol')", "import os; os.abort()"])
def test_doctor_survives_a_broken_rpy2(body, folder):
    write("broken/rpy2/__init__.py", body)
    write("competitors/mine.py", "#| requires: not_a_package")
    lines = dict(line.split(None, 1) for line in fasten("doctor", env={"PYTHONPATH": "broken"}).splitlines())
    assert lines["fasten"].startswith("ready")
    assert lines["glmnet"].startswith("unavailable")
    assert "pip install 'rpy2" in lines["glmnet"]
    assert "pip install not_a_package" in lines["mine"]


def answer_of(name, data, seed=1, **options):
    shown = Data(data.X, data.Y, data.grid_x, data.grid_y)
    return evaluate(load(find_method(name))(shown, seed, options)()(), shown, data.X_test)


def test_the_bridge_owns_order_indices_options_and_seed(data, folder):
    need("glmnet")
    write(
        "competitors/echo.R",
        """
        fit <- function(data, take, label) {
          stopifnot(identical(label, "a"), is.null(data$true_support))
          list(selected = take, coef = aperm(data$X[1:100, take, ], c(2, 1, 3)), intercept = runif(100),
               predict = function(X) X[, 30, ])
        }""",
    )
    first, again, other = in_child(
        lambda: [answer_of("echo", data, seed, take=[5, 1], label="a") for seed in (1, 1, 2)]
    )
    assert first.selected.tolist() == [4, 0]
    np.testing.assert_array_equal(first.coef, data.X[:100, [4, 0]].transpose(1, 0, 2))
    np.testing.assert_array_equal(first.predictions, data.X_test[:, 29])
    np.testing.assert_array_equal(first.rebuilt_predictions, again.rebuilt_predictions)
    assert not np.array_equal(first.rebuilt_predictions, other.rebuilt_predictions)


def test_fregsigcom_surfaces_rebuild_its_own_predictions():
    need("fregsigcom")
    data = paper_data(n=40, p=5, p0=2, snr=20, regime="historical")
    data = replace(data, grid_x=3 + 10 * data.grid_x, grid_y=5 * data.grid_y[::2], Y=data.Y[:, ::2])
    answer = in_child(lambda: answer_of("fregsigcom", data))
    assert set(data.support) <= set(answer.selected)
    np.testing.assert_allclose(answer.rebuilt_predictions, answer.predictions, atol=1e-10)


def hidden_wave(p=4, visits=1, effect=2.0, seed=0):
    """Feature 2 acts through its seventh component alone. With `visits`, each row is in that many times."""
    rng, grid, k, n = np.random.default_rng(seed), np.linspace(0, 1, 30), np.arange(12), 120
    waves = np.cos(np.pi * k[:, None] * grid) * 0.7 ** k[:, None]
    Z = rng.normal(size=(2 * n, p, len(k)))
    X, Y = Z @ waves, rng.normal(size=(2 * n, len(k))) @ waves + effect * np.outer(Z[:, 2, 6], waves[1])
    groups = np.arange(n) // visits
    return Dataset(X[groups], Y[groups], X[n:], Y[n:], grid, grid, groups=groups if visits > 1 else None)


def fits(name, datasets, **options):
    """What the method gives for each data set, in its own environment if it has one."""
    method = replace(find_method(name), warm_up=False, stateless=True)
    with Workspace() as workspace, DataFile.create() as file:
        plugin = MethodPlugin(Entry(name, method, options), file, LIMITS, models=frozenset(method.models))
        server = MethodServer(workspace, plugin, environments.interpreter(method.conda))
        outcomes = [server.fit(FitRequest(file.write(checked_dataset(data)), seed=1)) for data in datasets]
    assert [outcome.reason for outcome in outcomes if outcome.status != "ok"] == []
    return [outcome.last(Measured) for outcome in outcomes]


def r2(fit, data):
    return 1 - np.sum((fit.answer.predictions - data.Y_test) ** 2) / np.sum((data.Y.mean(axis=0) - data.Y_test) ** 2)


@pytest.mark.parametrize("name", ["screening", *slow("glmnet", "adelie", "grpreg")])
def test_rivals_find_the_components_that_carry_the_effect(name):
    need(name)
    (fit,) = fits(name, [data := hidden_wave()])
    assert 2 in fit.answer.selected
    assert fit.info["L"] >= 8
    assert r2(fit, data) > 0.2


@pytest.mark.slow
def test_the_group_lasso_keeps_the_contract_and_finds_the_components(folder):
    """skglm compiles for half a minute in each process. So it does that here, once, and both checks run in forks."""
    need("group_lasso")
    from competitors import group_lasso

    data = hidden_wave()
    group_lasso.fit(Data(data.X, data.Y, data.grid_x, data.grid_y), 1, n_components=3)
    assert "keeps the contract" in run("check-competitor", "group_lasso", "--options", THREE_COMPONENTS)
    test_rivals_find_the_components_that_carry_the_effect("group_lasso")


@pytest.mark.parametrize("name", ["screening", *slow("glmnet", "adelie", "grpreg")])
def test_rivals_take_given_numbers_of_components(name):
    need(name)
    (fit,) = fits(name, [data := hidden_wave()], n_components=[2, 3])
    assert (fit.info["K"], fit.info["L"]) == (2, 3)
    assert r2(fit, data) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["glmnet", "adelie", "grpreg"])
def test_rivals_keep_a_subjects_rows_in_one_fold(name):
    """There is no signal. Folds that split the copies of a row always select many features."""
    need(name)
    datasets = [hidden_wave(p=20, visits=4, effect=0, seed=seed) for seed in range(5)]
    found = fits(name, datasets, n_components=3, **({"s": "lambda.min"} if name == "glmnet" else {}))
    assert sum(len(fit.answer.selected) == 0 for fit in found) >= 2


@pytest.mark.slow
def test_glmnets_least_error_has_a_smaller_penalty_than_its_default():
    need("glmnet")
    (default,), (least,) = (
        fits("glmnet", [hidden_wave()], n_components=[2, 8], **s) for s in ({}, {"s": "lambda.min"})
    )
    assert least.info["lambda"] < default.info["lambda"]


@pytest.mark.slow
def test_adelie_is_cross_validated_as_by_its_own_function(folder):
    need("adelie")
    write("competitors/adelie.yaml", find_method("adelie").conda.file.read_text())
    write(
        "competitors/both.py",
        """
        #| environment: adelie.yaml
        import adelie, numpy as np
        from competitors import Fit
        from competitors.adelie import held_out_errors

        def fit(data, seed):
            X, Y = data.X[:, :, ::10].copy(), data.Y[:, ::10].copy()
            design = np.asfortranarray(X.reshape(len(X), -1))
            own = adelie.cv_grpnet(design, adelie.glm.multigaussian(Y), groups=np.arange(0, 12, 3), seed=1)
            folds = np.split(np.random.RandomState(1).choice(len(X), len(X), replace=False), 5)
            errors = held_out_errors(X, Y, [(np.setdiff1d(range(len(X)), test), test) for test in folds], own.lmdas)
            # Its loss is half the mean square, less a constant.
            np.testing.assert_allclose((errors - errors[0]) / 6, own.avg_losses - own.avg_losses[0], atol=1e-4)
            return Fit([])
        """,
    )
    fits("both", [hidden_wave()])


@pytest.mark.slow
def test_fosr_vs_is_not_shifted_by_the_level_of_the_response():
    need("fosr_vs")
    data = paper_data(n=60, p=3, p0=1, snr=10, regime="easy", model="function-on-scalar")
    data = Dataset(data.X, 50 + data.Y[:, ::4], data.X_test, 50 + data.Y_test[:, ::4])
    assert r2(*fits("fosr_vs", [data], **{"max.iter_num": 1}), data) > 0.7


def test_a_response_with_too_few_components_to_project_on_is_named():
    data = hidden_wave()
    with pytest.warns(UserWarning, match="all 2 of the response's FPCs"):
        screening.fit(Data(data.X, data.X[:, 0, ::29] + data.Y[:, ::29], data.grid_x, data.grid_y[::29]), 1)


@pytest.mark.parametrize(
    ("error", "most", "best"),
    [
        ("1", (20, 20), (1, 3)),  # Nothing gains.
        ("1 + (L < 8) + abs(K - 5) / 9", (20, 20), (5, 8)),  # Nothing gains until the second step.
        ("2 - (K == 1) * (L == 8)", (20, 20), (1, 8)),  # Only one of the starts can move.
        ("2 - (K >= 3) * (L == 8)", (20, 20), (3, 8)),
        ("K + L", (20, 20), (1, 1)),
        ("1 / K + 1 / L", (2, 10), (2, 10)),  # The data have no more.
        ("K + 100 / L", (1, 34), (1, 34)),
    ],
)
def test_the_search_for_components_in_python_and_r(error, most, best):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        assert tune_components(lambda K, L: eval(error), *most) == best
    assert len(seen) == (34 in best)
    need_programs("Rscript")
    code = f"source('{FPC}'); cat(.tune_components(function(K, L) {error}, {most[0]}, {most[1]}))"
    done = subprocess.run(["Rscript", "--default-packages=NULL", "-e", code], capture_output=True, text=True)
    assert (tuple(map(int, done.stdout.split())), "the most that it tries" in done.stderr) == (best, 34 in best)


def test_screening_says_when_it_may_select_no_more(data):
    with pytest.warns(UserWarning, match="the most that max_selected allows"):
        screening.fit(Data(data.X, data.Y, data.grid_x, data.grid_y), 1, n_components=3, max_selected=1)


@pytest.mark.parametrize("n_components", [0, 2.5, [1, 2, 3], "auto"])
def test_bad_numbers_of_components_are_refused(n_components, data):
    with pytest.raises(ValueError, match="n_components must be"):
        screening.fit(Data(data.X, data.Y, data.grid_x, data.grid_y), 1, n_components)
