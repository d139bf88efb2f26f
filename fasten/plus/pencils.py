"""det(I + g H) and mᵀ (I + g H)⁻¹ m, for many small positive semidefinite H and many g.

Householder reflections make H tridiagonal, and turn m onto the last axis. Each g then costs one short recurrence. The
matrices are too small for LAPACK to be quick, so each lane of a vector register works on a matrix of its own.
"""

from typing import Any

import numpy as np

from fasten.runtime.jit import cached
from fasten.runtime.vectors import WIDEST_BYTES, Loop, aligned, widely_vectorised

LANES = WIDEST_BYTES // 8
STEPS = 4  # Of the recurrence, before its terms are scaled down.


def in_lanes(stack: np.ndarray) -> np.ndarray:
    """(chunks, …, LANES) from (count, …). Zeros fill the last chunk."""
    found = aligned((-(-len(stack) // LANES), *stack.shape[1:], LANES))
    for lane in range(LANES):
        found[: len(stack[lane::LANES]), ..., lane] = stack[lane::LANES]
    return found


def congruent(matrices: np.ndarray, vectors: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Lᵀ H L over mᵀ L, for `pencils`. From (K, r, r) H, (K, r) m, and lower triangular (count, r, r) L `in_lanes`."""
    rank = vectors.shape[1]
    found = aligned((len(roots), len(matrices), rank + 1, rank, LANES))
    _congruent(np.concatenate([matrices, vectors[:, None]], axis=1), roots, found)
    return found


def pencils(bordered: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Σ_k log det(I + g H_k) as (count, G), and the mᵀ (I + g H)⁻¹ m as (count, K, G), for (K, G) `gains`.

    `bordered` is (count, K, r + 1, r) `in_lanes`: each H, of which the lower triangle counts, and then m. It is
    overwritten.
    """
    chunks, n_columns, size = bordered.shape[:3]
    found, work = aligned((chunks, n_columns + 2, gains.shape[1], LANES)), aligned((3, size + STEPS, LANES))
    found[:, -2] = 1
    _pencils(bordered, np.ascontiguousarray(gains), work, found)
    found = found.transpose(0, 3, 1, 2).reshape(chunks * LANES, n_columns + 2, -1)
    return np.log(found[:, -2]) + np.log(2) * found[:, -1], found[:, :-2]


@cached
def _congruent(bordered: np.ndarray, roots: np.ndarray, out: np.ndarray) -> None:
    _write_congruent(bordered, roots, out)


@widely_vectorised
def _write_congruent(loop: Loop, bordered: np.ndarray, roots: np.ndarray, out: np.ndarray) -> None:
    rank = bordered.shape[2]

    def write_product(c: Any, k: Any, t: Any, is_first: bool) -> None:
        """The lower triangle of H L, or else of Lᵀ times that. Its row i needs only the rows from i on."""
        n_rows = rank + 1 if is_first else rank
        for row in loop.range(0, n_rows, 4):
            these = loop.tile(row, 4, n_rows)
            for column in loop.range(0, loop.tile(row + 3, 1, rank)[0] + 1, 2):
                those, sums = loop.tile(column, 2, rank), [[loop.sum(), loop.sum()] for _ in these]
                for m in loop.range(column if is_first else row, rank):
                    held = [roots[c, m, j, t] if is_first else out[c, k, m, j, t] for j in those]
                    for i, own in zip(these, sums, strict=True):
                        value = bordered[k, i, m] if is_first else roots[c, m, i, t]
                        for total, other in zip(own, held, strict=True):
                            total += value * other
                for i, own in zip(these, sums, strict=True):
                    for j, total in zip(those, own, strict=True):
                        out[c, k, i, j, t] = total.by_lane

    for c in loop.range(0, roots.shape[0]):
        for k in loop.range(0, bordered.shape[0]):
            for t in loop.lanes(LANES):
                write_product(c, k, t, is_first=True)
                write_product(c, k, t, is_first=False)


@cached
def _pencils(bordered: np.ndarray, gains: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    for c in range(len(bordered)):
        for k in range(len(gains)):
            _tridiagonalise(bordered, c, k, work)
            _recur(work, gains, c, k, out)


@widely_vectorised
def _tridiagonalise(loop: Loop, A: np.ndarray, c: int, k: int, work: np.ndarray) -> None:
    """After STEPS zeros, work[0] gets the diagonal, and work[1] the square of the entry before each of those."""
    rank, t = A.shape[3], next(loop.lanes(LANES))

    def reflect(size: Any) -> None:
        """Turn row `size` onto its last axis."""
        last = size - 1

        def v(i: Any) -> Any:
            return A[c, k, size, i, t]

        squares = loop.sum()
        for i in loop.range(0, size):
            squares += v(i) * v(i)
        work[1, size + STEPS, t] = squares.by_lane
        length = loop.apply("copysign", loop.apply("sqrt", squares.by_lane), v(last))
        inverse = 1.0 / (squares.by_lane + length * v(last) + 1e-300)
        A[c, k, size, last, t] = v(last) + length

        for i in loop.range(0, size):
            total, own = loop.sum(), v(i)
            for j in loop.range(0, i):
                entry = A[c, k, i, j, t]
                total += entry * v(j)
                work[2, j, t] = work[2, j, t] + entry * own
            work[2, i, t] = total.by_lane + A[c, k, i, i, t] * own
        along = loop.sum()
        for i in loop.range(0, size):
            along += work[2, i, t] * v(i)
        shift = along.by_lane * inverse * 0.5
        for i in loop.range(0, size):
            own = v(i)
            work[2, i, t] = other = (work[2, i, t] - shift * own) * inverse
            for j in loop.range(0, i + 1):
                A[c, k, i, j, t] = A[c, k, i, j, t] - own * work[2, j, t] - other * v(j)
        work[0, last + STEPS, t] = A[c, k, last, last, t]

    for step in loop.range(0, rank):
        reflect(rank - step)


@widely_vectorised
def _recur(loop: Loop, work: np.ndarray, gains: np.ndarray, c: int, k: int, out: np.ndarray) -> None:
    """The determinants of leading blocks. out[c, k] holds the ratio of the last two, and ends as the quadratic form.

    The last two rows of out[c] are the mantissa and the exponent of the product of all determinants.
    """
    rank, count, mantissa, exponent = work.shape[1] - STEPS - 1, gains.shape[1], out.shape[1] - 2, out.shape[1] - 1
    for t in loop.lanes(LANES):
        for first in loop.range(rank % STEPS, rank + STEPS, STEPS):
            entries = [(work[0, first + i, t], work[1, first + i, t]) for i in range(STEPS)]
            for x in loop.range(0, count):
                g, before, volume = gains[k, x], out[c, k, x, t], 1.0
                for diagonal, coupling in entries:
                    # No pivot of I + g H is below 1, whatever rounding says.
                    before, volume = volume, volume + loop.maximum(g * (diagonal * volume - g * coupling * before), 0.0)
                out[c, k, x, t] = before / volume
                out[c, mantissa, x, t], power = loop.frexp(out[c, mantissa, x, t] * volume)
                out[c, exponent, x, t] = out[c, exponent, x, t] + power
        for x in loop.range(0, count):
            out[c, k, x, t] = out[c, k, x, t] * work[1, rank + STEPS, t]
