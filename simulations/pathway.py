"""Twenty regions of twenty successive features, of which one acts through weak effects of all its features."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, matern_curves, peaks, split

GRID, N_TEST, SIZE, SMOOTHNESS = np.linspace(0, 1, 20), 20, 20, 1.5


def simulate(rng: Streams, share: float = 0.25, correlation: float = 0.0, n: int = 300) -> Dataset:
    """
    Parameters
    ----------
    share : of the variance of the response that the region explains. At 0, none acts.
    correlation : between any two features of one region.
    """
    truth, features, n_rows = rng.truth(), rng.named("features"), n + N_TEST
    own, common = (matern_curves(features, (n_rows, count), len(GRID), SMOOTHNESS) for count in (SIZE**2, SIZE))
    X = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common.repeat(SIZE, axis=1)
    support = SIZE * truth.integers(SIZE) + np.arange(SIZE if share else 0)
    coef = peaks(truth, len(support), True, GRID, SMOOTHNESS)
    coef *= np.sqrt(share) / (integral(X[:, support], coef, GRID).std() or 1)
    return split(
        X,
        integral(X[:, support], coef, GRID),
        np.sqrt(1 - share) * rng.named("noise").normal(size=n_rows),
        n,
        support,
        coef,
    )


def outline(share: float, correlation: float, n: int) -> Outline:
    if not 0 <= share < 1 or not 0 <= correlation < 1:
        raise ValueError("pathway needs a share and a correlation from 0 to below 1.")
    return Outline("scalar-on-function", n * SIZE**2 * len(GRID) * 8 / 1e6, features=SIZE**2)
