"""The points at which a variable is observed, and integration over them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fasten.runtime.checks import finite_array


@dataclass(frozen=True, eq=False)
class Grid:
    """Increasing `points`, or None for a scalar, which acts as one point of weight 1."""

    points: np.ndarray | None = None

    @classmethod
    def checked(cls, name: str, points: Any, shape: tuple[int, ...]) -> "Grid":
        """The grid of a variable whose rows have `shape`: () or (m,). It defaults to even steps on [0, 1]."""
        if not shape:
            if points is not None:
                raise ValueError(f"{name} was given for scalars, which have no grid.")
            return cls()
        if points is None:
            return cls(np.linspace(0, 1, shape[0]))
        values = finite_array(name, points).copy()
        if values.shape != shape:
            raise ValueError(f"{name} has shape {values.shape}, but the curves have {shape[0]} points.")
        if len(bad := np.flatnonzero(np.diff(values) <= 0)):
            at = bad[0] + 1
            raise ValueError(
                f"{name} must be sorted and strictly increasing, but {values[at]:g} follows "
                f"{values[at - 1]:g} at index {at}."
            )
        return cls(values)

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.points is None else self.points.shape

    @property
    def size(self) -> int:
        return 1 if self.points is None else len(self.points)

    @property
    def length(self) -> float:
        """Of the domain, in the user's units."""
        return 1.0 if self.points is None or self.size == 1 else float(self.points[-1] - self.points[0])

    @cached_property
    def unit(self) -> np.ndarray:
        """The points, mapped to [0, 1]."""
        return np.zeros(1) if self.points is None else (self.points - self.points[0]) / self.length

    @cached_property
    def weights(self) -> np.ndarray:
        """The trapezoid rule on [0, 1]."""
        if self.size == 1:
            return np.ones(1)
        return np.convolve(np.diff(self.unit), [0.5, 0.5])

    def window(self, name: str, ends: Any) -> np.ndarray:
        """(m,) weights for the mean of a curve's broken line between two `ends`, at one point, or over all."""
        if ends is None:
            return self.weights
        if self.points is None:
            raise ValueError(f"{name} was given, but that side of the surface is no curve.")
        bounds, (first, last), slack = np.atleast_1d(finite_array(name, ends)), self.points[[0, -1]], 1e-9 * self.length
        if bounds.shape not in ((1,), (2,)) or not first - slack <= bounds[0] <= bounds[-1] <= last + slack:
            raise ValueError(
                f"{name} must be a point or a pair (from, to) between {first:g} and {last:g}; got {ends!r}."
            )
        inner = Grid(np.union1d(bounds, self.points[(bounds[0] < self.points) & (self.points < bounds[-1])]))
        assert inner.points is not None
        places = np.interp(inner.points, self.points, np.arange(self.size))
        below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
        shares = inner.weights * (places - below)
        return np.bincount(below, inner.weights - shares, self.size) + np.bincount(above, shares, self.size)

    def matches(self, other: "Grid") -> bool:
        if self.points is None or other.points is None or self.size != other.size:
            return self.shape == other.shape
        return bool(np.allclose(self.points, other.points, rtol=0, atol=1e-6 * self.length))


@dataclass(frozen=True, eq=False)
class Categories(Grid):
    """An axis of `count` values that have no order, such as classes. They count alike."""

    count: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,)

    @property
    def size(self) -> int:
        return self.count

    @cached_property
    def weights(self) -> np.ndarray:
        return np.full(self.count, 1 / self.count)
