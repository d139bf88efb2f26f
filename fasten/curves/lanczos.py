"""Each feature's own leading principal components, by the Lanczos method on its curves while they are in cache.

A step multiplies by Z and Zᵀ, for the standardised (n, m) curves Z. Smooth curves need about a dozen steps for six
components, which is half the work of forming ZᵀZ, and the scores come with them.
"""

from collections.abc import Callable

import numpy as np

from fasten.curves.components import NEGLIGIBLE, eigenpairs
from fasten.curves.kernels import shift
from fasten.runtime.jit import cached, compiled, source_digest

ACCURACY = 1e-8  # Of an eigenvector's residual, over the geometric mean of its eigenvalue and the first.
SPARE_STEPS = 5  # Beyond the components that are wanted, before convergence is first tested.
MOST_STEPS = 20  # Beyond twice the components. A flat spectrum needs more, and there LAPACK is faster.
PROBE_STEPS = 24
UNSEEN = 1e-6  # An eigenvector is missed only if the second start has less than this along it.


@compiled
def _multiply(
    buffer: np.ndarray, mean: np.ndarray, factor: np.ndarray, vector: np.ndarray, image: np.ndarray
) -> np.ndarray:
    """Write Z · vector to `image`, and return Zᵀ · image, for Z = (buffer − mean) · factor. Four rows at a time."""
    n_rows, n_points = buffer.shape
    scaled, out, offset = np.empty(n_points), np.zeros(n_points), 0.0
    for t in range(n_points):
        scaled[t] = vector[t] * factor[t]
        offset += scaled[t] * mean[t]
    for i0 in range(0, n_rows, 4):
        # Past the end, row 0 stands in: it is zero after the shift.
        i1, i2, i3 = (i0 + 1) * (i0 + 1 < n_rows), (i0 + 2) * (i0 + 2 < n_rows), (i0 + 3) * (i0 + 3 < n_rows)
        a = b = c = d = -offset
        for t in range(n_points):
            a, b = a + buffer[i0, t] * scaled[t], b + buffer[i1, t] * scaled[t]
            c, d = c + buffer[i2, t] * scaled[t], d + buffer[i3, t] * scaled[t]
        image[i0], image[i1], image[i2], image[i3] = a, b, c, d
        for t in range(n_points):
            out[t] += a * buffer[i0, t] + b * buffer[i1, t] + c * buffer[i2, t] + d * buffer[i3, t]
    for t in range(n_points):
        out[t] *= factor[t]  # The image sums to zero, so the mean adds nothing.
    return out


@compiled
def _orthonormalise(vector: np.ndarray, basis: np.ndarray, count: int) -> tuple[float, float]:
    """In place, against basis[:count]. Returns its part along the last of those, and the length of what was left."""
    last = 0.0
    for _ in range(2):  # Once more, for what rounding left.
        for k in range(count):
            component = 0.0
            for t in range(len(vector)):
                component += vector[t] * basis[k, t]
            for t in range(len(vector)):
                vector[t] -= component * basis[k, t]
            last += component if k == count - 1 else 0.0
    squares = 0.0
    for t in range(len(vector)):
        squares += vector[t] ** 2
    for t in range(len(vector) if squares > 0 else 0):
        vector[t] /= np.sqrt(squares)
    return last, np.sqrt(squares)


