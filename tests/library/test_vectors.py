"""The vectorised loops at the edges of their tiles and lanes, and the small kernels beside them."""

import itertools

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

from fasten.curves.tridiagonal import tridiagonal_eigenpairs
from fasten.curves.wide_projection import project_widely
from fasten.runtime.jit import cached, read_only
from fasten.runtime.vectors import aligned
from fasten.solver.design import Design
from fasten.solver.rows import add_rows, products_with

rng = np.random.default_rng(0)


def test_products_with_some_rows_touch_nothing_else():
    for count, width, length in itertools.product(range(6), range(1, 6), (1, 4, 7, 18)):
        matrix, thin = np.full((12, length), np.nan), rng.normal(size=(width, length))
        rows, factors = 2 * rng.permutation(6)[:count], rng.normal(size=(count, width))
        matrix[rows] = rng.normal(size=(count, length))
        found = products_with(matrix, rows, thin, np.empty((count, width)))
        np.testing.assert_allclose(found, matrix[rows] @ thin.T, atol=1e-13)
        out = np.ones((width + 1, length))
        add_rows(matrix, rows, factors, out[:-1])
        np.testing.assert_allclose(out - 1, np.vstack([factors.T @ matrix[rows], np.zeros(length)]), atol=1e-13)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_scores_on_many_functions_are_those_of_numpy(dtype):
    for n, m, count in itertools.product((5, 6, 13, 48, 55), (1, 4, 11), (1, 24, 29)):
        X, basis = (100 + rng.normal(size=(n + 2, 4, m))).astype(dtype), rng.random((m, count))
        rows, columns, out = rng.permutation(n + 2)[:n], np.array([3, 0, 1]), np.zeros((count, 5, n), np.float32)
        assert project_widely(read_only(X), rows, columns, 0.0, basis, out, 1) == -1
        curves = X[np.ix_(rows, columns)].astype(float)
        expected = (curves - curves.mean(axis=0)) / curves.std(axis=0) @ basis
        np.testing.assert_allclose(out, np.pad(expected.T, [(0, 0), (1, 1), (0, 0)]), atol=1e-5)


def test_a_designs_leading_components_are_a_design_of_their_own():
    scores, response = rng.normal(size=(4, 9, 7)), rng.normal(size=(7, 4))
    found, expected = (
        Design.of_components(scores, response).leading(2, 3),
        Design.of_components(scores[:3], response[:, :2]),
    )
    for name in ("matrix", "columns", "response", "moment", "norms"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name))


@cached
def eigenpairs(diagonal, beside):
    return tridiagonal_eigenpairs(diagonal, beside, len(diagonal))


@pytest.mark.parametrize("decay", [1, 0.1, 0])
def test_tridiagonal_eigenpairs_are_those_of_lapack(decay):
    for size in (1, 2, 3, 12, 40):
        diagonal, beside = rng.random((2, size)) * float(decay) ** np.arange(size)
        pairs, matrix = (
            eigenpairs(diagonal, beside),
            np.diag(diagonal) + np.diag(beside[:-1], 1) + np.diag(beside[:-1], -1),
        )
        vectors, values = pairs[:, :-1], pairs[:, -1]
        np.testing.assert_allclose(values[::-1], eigh_tridiagonal(diagonal, beside[:-1])[0], atol=1e-14)
        np.testing.assert_allclose(vectors.T * values @ vectors, matrix, atol=1e-14)


def test_aligned_arrays_begin_at_a_vectors_boundary():
    assert {aligned((size, 3), np.float32).ctypes.data % 32 for size in range(1, 20)} == {0}
