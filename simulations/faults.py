"""Data that break one assumption of a sparse linear model, or none."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, matern_curves, peaks

GRID, N_TEST, P, SMOOTHNESS = np.linspace(0, 1, 30), 20, 40, 2.5
FAULTS = ("none", "square", "interaction", "uneven", "serial", "copies", "batch")


def simulate(rng: Streams, fault: str, scalar: bool = True, n: int = 200) -> Dataset:
    """Feature 0 is a treatment, as a flat curve at ±1. It acts, and so does feature 1.

    Parameters
    ----------
    fault : feature 2 acts through its "square", or in an "interaction" with the treatment; the noise is "uneven" in
        feature 1, or "serial" with a correlation of 0.6; a tenth of the rows are "copies"; or an unrecorded "batch"
        moves all features and the response.
    """
    n_rows, noise = n + N_TEST, rng.named("noise")
    X, batch = matern_curves(rng.named("features"), (n_rows, P), len(GRID), SMOOTHNESS), noise.normal(size=n_rows)
    X += (fault == "batch") * 0.6 * batch[:, None, None] * matern_curves(noise, (P,), len(GRID), SMOOTHNESS)
    X[:, 0] = arm = noise.choice([-1, 1], (n_rows, 1))
    first, second = (integral(X[:, [j]], peaks(rng.truth(), 1, True, GRID, SMOOTHNESS), GRID) for j in (1, 2))
    extra = {"square": second**2, "interaction": arm[:, 0] * second, "batch": 1.5 * batch}.get(fault, 0)
    errors = 0.5 * matern_curves(noise, (n_rows,), len(GRID), SMOOTHNESS)
    errors *= np.exp(0.6 * first[:, None] * (fault == "uneven"))
    for i in range(1, n_rows if fault == "serial" else 0):
        errors[i] = 0.6 * errors[i - 1] + 0.8 * errors[i]
    Y = np.outer(0.5 * arm[:, 0] + first + extra, np.cos(2 * GRID)) + errors
    Y, rows = Y[:, 0] if scalar else Y, np.arange(n) % (n - n // 10 if fault == "copies" else n)
    return Dataset(X[rows], Y[rows], X[n:], Y[n:], support=np.arange(2 + (fault in ("square", "interaction"))))


def outline(fault: str, scalar: bool, n: int) -> Outline:
    if fault not in FAULTS:
        raise ValueError(f"faults needs a fault among {', '.join(FAULTS)}.")
    return Outline("scalar-on-function" if scalar else "function-on-function", n * P * len(GRID) * 8 / 1e6, features=P)
