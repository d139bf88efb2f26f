import numpy as np
import pytest

from fasten.curves.projection import project
from fasten.runtime.jit import read_only


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_scores_are_those_of_numpy_for_any_rows_columns_and_offset(dtype):
    rng = np.random.default_rng(0)
    for _ in range(100):
        n, p, m, count = rng.integers([8, 1, 1, 1], [20, 30, 150, 10])
        offset = rng.choice([0, 1e10 if dtype is np.float64 else 1e3])
        X = (rng.normal(size=(n, p, m)) + offset).astype(dtype)
        rows = rng.permutation(n)[: rng.integers(6, n)]
        columns = np.flatnonzero(rng.random(p) < 0.8)[:: rng.choice([1, -1])].copy()
        basis, scores = rng.normal(size=(m, count)), np.zeros((count, len(columns) + 2, len(rows)))
        assert project(read_only(X), rows, columns, 0.0, basis.T.copy(), scores, 1) == -1

        curves = X[np.ix_(rows, columns)].astype(float) - offset
        sd = np.maximum(curves.std(axis=0), 0.05 * np.sqrt(curves.var(axis=0).mean(axis=1, keepdims=True)))
        np.testing.assert_allclose(scores[:, 1:-1], ((curves - curves.mean(axis=0)) / sd @ basis).T, atol=1e-11)
        assert not scores[:, [0, -1]].any()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_the_first_feature_that_is_not_finite_is_named_wherever_it_lies(value):
    for row, bad in enumerate(range(9)):
        X = np.random.default_rng(0).normal(size=(9, 10, 100))
        X[row, bad, -1] = X[0, 9, 0] = value
        assert (
            project(read_only(X), np.arange(9), np.arange(10), 0.0, np.ones((1, 100)), np.empty((1, 10, 9)), 0) == bad
        )
