"""The score matrix X as blocks of columns, and the passes over it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasten.runtime.jit import cached, read_only
from fasten.runtime.thin import row_products
from fasten.runtime.threads import map_threads, slices
from fasten.runtime.vectors import Loop, aligned, vectorised

PIECE_ELEMENTS = 2**20
CACHED_ELEMENTS = 2**16
# Single precision serves up to this many rows, and norms this far from 1.
SINGLE_ROWS, SINGLE_RANGE = 4000, 1e10


@dataclass(frozen=True)
class Design:
    """A regression of `response` on blocks of the columns of `matrix`, which is never copied whole.

    Attributes
    ----------
    matrix : (n, pL), in any layout.
    columns : (p, L), the columns of each block.
    response : (n, K), or one row for each of `rows`.
    moment : (p, L, K), the blocks of XᵀY.
    squares : (p, L), the columns' squared norms, or upper bounds on them if `rows` is given.
    rows : the training rows of a cv fold, on which X and Y are centred anew; None for all.
    single : (pL, n), Xᵀ in single precision, which the paths of a fit share for the passes that only give bounds.
    """

    matrix: np.ndarray
    columns: np.ndarray
    response: np.ndarray
    moment: np.ndarray
    squares: np.ndarray
    rows: np.ndarray | None = None
    single: np.ndarray | None = None

    @classmethod
    def of(cls, matrix: np.ndarray, columns: np.ndarray, response: np.ndarray) -> "Design":
        """Find XᵀY and the columns' norms in one pass."""
        transposed = np.ascontiguousarray(response.T)
        sums = np.zeros((len(transposed) + 1, matrix.shape[1]))

        def scan(piece: slice) -> None:
            if matrix.dtype == np.float64 and matrix.flags.c_contiguous:
                _scan_rows(read_only(matrix), piece.start, piece.stop, transposed, sums)
            else:
                part = np.require(matrix[:, piece].T, float, ["C", "A", "W"])
                for few in slices(len(part), CACHED_ELEMENTS / len(matrix)):
                    own = sums[:, piece][:, few]
                    own[:-1] = row_products(transposed, part[few], np.empty((len(transposed), len(part[few]))))
                    own[-1] = np.vecdot(part[few], part[few])

        map_threads(scan, _pieces(matrix))
        return cls(matrix, columns, response, sums[:-1].T[columns], sums[-1][columns])

    @classmethod
    def of_components(cls, scores: np.ndarray, response: np.ndarray) -> "Design":
        """From scores of shape (L, p, n), in which the first few components are a matrix already."""
        block, n_features, n_rows = scores.shape
        return cls.of(scores.reshape(-1, n_rows).T, np.arange(block * n_features).reshape(block, -1).T, response)

    def leading(self, n_outputs: int, block: int) -> "Design":
        """Of a design from `of_components`: the same on the first K and L components, without a pass over X."""
        width = block * len(self.columns)
        return replace(
            self,
            matrix=self.matrix[:, :width],
            columns=self.columns[:, :block],
            response=np.ascontiguousarray(self.response[:, :n_outputs]),
            moment=self.moment[:, :block, :n_outputs],
            squares=self.squares[:, :block],
            single=None if self.single is None else self.single[:width],
        )

    @cached_property
    def norms(self) -> np.ndarray:
        """(p,), ‖X_j‖."""
        return np.asarray(np.sqrt(self.squares.sum(axis=1)))

    def gather(self, features: np.ndarray) -> np.ndarray:
        """The blocks of `features`, transposed: (rL, rows)."""
        columns = self.columns[features].ravel()
        blocks = self.matrix.T[columns].astype(float, copy=False)
        if self.rows is not None:
            blocks = blocks.take(self.rows, axis=1)
            blocks -= blocks.mean(axis=1, keepdims=True)
        return blocks

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        """X_jᵀ v for each block and each of the q rows of `vectors`: (p, L, q)."""
        vectors = self._on_all_rows(vectors)
        product = np.empty((self.matrix.shape[1], len(vectors)))

        def multiply(piece: slice) -> None:
            if self.matrix.flags.f_contiguous:
                row_products(np.require(self.matrix.T[piece], float, ["C", "A", "W"]), vectors, product[piece])
            else:
                product[piece] = (vectors @ self.matrix[:, piece]).T

        map_threads(multiply, _pieces(self.matrix))
        return product.take(self.columns, axis=0)

    @property
    def roughness(self) -> float:
        """A bound on the error of `correlate_roughly`, in units of ‖X_j‖ ‖v‖."""
        return 0.0 if self.single is None else (len(self.matrix) + 2) * float(np.finfo(np.float32).eps)

    def correlate_roughly(self, vectors: np.ndarray) -> np.ndarray:
        """As `correlate`, but in single precision if there is such a copy."""
        if (single := self.single) is None:
            return self.correlate(vectors)
        thin = aligned((len(vectors), len(self.matrix)), np.float32)
        thin[:] = self._on_all_rows(vectors)
        product = np.empty((len(single), len(thin)), np.float32)
        map_threads(lambda piece: row_products(single[piece], thin, product[piece]), _pieces(self.matrix))
        return product.take(self.columns, axis=0)

    def with_single(self) -> "Design":
        """With that copy, where it is safe. It pays only over several paths."""
        is_tame = len(self.matrix) <= SINGLE_ROWS and 1 / SINGLE_RANGE < self.norms.max() < SINGLE_RANGE
        if self.single is not None or not is_tame:
            return self
        if self.matrix.dtype == np.float32 and self.matrix.flags.f_contiguous:
            return replace(self, single=self.matrix.T)
        single = aligned(self.matrix.shape[::-1], np.float32)
        map_threads(lambda piece: np.copyto(single[piece], self.matrix.T[piece], "unsafe"), _pieces(self.matrix))
        return replace(self, single=single)

    def on_folds(self, folds: Sequence[np.ndarray]) -> list["Design"]:
        """The regression on each of these sets of rows. One pass over X serves all."""
        own = [
            replace(self, rows=rows, response=self.response[rows] - self.response[rows].mean(axis=0)) for rows in folds
        ]
        moments = self.correlate(np.concatenate([fold._on_all_rows(fold.response.T) for fold in own]))
        return [
            replace(fold, moment=moment) for fold, moment in zip(own, np.split(moments, len(own), axis=2), strict=True)
        ]

    def _on_all_rows(self, vectors: np.ndarray) -> np.ndarray:
        """For a fold, centred and with zeros on the other rows."""
        if self.rows is None:
            return np.ascontiguousarray(vectors)
        spread = np.zeros((len(vectors), len(self.matrix)))
        spread[:, self.rows] = vectors - vectors.mean(axis=1, keepdims=True)
        return spread

    def on_features(self, features: np.ndarray) -> "Design":
        columns = self.columns[features]
        matrix = self.matrix.T[columns.ravel()].T
        renumbered = np.arange(columns.size).reshape(columns.shape)
        return replace(
            self,
            matrix=matrix,
            columns=renumbered,
            moment=self.moment[features],
            squares=self.squares[features],
            single=None,
        )


