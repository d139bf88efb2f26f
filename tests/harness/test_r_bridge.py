"""Values between Python and real R."""

from pathlib import Path

import numpy as np
import pytest

from fasten.bench.model.contract import Data, evaluate
from fasten.bench.model.method import Installation, Method
from fasten.bench.plugins.installation import why_unavailable
from fasten.bench.plugins.loading import load
from fasten.bench.plugins.methods import read_method
from tests.helpers import TINY, in_child, need, run_jobs, write

X, GRID = np.random.default_rng(0).normal(size=(8, 3, 4)), np.linspace(0, 1, 4)


@pytest.fixture
def answers(folder):
    """Runs R functions in one child process. Each gives its (answer, info), or its error as text."""
    need("glmnet")

    def one(code, options=None, data=None):
        data = data or Data(X, X[:, 0], GRID, GRID, np.array([], dtype=int))
        try:
            fit = load(read_method(write("competitors/m.R", f"fit <- {code}")))(data, 1, options or {})()()
            return evaluate(fit, data, data.X[:2]), fit.info
        except Exception as error:
            return str(error)

    def run(*calls):
        calls = [(call,) if isinstance(call, str) else call for call in calls]
        return in_child(lambda: [one(*call) for call in calls])

    return run


def test_every_way_to_select_nothing(answers):
    selections = ["integer(0)", "c()", "logical(0)", "list()", "which(matrix(FALSE, 2, 2))", "data$true_support"]
    coefs = ["array(0, c(0, 4, 4))", "numeric(0)", "list()"]
    codes = [f"function(data) list(selected = {s}, coef = {c}, intercept = 1:4)" for s in selections for c in coefs]
    for answer, _ in answers(*codes):
        assert answer.selected.tolist() == []
        assert answer.predictions.tolist() == [[1, 2, 3, 4]] * 2


def test_what_is_no_number_is_refused(answers):
    cases = {
        "selected = factor(c(3, 2))": "of class factor",
        'selected = "2"': "of class character",
        "selected = c(1L, NA)": "NA or NaN",
        "selected = NA": "NA or NaN",
        "selected = c(TRUE, FALSE, TRUE)": "not a mask",
        "selected = 1, coef = array(NA_integer_, c(1, 4, 4))": "NaN",
        "selected = 1, selected = 2": "a name of its own",
        "sel = 1": "the entries are",
        "selected = 1, info = list(2)": "needs a name",
    }
    for found, message in zip(
        answers(*(f"function(data) list({case})" for case in cases)), cases.values(), strict=True
    ):
        assert message in found


def test_dropped_axes_other_classes_and_named_bounds(answers):
    curves, scalar = answers(
        """function(data) list(selected = 2, coef = matrix(1:16, 4), predict = function(X) Matrix::Matrix(X[, 1, ]),
               predict_interval = function(X) list(upper = X[, 1, ] + 1, lower = as.data.frame(X[, 1, ])))""",
        (
            "function(data) list(selected = 1, predict = function(X) X[, 1, ] %*% c(1, 0, 0, 0))",
            {},
            Data(X, X[:, 0, 0], GRID, None),
        ),
    )
    np.testing.assert_array_equal(curves[0].coef[0], np.arange(1, 17).reshape(4, 4).T)
    np.testing.assert_array_equal(curves[0].predictions, X[:2, 0])
    np.testing.assert_array_equal(curves[0].prediction_band, [X[:2, 0], X[:2, 0] + 1])
    np.testing.assert_array_equal(scalar[0].predictions, X[:2, 0, 0])


def test_info_values(answers):
    ((_, info),) = answers(
        """function(data) list(selected = 1, info = list(a = NA, b = NA_integer_, c = NA_character_, d = character(0),
               e = NULL, f = factor("b", c("a", "b")), g = c(3, 4), h = 7L, i = TRUE, j = 0.1,
               k = as.Date("2020-01-31"),
               l = list(m = "é", n = -Inf), o = packageVersion("base") > "1"))"""
    )
    expected = {"f": "b", "g": "3, 4", "h": 7, "i": True, "j": 0.1, "k": "2020-01-31", "l_m": "é", "l_n": -np.inf}
    assert info == dict.fromkeys("abcde") | expected | {"o": True}


def test_nested_options_keep_their_shape_and_types(answers):
    options = {"a": [{"x": 1}, {"x": 2}], "b": [[1, 2], [3]], "c": [1, "z"], "d": [1, None], "e": {"f": {}}, "g": None}
    ((_, info),) = answers(
        (
            """function(data, ...) list(selected = 1, info = list(same = identical(list(...), list(
                   a = list(list(x = 1), list(x = 2)), b = list(c(1, 2), 3), c = list(1, "z"), d = c(1, NA),
                   e = list(f = setNames(list(), character())), g = NULL))))""",
            options,
        )
    )
    assert info == {"same": True}


