"""Smooth curves in the Demmler–Reinsch basis, in which every penalty is a shrinkage of coordinates.

On a grid that is its own mirror image, such as an even one, each function of that basis is even or odd. The even and
the odd part of a curve are then smoothed apart, on half the points, which halves the products.
"""

import threading

import numpy as np

N_PENALTIES = 60
LARGEST_PENALTY = 1e100  # It leaves a straight line. A larger one could overflow.
MIRROR_TOLERANCE = 1e-11  # Steps that differ by this share differ by rounding.


class Smoother:
    """For curves on these increasing points."""

    def __init__(self, points: np.ndarray) -> None:
        steps = np.diff(points)
        self._is_mirrored = np.allclose(steps, steps[::-1], rtol=MIRROR_TOLERANCE, atol=0)
        root = _penalty_root(steps)
        # The SVD of the penalty's square root keeps the small eigenvalues accurate.
        if self._is_mirrored:
            singular, self._functions = _even_and_odd(root)
        else:
            _, singular, self._functions = np.linalg.svd(root[None], full_matrices=False)
        self._projections = self._functions.swapaxes(1, 2).copy()
        if self._is_mirrored and len(points) % 2:
            self._projections[:, -1] /= 2  # Both halves hold the middle point.
        self._roughness = singular**2
        positive = self._roughness[singular > 0]
        self._penalties = penalties_between(positive.min(), positive.max())
        removed = self._removed(self._penalties)
        self._gcv_weights = (removed / removed.sum(axis=(0, 2), keepdims=True)).swapaxes(1, 2) ** 2
        self._own = threading.local()

    def apply(self, values: np.ndarray, penalty: float | None, out: np.ndarray) -> np.ndarray:
        """Smooth (n, p, m) values into `out`, which may be `values`. Returns the penalty of each of the p variables."""
        halves, size, width = self._functions.shape
        sides, parts, spare = self._work_arrays((halves, values.shape[0] * values.shape[1], width))
        by_variable = (halves, *values.shape[:2], -1)
        np.stack(self._sides(values), out=sides.reshape(by_variable))
        room = spare.reshape(-1)[: sides[..., :size].size].reshape(halves, -1, size)
        coordinates = np.matmul(self._mixed(sides, parts), self._projections, out=room).reshape(by_variable)
        if penalty is None:
            gcv = np.einsum("hijk,hijk->hjk", coordinates, coordinates) @ self._gcv_weights
            penalties = self._penalties[gcv.sum(axis=0).argmin(axis=1)]
        else:
            penalties = np.full(values.shape[1], min(penalty, LARGEST_PENALTY))
        coordinates *= self._removed(penalties)[:, None]
        sides -= self._mixed(np.matmul(room, self._functions, out=parts), spare)
        for target, side in zip(self._sides(out), sides.reshape(by_variable), strict=True):
            target[:] = side
        return penalties

    def _work_arrays(self, shape: tuple[int, int, int]) -> np.ndarray:
        """Three for each thread, kept between calls. Fresh memory for each piece can treble the time."""
        if getattr(self._own, "shape", None) != shape:
            self._own.shape, self._own.arrays = shape, np.empty((3, *shape))
        return np.asarray(self._own.arrays)

    def _sides(self, values: np.ndarray) -> list[np.ndarray]:
        """Views of the two halves, each from its end inwards, or else of the whole."""
        width = self._functions.shape[2]
        return [values[..., :width], values[..., ::-1][..., :width]] if self._is_mirrored else [values]

    def _mixed(self, halves: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Their sum and difference. That leads from the two sides to the even and odd parts, and back."""
        if not self._is_mirrored:
            return halves
        np.add(halves[0], halves[1], out=out[0])
        np.subtract(halves[0], halves[1], out=out[1])
        return out

    def _removed(self, penalties: np.ndarray) -> np.ndarray:
        """The share of each coordinate that each penalty takes away: (parts, penalties, coordinates)."""
        damping = penalties[:, None] * self._roughness[:, None]
        return damping / (1 + damping)


def penalties_between(least_roughness: float, most_roughness: float) -> np.ndarray:
    """Those that gcv chooses from: the first leaves a curve nearly as it is, and the last leaves nearly a line."""
    return np.geomspace(0.01 / most_roughness, 100 / least_roughness, N_PENALTIES)


def _penalty_root(steps: np.ndarray) -> np.ndarray:
    """The (m − 2, m) matrix A with ∫ f″² = ‖A f‖² for the natural spline through the values f."""
    slopes = np.diff(np.eye(len(steps) + 1), axis=0) / steps[:, None]
    overlap = np.diag((steps[:-1] + steps[1:]) / 3) + np.diag(steps[1:-1] / 6, 1) + np.diag(steps[1:-1] / 6, -1)
    return np.linalg.solve(np.linalg.cholesky(overlap), np.diff(slopes, axis=0))


def _even_and_odd(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of `root` on even and on odd functions, and the first halves of those functions.

    The constant and the straight line cost nothing, and are left out. For odd m, a zero pads the odd ones.
    """
    size = root.shape[1]
    width, identity = (size + 1) // 2, np.eye(size)
    singular, functions = np.zeros((2, width - 1)), np.zeros((2, width - 1, width))
    for part, (sign, count) in enumerate([(1, width), (-1, size // 2)]):
        space = (identity + sign * identity[::-1])[:count]
        space /= np.linalg.norm(space, axis=1, keepdims=True)
        _, values, vectors = np.linalg.svd(root @ space.T, full_matrices=False)
        singular[part, : count - 1], functions[part, : count - 1] = values[:-1], (vectors[:-1] @ space)[:, :width]
    return singular, functions
