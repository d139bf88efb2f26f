"""Blocks of time, which are held out and resampled whole where rows follow each other."""

import numpy as np


def time_blocks(count: int, groups: np.ndarray | None, row_time: np.ndarray | None) -> np.ndarray | None:
    """Each row's block, from 0 for the earliest. fasten/bench/plugins/fpc.R has the same rule in R.

    There are `count` blocks with equally many different times, or one for each time if those are fewer. None if there
    are no times, or if `groups` has as many subjects: those are independent, which blocks are only nearly.
    """
    if row_time is None:
        return None
    times, ranks = np.unique(row_time, return_inverse=True)
    count = min(count, len(times))
    if groups is not None and count <= len(np.unique(groups)) < len(groups):
        return None
    return np.asarray(ranks * count // len(times))