def test_option_names_are_never_matched_in_part(answers):
    code = """function(data, n_components = 3, ...)
        list(selected = 1, info = list(k = n_components, ..., n_rows = nrow(data$Y)))"""
    passed_on, refused = answers(
        (code, {"n": 5, "d": 6, "f": 7}), ("function(data, n_components = 3) list(selected = 1)", {"n": 5})
    )
    assert passed_on[1] == {"k": 3, "n": 5, "d": 6, "f": 7, "n_rows": 8}
    assert "has no option 'n'" in refused


@pytest.mark.parametrize(
    ("wanted", "met"),
    [("==4.1-6", True), ("==4.1.6", True), ("==4.1-60", False), (">=4.1", True), (">=4.1-10", False), ("", True)],
)
def test_versions_in_rs_spelling(wanted, met):
    reason = why_unavailable(Method(Path("m.R"), (f"glmnet{wanted}",)), Installation(versions={"glmnet": "4.1-6"}))
    assert (reason == "") == met


def test_rs_message_and_call_stack_reach_the_log(folder):
    need("glmnet")
    write(
        "competitors/m.R", 'inner <- function(x) stop("no luck")\nfit <- function(data) { message("trying"); inner(1) }'
    )
    write("s.yaml", TINY + "methods: [m]")
    assert "no luck" in run_jobs()[0].reason
    log = Path("results/s/logs/fast-m-1.log").read_text()
    assert "trying" in log
    assert log.index("fit(data = data)") < log.index("inner(1)") < log.index('stop("no luck")')


def test_the_log_says_why_r_cannot_start(folder, monkeypatch):
    need("glmnet")
    write("broken.R", 'message("a broken profile"); quit("no", 1)\n')
    monkeypatch.setenv("R_PROFILE", str(folder / "broken.R"))
    write("s.yaml", TINY + "methods: [glmnet]")
    (row,) = run_jobs()
    assert (row.status, "cannot start R" in row.reason) == ("unavailable", True)
    assert "a broken profile" in row.reason
    assert "a broken profile" in Path("results/s/logs/fast-glmnet-1.log").read_text()


def test_a_helper_beside_the_method_sees_what_the_method_sees(folder):
    need("glmnet")
    write("competitors/_outer.R", 'source("_inner.R")\ntotal <- function(grid) sum(weights(grid)) * times')
    write("competitors/_inner.R", "weights <- function(grid) trapezoid_weights(grid)")
    fit = "fit <- function(data) list(selected = 1, info = list(total = total(data$grid_x)))"
    write("competitors/m.R", f'source("_outer.R")\ntimes <- 3\n{fit}')
    write("s.yaml", TINY + "methods: [m]")
    assert run_jobs()[0].info == {"total": pytest.approx(3)}


COMPILED_LATE = """
source("_helper.R")
steps <- list(list(function(x) { for (i in 1:3) x <- x + i; x }))
hidden <- local({ inner <- function(x) { for (i in 1:3) x <- x * i; x }; function(x) inner(x) })
compiled <- 0
invisible(suppressMessages(
  trace("tryCmpfun", function() compiled <<- compiled + 1, where = asNamespace("compiler"), print = FALSE)
))

fit <- function(data) {
  before <- compiled
  if (nrow(data$Y) == 30) for (k in 1:20) helper(hidden(steps[[1]][[1]](file.exists("absent"))))
  list(selected = 1, info = list(compiled = compiled - before))
}
"""


def test_r_compiles_nothing_inside_the_timer(folder):
    need("glmnet")
    write("competitors/_helper.R", "helper <- function(x) { for (i in 1:3) x <- x - i; x }")
    write("competitors/m.R", COMPILED_LATE)
    write("s.yaml", TINY + "methods: [m]")
    assert run_jobs()[0].info == {"compiled": 0}


def test_compiling_a_method_changes_nothing_that_it_does(answers):
    ((_, info),) = answers(
        """local({
          registry <- new.env(parent = emptyenv()); registry$twice <- function(x) 2 * x
          delayedAssign("late", stop("forced"), assign.env = globalenv())
          compose <- function(...) function(x) { for (f in list(...)) x <- f(x); x }
          both <- do.call(compose, list(function(x) x + 1, registry$twice))
          deep <- NULL; for (i in 1:1500) deep <- list(deep)
          unused <- (function(absent) function() 1)()
          kept <- structure(function() 1, note = "here")
          function(data) list(selected = 1, info = list(both = both(1), unused = unused(), note = attr(kept, "note")))
        })"""
    )
    assert info["both"] == 4
    assert info["note"] == "here"
