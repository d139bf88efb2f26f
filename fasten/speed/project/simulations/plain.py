"""A scalar response that follows the means of three of twenty curves."""

# | model: scalar-on-function
# | megabytes: 0.4

import numpy as np

from fasten.bench import Dataset


def simulate(rng: np.random.Generator, n: int = 100) -> Dataset:
    X = rng.normal(size=(2 * n, 20, 25))
    Y = X[:, :3].mean(axis=2).sum(axis=1) + 0.2 * rng.normal(size=2 * n)
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], support=np.arange(3))
