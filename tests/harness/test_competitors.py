from dataclasses import replace

import numpy as np
import pytest

from fasten import FAStEN, FAStENPlus
from fasten.bench.model.contract import Data, evaluate
from fasten.bench.plugins.designs import paper_data
from fasten.bench.plugins.finding import plugin_files
from fasten.bench.plugins.loading import load
from fasten.bench.plugins.methods import find_method
from tests.helpers import fasten, in_child, need, run_jobs, write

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
    assert set(find_method(name).options) == set(Estimator().get_params())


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
    output = fasten("check-competitor", "mine", code=1)
    assert "- function-on-scalar: AssertionError: curves only" in output
    assert output.count("\n- ") == 1


SLOW = ("group_lasso", "fregsigcom", "adelie", "grpreg", "fosr_vs")  # They compile, or build an environment.


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in plugin_files("competitors")]
)
def test_every_method_keeps_the_contract(name, folder):
    need(name)
    # On smooth noise fosr.vs drifts away from the truth as it iterates.
    options = '{"max.iter_num": 1}' if name == "fosr_vs" else "{}"
    assert "keeps the contract" in fasten("check-competitor", name, "--options", options)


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
    assert message in fasten("check-competitor", "mine", code=1)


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
