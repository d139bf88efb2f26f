"""Choosing the numbers of components by cross-validation. fasten/bench/plugins/fpc.R has the same search in R."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from competitors import Data
from fasten.paths.blocks import time_blocks

Components = int | Sequence[int]  # K = L, or (K, L): those of the response and of each feature.
Split = tuple[np.ndarray, np.ndarray]

COUNTS = (1, 2, 3, 5, 8, 13, 21, 34)
FIRST_KS, FIRST_L = (1, 3), 3  # Two starts, since a search cannot move where the method selects nothing.
GAIN = 0.01  # The share of the error that another count must save.
# Any component of a feature can carry its effect. Those of the response matter ever less, as their variance falls.
PATIENCE_K, PATIENCE_L = 1, 2


def tune_components(error: Callable[[int, int], float], most_K: int, most_L: int) -> tuple[int, int]:
    """The (K, L) that a search finds best. It changes L and K in turn, until neither changes.

    `error` must cover the whole response, also what lies outside its K components. The data have `most_K` and `most_L`.
    """
    error = cache(error)

    def swapped(L: int, K: int) -> float:
        return error(K, L)

    ends = []
    for first_K in FIRST_KS:
        K, L, before = min(first_K, most_K), min(FIRST_L, most_L), None
        while before != (K, L):
            before = K, L
            L = _best_count(partial(error, K), L, most_L, PATIENCE_L)
            K = _best_count(partial(swapped, L), K, most_K, PATIENCE_K)
        ends.append((K, L))
    K, L = min(ends, key=lambda counts: error(*counts))
    if COUNTS[-1] in (K, L):
        message = f"Cross-validation chose {COUNTS[-1]} components, the most that it tries. Set n_components for more."
        warnings.warn(message, stacklevel=2)
    return K, L


def tune_on_deviance(deviance: Callable[[int], float], most_L: int) -> int:
    """The L for another family than the gaussian. The deviance for each row plays the part of log(squared error)."""
    deviance = cache(deviance)
    first = deviance(min(FIRST_L, most_L))
    return tune_components(lambda K, L: float(np.exp(min(deviance(L) - first, 100))), 1, most_L)[1]


def _best_count(error: Callable[[int], float], best: int, most: int, patience: int) -> int:
    """Go up until `patience` counts in a row gain nothing. Then go down while that gains."""
    counts = sorted({min(count, most) for count in COUNTS})
    above, below = counts[counts.index(best) + 1 :], counts[: counts.index(best)][::-1]
    for others, allowed in ((above, patience), (below, 1)):
        misses = 0
        for count in others:
            best, misses = (count, 0) if error(count) < (1 - GAIN) * error(best) else (best, misses + 1)
            if misses == allowed:
                break
    return best


def column_sizes(X: np.ndarray) -> np.ndarray:
    """What to divide scores by for a variance of 1, without which a penalty shuts out the later components."""
    sd = X.std(axis=0)
    return np.where(sd > 1e-6, sd, np.inf)  # A feature has a total variance of 1, so less is rounding error.


def both_counts(n_components: Components) -> tuple[int, int]:
    counts = np.atleast_1d(n_components)
    if counts.shape not in ((1,), (2,)) or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise ValueError(f"n_components must be a whole number from 1 up, or two of them, not {n_components!r}.")
    return int(counts[0]), int(counts[-1])


def subject_splits(data: Data, seed: int, folds: int = 5) -> list[Split]:
    """The training rows and test rows of each fold. The rows of one subject, or one block of time, stay together.

    Where rows are independent, each class is spread evenly over the folds, and so are the events of survival times.
    """
    units = data.groups if (blocks := time_blocks(folds, data.groups, data.row_time)) is None else blocks
    subject = np.arange(len(data.Y)) if units is None else np.unique(units, return_inverse=True)[1]
    if subject.max() == 0:
        raise ValueError("Cross-validation needs at least two subjects.")
    place = np.random.default_rng(seed).permutation(subject.max() + 1)[subject]
    if data.family in ("binomial", "multinomial", "cox") and len(subject) == subject.max() + 1:
        place = np.lexsort((place, data.Y[:, 1] if data.family == "cox" else data.Y)).argsort()
    fold = place % folds
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
