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


def peaks(rng: np.random.Generator, count: int, scalar: bool, grid: np.ndarray, smoothness: float) -> np.ndarray:
    """Surfaces, or curves for a scalar response. The term of each has a variance of 1, averaged over t."""
    in_s, in_t = np.exp(-((grid - rng.uniform(0.1, 0.9, (2, count, 1))) ** 2) / 0.06)
    sd = np.linalg.norm(in_s * trapezoid_weights(grid) @ matern_factor(len(grid), smoothness).T, axis=1)
    in_s = in_s * (rng.choice([-1, 1], count) / sd)[:, None]
    in_t = in_t / np.sqrt(np.mean(in_t**2, axis=1, keepdims=True))
    return np.asarray(in_s if scalar else in_s[:, :, None] * in_t[:, None])


def split(
    X: np.ndarray, signal: np.ndarray, noise: np.ndarray, n: int, support: np.ndarray, coef: np.ndarray
) -> Dataset:
    """The first n rows train, and the rest test."""
    Y = signal + noise
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], support=support, coef=coef, signal=signal[:n], signal_test=signal[n:])