@compiled
def _lanczos(
    buffer: np.ndarray,
    mean: np.ndarray,
    factor: np.ndarray,
    start: np.ndarray,
    count: int,
    basis: np.ndarray,
    images: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `basis` and its `images` under Z. Return the rising eigenvalues of ZᵀZ on that basis, and the vectors."""
    n_points = buffer.shape[1]
    diagonal, beside, vector = np.empty(n_points), np.empty(n_points), start.copy()
    size, next_test = 0, count + SPARE_STEPS
    _orthonormalise(vector, basis, size)
    while True:
        for t in range(n_points):
            basis[size, t] = vector[t]
        vector = _multiply(buffer, mean, factor, vector, images[size])
        diagonal[size], beside[size] = _orthonormalise(vector, basis, size + 1)
        size += 1
        is_exhausted = size == len(basis) or beside[size - 1] <= NEGLIGIBLE * diagonal[0]
        if size < next_test and not is_exhausted:
            continue
        matrix = np.zeros((size, size))
        for k in range(size):
            matrix[k, k] = diagonal[k]
            if k:
                matrix[k, k - 1] = matrix[k - 1, k] = beside[k - 1]
        values, vectors = np.linalg.eigh(matrix)
        has_converged = True
        for k in range(max(size - count, 0), size):
            residual = beside[size - 1] * abs(vectors[size - 1, k])
            has_converged &= residual <= ACCURACY * np.sqrt(abs(values[k] * values[size - 1]))
        if has_converged or is_exhausted:
            return values, vectors
        next_test = size + max(size // 5, 1)


@compiled
def _may_exceed(
    buffer: np.ndarray, mean: np.ndarray, factor: np.ndarray, start: np.ndarray, found: np.ndarray, least: float
) -> bool:
    """Whether ZᵀZ may have an eigenvalue above `least` outside the columns of `found`, by a second Lanczos run there.

    While the pivots of least − T are positive, for its tridiagonal T, no Ritz value is above `least`. The product of
    T's off-diagonal over those pivots then bounds the start's part along any eigenvector that is.
    """
    count = found.shape[1]
    basis, vector, image = np.empty((count + PROBE_STEPS, len(start))), start.copy(), np.empty(len(buffer))
    for k in range(count):
        for t in range(len(start)):
            basis[k, t] = found[t, k]
    _orthonormalise(vector, basis, count)
    bound, pivot, beside = 1.0, 1.0, 0.0
    for size in range(count, len(basis)):
        for t in range(len(start)):
            basis[size, t] = vector[t]
        vector = _multiply(buffer, mean, factor, vector, image)
        diagonal, onward = _orthonormalise(vector, basis, size + 1)
        pivot, beside = least - diagonal - beside**2 / pivot, onward
        if pivot <= 0:
            return True
        bound *= beside / pivot
        if bound < UNSEEN:
            return False
    return True


def _compile_decompose(callees: str) -> Callable[..., int]:
    @cached
    def decompose(
        X: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        rounding: float,
        roots: np.ndarray,
        starts: np.ndarray,
        bases: np.ndarray,
        scores: np.ndarray,
        first: int,
        doubtful: np.ndarray,
    ) -> int:
        """Write each feature's (m, L) components to `bases`, and its scores to scores[:, first:].

        `roots` are those of the quadrature weights, and `starts` two vectors in no special direction. From one start
        the method finds a repeated eigenvalue only once. A feature where that may have happened is `doubtful`, and so
        is one that needs too many steps.
        Returns the position of the first feature that is not finite, or −1.
        """
        assert len(callees)  # Puts the digest into the closure: see `source_digest`.
        n_rows, n_points, count = len(rows), X.shape[2], bases.shape[2]
        buffer, moments, factor = np.empty((n_rows, n_points)), np.empty((2, n_points)), np.empty(n_points)
        whole = min(n_points, n_rows + 1)
        room = min(whole, 2 * count + MOST_STEPS)
        basis, images = np.empty((room, n_points)), np.empty((room, n_rows))
        for j in range(len(columns)):
            if not shift(X, rows, columns[j], rounding, buffer, moments):
                return j
            unexplained = 0.0  # At most, of the trace.
            for t in range(n_points):
                factor[t] = moments[1, t] * roots[t]
                unexplained += n_rows * roots[t] ** 2 if factor[t] > 0 else 0.0
            values, vectors = _lanczos(buffer, moments[0], factor, starts[0], count, basis, images)
            size = len(values)
            if size == room < whole:
                doubtful[j] = True
                continue
            for component in range(count):
                own, k = scores[component, first + j], size - 1 - component
                for i in range(n_rows):
                    own[i] = 0.0
                for step in range(size if k >= 0 and values[k] > NEGLIGIBLE * values[size - 1] else 0):
                    weight = vectors[step, k]
                    for i in range(n_rows):
                        own[i] += weight * images[step, i]
                    for t in range(n_points):
                        bases[j, t, component] += weight * basis[step, t]

            # Nothing outside those components exceeds the next Ritz value by more than the unexplained trace.
            for k in range(size):
                unexplained -= values[k] if k != size - 1 - count else 0.0
            least = max(values[size - count] if size >= count else 0.0, NEGLIGIBLE * values[size - 1])
            if size < n_points and unexplained > least:
                doubtful[j] = _may_exceed(buffer, moments[0], factor, starts[1], bases[j], least)
        return -1

    return decompose


decompose = _compile_decompose(source_digest(shift, eigenpairs))  # The file of the second has NEGLIGIBLE.
