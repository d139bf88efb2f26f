"""Project raw curves on a basis that all features share, reading them from memory once and copying nothing.

A few neighbouring features at a time have their moments summed, and are then still in cache for the projection, which
has 1/sd folded into its basis. Both take the curves less their first row, so a large offset costs no accuracy.
"""

from collections.abc import Callable

import numpy as np

from fasten.curves.kernels import CACHE_LINE, prefetch, settle
from fasten.runtime.jit import cached, compiled, source_digest

RUN_BYTES = 3200  # Memory is read fastest in runs of this length or more.
CACHED_BYTES = 4_000_000
PREFETCHED_BYTES = 1024  # Of a run. The processor guesses the rest.


@compiled
def _add_up(
    values: np.ndarray, rows: np.ndarray, start: int, first: np.ndarray, total: np.ndarray, squares: np.ndarray
) -> None:
    """The sums and squares of values[rows, start : start + len(first)], less `first`. Four rows at a time."""
    n_rows, stop = len(rows), start + len(first)
    for i in range(0, n_rows, 4):
        for later in range(i + 4, min(i + 8, n_rows)):
            address = np.intp(values.ctypes.data) + rows[later] * values.strides[0] + start * values.itemsize
            for offset in range(0, min(len(first) * values.itemsize + CACHE_LINE - 1, PREFETCHED_BYTES), CACHE_LINE):
                prefetch(address + offset)
        # Past the end, the first row stands in, which adds nothing.
        a, b = values[rows[i], start:stop], values[rows[(i + 1) * (i + 1 < n_rows)], start:stop]
        c = values[rows[(i + 2) * (i + 2 < n_rows)], start:stop]
        d = values[rows[(i + 3) * (i + 3 < n_rows)], start:stop]
        for t in range(len(first)):
            w, x, y, z = a[t] - first[t], b[t] - first[t], c[t] - first[t], d[t] - first[t]
            total[t] += w + x + y + z
            squares[t] += w * w + x * x + y * y + z * z


@compiled
def _multiply(
    X: np.ndarray,
    rows: np.ndarray,
    j0: int,
    run: int,
    folded: np.ndarray,
    offsets: np.ndarray,
    scores: np.ndarray,
    start: int,
) -> None:
    """For `run` features from j0 on, in tiles of 4 × 3 sums that stay in registers. Past an edge, the last repeats."""
    last, last_component, first_row = len(rows) - 1, folded.shape[1] - 1, rows[0]
    for i0 in range(0, len(rows), 3):
        i1, i2 = min(i0 + 1, last), min(i0 + 2, last)
        r0, r1, r2 = rows[i0], rows[i1], rows[i2]
        for k in range(run):
            j, own = j0 + k, start + k
            for c0 in range(0, folded.shape[1], 4):
                c1, c2, c3 = min(c0 + 1, last_component), min(c0 + 2, last_component), min(c0 + 3, last_component)
                ax = ay = az = bx = by = bz = cx = cy = cz = dx = dy = dz = 0.0
                for t in range(X.shape[2]):
                    a, b, c, d = folded[k, c0, t], folded[k, c1, t], folded[k, c2, t], folded[k, c3, t]
                    first = np.float64(X[first_row, j, t])
                    x, y, z = X[r0, j, t] - first, X[r1, j, t] - first, X[r2, j, t] - first
                    ax, ay, az = ax + a * x, ay + a * y, az + a * z
                    bx, by, bz = bx + b * x, by + b * y, bz + b * z
                    cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
                    dx, dy, dz = dx + d * x, dy + d * y, dz + d * z
                a, b, c, d = offsets[k, c0], offsets[k, c1], offsets[k, c2], offsets[k, c3]
                scores[c0, own, i0], scores[c0, own, i1], scores[c0, own, i2] = ax - a, ay - a, az - a
                scores[c1, own, i0], scores[c1, own, i1], scores[c1, own, i2] = bx - b, by - b, bz - b
                scores[c2, own, i0], scores[c2, own, i1], scores[c2, own, i2] = cx - c, cy - c, cz - c
                scores[c3, own, i0], scores[c3, own, i1], scores[c3, own, i2] = dx - d, dy - d, dz - d


def _compile(callees: str) -> Callable[..., int]:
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
        """Write the centred scores of X[rows, columns] on the weighted (m, L) `basis` to scores[:, start:].

        Returns the position of the first feature that is not finite, or −1.
        """
        assert len(callees)  # Puts the digest into the closure: see `source_digest`.
        m, count, values = len(basis), basis.shape[1], X.reshape(len(X), X.shape[1] * len(basis))
        most = max(min(RUN_BYTES, CACHED_BYTES // len(rows)) // (m * X.itemsize), 1)
        first, mean, factor = np.empty(most * m), np.empty(most * m), np.empty(most * m)
        folded, offsets = np.empty((most, count, m)), np.empty((most, count))
        begin = 0
        while begin < len(columns):
            j, run = columns[begin], 1
            while run < most and begin + run < len(columns) and columns[begin + run] == j + run:
                run += 1
            for t in range(run * m):
                first[t], mean[t], factor[t] = values[rows[0], j * m + t], 0.0, 0.0
            _add_up(values, rows, j * m, first[: run * m], mean, factor)
            for k in range(run):
                if not settle(first[k * m : (k + 1) * m], mean[k * m :], factor[k * m :], len(rows), rounding):
                    return begin + k
                for component in range(count):
                    offset = 0.0
                    for t in range(m):
                        folded[k, component, t] = basis[t, component] * factor[k * m + t]
                        offset += mean[k * m + t] * folded[k, component, t]
                    offsets[k, component] = offset
            _multiply(X, rows, j, run, folded, offsets, scores, start + begin)
            begin += run
        return -1

    return project


project = _compile(source_digest(settle))
