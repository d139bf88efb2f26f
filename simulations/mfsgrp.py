"""The example in the README of the R package MFSGrp: a scalar response on random walks."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams

S = np.arange(1, 501) / 500
SEEN = slice(4, None, 5)


def simulate(rng: Streams, n: int = 100, p: int = 35) -> Dataset:
    """Walks of 500 unit steps, of which the first three are active. There are n test rows.

    The response is 3 plus a sum over all steps, and a method sees every fifth step.
    """
    walks = rng.standard_normal((2 * n, p, len(S))).cumsum(axis=2)
    coef = np.array([np.sin(3 * np.pi * S / 2), np.sin(5 * np.pi * S / 2), S**2])
    signal = 3 + np.tensordot(walks[:, :3], coef) / len(S)
    X, Y = walks[:, :, SEEN], signal + 0.05 * rng.standard_normal(2 * n)
    return Dataset(
        X[:n],
        Y[:n],
        X[n:],
        Y[n:],
        grid_x=S[SEEN],
        support=np.arange(3),
        coef=coef[:, SEEN],
        signal=signal[:n],
        signal_test=signal[n:],
    )


def outline(n: int, p: int) -> Outline:
    return Outline("scalar-on-function", n * p * len(S[SEEN]) * 8 / 1e6, features=p)
