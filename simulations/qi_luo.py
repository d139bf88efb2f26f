"""The example on the help page of `cv.hd`, in Ruiyan Luo and Xin Qi's R package FRegSigCom."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, split

S, T = np.linspace(0, 1, 80), np.linspace(0, 1, 100)


def simulate(rng: Streams, n: int = 100, p: int = 200) -> Dataset:
    """W_j = Σ_{k≤30} z cos(kπs)/k, and X_j = (W_j + … + W_{j+5})/j. Five are active. There are n test rows."""
    k = np.arange(1, 31)[:, None]
    W = rng.standard_normal((2 * n, p + 5, len(k))) @ (np.cos(k * np.pi * S) / k)
    X = np.sum([W[:, shift : shift + p] for shift in range(6)], axis=0) / np.arange(1, p + 1)[:, None]
    s, t = np.meshgrid(S, T, indexing="ij")
    bump = np.exp(-((s - 0.5) ** 2 + (t - 0.5) ** 2) / 2)
    coef = 4 * np.array(
        [s**2 * t, np.sin(np.pi * s) * np.cos(np.pi * t), bump, s / (1 + t**2), np.log1p(s) * np.sqrt(t)]
    )
    signal = np.sin(2 * np.pi * T) + integral(X[:, :5], coef, S)
    return split(X, signal, 0.1 * rng.standard_normal(signal.shape), n, np.arange(5), coef)


def outline(n: int, p: int) -> Outline:
    return Outline("function-on-function", n * p * len(S) * 8 / 1e6, features=p)
