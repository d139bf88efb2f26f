"""The score matrix X as blocks of columns, and the passes over it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fasten.runtime.jit import cached, read_only
from fasten.runtime.thin import row_products
from fasten.runtime.threads import map_threads, slices
from fasten.solver.rows import products_with

PIECE_ELEMENTS = 2**20
CACHED_ELEMENTS = 2**18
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
    norms : (p,), ‖X_j‖, or an upper bound on it if `rows` is given.
    rows : the training rows of a cv fold, on which X and Y are centred anew; None for all.
    single : (pL, n), Xᵀ in single precision, which the paths of cv share for the passes that only give bounds.
    """

    matrix: np.ndarray
    columns: np.ndarray
    response: np.ndarray
    moment: np.ndarray
    norms: np.ndarray
    rows: np.ndarray | None = None
    single: np.ndarray | None = None

    @classmethod
    def of(cls, matrix: np.ndarray, columns: np.ndarray, response: np.ndarray) -> "Design":
        """Find XᵀY and the block norms in one pass."""
        transposed = np.ascontiguousarray(response.T)
        sums = np.zeros((len(transposed) + 1, matrix.shape[1]))

        def scan(piece: slice) -> None:
            if matrix.dtype == np.float64 and matrix.flags.c_contiguous:
                _scan_rows(read_only(matrix), piece.start, piece.stop, transposed, sums)
            else:
                part = np.require(matrix[:, piece].T, float, ["C", "A"])
                for few in slices(len(part), CACHED_ELEMENTS / len(matrix)):
                    own = sums[:, piece][:, few]
                    own[:-1] = row_products(transposed, part[few], np.empty((len(transposed), len(part[few]))))
                    own[-1] = np.vecdot(part[few], part[few])

        map_threads(scan, _pieces(matrix))
        norms = np.sqrt(sums[-1][columns].sum(axis=1))
        return cls(matrix, columns, response, sums[:-1].T[columns], norms)

    @classmethod
    def of_components(cls, scores: np.ndarray, response: np.ndarray) -> "Design":
        """From scores of shape (L, p, n), in which the first few components are a matrix already."""
        block, n_features, n_rows = scores.shape
        return cls.of(scores.reshape(-1, n_rows).T, np.arange(block * n_features).reshape(block, -1).T, response)

    def gather(self, features: np.ndarray) -> np.ndarray:
        """The blocks of `features`, transposed: (rL, rows)."""
        columns = self.columns[features].ravel()
        if self.matrix.flags.c_contiguous:
            blocks = self.matrix.take(columns, axis=1).T.astype(float, copy=False)
        else:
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
                row_products(np.require(self.matrix.T[piece], float, ["C", "A"]), vectors, product[piece])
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
        thin = np.zeros((3 * -(-len(vectors) // 3), len(self.matrix)), np.float32)
        thin[: len(vectors)] = self._on_all_rows(vectors)
        product, every = np.empty((len(single), len(thin)), np.float32), np.arange(len(single))
        map_threads(lambda piece: products_with(single, every[piece], thin, product[piece]), _pieces(self.matrix))
        return product.take(self.columns, axis=0)[:, :, : len(vectors)]

    def with_single(self) -> "Design":
        """With that copy, where it is safe. It pays only over several paths."""
        is_tame = len(self.matrix) <= SINGLE_ROWS and 1 / SINGLE_RANGE < self.norms.max() < SINGLE_RANGE
        return replace(self, single=np.ascontiguousarray(self.matrix.T, np.float32)) if is_tame else self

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
            norms=self.norms[features],
            single=None,
        )


def _pieces(matrix: np.ndarray) -> list[slice]:
    return slices(matrix.shape[1], PIECE_ELEMENTS / len(matrix))


@cached
def _scan_rows(matrix: np.ndarray, start: int, stop: int, response: np.ndarray, sums: np.ndarray) -> None:
    """Add YᵀX to sums[:-1] and the columns' squares to sums[-1], four rows at a time."""
    last = len(matrix) - 1
    for i in range(0, len(matrix), 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        w1, w2, w3 = i1 - i, i2 - i1, i3 - i2  # Zero for rows past the end.
        a, b, c, d = matrix[i, start:stop], matrix[i1, start:stop], matrix[i2, start:stop], matrix[i3, start:stop]
        out = sums[-1, start:stop]
        for j in range(len(out)):
            out[j] += a[j] ** 2 + w1 * b[j] ** 2 + w2 * c[j] ** 2 + w3 * d[j] ** 2
        for k in range(len(response)):
            out = sums[k, start:stop]
            y0, y1, y2, y3 = response[k, i], w1 * response[k, i1], w2 * response[k, i2], w3 * response[k, i3]
            for j in range(len(out)):
                out[j] += y0 * a[j] + y1 * b[j] + y2 * c[j] + y3 * d[j]
