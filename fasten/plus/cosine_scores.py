"""Every feature as a few scores, so that the search never reads the curves again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasten.curves.features import Features
from fasten.curves.scores import single_precision_scores, transfer_basis
from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.rows import Rows
from fasten.plus.shapes import cosine_count, cosines, shapes
from fasten.runtime.threads import map_threads, slices

PIECE_ELEMENTS = 2**19
FEWEST_PIECES = 24  # The work on a piece needs about four times its size.


def cosine_scores(features: Features) -> np.ndarray:
    """(B, p, n) scores of the standardised features on cosines. Single precision is enough to search in."""
    count = cosine_count(len(features), features.n_features, max(group.grid.size for group in features.groups))
    return single_precision_scores(features, [cosines(g.grid.size, count) / g.grid.size for g in features.groups])


def supervised_scores(features: Features, on_cosines: np.ndarray, response: Variable, count: int) -> np.ndarray:
    """(count, p, n) scores on the response's FPCs as the cosines draw them, which saves reading the curves again."""
    values = np.empty((count, *on_cosines.shape[1:]))
    for start, group in features.located():
        grid = group.grid
        basis = np.eye(1, count)
        if grid.size > 1:
            basis = transfer_basis(response.basis[:, :count], response.grid, grid, count)
        mixture = (basis.T * grid.weights @ cosines(grid.size, len(on_cosines))).astype(np.float32)
        for piece in slices(len(group.columns), PIECE_ELEMENTS / on_cosines[:, 0].size):
            these = slice(start + piece.start, start + piece.stop)
            values[:, these] = (mixture @ on_cosines[:, these].reshape(len(on_cosines), -1)).reshape(
                count, -1, len(features)
            )
    return values


@dataclass(frozen=True)
class CosineScores:
    """`values` are (B, p, n), without `rows` applied."""

    values: np.ndarray
    rows: Rows

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def n_features(self) -> int:
        return self.values.shape[1]

    def moments(self, vectors: np.ndarray, piece: slice) -> np.ndarray:
        """(features, K, B): the products of a piece of the cosine scores with K vectors from `to_raw_rows`."""
        return (self.values[:, piece] @ vectors).transpose(1, 2, 0)

    def to_raw_rows(self, vectors: np.ndarray) -> np.ndarray:
        return self.rows.apply_transposed(vectors).astype(np.float32)

    def pieces(self) -> list[slice]:
        elements = np.clip(self.values.size / FEWEST_PIECES, PIECE_ELEMENTS / 8, PIECE_ELEMENTS)
        return slices(self.n_features, elements / (self.values.shape[0] * self.values.shape[2]))

    def screen(self, white: np.ndarray, count: int) -> np.ndarray:
        """The features whose shapes best explain the orthonormal (rows, K) residuals, each taken alone."""
        raw, sizes = (
            self.to_raw_rows(white * np.sqrt(len(white))),
            np.unique(np.minimum(constants.NESTED, white.shape[1])),
        )
        nested = (np.arange(white.shape[1]) < sizes[:, None]).astype(np.float32)

        def merits(piece: slice) -> np.ndarray:
            """Chi-square statistics in standard units: of the best shape, and of all shapes on average."""
            statistics = nested @ self._squared_correlations(raw, piece)
            both = np.stack([statistics.max(axis=2), statistics.mean(axis=2)])
            return np.max((both - sizes) / np.sqrt(sizes + 8), axis=2)

        best, average = np.hstack(map_threads(merits, self.pieces()))
        return np.union1d(np.argsort(-best, kind="stable")[:count], np.argsort(-average, kind="stable")[: count // 3])

    def likeness(self, vectors: np.ndarray) -> np.ndarray:
        """(p, vectors): the largest share of each unit vector that one shape of each feature explains."""
        raw = self.to_raw_rows(vectors)
        return np.vstack(map_threads(lambda piece: self._squared_correlations(raw, piece).max(axis=2), self.pieces()))

    @cached_property
    def squares(self) -> np.ndarray:
        """(p, B) sums of squares."""
        return self._squares[0]

    def _squared_correlations(self, raw: np.ndarray, piece: slice) -> np.ndarray:
        """(features, K, shapes)."""
        moments = self.moments(raw, piece)
        products = (moments.reshape(-1, moments.shape[2]) @ self._shapes).reshape(*moments.shape[:2], -1)
        products *= products
        products *= self._squares[1][piece, None]
        return products

    @cached_property
    def _shapes(self) -> np.ndarray:
        return shapes(len(self.values)).astype(np.float32)

    @cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray]:
        """The sums of squares of each cosine, and the reciprocals of those of each shape."""
        upper = np.triu_indices(self.count)
        pairs = (
            self._shapes[upper[0]] * self._shapes[upper[1]] * (1 + (upper[0] != upper[1]))[:, None].astype(np.float32)
        )

        def of_piece(piece: slice) -> tuple[np.ndarray, np.ndarray]:
            scores = self.of(piece)
            grams = (scores @ scores.swapaxes(1, 2)).astype(np.float32)
            diagonals = grams.diagonal(axis1=1, axis2=2).copy()
            squares = grams[:, *upper] @ pairs
            # Below this, single precision leaves only rounding error.
            return diagonals, 1 / (np.abs(squares) + 1e-6 * diagonals.sum(axis=1, keepdims=True) + 1e-20)

        diagonals, reciprocals = zip(*map_threads(of_piece, self.pieces()), strict=True)
        return np.vstack(diagonals), np.vstack(reciprocals)

    def of(self, features: np.ndarray | slice) -> np.ndarray:
        """(features, B, rows), with `rows` applied."""
        scores = self.values[:, features].swapaxes(0, 1)
        if self.rows.is_plain:
            return scores
        transformed = self.rows.apply(scores.reshape(-1, scores.shape[2]).T).T
        return transformed.reshape(*scores.shape[:2], transformed.shape[1])
