"""The paper's design (section 5.1): Matérn features and errors on 100 points, and n/3 test rows.

Recorded rows are tied to these data. A new parameter must be off by default, and draw from a stream of its own.
"""

import math
from typing import Any

import numpy as np

from fasten.bench import Dataset, Outline, Streams, empty_array
from fasten.bench.model.sources import MODELS
from fasten.bench.plugins.surfaces import draw_surfaces, surface_file
from simulations._processes import matern_factor

N_POINTS = 100
NOISE_SMOOTHNESS = 2.5


def simulate(
    rng: Streams,
    n: int,
    p: int,
    p0: int,
    snr: float,
    regime: str,
    model: str = "function-on-function",
    correlation: float = 0.0,
    measurement_noise: float = 0.0,
    smoothness: float = 3.5,
    noise_df: float | None = None,
    strength_ratio: float = 1.0,
) -> Dataset:
    """Draw a data set. The defaults are the paper's setting.

    Parameters
    ----------
    n : training rows.
    p : features.
    p0 : active features.
    snr : variance of the signal over that of the noise.
    regime : the surface family.
    model : function-on-function, scalar-on-function or function-on-scalar.
    correlation : features j and k have correlation `correlation ** |j - k|`.
    measurement_noise : sd of white noise added to the observed features, whose own sd is 1.
    smoothness : Matérn ν of the features.
    noise_df : degrees of freedom of Student-t errors; Gaussian if None.
    strength_ratio : scale of the strongest surface over that of the weakest.
    """
    grid, rows = np.linspace(0, 1, N_POINTS), n + n // 3
    support = np.sort(np.argsort(rng.truth("support").uniform(size=p))[:p0])
    coef = _coefficients(rng.truth("surfaces"), grid, p0, regime, model, strength_ratio)
    X = _features(rng.named("features"), rows, p, model, smoothness, correlation)

    if X.ndim == 2:
        signal = X[:, support] @ coef
    else:
        weights = np.trapezoid(np.eye(N_POINTS), grid)
        signal = np.tensordot(X[:, support] * weights, coef, axes=2)
    # With no active feature there is no signal to measure the noise against.
    noise_sd = np.sqrt(signal[:n].var() / snr) if p0 else 1.0
    Y = signal + noise_sd * _noise(rng.named("noise"), rows, model, noise_df)

    if measurement_noise:
        measurement = rng.named("measurement")
        for subject in X:
            subject += measurement_noise * measurement.standard_normal(subject.shape)

    grid_x, grid_y = grid if X.ndim == 3 else None, grid if Y.ndim == 2 else None
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], grid_x, grid_y, support, coef, signal=signal[:n], signal_test=signal[n:])


def outline(n: int, p: int, p0: int, snr: float, regime: str, model: str, **more: Any) -> Outline:
    """Refuse impossible parameters, and tell the planner what the data will be like."""
    noise_df = more["noise_df"]
    rules = {
        f"n = {n} is below 6": n >= 6,
        f"p = {p} is below 1": p >= 1,
        f"p0 = {p0} is negative": p0 >= 0,
        f"p0 = {p0} exceeds p = {p}": p0 <= p,
        f"snr = {snr} is not a positive number": 0 < snr < math.inf,
        f"model = {model!r} is not one of {MODELS}": model in MODELS,
        f"correlation = {more['correlation']} is outside [0, 1)": 0 <= more["correlation"] < 1,
        "measurement_noise is negative or not finite": 0 <= more["measurement_noise"] < math.inf,
        f"smoothness = {more['smoothness']} is outside (0, 20]": 0 < more["smoothness"] <= 20,
        f"noise_df = {noise_df} is not a number above 2": noise_df is None or 2 < noise_df < math.inf,
        "strength_ratio is below 1 or not finite": 1 <= more["strength_ratio"] < math.inf,
    }
    if broken := [message for message, holds in rules.items() if not holds]:
        raise ValueError(f"Impossible scenario: {'; '.join(broken)}.")
    points = 1 if model == "function-on-scalar" else N_POINTS
    return Outline(model, megabytes=n * p * points * 8 / 1e6, files=(surface_file(regime),), features=p)


def _coefficients(
    rng: np.random.Generator, grid: np.ndarray, p0: int, regime: str, model: str, strength_ratio: float
) -> np.ndarray:
    """Surfaces, or for a scalar side their cut through the middle of that side's domain."""
    coef = draw_surfaces(regime, rng, grid, p0)
    strength = rng.permutation(np.geomspace(1, 1 / strength_ratio, p0))
    coef *= strength[:, None, None]
    if model == "scalar-on-function":
        return coef[:, :, N_POINTS // 2].copy()
    if model == "function-on-scalar":
        return coef[:, N_POINTS // 2].copy()
    return coef


def _features(rng: np.random.Generator, rows: int, p: int, model: str, smoothness: float, rho: float) -> np.ndarray:
    scalar = model == "function-on-scalar"
    factor = np.ones((1, 1)) if scalar else matern_factor(N_POINTS, smoothness)
    X = empty_array((rows, p, factor.shape[1]))
    for subject in X:
        np.matmul(rng.standard_normal((p, len(factor))), factor, out=subject)
    if rho:
        for j in range(1, p):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return X[:, :, 0] if scalar else X


def _noise(rng: np.random.Generator, rows: int, model: str, df: float | None) -> np.ndarray:
    """Errors of unit variance."""
    scalar = model == "scalar-on-function"
    factor = np.ones((1, 1)) if scalar else matern_factor(N_POINTS, NOISE_SMOOTHNESS)
    noise = rng.standard_normal((rows, len(factor))) @ factor
    if df:
        noise *= np.sqrt((df - 2) / rng.chisquare(df, (rows, 1)))
    return noise[:, 0] if scalar else noise
