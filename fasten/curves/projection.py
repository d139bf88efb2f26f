"""Project raw curves on a basis that all features share, reading them from memory once and copying nothing.

1/sd is folded into each feature's basis, so its moments must be known first. They are summed while the feature before
is projected, as in `kernels.py`.
"""

import numpy as np

from fasten.curves.kernels import FACTOR, MEAN, ORIGIN, ROWS, add_moments, begin_moments, settle
from fasten.runtime.jit import cached
from fasten.runtime.thin import tile_sums
from fasten.runtime.vectors import Loop, vectorised


@vectorised
def _fold(loop: Loop, basis: np.ndarray, moments: np.ndarray, folded: np.ndarray, offsets: np.ndarray) -> None:
    """`folded` is the basis over the sd, and then the origin. `offsets` are the scores of the mean."""
    count, n_points = basis.shape
    for component in loop.range(0, count):
        offset = loop.sum()
        for t in loop.lanes(n_points):
            folded[component, t] = value = basis[component, t] * moments[FACTOR, t]
            folded[count, t] = moments[ORIGIN, t]
            offset += value * moments[MEAN, t]
        offsets[component] = offset.value


@vectorised
def _multiply(
    loop: Loop,
    X: np.ndarray,
    rows: np.ndarray,
    start: int,
    j: int,
    coming: int,
    folded: np.ndarray,
    offsets: np.ndarray,
    scores: np.ndarray,
    place: int,
) -> None:
    """The scores of ROWS rows of feature j. Meanwhile it asks for the next rows of the feature `coming`."""
    n_rows, count = rows.shape[0], scores.shape[0]

    def write_tile(first: int, components: list[int]) -> None:
        these = loop.tile(first, 3, n_rows)
        sources, later = [rows[i] for i in these], [rows[i] for i in loop.tile(first + ROWS, 3, n_rows)]

        def shifted(t: int) -> list[float]:
            for row in later:
                loop.prefetch(loop.address(X, row, coming, t))
            origin = folded[count, t]
            return [X[row, j, t] - origin for row in sources]

        sums = tile_sums(loop, X.shape[2], lambda t: (folded[c, t] for c in components), shifted)
        for component, own in zip(components, sums, strict=True):
            offset = offsets[component]
            for i, total in zip(these, own, strict=True):
                scores[component, place, i] = total - offset

    for first in loop.range(start, start + ROWS, 3):
        for component in loop.range(0, count, 4):
            write_tile(first, loop.tile(component, 4, count))


@cached
def project(
    X: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    rounding: float,
    basis: np.ndarray,
    scores: np.ndarray,
    start: int,
) -> int:
    """Write the centred scores of X[rows, columns] on the weighted (L, m) `basis` to scores[:, start:].

    Returns the position of the first feature that is not finite, or −1.
    """
    count, n_points = len(columns), X.shape[2]
    moments, folded, offsets = np.empty((3, n_points)), np.empty((len(basis) + 1, n_points)), np.empty(len(basis))
    for k in range(-1, count):
        if k >= 0 and not settle(moments, len(rows), rounding):
            return k
        _fold(basis, moments, folded, offsets)
        coming = columns[k + 1 if k + 1 < count else k]
        begin_moments(X, rows, coming, moments)
        for i in range(0, len(rows), ROWS):
            if k >= 0:
                _multiply(X, rows, i, columns[k], coming, folded, offsets, scores, start + k)
            if k + 1 < count:
                add_moments(X, rows, i, coming, moments)
    return -1
