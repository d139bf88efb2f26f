"""The design in the code for "Variable Selection for Multiple Function-on-Function Linear Regression" (VarSeFuL)."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, split

GRID, K = np.linspace(0, 1, 50), np.arange(1, 51)[:, None]
BASIS = np.where(K == 1, 1, 4 * np.sqrt(2) * np.cos((K - 1) * np.pi * GRID) / (2 * K - 1))


def simulate(rng: Streams, n: int = 100, p: int = 50, sigma: float = 1, tau: float = 0.5, rho: float = 0.5) -> Dataset:
    """The first ten features share τ of their neighbours, and the first six are active. There are n test rows."""
    W = rng.standard_normal((2 * n, p + 2, len(K))) @ BASIS
    X = W[:, 1:-1].copy()
    X[:, :10] += tau * (W[:, :-2] + W[:, 2:])[:, :10]
    # B_j = Σ_kl (−1)^(k+l) φ_l(s) φ_k(t) / (l (k + j)), which is a function of s times one of t.
    signed = (-1.0) ** K * BASIS
    coef = np.array([np.outer((signed / K).sum(axis=0), (signed / (K + j)).sum(axis=0)) for j in range(1, 7)])
    covariance = sigma**2 * rho ** (10 * np.abs(GRID[:, None] - GRID))
    noise = rng.standard_normal((2 * n, len(GRID))) @ np.linalg.cholesky(covariance).T
    return split(X, integral(X[:, :6], coef, GRID), noise, n, np.arange(6), coef)


def outline(n: int, p: int, **more: float) -> Outline:
    return Outline("function-on-function", n * p * len(GRID) * 8 / 1e6, features=p)
