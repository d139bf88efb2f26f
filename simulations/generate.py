"""Simulate a data set: a pure function of seed, scenario and replicate."""

import hashlib

import numpy as np

from simulations import matern
from simulations.dataset import Dataset, Truth
from simulations.families import draw_surfaces
from simulations.scenario import N_POINTS, Scenario

NOISE_SMOOTHNESS = 2.5


def seed_sequence(seed: int, *names: object) -> np.random.SeedSequence:
    """A stream keyed by names, so that it does not depend on the order in which work is done."""
    digest = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    return np.random.SeedSequence([seed, int.from_bytes(digest[:16], "little")])


def simulate(scenario: Scenario, replicate: int = 1, seed: int = 0) -> Dataset:
    """Draw the training set and the n/3 test rows of section 5.1."""

    def stream(name: str) -> np.random.Generator:
        return np.random.default_rng(seed_sequence(seed, scenario.name, replicate, name))

    grid = np.linspace(0, 1, N_POINTS)
    n, rows = scenario.n, scenario.n + scenario.n_test
    active = np.sort(np.argsort(stream("support").uniform(size=scenario.p))[: scenario.p0])
    coef = _coefficients(scenario, grid, stream("surfaces"))
    X = _features(scenario, rows, stream("features"))

    if X.ndim == 2:
        signal = X[:, active] @ coef
    else:
        weights = np.trapezoid(np.eye(N_POINTS), grid)
        signal = np.tensordot(X[:, active] * weights, coef, axes=2)
    # With no active feature there is no signal to measure the noise against.
    noise_sd = np.sqrt(signal[:n].var() / scenario.snr) if scenario.p0 else 1.0
    Y = signal + noise_sd * _noise(scenario, rows, stream("noise"))

    if scenario.measurement_noise:
        rng = stream("measurement")
        for subject in X:
            subject += scenario.measurement_noise * rng.standard_normal(subject.shape)

    grid_x, grid_y = grid if X.ndim == 3 else None, grid if Y.ndim == 2 else None
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], grid_x, grid_y, Truth(active, coef, signal[:n], signal[n:]))


def _coefficients(scenario: Scenario, grid: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Surfaces, or for a scalar side their cut through the middle of that side's domain."""
    coef = draw_surfaces(scenario.regime, rng, grid, scenario.p0)
    strength = rng.permutation(np.geomspace(1, 1 / scenario.strength_ratio, scenario.p0))
    coef *= strength[:, None, None]
    if scenario.model == "scalar-on-function":
        return coef[:, :, N_POINTS // 2].copy()
    if scenario.model == "function-on-scalar":
        return coef[:, N_POINTS // 2].copy()
    return coef


def _features(scenario: Scenario, rows: int, rng: np.random.Generator) -> np.ndarray:
    scalar = scenario.model == "function-on-scalar"
    factor = np.ones((1, 1)) if scalar else matern.factor(N_POINTS, scenario.smoothness)
    X = np.empty((rows, scenario.p, factor.shape[1]))
    for subject in X:
        np.matmul(rng.standard_normal((scenario.p, len(factor))), factor, out=subject)
    if rho := scenario.correlation:
        for j in range(1, scenario.p):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return X[:, :, 0] if scalar else X


def _noise(scenario: Scenario, rows: int, rng: np.random.Generator) -> np.ndarray:
    """Errors of unit variance."""
    scalar = scenario.model == "scalar-on-function"
    factor = np.ones((1, 1)) if scalar else matern.factor(N_POINTS, NOISE_SMOOTHNESS)
    noise = rng.standard_normal((rows, len(factor))) @ factor
    if df := scenario.noise_df:
        noise *= np.sqrt((df - 2) / rng.chisquare(df, (rows, 1)))
    return noise[:, 0] if scalar else noise
