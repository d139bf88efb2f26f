import cvxpy as cp
import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet

from fasten import solve_path
from fasten.paths.criteria import PathSearch, gcv
from fasten.solver.certificate import PIECE_FEATURES, Certificate
from fasten.solver.design import Design


def problem(n=40, p=150, L=2, K=3, correlation=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - correlation) * rng.normal(size=(n, p * L)) + np.sqrt(correlation) * rng.normal(size=(n, 1))
    return X, X[:, : 3 * L] @ rng.normal(size=(3 * L, K)) + rng.normal(size=(n, K))


def violation(X, Y, path, weights):
    """The worst KKT violation over all features and λ, from the dense solutions."""
    worst = 0
    for index in range(len(path)):
        B = path.coef(index)
        l1, l2 = weights * path.lambda1[index], weights * path.lambda2[index]
        gradient, blocks = (X.T @ (X @ B - Y)).reshape(len(weights), -1), B.reshape(len(weights), -1)
        for g, b, a, r in zip(gradient, blocks, l1, l2, strict=True):
            distance = np.linalg.norm(g + (a / np.linalg.norm(b) + r) * b) if b.any() else np.linalg.norm(g) - a
            worst = max(worst, distance / a)
    return worst


@pytest.mark.parametrize(("L", "K"), [(2, 3), (3, 1), (1, 2)])
def test_equals_cvxpy(L, K):
    X, Y = problem(n=20, p=12, L=L, K=K)
    weights = np.linspace(0.5, 2, 12)
    path = solve_path(X, Y, L, [0.6, 0.05], weights=weights, tol=1e-9)
    for index in range(2):
        B = cp.Variable((12 * L, K))
        blocks = [B[j * L : (j + 1) * L] for j in range(12)]
        penalty = sum(
            w * (path.lambda1[index] * cp.norm(b, "fro") + path.lambda2[index] / 2 * cp.sum_squares(b))
            for w, b in zip(weights, blocks, strict=True)
        )
        cp.Problem(cp.Minimize(cp.sum_squares(Y - X @ B) / 2 + penalty)).solve(cp.CLARABEL, tol_gap_rel=1e-10)
        assert path.coef(index).any()
        np.testing.assert_allclose(path.coef(index), B.value, atol=1e-4)


def test_equals_scikit_learn_on_real_data():
    X, y = load_diabetes(return_X_y=True)
    path = solve_path(X, y, 1, [0.5, 0.01], alpha=0.999, tol=1e-9)
    peer = ElasticNet(0.01 * path.lambda_max / len(y), l1_ratio=0.999, fit_intercept=False, tol=1e-12, max_iter=10**5)
    np.testing.assert_allclose(path.coef(1)[:, 0], peer.fit(X, y).coef_, atol=1e-5)


def test_zero_at_lambda_max_and_not_below():
    path = solve_path(*problem(), 2, [2, 1, 0.999], weights=np.linspace(2, 1, 150))
    assert path.n_selected.tolist() == [0, 0, 1]


@pytest.mark.parametrize("scale_x", [1e-4, 1, 1e4])
@pytest.mark.parametrize("scale_y", [1e-4, 1e4])
@pytest.mark.parametrize("case", ["plain", "weights", "twins", "correlated", "uneven scales", "zero block", "lasso"])
def test_kkt_holds_for_every_feature(case, scale_x, scale_y):
    X, Y = problem(correlation=0.99 * (case == "correlated"))
    weights = np.geomspace(0.1, 10, 150) if case == "weights" else np.ones(150)
    if case == "twins":
        X[:, 2:4], X[:, 5] = X[:, :2], X[:, 4]
    if case == "uneven scales":
        X = X * np.repeat(np.geomspace(1e-4, 1e4, 150), 2)
    if case == "zero block":
        X[:, :2] = 0
    X, Y = scale_x * X, scale_y * Y
    path = solve_path(X, Y, 2, np.geomspace(1, 0.01, 12), alpha=1.0 if case == "lasso" else 0.2, weights=weights)
    assert path.converged.all()
    assert violation(X, Y, path, weights) <= 1e-6


def test_more_active_columns_than_rows():
    X, Y = problem(n=15)
    path = solve_path(X, Y, 2)
    assert len(path) == 100
    assert 2 * path.n_selected[-1] > 15
    assert violation(X, Y, path, np.ones(150)) <= 1e-6
    assert max(path.kkt1.max(), path.kkt3.max()) < 1e-3


def test_finds_a_feature_that_is_uncorrelated_with_the_response():
    """It starts last in line for the working set, so only verification can bring it in."""
    X, _ = problem(n=200, p=600, L=1)
    y = X[:, :1].copy()
    hidden = X[:, 1:2] - y * np.vdot(X[:, 1], y) / np.vdot(y, y)
    X[:, :1], X[:, 1:2] = y + hidden, hidden
    path = solve_path(X, y, 1, np.geomspace(1, 0.05, 30), alpha=0.99)
    assert 1 in path.support(29)
    assert violation(X, y, path, np.ones(600)) <= 1e-6


