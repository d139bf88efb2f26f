"""Curves of which each row is seen at times of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

# The grid is every time that was seen, unless there are more than MOST_TIMES of them and the rows fill less than
# LEAST_FILLED of that table. Then it has EVEN_POINTS even steps, so that memory grows with the observations alone.
MOST_TIMES, LEAST_FILLED, EVEN_POINTS = 200, 0.1, 100


@dataclass(frozen=True)
class Observations:
    """`rows`, `times` and `values` have an entry for each observation, sorted by row and then by time."""

    n_rows: int
    rows: np.ndarray
    times: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, n_rows: int, rows: np.ndarray, times: np.ndarray, values: np.ndarray) -> "Observations":
        """From observations in any order. Those that are NaN are left out."""
        order = np.lexsort((times, rows))
        order = order[~np.isnan(values[order])]
        return cls(n_rows, rows[order].astype(np.intp), times[order].astype(float), values[order].astype(float))

    @classmethod
    def on_grid(cls, curves: np.ndarray, points: np.ndarray) -> "Observations":
        """From (n, m) curves with NaN in their gaps."""
        rows, columns = np.nonzero(~np.isnan(curves))
        return cls(len(curves), rows, points[columns], curves[rows, columns].astype(float))

    def __len__(self) -> int:
        return self.n_rows

    def __getitem__(self, rows: Any) -> "Observations":
        chosen = np.atleast_1d(np.arange(self.n_rows)[rows])
        counts = self.counts[chosen]
        new_rows = np.repeat(np.arange(len(chosen)), counts)
        entries = np.arange(len(new_rows)) + (self.starts[chosen] - (np.cumsum(counts) - counts))[new_rows]
        return Observations(len(chosen), new_rows, self.times[entries], self.values[entries])

    @cached_property
    def starts(self) -> np.ndarray:
        """(n + 1,) the first entry of each row, and the end."""
        return np.searchsorted(self.rows, np.arange(self.n_rows + 1))

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def points(self) -> np.ndarray:
        """The grid on which to fit these curves."""
        seen = np.unique(self.times)
        if fits_a_table(self.n_rows, len(seen), len(self.times)):
            return seen
        return np.linspace(seen[0], seen[-1], EVEN_POINTS)

    def at(self, points: np.ndarray) -> np.ndarray:
        """(n, m) the values that were observed at these points, and NaN elsewhere."""
        curves = np.full((self.n_rows, len(points)), np.nan)
        columns, is_on = nearest_points(self.times, points)
        curves[self.rows[is_on], columns[is_on]] = self.values[is_on]
        return curves


def fits_a_table(n_rows: int, n_times: int, n_observed: int) -> bool:
    return n_times <= MOST_TIMES or n_observed >= LEAST_FILLED * n_rows * n_times


def nearest_points(times: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of the point nearest to each time, and whether the two differ by no more than rounding."""
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, times)
    return nearest, np.abs(points[nearest] - times) <= 1e-6 * (points[-1] - points[0])
