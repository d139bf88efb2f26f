"""Coefficient curves that no smooth prior would draw: late onsets, steps, kinks and pulses."""

from collections.abc import Callable

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, matern_curves, split

GRID, N_TEST, P, P0, SMOOTHNESS = np.linspace(0, 1, 40), 50, 8, 4, 1.5
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "onset": lambda since: 4 * np.maximum(since, 0),
    "step": lambda since: 1.0 * (since > 0),
    "kink": lambda since: 3 * np.abs(since),
    "pulse": lambda since: 1.5 * (np.abs(since) < 0.1),
}
RESPONSES = ("curve", "rough curve", "number", "class")


def simulate(rng: Streams, shape: str, response: str = "curve", n: int = 200) -> Dataset:
    """Four of eight features act, each with its break at a time between 0.3 and 0.7.

    Parameters
    ----------
    shape : onset, step, kink or pulse.
    response : a "curve" with smooth noise, or a "rough curve" with white noise, follows features that are numbers. A
        "number" or a "class" follows features that are curves, and each term has a variance of 1.
    """
    coef, noise = SHAPES[shape](GRID - rng.truth().uniform(0.3, 0.7, (P0, 1))), rng.named("noise")
    support, n_rows = np.arange(P0), n + N_TEST
    if response.endswith("curve"):
        X = rng.named("features").standard_normal((n_rows, P)) / 2
        errors = matern_curves(noise, (n_rows,), len(GRID), SMOOTHNESS)
        return split(
            X, X[:, :P0] @ coef, errors if response == "curve" else noise.normal(size=errors.shape), n, support, coef
        )
    X = matern_curves(rng.named("features"), (n_rows, P), len(GRID), SMOOTHNESS)
    coef /= np.array([integral(X[:, [j]], coef[[j]], GRID).std() for j in support])[:, None]
    signal = integral(X[:, :P0], coef, GRID)
    if response == "number":
        return split(X, signal, noise.normal(size=n_rows), n, support, coef)
    Y = noise.logistic(signal) > 0
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], support=support, coef=coef, family="binomial")


def outline(shape: str, response: str, n: int) -> Outline:
    if shape not in SHAPES or response not in RESPONSES:
        raise ValueError(f"kinks needs a shape among {', '.join(SHAPES)}, and a response among {', '.join(RESPONSES)}.")
    model = "function-on-scalar" if response.endswith("curve") else "scalar-on-function"
    return Outline(
        model, n * P * len(GRID) * 8 / 1e6, features=P, family="binomial" if response == "class" else "gaussian"
    )
