"""The part of a path where the active columns outnumber the rows."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from fasten import solve_path
from fasten.paths import tracing
from fasten.solver import wide
from tests.library.test_path import problem, violation

GRID = np.geomspace(1, 0.01, 30)


@pytest.fixture
def solved_wide(monkeypatch):
    """What `WideSolver.solve` returned. It takes over early here, so that small problems reach it."""
    found, solve = [], wide.WideSolver.solve
    monkeypatch.setattr(tracing, "WIDE_COLUMNS", 0)
    monkeypatch.setattr(wide.WideSolver, "solve", lambda *given: found.append(solve(*given)) or found[-1])
    return found


def hard_problem(kind):
    L, K = {"one output": (3, 1), "eight outputs": (2, 8), "single columns": (1, 2)}.get(kind, (3, 3))
    X, Y = problem(n=37, p=300, L=L, K=K, correlation=0.8 if kind == "correlated" else 0)
    if kind == "twins and zeros":
        X[:, 30:60], X[:, 60:90], X[:, 2::9] = X[:, :30], 0, 0
    if kind == "uneven columns":
        X *= np.random.default_rng(1).lognormal(size=X.shape[1])
    return (1e-30 * X, 1e-30 * Y, L) if kind == "tiny units" else (X, Y, L)


@pytest.mark.parametrize(
    "kind",
    [
        "one output",
        "eight outputs",
        "single columns",
        "correlated",
        "twins and zeros",
        "uneven columns",
        "tiny units",
    ],
)
def test_it_is_optimal_and_equals_the_solver_in_gram_space(solved_wide, monkeypatch, kind):
    X, Y, L = hard_problem(kind)
    weights = np.linspace(0.7, 1.4, 300)
    path = solve_path(X, Y, L, GRID, weights=weights, tol=1e-8)
    assert len(solved_wide) > 3 and None not in solved_wide
    assert violation(X, Y, path, weights) <= 1e-8

    monkeypatch.setattr(tracing, "WIDE_COLUMNS", 10**9)
    other = solve_path(X, Y, L, GRID, weights=weights, tol=1e-8)
    assert path.n_selected.tolist() == other.n_selected.tolist()
    np.testing.assert_allclose(path.coef(29), other.coef(29), atol=1e-5 * np.abs(other.coef(29)).max())


def test_where_it_stalls_the_other_solver_goes_on(solved_wide, monkeypatch):
    monkeypatch.setattr(wide, "MAX_NEWTON_STEPS", 1)
    X, Y = problem(p=300)
    path = solve_path(X, Y, 2, GRID)
    assert solved_wide == [None]
    assert violation(X, Y, path, np.ones(300)) <= 1e-6


def test_a_cap_on_its_steps_is_told(solved_wide):
    with pytest.warns(ConvergenceWarning):
        path = solve_path(*problem(p=300), 2, GRID, tol=1e-10, max_iter=2)
    assert solved_wide and not path.converged[-1]


@pytest.mark.parametrize(
    "kind", ["one output", "eight outputs", "correlated", "twins and zeros", "uneven columns", "tiny units"]
)
@pytest.mark.parametrize("tol", [0.2, 0.005])
def test_a_loose_tolerance_holds_though_descent_takes_the_place_of_newton_steps(solved_wide, kind, tol):
    X, Y, L = hard_problem(kind)
    weights = np.linspace(0.7, 1.4, 300)
    path = solve_path(X, Y, L, GRID, weights=weights, tol=tol)
    assert tol < 0.1 or any(solution.steps == 0 for solution in solved_wide)
    assert violation(X, Y, path, weights) == pytest.approx(path.kkt_violation.max(), rel=1e-6)
    assert path.kkt_violation.max() <= tol
