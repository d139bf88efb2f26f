"""Features that a sample cannot tell apart: copies of each other up to a shift, a scale and a sign."""

import numpy as np

from fasten.curves.features import Features

FIRST_ROWS = 8  # A look at so few rules out nearly all other features.
ROUGH, EXACT = 1e-6, 1e-10  # Squared distances between features of length 1. The last allows for single precision.


def copies_of(features: Features, chosen: np.ndarray) -> list[np.ndarray]:
    """For each of the `chosen` features, the sorted indices of its copies and of itself."""
    few = features[np.linspace(0, len(features) - 1, FIRST_ROWS).astype(int)]
    found = []
    for j, is_near in zip(chosen, _are_alike(few, few, chosen, ROUGH), strict=True):
        near = np.flatnonzero(is_near)
        found.append(near[_are_alike(features.subset(near), features, np.array([j]), EXACT)[0]])
    return found


def _are_alike(features: Features, others: Features, chosen: np.ndarray, tolerance: float) -> np.ndarray:
    """(chosen, features) whether a feature is a copy of one of the `others`, which have the same rows."""
    result = np.zeros((len(chosen), features.n_features), dtype=bool)
    targets = [(others.single(j).grid.unit, _directions(others.curves(j)[:, None])[0]) for j in chosen]
    for start, group in features.located():
        rivals = [k for k, (points, _) in enumerate(targets) if np.array_equal(points, group.grid.unit)]
        for piece in group.pieces() if rivals else ():
            own, theirs = _directions(group.read(piece)), np.array([targets[k][1] for k in rivals])
            distances = np.sum(theirs**2, axis=1)[:, None] + np.sum(own**2, axis=1) - 2 * np.abs(theirs @ own.T)
            result[rivals, start + piece.start : start + piece.start + len(own)] = distances < tolerance
    return result


def _directions(values: np.ndarray) -> np.ndarray:
    """From (n, count, m) to (count, n·m): without the mean curve, and of length 1. A constant feature is zero."""
    shifted = values - values[0]
    flat = (shifted - shifted.mean(axis=0)).swapaxes(0, 1).reshape(values.shape[1], -1)
    lengths = np.linalg.norm(flat, axis=1, keepdims=True)
    return np.asarray(flat / np.where(lengths > 0, lengths, 1))
