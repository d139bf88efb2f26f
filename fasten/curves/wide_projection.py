"""Project raw curves on dozens of functions, in single precision.

With so many, the products take as long as the wait for memory, so the two must overlap. A few rows at a time are
standardised into a buffer and multiplied there, while the next feature is fetched and its moments are summed, as in
`kernels.py`. Each lane of a register has a function of its own, so no sum runs across lanes.
"""

import numpy as np

from fasten.curves.kernels import FACTOR, MEAN, ORIGIN, ROWS, add_moments, begin_moments, settle
from fasten.runtime.jit import cached
from fasten.runtime.vectors import WIDEST_BYTES, Loop, aligned, vectorised, widely_vectorised

LANES = WIDEST_BYTES // 4
TILE, VECTORS = (6, 2) if LANES > 8 else (3, 3)  # The rows of a tile, and its vectors of functions.
POINTS = 8  # Are multiplied between two requests for memory.
STAGED = 8 * ROWS  # Rows whose scores are written out together.


def project_widely(
    X: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    rounding: float,
    basis: np.ndarray,
    out: np.ndarray,
    start: int,
) -> int:
    """Write the standardised X[rows, columns] times the (m, L) `basis` to out[:, start:], which is (L, p, n).

    Returns the position of the first feature that is not finite, or −1.
    """
    n_points, count = basis.shape
    length, tiles = -(-n_points // POINTS) * POINTS, -(-count // (VECTORS * LANES))
    packed = aligned((tiles, length, VECTORS, LANES), np.float32)
    for tile, first in zip(packed, range(0, count, VECTORS * LANES), strict=True):
        tile.reshape(length, -1)[:n_points, : count - first] = basis[:, first : first + VECTORS * LANES]
    curves, staged = aligned((ROWS, length), np.float32), aligned((STAGED, tiles * VECTORS * LANES), np.float32)
    return _project(X, rows, columns, rounding, packed, curves, staged, out, start)


@cached
def _project(
    X: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    rounding: float,
    packed: np.ndarray,
    curves: np.ndarray,
    staged: np.ndarray,
    out: np.ndarray,
    start: int,
) -> int:
    count, moments, others = len(columns), np.empty((3, X.shape[2])), np.empty((3, X.shape[2]))
    later = np.empty(ROWS, np.intp)
    for k in range(-1, count):
        moments, others = others, moments
        if k >= 0 and not settle(moments, len(rows), rounding):
            return k
        coming = columns[k + 1 if k + 1 < count else k]
        begin_moments(X, rows, coming, others)
        for first in range(0, len(rows), ROWS):
            if k >= 0:
                _standardise(X, rows, first, columns[k], coming, moments, curves, later)
                _multiply(curves, packed, later, X.itemsize, staged, first % STAGED)
                if (first + ROWS) % STAGED == 0 or first + ROWS >= len(rows):
                    _write_out(staged, first - first % STAGED, out, start + k)
            if k + 1 < count:
                add_moments(X, rows, first, coming, others)
    return -1


@vectorised
def _standardise(
    loop: Loop,
    X: np.ndarray,
    rows: np.ndarray,
    first: int,
    j: int,
    coming: int,
    moments: np.ndarray,
    curves: np.ndarray,
    later: np.ndarray,
) -> None:
    """ROWS rows of feature j. `later` gets the addresses of the next rows of the feature `coming`."""
    sources = [rows[i] for i in loop.tile(first, ROWS, rows.shape[0])]
    for place, i in enumerate(loop.tile(first + ROWS, ROWS, rows.shape[0])):
        later[place] = loop.address(X, rows[i], coming, 0)
    for t in loop.lanes(X.shape[2]):
        origin, mean, factor = moments[ORIGIN, t], moments[MEAN, t], moments[FACTOR, t]
        for place, source in enumerate(sources):
            curves[place, t] = (X[source, j, t] - origin - mean) * factor


@widely_vectorised
def _multiply(
    loop: Loop, curves: np.ndarray, packed: np.ndarray, later: np.ndarray, itemsize: int, staged: np.ndarray, first: int
) -> None:
    lanes = next(loop.lanes(LANES))
    for tile in loop.range(0, packed.shape[0]):
        for row in loop.range(0, ROWS, TILE):
            sums = [[loop.sum() for _ in range(VECTORS)] for _ in range(TILE)]
            for start in loop.range(0, curves.shape[1], POINTS):
                for i in range(TILE):
                    loop.prefetch(later[row + i] + start * itemsize)
                for t in loop.range(start, start + POINTS):
                    held = [packed[tile, t, vector, lanes] for vector in range(VECTORS)]
                    for i, own in enumerate(sums):
                        value = curves[row + i, t]
                        for total, other in zip(own, held, strict=True):
                            total += value * other
            for i, own in enumerate(sums):
                for vector, total in enumerate(own):
                    staged[first + row + i, lanes + (tile * VECTORS + vector) * LANES] = total.by_lane


@vectorised
def _write_out(loop: Loop, staged: np.ndarray, first: int, out: np.ndarray, place: int) -> None:
    stop = loop.tile(first + STAGED - 1, 1, out.shape[2])[0] + 1
    for function in loop.range(0, out.shape[0]):
        for i in loop.range(first, stop):
            out[function, place, i] = staged[i - first, function]
