"""A data set with its test rows, and a fingerprint that identifies it on any machine."""

from dataclasses import dataclass

import numpy as np

FINGERPRINT_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Truth:
    """The sorted active features, their coefficients, and the responses before noise."""

    active: np.ndarray
    coef: np.ndarray
    signal: np.ndarray
    signal_test: np.ndarray


@dataclass(frozen=True)
class Dataset:
    """X is (n, p, m_s) or (n, p), and Y is (n, m_t) or (n,). A scalar side has no grid."""

    X: np.ndarray
    Y: np.ndarray
    X_test: np.ndarray
    Y_test: np.ndarray
    grid_x: np.ndarray | None
    grid_y: np.ndarray | None
    truth: Truth | None = None

    def fingerprint(self) -> str:
        """One fixed projection of each array.

        A hash would change with the last bit, and a hash of rounded values whenever one
        of them sits on a rounding boundary. Compare these with `same_data` instead.
        """
        return "/".join(f"{_sketch(array):.6f}" for array in (self.X, self.Y, self.X_test, self.Y_test))


def same_data(first: object, second: object) -> bool:
    """Whether two fingerprints agree up to rounding. A missing one agrees with nothing."""
    if not (isinstance(first, str) and isinstance(second, str) and first and second):
        return False
    a, b = (np.array(text.split("/"), dtype=float) for text in (first, second))
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-9, atol=FINGERPRINT_TOLERANCE))


def _sketch(array: np.ndarray) -> float:
    matrix = array.reshape(len(array), -1)
    left, right = (np.random.default_rng(size).uniform(-1, 1, size) for size in matrix.shape)
    return float(left @ (matrix @ right) / np.sqrt(matrix.size) * 100)