def _pieces(matrix: np.ndarray) -> list[slice]:
    return slices(matrix.shape[1], PIECE_ELEMENTS / len(matrix))


@vectorised
def _add_sums(loop: Loop, matrix: np.ndarray, start: int, length: int, response: np.ndarray, sums: np.ndarray) -> None:
    """Four rows at a time. One that repeats counts for nothing."""
    n_rows, n_outputs = matrix.shape[0], response.shape[0]
    for first in loop.range(0, n_rows, 4):
        rows, counts = loop.tile(first, 4, n_rows), [first + a < n_rows for a in range(4)]
        for t in loop.lanes(length):
            terms = (matrix[i, t + start] * matrix[i, t + start] * count for i, count in zip(rows, counts, strict=True))
            sums[n_outputs, t + start] = sum(terms, sums[n_outputs, t + start])
        for k in loop.range(0, n_outputs):
            factors = [response[k, i] * count for i, count in zip(rows, counts, strict=True)]
            for t in loop.lanes(length):
                terms = (matrix[i, t + start] * factor for i, factor in zip(rows, factors, strict=True))
                sums[k, t + start] = sum(terms, sums[k, t + start])


@cached
def _scan_rows(matrix: np.ndarray, start: int, stop: int, response: np.ndarray, sums: np.ndarray) -> None:
    """For some columns, add YᵀX to sums[:-1] and their squares to sums[-1]."""
    _add_sums(matrix, start, stop - start, response, sums)
