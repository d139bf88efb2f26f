"""The example in the README of the R package MFSGrp: a scalar response on random walks."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, split

S = np.linspace(0, 1, 500)


def simulate(rng: Streams, n: int = 160, p: int = 35) -> Dataset:
    """Walks of 500 unit steps, of which the first three are active. There are n test rows."""
    X = rng.standard_normal((2 * n, p, len(S))).cumsum(axis=2)
    coef = np.array([np.sin(3 * np.pi * S / 2), np.sin(5 * np.pi * S / 2), S**2])
    return split(X, integral(X[:, :3], coef, S), 0.05 * rng.standard_normal(2 * n), n, np.arange(3), coef)


def outline(n: int, p: int) -> Outline:
    return Outline("scalar-on-function", n * p * len(S) * 8 / 1e6, features=p)
