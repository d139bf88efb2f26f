"""The paper's easy design with subjects as real studies have them: uneven, seen several times, or outlying."""

from dataclasses import replace
from typing import Any

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from fasten.bench.plugins.surfaces import surface_file
from simulations import matern
from simulations._shapes import matern_curves

CHANGES = ("none", "uneven", "visits", "noisy_curves", "large_rows", "missing_code")
VISITS, SUBJECT_SHARE = 4, 0.8


def simulate(rng: Streams, change: str, n: int = 200, p: int = 300, p0: int = 5, snr: float = 4) -> Dataset:
    """Outliers are among the training rows only.

    Parameters
    ----------
    change :
        uneven : each subject's X and Y are times exp(0.6 z).
        visits : each subject has 4 rows, which share 80% of the variance of X and Y. Test rows are new subjects.
        noisy_curves : 10 responses get noise of 10 times the sd.
        large_rows : 3 rows are 5 times too large in X, and unrelated in Y.
        missing_code : one value of the response is −999.
    """
    data, own = matern.simulate(rng, n, p, p0, snr, "easy"), rng.named("untidy")
    assert data.signal is not None and data.signal_test is not None
    X, Y = data.X, data.Y
    if change == "uneven":
        for arrays in ((X, Y, data.signal), (data.X_test, data.Y_test, data.signal_test)):
            sizes = np.exp(0.6 * own.standard_normal(len(arrays[0])))
            for array in arrays:
                array *= sizes.reshape(-1, *[1] * (array.ndim - 1))
    elif change == "visits":
        # The design is linear, so mixing whole rows keeps its model. Further rows serve as the subjects' own parts.
        groups = np.arange(n) // VISITS
        more = matern.simulate(rng, n + groups[-1] + 1, p, p0, snr, "easy")
        X, Y = (np.sqrt(1 - SUBJECT_SHARE) * a[:n] + np.sqrt(SUBJECT_SHARE) * a[n + groups] for a in (more.X, more.Y))
        return replace(more, X=X, Y=Y, groups=groups, signal=None)
    elif change == "noisy_curves":
        Y[:10] += 10 * Y.std() * matern_curves(own, (10,), Y.shape[1], matern.NOISE_SMOOTHNESS)
    elif change == "large_rows":
        X[:3] *= 5
        Y[:3] = 5 * Y.std() * matern_curves(own, (3,), Y.shape[1], matern.NOISE_SMOOTHNESS)
    elif change == "missing_code":
        Y[own.integers(n), own.integers(Y.shape[1])] = -999
    return data


def outline(change: str, n: int, p: int, p0: int, **more: Any) -> Outline:
    if change not in CHANGES or n < 12 or not 0 <= p0 <= p:
        raise ValueError(f"untidy needs a change among {CHANGES}, n from 12 up, and p0 from 0 to p.")
    return Outline("function-on-function", n * p * matern.N_POINTS * 8 / 1e6, (surface_file("easy"),), features=p)
