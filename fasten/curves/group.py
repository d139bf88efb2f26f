"""Variables that share one array and one grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasten.curves.grid import Grid
from fasten.curves.observations import Observations, fits_a_table
from fasten.runtime.threads import slices

PIECE_ELEMENTS = 2**21
LONG_PIECE_ELEMENTS, FEWEST_LONG_PIECES = 2**23, 32


@dataclass(frozen=True)
class Group:
    """The `rows` and `columns` of `values`, which is (·, ·, m).

    Attributes
    ----------
    default_grid : whether the user gave no grid.
    labels, title : the user's own words for the points, and for what they count.
    irregular : the observations of one variable that lies on no grid. `values` is then all NaN, and takes no memory.
    function : the `FDataBasis` of which `values` are evaluations.
    """

    values: np.ndarray
    grid: Grid
    rows: np.ndarray
    columns: np.ndarray
    default_grid: bool
    labels: list[str] | None = None
    title: str = ""
    irregular: Observations | None = None
    function: Any = None

    @classmethod
    def of(cls, values: np.ndarray, points: Any, grid_name: str) -> "Group":
        grid = Grid.checked(grid_name, points, values.shape[2:])
        cube = values if values.ndim == 3 else values[:, :, None]
        return cls(cube, grid, np.arange(len(cube)), np.arange(cube.shape[1]), points is None)

    @classmethod
    def of_observations(cls, seen: Observations, points: Any, grid_name: str) -> "Group":
        if not len(seen.times):
            raise ValueError(f"{grid_name} cannot be set, because no value was observed.")
        if points is None and fits_a_table(len(seen), len(np.unique(seen.times)), len(seen.times)):
            return cls.of(seen.at(seen.points)[:, None], seen.points, grid_name)
        points = seen.points if points is None else points
        grid = Grid.checked(grid_name, points, (np.size(points),))
        assert grid.points is not None
        if seen.times.min() < grid.points[0] or seen.times.max() > grid.points[-1]:
            raise ValueError(f"{grid_name} must span the observed times, {seen.times.min():g} to {seen.times.max():g}.")
        nothing = np.broadcast_to(np.nan, (len(seen), 1, grid.size))
        return replace(cls.of(nothing, grid.points, grid_name), irregular=seen)

    def pieces(self) -> list[slice]:
        return slices(len(self.columns), PIECE_ELEMENTS / (len(self.rows) * self.grid.size))

    @property
    def is_native(self) -> bool:
        """Whether kernels can read `values` where it lies."""
        values = self.values
        return values.flags.c_contiguous and values.flags.aligned and values.dtype in (np.float32, np.float64)

    def kernel_pieces(self) -> list[slice]:
        """Longer ones where nothing is copied. Threads then seldom write to the same fresh page, and wait for it."""
        size = len(self.rows) * self.grid.size
        elements = np.clip(len(self.columns) * size / FEWEST_LONG_PIECES, PIECE_ELEMENTS, LONG_PIECE_ELEMENTS)
        return slices(len(self.columns), elements / size) if self.is_native else self.pieces()

    def index(self, piece: slice) -> tuple[Any, Any]:
        """Where a few features lie in `values`. Neighbours are given as a slice, which copies nothing."""
        rows, columns = _as_slice(self.rows), _as_slice(self.columns[piece])
        return (rows, columns) if isinstance(rows, slice) or isinstance(columns, slice) else (rows[:, None], columns)

    def part(self, piece: slice) -> np.ndarray:
        """A few features in their own precision, (n, count, m). It may be a view of the user's array."""
        return np.asarray(self.values)[self.index(piece)]

    def read(self, piece: slice) -> np.ndarray:
        """A C-ordered float64 copy of a few features: (n, count, m)."""
        part = self.part(piece)
        return part.astype(float, order="C", copy=np.may_share_memory(part, self.values))

    def first(self) -> np.ndarray:
        """A copy of the first variable in its own precision: (n, m), or (n,) for a scalar."""
        values = np.asarray(self.values[self.rows, self.columns[0]]).reshape(len(self.rows), *self.grid.shape)
        return values.astype(float) if values.dtype == np.float16 else values

    def observations(self) -> Observations:
        """Of the first variable, which must be a curve."""
        assert self.grid.points is not None
        if self.irregular is not None:
            return self.irregular[self.rows]
        return Observations.on_grid(self.first(), self.grid.points)

    def with_values(self, values: np.ndarray) -> "Group":
        """With an (n, columns, m) array of its own."""
        rows, columns = np.arange(len(values)), np.arange(values.shape[1])
        return replace(self, values=values, rows=rows, columns=columns, irregular=None, function=None)


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    return slice(indices[0], indices[-1] + 1) if len(indices) and np.all(np.diff(indices) == 1) else indices