def test_certificate_bounds_every_gradient():
    p = PIECE_FEATURES + 100
    X, Y = problem(p=p)
    design, weights = Design.of(X, np.arange(2 * p).reshape(-1, 2), Y), np.linspace(0.5, 2, p)
    residuals = Y.T + 0.02 * np.random.default_rng(1).normal(size=(6, 3, 40))
    lambda1 = np.full(6, 300.0)
    upper, estimate, _ = Certificate(design, weights).estimate(residuals, lambda1, np.ones(p, dtype=bool))
    exact = np.sqrt(((residuals @ X).reshape(6, 3, p, 2) ** 2).sum(axis=(1, 3))).max(axis=0) / (300 * weights)
    assert np.all(upper >= exact)
    assert np.any(estimate < exact), "the estimate alone would not have been a bound"


def test_any_layout_gives_the_same_path():
    X, Y = problem()
    X = X.astype(np.float32)
    expected = solve_path(X.astype(float), Y, 2, [0.2]).coef(0)
    for variant in (X, np.asfortranarray(X, dtype=float), np.repeat(X, 2, axis=1)[:, ::2]):
        np.testing.assert_allclose(solve_path(variant, Y, 2, [0.2]).coef(0), expected, atol=1e-6)


def test_stops_at_max_selected():
    counts = solve_path(*problem(), 2, max_selected=10).n_selected
    assert counts[-2] < 10 <= counts[-1]


def test_non_convergence_warns_and_is_marked():
    X, Y = problem()
    with pytest.warns(ConvergenceWarning, match="1 of 2 values"):
        path = solve_path(X, Y, 2, [1, 0.01], max_iter=1)
    assert path.converged.tolist() == [True, False]
    assert path.kkt_violation[1] == pytest.approx(violation(X, Y, path, np.ones(150)))


@pytest.mark.parametrize("relax", [True, False])
def test_gcv_is_the_papers_formula(relax):
    X, Y = problem(n=30, p=40)
    path = solve_path(X, Y, 2, np.geomspace(1, 0.003, 12))
    expected = []
    for index in range(len(path)):
        active = path.coef(index).any(axis=1)
        XJ, coef = X[:, active], path.coef(index)[active]
        coef = np.linalg.lstsq(XJ, Y)[0] if relax and active.sum() < 30 else coef
        nu = np.trace(XJ @ np.linalg.solve(XJ.T @ XJ + path.lambda2[index] * np.eye(active.sum()), XJ.T))
        expected.append(np.sum((Y - XJ @ coef) ** 2) / (30 - 3 * nu) ** 2 if 3 * nu < 30 else np.inf)
    assert np.isinf(expected[-1])
    np.testing.assert_allclose(
        gcv(Design.of(X, np.arange(80).reshape(-1, 2), Y), path, np.ones(40), relax), expected, 1e-6
    )


def test_cv_equals_paths_on_copied_folds():
    X, Y = problem(p=200)
    X, rows, grid = X + 3, np.arange(40), np.geomspace(1, 0.3, 8)
    folds = [(rows[rows % 4 != k], rows[rows % 4 == k]) for k in range(4)]
    expected = np.zeros(8)
    for train, test in folds:
        (X_train, X_test), (Y_train, Y_test) = (
            [a[part] - a[train].mean(axis=0) for part in (train, test)] for a in (X, Y)
        )
        path = solve_path(X_train, Y_train, 2, grid)
        expected += [np.sum((Y_test - X_test @ path.coef(index)) ** 2) / 40 for index in range(8)]
    design = Design.of(X, np.arange(400).reshape(-1, 2), Y).with_single()
    found = PathSearch(0.2, 1e-6, 500, None, folds).run(design, grid, np.ones(200), first=False)
    np.testing.assert_allclose(found.criterion, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"block_size": 7}, "no multiple of block_size"),
        ({"c_lambdas": [0.1, 0.5]}, "c_lambdas.*decreasing"),
        ({"c_lambdas": [1, 0]}, "c_lambdas.*positive"),
        ({"weights": np.zeros(150)}, "weights must be 150 positive"),
        ({"alpha": 0}, "alpha"),
        ({"Y_scores": np.ones((3, 2))}, r"\(40, 300\) and \(3, 2\)"),
        ({"X_scores": np.full((40, 300), np.nan)}, "X_scores holds NaN"),
    ],
)
def test_bad_arguments_are_named(change, message):
    X, Y = problem()
    with pytest.raises(ValueError, match=message):
        solve_path(**{"X_scores": X, "Y_scores": Y, "block_size": 2} | change)


@pytest.mark.parametrize("scale", [1e-30, 1e-8, 1, 1e30])
def test_a_folds_path_is_optimal_though_its_bounds_are_in_single_precision(scale):
    X, Y = problem(n=60, p=400)
    X, Y, rows = scale * (X + 5), scale * Y, np.arange(10, 60)
    (fold,) = Design.of(X, np.arange(800).reshape(-1, 2), Y).with_single().on_folds([rows])
    path = PathSearch(0.2, 1e-6, 100, None).trace(fold, np.geomspace(1, 0.1, 15), np.ones(400))
    assert path.n_selected[-1] > 20
    assert violation(X[rows] - X[rows].mean(axis=0), Y[rows] - Y[rows].mean(axis=0), path, np.ones(400)) <= 1e-6
