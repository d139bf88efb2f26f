"""Standardise raw curves, reading them from memory once.

One feature at a time is copied into a buffer that stays in cache, while its moments are summed. The curves are shifted
by their first row on the way, so a large offset costs no accuracy.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from fasten.runtime.jit import cached, compiled

BYTES_AHEAD = 4096  # Rows are asked for this long before they are read.
CACHE_LINE = 64
# No point is divided by less than this share of its curve's root mean variance. Where a curve hardly varies, as in the
# tails of a peak, a new subject can lie thousands of sds out, and a coefficient there would be scaled up as much.
SD_FLOOR = 0.05


@intrinsic
def _prefetch_instruction(typing_context: Any, address: Any) -> Any:
    """Start loading a cache line. A feature's rows lie far apart, so the processor cannot guess them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], cgutils.voidptr_t), word(0), word(2), word(1)])

    return types.void(types.intp), generate


# With NUMBA_DISABLE_JIT the kernels run as plain Python, which has no such instruction.
prefetch: Any = (lambda address: None) if config.DISABLE_JIT else _prefetch_instruction


@compiled
def settle(first: np.ndarray, total: np.ndarray, squares: np.ndarray, n_rows: int, rounding: float) -> bool:
    """Turn the sums of a feature's curves, less the `first`, into their mean and 1/sd. False if not finite."""
    least = 0.0
    for t in range(len(first)):
        if not np.isfinite(squares[t]):
            return False
        total[t] /= n_rows
        variance = squares[t] / n_rows - total[t] ** 2
        squares[t] = variance if variance > (rounding * first[t]) ** 2 else 0.0
        least += squares[t] * (SD_FLOOR**2 / len(first))
    for t in range(len(first)):
        squares[t] = 1 / np.sqrt(max(squares[t], least)) if squares[t] > 0 else 0.0
    return True


@compiled
def shift(X: np.ndarray, rows: np.ndarray, j: int, rounding: float, buffer: np.ndarray, moments: np.ndarray) -> bool:
    """Copy feature j, less its first row, and leave that copy's mean and 1/sd in `moments`. False if not finite."""
    n_rows, n_points = buffer.shape
    total, squares, first = moments[0], moments[1], np.empty(n_points)
    for t in range(n_points):
        first[t], total[t], squares[t] = X[rows[0], j, t], 0.0, 0.0
    base = np.intp(X.ctypes.data) + j * X.strides[1]
    ahead = min(max(BYTES_AHEAD // (n_points * X.itemsize), 4), 16)
    for start in range(0, n_rows, 4):
        for i in range(start, min(start + 4, n_rows)):
            if i + ahead < n_rows:
                address = base + rows[i + ahead] * X.strides[0]
                for offset in range(0, X.strides[1] + CACHE_LINE - 1, CACHE_LINE):
                    prefetch(address + offset)
            source, target = X[rows[i], j], buffer[i]
            for t in range(n_points):
                target[t] = source[t] - first[t]
        # Copying and summing are separate loops, because one loop over so many arrays does not vectorise.
        # Past the end, row 0 stands in: it is zero after the shift.
        a, b = buffer[start], buffer[start + 1 if start + 1 < n_rows else 0]
        c, d = buffer[start + 2 if start + 2 < n_rows else 0], buffer[start + 3 if start + 3 < n_rows else 0]
        for t in range(n_points):
            w, x, y, z = a[t], b[t], c[t], d[t]
            total[t] += w + x + y + z
            squares[t] += w * w + x * x + y * y + z * z
    return settle(first, total, squares, n_rows, rounding)


@cached
def standardise(
    X: np.ndarray, rows: np.ndarray, columns: np.ndarray, rounding: float, weights: np.ndarray, out: np.ndarray
) -> int:
    """Write the standardised features, times `weights`, to `out` (count, n, m).

    Returns the position of the first feature that is not finite, or −1.
    """
    buffer, moments = np.empty((len(rows), X.shape[2])), np.empty((2, X.shape[2]))
    for k in range(len(columns)):
        if not shift(X, rows, columns[k], rounding, buffer, moments):
            return k
        for t in range(X.shape[2]):
            moments[1, t] *= weights[t]
        for i in range(len(rows)):
            source, target, mean, factor = buffer[i], out[k, i], moments[0], moments[1]
            for t in range(X.shape[2]):
                target[t] = (source[t] - mean[t]) * factor[t]
    return -1
