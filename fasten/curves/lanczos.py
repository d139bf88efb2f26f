"""Each feature's own leading principal components, by the Lanczos method on its curves while they are in cache.

A step multiplies by Z and Zᵀ, for the standardised (n, m) curves Z. Smooth curves need about a dozen steps for six
components, which is half the work of forming ZᵀZ, and the scores come with them.
"""

import numpy as np

from fasten.curves.components import NEGLIGIBLE
from fasten.curves.kernels import FACTOR, begin_moments, copy_with_moments, settle, standardise_copy
from fasten.curves.tridiagonal import tridiagonal_eigenpairs
from fasten.runtime.jit import cached, compiled
from fasten.runtime.vectors import Loop, vectorised

ACCURACY = 1e-8  # Of an eigenvector's residual, over the geometric mean of its eigenvalue and the first.
SPARE_STEPS = 5  # Beyond the components that are wanted, before convergence is first tested.
MOST_STEPS = 20  # Beyond twice the components. A flat spectrum needs more, and there LAPACK is faster.
PROBE_STEPS = 24
UNSEEN = 1e-6  # An eigenvector is missed only if the second start has less than this along it.
ROWS = 8  # They are still in the nearest cache when their images are known.


@vectorised
def _multiply(loop: Loop, Z: np.ndarray, basis: np.ndarray, images: np.ndarray, k: int, coming: np.ndarray) -> None:
    """images[k] = Z · basis[k], and basis[k + 1] = Zᵀ · images[k].

    `coming` has the addresses of the next feature's rows. Each of the first ROWS steps asks for its share of them.
    """
    n_rows, n_points = Z.shape
    for t in loop.lanes(n_points):
        basis[k + 1, t] = 0.0
    for start in loop.range(0, n_rows, ROWS):
        rows, sums, factors = loop.tile(start, ROWS, n_rows), [loop.sum() for _ in range(ROWS)], []
        address = coming[loop.tile(start + k, 1, n_rows)[0]]
        for t in loop.lanes(n_points):
            loop.prefetch(address + t * 8)
            for i, total in zip(rows, sums, strict=True):
                total += Z[i, t] * basis[k, t]
        for a, (i, total) in enumerate(zip(rows, sums, strict=True)):
            images[k, i] = value = total.value
            factors.append(value * (start + a < n_rows))
        for t in loop.lanes(n_points):
            terms = [factor * Z[i, t] for i, factor in zip(rows, factors, strict=True)]
            basis[k + 1, t] = sum(terms[::2], basis[k + 1, t]) + sum(terms[3::2], terms[1])  # Two chains are quicker.


@vectorised
def _dot(loop: Loop, matrix: np.ndarray, i: int, k: int) -> float:
    total = loop.sum()
    for t in loop.lanes(matrix.shape[1]):
        total += matrix[i, t] * matrix[k, t]
    return total.value


@vectorised
def _add(loop: Loop, out: np.ndarray, i: int, factor: float, matrix: np.ndarray, k: int) -> None:
    for t in loop.lanes(matrix.shape[1]):
        out[i, t] += factor * matrix[k, t]


@compiled
def _orthonormalise(basis: np.ndarray, row: int) -> tuple[float, float]:
    """One row against those before it. Returns its part along the last of those, and the length of what was left."""
    last = 0.0
    for _ in range(2):  # Once more, for what rounding left.
        for k in range(row):
            component = _dot(basis, row, k)
            _add(basis, row, -component, basis, k)
            last += component if k == row - 1 else 0.0
    length = np.sqrt(_dot(basis, row, row))
    for t in range(basis.shape[1] if length > 0 else 0):
        basis[row, t] *= 1 / length
    return last, length


@compiled
def _step(Z: np.ndarray, basis: np.ndarray, images: np.ndarray, row: int, coming: np.ndarray) -> tuple[float, float]:
    """Make the row of `basis` after this one. Returns the new entries of the tridiagonal matrix."""
    _multiply(Z, basis, images, row, coming)
    return _orthonormalise(basis, row + 1)


@compiled
def _lanczos(
    Z: np.ndarray, count: int, room: int, basis: np.ndarray, images: np.ndarray, coming: np.ndarray
) -> np.ndarray:
    """Fill `basis` from its first row, and its `images` under Z. Returns the eigenpairs of ZᵀZ on that basis."""
    diagonal, beside = np.empty(room), np.empty(room)
    size, next_test = 0 * count, count + SPARE_STEPS  # For a literal 0, numba would compile the callees twice.
    _orthonormalise(basis, size)
    while True:
        diagonal[size], beside[size] = _step(Z, basis, images, size, coming)
        size += 1
        is_exhausted = size == room or beside[size - 1] <= NEGLIGIBLE * diagonal[0]
        if size < next_test and not is_exhausted:
            continue
        pairs, has_converged = tridiagonal_eigenpairs(diagonal, beside, size), True
        for k in range(0 if is_exhausted else count):
            residual = beside[size - 1] * abs(pairs[k, size - 1])
            has_converged &= residual <= ACCURACY * np.sqrt(abs(pairs[k, size] * pairs[0, size]))
        if has_converged:
            return pairs
        next_test = size + size // 5


