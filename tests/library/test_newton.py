"""The compiled kernels against finite differences of the Lagrangian, written out as the paper has it."""

import numpy as np
import pytest
from numba import njit

from fasten.solver import dal
from fasten.solver.dal import proximal_point

newton_direction = njit(lambda *given: dal.newton_direction(*given))  # Only kernels can call it.

N, P, L, K = 7, 4, 2, 3
rng = np.random.default_rng(0)
X, Y = rng.normal(size=(N, P * L)), rng.normal(size=(N, K))
B, A = rng.normal(size=(2, P, L * K))
SIGMA, L1, L2 = np.array([0.3, 0.5, 0.2, 0.4]), np.array([2.0, 1.0, 500.0, 3.0]), np.array([0.5, 1.5, 1.0, 0.2])
V = X @ A.reshape(-1, K) - Y


def prox(V):
    return proximal_point(B, (X.T @ V).reshape(P, -1), SIGMA, L1, L2)


def lagrangian(V, Z):
    slack = (X.T @ V).reshape(P, -1) + Z
    conjugate = np.sum(np.maximum(np.linalg.norm(Z, axis=1) - L1, 0) ** 2 / (2 * L2))
    return np.sum(V**2) / 2 + np.sum(Y * V) + conjugate - np.sum(B * slack) + SIGMA @ np.sum(slack**2, axis=1) / 2


def best_z(V):
    return (B - prox(V)[0]) / SIGMA[:, None] - (X.T @ V).reshape(P, -1)


def gradient(V):
    return V + Y - X @ prox(V)[0].reshape(-1, K)


def differences(function, at, step=1e-6):
    moves = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.array([np.ravel(function(at + move) - function(at - move)) for move in moves]) / (2 * step)


def test_the_point_has_active_and_inactive_blocks():
    assert prox(V)[0].any(axis=1).tolist() == [True, True, False, True]


def test_z_update_minimises_the_lagrangian():
    assert np.abs(differences(lambda Z: lagrangian(V, Z), best_z(V))).max() < 1e-5


def test_value_is_psi():
    value = np.sum(V**2) / 2 + np.sum(Y * V) + prox(V)[2] - np.sum(B**2, axis=1) @ (0.5 / SIGMA)
    assert value == pytest.approx(lagrangian(V, best_z(V)), rel=1e-12)


def test_gradient_equals_finite_differences():
    numeric = differences(lambda V: lagrangian(V, best_z(V)), V)
    np.testing.assert_allclose(gradient(V).ravel(), numeric.ravel(), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("accuracy", [0.0, 1e-8], ids=["woodbury", "conjugate gradients"])
def test_direction_solves_the_finite_difference_hessian(accuracy):
    point, norms, _ = prox(V)
    direction = X @ newton_direction(X.T @ X, A, point, norms, SIGMA, L1, L2, accuracy).reshape(-1, K)
    expected = np.linalg.solve(differences(gradient, V), -gradient(V).ravel())
    np.testing.assert_allclose(direction.ravel(), expected, rtol=1e-5, atol=1e-6)
