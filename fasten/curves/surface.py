"""A surface B(s, t) in a form that grows with the points of its sides, and not with their product.

An estimate has low rank, so it is the product of two thin matrices. Only a concurrent term has full rank, and that has
a formula. With 10,000 points a side they take a few megabytes, where the values take 800.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasten.runtime.threads import slices

AT_ONCE = 2**20  # Values that are worked out at a time.
ALL = slice(None)
Points = slice | np.ndarray  # Which of one side's points.


@dataclass(frozen=True)
class Diagonal:
    """in_s(s) · κ(s − centre(t)) · in_t(t), with `points` and `centres` in [0, 1].

    Without a `blur`, κ is 1 at zero and 0 elsewhere. A positive one is the sd of a bell. A negative one is the reach
    of an exponential that looks into the past.
    """

    points: np.ndarray
    centres: np.ndarray
    blur: float
    in_s: np.ndarray
    in_t: np.ndarray

    def values(self, rows: Points, columns: Points) -> np.ndarray:
        distances = self.points[rows, None] - self.centres[columns]
        if self.blur > 0:
            kernel = np.exp(-((distances / self.blur) ** 2) / 2)
        elif self.blur < 0:
            kernel = np.exp(np.abs(distances) / self.blur) * (distances <= 0)
        else:
            kernel = distances == 0
        return np.asarray(kernel * self.in_s[rows, None] * self.in_t[columns])

    def mapped(self, times: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """As `Surface.mapped`, for some columns at a time."""
        pieces = slices(len(self.centres), AT_ONCE / len(self.points))
        return np.concatenate([times(self.values(ALL, columns)) for columns in pieces], axis=-1)


@dataclass(frozen=True)
class Surface:
    """The (m_s, m_t) matrix `left` @ `right`, plus its `diagonals`."""

    left: np.ndarray
    right: np.ndarray
    diagonals: tuple[Diagonal, ...] = ()

    __array_ufunc__ = None  # So that NumPy leaves `array @ surface` to this class.

    @classmethod
    def of(cls, left: np.ndarray, right: np.ndarray, diagonals: tuple[Diagonal, ...] = ()) -> "Surface":
        """With factors no wider than the shorter side."""
        if len(right) <= min(len(left), right.shape[1]):
            return cls(left, right, diagonals)
        if right.shape[1] <= len(left):
            return cls(left @ right, np.eye(right.shape[1]), diagonals)
        return cls(np.eye(len(left)), left @ right, diagonals)

    @classmethod
    def zero(cls, n_s: int, n_t: int) -> "Surface":
        return cls(np.zeros((n_s, 0)), np.zeros((0, n_t)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), self.right.shape[1]

    def __len__(self) -> int:
        return len(self.left)

    def __add__(self, other: "Surface") -> "Surface":
        left, right = np.concatenate([self.left, other.left], axis=1), np.concatenate([self.right, other.right])
        return Surface.of(left, right, self.diagonals + other.diagonals)

    def __sub__(self, other: "Surface") -> "Surface":
        return self + other.scaled(-1.0)

    def __rmatmul__(self, weights: np.ndarray) -> np.ndarray:
        return self.mapped(weights.__matmul__)

    def scaled(self, in_s: Any = 1.0, in_t: Any = None) -> "Surface":
        """Times a number, or one for each s; and likewise in t."""
        diagonals = tuple(
            replace(one, in_s=one.in_s * in_s, in_t=one.in_t if in_t is None else one.in_t * in_t)
            for one in self.diagonals
        )
        return Surface((self.left.T * in_s).T, self.right if in_t is None else self.right * in_t, diagonals)

    def mapped(self, times: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`times` of the values, where that is a product with a matrix from the left, as integrals over s are."""
        found = times(self.left) @ self.right
        for diagonal in self.diagonals:
            found += diagonal.mapped(times)
        return np.asarray(found)


Matrix = Surface | np.ndarray  # A surface in either form.


def values_at(surface: Matrix, rows: Points = ALL, columns: Points = ALL) -> np.ndarray:
    if isinstance(surface, np.ndarray):
        return surface[rows][:, columns]
    found = surface.left[rows] @ surface.right[:, columns]
    for diagonal in surface.diagonals:
        found += diagonal.values(rows, columns)
    return np.asarray(found)


def row_pieces(surface: Matrix) -> list[slice]:
    return slices(len(surface), AT_ONCE / surface.shape[1])
