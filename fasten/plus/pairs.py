"""Pairs of alike features, whose difference can matter where neither shows an effect alone."""

import numpy as np

from fasten.plus.screen import CLOSE, Screen

LEAF, TREES, COSINES = 256, 4, 8


def close_pairs(cosines: np.ndarray, seed: int) -> np.ndarray:
    """(pairs, 2): each feature with the one most like it, if they are close.

    Trying all pairs would take a time in p². So the features are halved again and again, by how much they resemble one
    of them, and pairs are sought within the leaves. Close features seldom part, and hardly ever in every tree.
    """
    scores = cosines[:3].sum(axis=0)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True) + 1e-30
    best, partners, rng = np.zeros(len(scores)), np.zeros(len(scores), np.intp), np.random.default_rng(seed)
    waiting = [np.arange(len(scores))] * (TREES if len(scores) > 4 * LEAF else 1)
    while waiting:
        these = waiting.pop()
        own = scores if len(these) == len(scores) else scores[these]
        if len(these) > LEAF and len(scores) > 4 * LEAF:
            likeness = np.abs(own @ own[rng.integers(len(own), size=2)].T)
            waiting += np.array_split(these[np.argsort(likeness[:, 0] - likeness[:, 1])], 2)
            continue
        likeness = np.abs(own @ own.T)
        np.fill_diagonal(likeness, 0)
        nearest = likeness.argmax(axis=1)
        found = likeness[np.arange(len(own)), nearest]
        is_better = found > best[these]
        best[these[is_better]], partners[these[is_better]] = found[is_better], these[nearest[is_better]]
    pairs = np.column_stack([np.arange(len(scores)), partners])[best > CLOSE]
    return np.unique(np.sort(pairs), axis=0)


def differences(screen: Screen, pairs: np.ndarray) -> Screen:
    """What the first of each pair has that the second has not, as if that were a feature."""
    first, second = (screen.values[:COSINES, own] for own in pairs.T)
    slopes = np.sum(first * second, axis=(0, 2)) / np.sum(second**2, axis=(0, 2))
    return Screen(first - slopes[:, None] * second, screen.noise)
