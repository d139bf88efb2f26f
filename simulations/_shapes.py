"""Features, surfaces and responses that several designs share. All domains are [0, 1]."""

import numpy as np

from fasten.bench import Dataset, trapezoid_weights
from simulations._processes import matern_factor


def integral(X: np.ndarray, coef: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Σ_j ∫ X_j(s) B_j(s, ·) ds by the trapezoid rule."""
    return np.tensordot(X * trapezoid_weights(grid), coef, axes=2)


def matern_curves(rng: np.random.Generator, shape: tuple[int, ...], n_points: int, smoothness: float) -> np.ndarray:
    factor = matern_factor(n_points, smoothness)
    return np.asarray(rng.standard_normal((*shape, len(factor))) @ factor)


def split(
    X: np.ndarray, signal: np.ndarray, noise: np.ndarray, n: int, support: np.ndarray, coef: np.ndarray
) -> Dataset:
    """The first n rows train, and the rest test."""
    Y = signal + noise
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], support=support, coef=coef, signal=signal[:n], signal_test=signal[n:])
