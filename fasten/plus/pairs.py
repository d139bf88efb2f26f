"""Pairs of alike features, whose difference can matter where neither shows an effect alone."""

import numpy as np

from fasten.plus.screen import CLOSE, PIECE_ELEMENTS, Screen
from fasten.runtime.threads import map_threads, slices

LEAF, TREES, KEYS, COSINES = 256, 4, 12, 8


def close_pairs(cosines: np.ndarray, seed: int) -> np.ndarray:
    """(pairs, 2): each feature with the one most like it, if they are close.

    Trying all pairs would take a time in p². So the features are halved again and again, by how much they resemble some
    anchors among them, and pairs are sought within the leaves, by their parts in the span of the anchors. Close
    features seldom part, and hardly ever in every tree.
    """
    scores = _unit(cosines[:3].sum(axis=0))
    leaves, sketches = [np.arange(len(scores))], scores
    if len(scores) > 4 * LEAF:
        anchors = scores[np.random.default_rng(seed).integers(len(scores), size=2 * TREES * KEYS)]
        likeness, (values, vectors) = anchors @ scores.T, np.linalg.eigh(anchors @ anchors.T)
        is_real = values > 1e-4 * values[-1]
        leaves = _leaves(np.abs(likeness))
        sketches = _unit(likeness.T @ (vectors[:, is_real] / np.sqrt(values[is_real])))
    best, partners = np.zeros(len(scores)), np.zeros(len(scores), np.intp)
    for these in leaves:
        own = sketches[these]
        likeness = np.abs(own @ own.T)
        np.fill_diagonal(likeness, 0)
        nearest = likeness.argmax(axis=1)
        found = likeness[np.arange(len(own)), nearest]
        is_better = found > best[these]
        best[these[is_better]], partners[these[is_better]] = found[is_better], these[nearest[is_better]]
    pairs = np.unique(np.sort(np.column_stack([np.arange(len(scores)), partners])[best > CLOSE**2]), axis=0)
    return pairs[np.abs(np.vecdot(scores[pairs[:, 0]], scores[pairs[:, 1]])) > CLOSE]


def _unit(rows: np.ndarray) -> np.ndarray:
    """In place."""
    rows /= np.sqrt(np.vecdot(rows, rows))[:, None] + 1e-30
    return rows


def _leaves(likeness: np.ndarray) -> list[np.ndarray]:
    """A key is how much more each feature resembles one of two anchors. The key that varies most halves a branch."""
    leaves = []
    for keys in np.subtract(*likeness.reshape(2, TREES, KEYS, -1)):
        waiting = [np.arange(keys.shape[1])]
        while waiting:
            if len(these := waiting.pop()) <= LEAF:
                leaves.append(these)
                continue
            own = keys[:, these]
            waiting += np.array_split(these[np.argsort(own[own.var(axis=1).argmax()])], 2)
    return leaves


def differences(screen: Screen, pairs: np.ndarray) -> Screen:
    """What the first of each pair has that the second has not, as if that were a feature."""
    values = screen.values[:COSINES]
    found = np.empty((len(values), len(pairs), values.shape[2]), np.float32)

    def of_piece(piece: slice) -> None:
        first, second = (values.take(own, axis=1) for own in pairs[piece].T)
        second *= (np.vecdot(first, second).sum(axis=0) / np.vecdot(second, second).sum(axis=0))[:, None]
        np.subtract(first, second, out=found[:, piece])

    map_threads(of_piece, slices(len(pairs), PIECE_ELEMENTS / values[:, 0].size))
    return Screen(found, screen.noise)