@compiled
def _may_exceed(
    Z: np.ndarray, count: int, least: float, basis: np.ndarray, images: np.ndarray, coming: np.ndarray
) -> bool:
    """Whether ZᵀZ may have an eigenvalue above `least` outside basis[:count], by a second run from basis[count].

    While the pivots of least − T are positive, for its tridiagonal T, no Ritz value is above `least`. The product of
    T's off-diagonal over those pivots then bounds the start's part along any eigenvector that is.
    """
    _orthonormalise(basis, count)
    bound, pivot, beside = 1.0, 1.0, 0.0
    for row in range(count, count + PROBE_STEPS):
        diagonal, onward = _step(Z, basis, images, row, coming)
        pivot, beside = least - diagonal - beside * beside / pivot, onward
        if pivot <= 0:
            return True
        bound *= beside / pivot
        if bound < UNSEEN:
            return False
    return True


@compiled
def _decompose(
    Z: np.ndarray, trace: float, starts: np.ndarray, components: np.ndarray, scores: np.ndarray, coming: np.ndarray
) -> bool:
    """Add the leading components of Z to `components` (L, m), and its scores to `scores` (L, n).

    `trace` is at least that of ZᵀZ, and `starts` are two vectors in no special direction. From one
    start the method finds a repeated eigenvalue only once. Returns False if that may have happened, or if it needs too
    many steps.
    """
    (n_rows, n_points), count = Z.shape, len(components)
    whole, most = min(n_points, n_rows + 1), 2 * count + MOST_STEPS
    basis, images = np.empty((most + PROBE_STEPS, n_points)), np.empty((most + PROBE_STEPS, n_rows))
    for t in range(n_points):
        basis[0, t] = starts[0, t]
    pairs = _lanczos(Z, count, min(whole, most), basis, images, coming)
    size = len(pairs)
    if size == most < whole:
        return False
    least = NEGLIGIBLE * pairs[0, size]
    for k in range(size):
        for step in range(size if k < count and pairs[k, size] > least else 0):
            _add(scores, k, pairs[k, step], images, step)
            _add(components, k, pairs[k, step], basis, step)
        trace -= pairs[k, size] if k != count else 0.0

    # Nothing outside those components exceeds the next Ritz value by more than the unexplained trace.
    if size >= count and pairs[count - 1, size] > least:
        least = pairs[count - 1, size]
    if size == n_points or trace <= least:
        return True
    for k in range(count + 1):
        for t in range(n_points):
            basis[k, t] = components[k, t] if k < count else starts[1, t]
    return not _may_exceed(Z, count, least, basis, images, coming)


@cached
def decompose(
    double: np.ndarray,
    single: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    rounding: float,
    roots: np.ndarray,
    starts: np.ndarray,
    Z: np.ndarray,
    components: np.ndarray,
    scores: np.ndarray,
    start: int,
) -> int:
    """`_decompose` for each feature, into `components` (count, L, m) and scores[:, start:], which are (L, p, n).

    X comes as `double` or as `single`, and the other is empty, so that one compilation serves both. Z is
    standardised, and multiplied by the `roots` of the quadrature weights.
    Returns how many features were done. If one is left, `Z` has its curves, or starts with NaN.
    """
    base = np.intp(double.ctypes.data if len(double) else single.ctypes.data)
    strides, coming = double.strides if len(double) else single.strides, np.empty(len(rows), np.intp)
    moments = np.empty((3, len(roots)))
    for j in range(len(columns)):
        if len(double):
            begin_moments(double, rows, columns[j], moments)
            copy_with_moments(double, rows, columns[j], moments, Z)
        else:
            begin_moments(single, rows, columns[j], moments)
            copy_with_moments(single, rows, columns[j], moments, Z)
        if not settle(moments, len(rows), rounding):
            Z[0, 0] = np.nan
            return j
        standardise_copy(Z, moments, roots)
        trace, following = 0.0, columns[min(j + 1, len(columns) - 1)]
        for t in range(len(roots)):
            trace += len(rows) * roots[t] * roots[t] if moments[FACTOR, t] > 0 else 0.0
        for i in range(len(rows)):
            coming[i] = base + rows[i] * strides[0] + following * strides[1]
        own = np.zeros((len(scores), len(rows)))
        if not _decompose(Z, trace, starts, components[j], own, coming):
            return j
        for k in range(len(scores)):
            for i in range(len(rows)):
                scores[k, start + j, i] = own[k, i]
    return len(columns)
