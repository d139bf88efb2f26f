"""The few features that the solver works on, with their Gram matrix."""

import numpy as np

from fasten.runtime.threads import map_threads, slices
from fasten.solver.design import Design

BAND_ROWS = 128


class WorkingSet:
    """`features` in order of arrival, and their transposed `blocks` (wL, n)."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.features = np.empty(0, dtype=np.intp)
        self.blocks = np.empty((0, len(design.response)))
        self.outside = design.norms > 0  # A block of zeros can never enter.
        self._gram = np.empty((0, 0))

    def add(self, features: np.ndarray) -> None:
        new = self._design.gather(features)
        self.blocks = np.concatenate([self.blocks, new]) if len(self.blocks) else new
        self.features = np.concatenate([self.features, features])
        self.outside[features] = False

    def gram(self) -> np.ndarray:
        """X_WᵀX_W. Only the part for features that are new since the last call is computed."""
        blocks, old = self.blocks, len(self._gram)
        if old == len(blocks):
            return self._gram
        gram = np.empty((len(blocks), len(blocks)))
        gram[:old, :old] = self._gram

        def fill(piece: slice) -> None:
            band, before = slice(old + piece.start, old + piece.stop), slice(old + piece.start)
            cross = blocks[band] @ blocks[before].T
            gram[band, before], gram[before, band], gram[band, band] = cross, cross.T, blocks[band] @ blocks[band].T

        map_threads(fill, slices(len(blocks) - old, BAND_ROWS)[::-1])  # The widest band first.
        self._gram = gram
        return gram

    def best_outside(self, priority: np.ndarray, count: int) -> np.ndarray:
        """Up to `count` features that are not in yet, those of highest priority, in index order."""
        candidates = np.flatnonzero(self.outside)
        if count < len(candidates):
            candidates = np.sort(candidates[np.argpartition(-priority[candidates], count)[:count]])
        return candidates


def block_rows(positions: np.ndarray, block_size: int) -> np.ndarray:
    """The rows of the blocks at `positions`, in an array with `block_size` rows for each."""
    return (positions[:, None] * block_size + np.arange(block_size)).ravel()
