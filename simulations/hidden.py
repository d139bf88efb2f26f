"""Signal that lies outside the features' leading components: waves, contrasts, windows and concurrent effects."""

from typing import Any

import numpy as np

from fasten.bench import Dataset, Outline, Streams, trapezoid_weights
from simulations._processes import matern_factor
from simulations._shapes import integral, matern_curves, split

GRID = np.linspace(0, 1, 100)
FEATURES = ("smooth", "rough", "fourier", "white")
SHAPES = ("wave", "contrast", "window", "concurrent", "peak")


def simulate(
    rng: Streams,
    features: str,
    shape: str,
    scalar: bool = False,
    n: int = 200,
    p: int = 200,
    p0: int = 5,
    snr: float = 4,
) -> Dataset:
    """Each active term has a variance of 1, averaged over t. There are n test rows.

    Parameters
    ----------
    features : Matérn with ν = 3.5 (smooth) or 0.5 (rough); 25 sines and cosines with variances 1/k; or white noise.
    shape : of a surface in s. It is multiplied by cos(π(k·t + u)), with k in 0..2 and u uniform. `concurrent` acts
        only at s = t. `peak` is smooth in s, and in t a peak of sd 0.02.
    scalar : the response is the cut at t = 0.5.
    """
    truth, basis = rng.truth(), _basis(features)
    support = np.sort(truth.permutation(p)[:p0])
    coef = np.reshape([_surface(truth, shape) for _ in support], (p0, len(GRID), len(GRID)))
    coef = coef[:, :, [len(GRID) // 2]] if scalar else coef
    term_variances = np.sum((basis * trapezoid_weights(GRID) @ coef) ** 2, axis=1).mean(axis=1)
    coef = coef / np.sqrt(term_variances)[:, None, None]

    X = rng.named("features").standard_normal((2 * n, p, len(basis))) @ basis
    noise = np.sqrt(max(p0, 1) / snr) * matern_curves(rng.named("noise"), (2 * n,), len(GRID), 2.5)
    if scalar:
        coef, noise = coef[:, :, 0], noise[:, len(GRID) // 2]
    return split(X, integral(X[:, support], coef, GRID), noise, n, support, coef)


def outline(features: str, shape: str, scalar: bool, n: int, p: int, p0: int, **more: Any) -> Outline:
    if features not in FEATURES or shape not in SHAPES or not 0 <= p0 <= p:
        raise ValueError(f"hidden needs features among {FEATURES}, a shape among {SHAPES}, and p0 from 0 to p.")
    return Outline("scalar-on-function" if scalar else "function-on-function", n * p * len(GRID) * 8 / 1e6, features=p)


def _basis(features: str) -> np.ndarray:
    """Standard normal rows times this are curves."""
    if features == "white":
        return np.eye(len(GRID))
    if features == "fourier":
        k = np.arange(1, 26)[:, None]
        angles = 2 * np.pi * (k // 2) * GRID
        return np.where(k == 1, 1, np.sqrt(2) * np.where(k % 2, np.cos(angles), np.sin(angles))) / np.sqrt(k)
    return matern_factor(len(GRID), 3.5 if features == "smooth" else 0.5)


def _surface(rng: np.random.Generator, shape: str) -> np.ndarray:
    centre, phase = rng.uniform(0.15, 0.85), rng.uniform()
    in_t = np.cos(np.pi * (rng.integers(3) * GRID + rng.uniform()))
    if shape == "concurrent":
        return np.diag(in_t / trapezoid_weights(GRID))
    if shape == "peak":
        return np.outer(np.cos(np.pi * (GRID + phase)), np.exp(-((GRID - centre) ** 2) / (2 * 0.02**2)))
    in_s = {
        "wave": np.sin(2 * np.pi * (rng.integers(3, 5) * GRID + phase)),
        "contrast": (GRID - centre) * np.exp(-((GRID - centre) ** 2) / (2 * 0.04**2)),
        "window": 1.0 * (np.abs(GRID - centre) <= 0.03),
    }
    return np.outer(in_s[shape], in_t)
