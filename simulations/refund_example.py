"""The example on the help page of `fosr.vs`, in the R package refund (Chen, Goldsmith and Ogden)."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import split

T = np.linspace(0, 1, 50)


def simulate(rng: Streams, n: int = 100, p: int = 20) -> Dataset:
    """Normal scalars, of which the first three are active. There are n test rows."""
    X = rng.standard_normal((2 * n, p))
    coef = np.array([np.sin(2 * np.pi * T), np.cos(2 * np.pi * T), np.full(len(T), 2.0)])
    waves = np.array([3 * np.sin(4 * np.pi * T), np.cos(4 * np.pi * T)])
    noise = rng.standard_normal((2 * n, 2)) @ waves + rng.standard_normal((2 * n, len(T)))
    return split(X, X[:, :3] @ coef, noise, n, np.arange(3), coef)


def outline(n: int, p: int) -> Outline:
    return Outline("function-on-scalar", n * p * 8 / 1e6, features=p)
