"""One feature, read from where it lies."""

from collections.abc import Iterator

import numpy as np

from fasten.curves.features import Features
from fasten.curves.variable import Spread, rounding_of
from fasten.runtime.threads import slices

BLOCK_VALUES = 2**16  # So many stay in cache.


class Feature(Spread):
    """Its mean and sd, and products with its centred (n, m) values. Those are read a block of rows at a time.

    Blocks are shifted by the first row, so a large offset costs no accuracy.
    """

    def __init__(self, features: Features, index: int) -> None:
        group = features.single(index)
        self.grid, self._values, self._rows = group.grid, np.asarray(group.values)[:, group.columns[0]], group.rows
        self._is_whole = np.array_equal(self._rows, np.arange(len(self._values)))  # Then a block needs no gathering.
        self._first = np.asarray(self._values[self._rows[0]], float)
        self._only_block = list(self._read()) if len(self._rows) * self.grid.size <= BLOCK_VALUES else []
        total, squares = np.zeros((2, self.grid.size))
        for _, block in self._blocks():
            total += np.ones(len(block)) @ block
            squares += np.einsum("it,it->t", block, block)
        self._offset = total / len(self._rows)
        sd = np.sqrt(np.maximum(squares / len(self._rows) - self._offset**2, 0))
        self._varies = sd > rounding_of(group.values.dtype) * np.abs(self._first)
        self.mean, self.sd = self._first + self._offset, sd * self._varies

    def rows_behind_sd(self, points: np.ndarray) -> np.ndarray:
        """How many rows carry the variance of these points, which vary: (Σ x²)² / Σ x⁴, or n / 3 for normal values."""
        fourths = np.zeros(len(points))
        for rows in slices(len(self._rows), BLOCK_VALUES / len(points)):
            values = self._values[rows if self._is_whole else self._rows[rows], points[0] : points[-1] + 1]
            squares = np.square((values[:, points - points[0]] - self.mean[points]) / self.sd[points])
            fourths += np.einsum("it,it->t", squares, squares)
        return np.asarray(np.maximum(len(self._rows) ** 2 / fourths, 1))

    def times(self, right: np.ndarray) -> np.ndarray:
        """(n, k), the centred values times an (m, k) matrix."""
        return self._product(right, 1.0 * self._varies)

    def integrals(self, functions: np.ndarray) -> np.ndarray:
        """(n, k), of the centred curves against (m, k) functions on [0, 1]."""
        return self._product(functions, self.grid.weights * self._varies)

    def summed(self, weights: np.ndarray) -> np.ndarray:
        """(k, m), the sums of the centred rows under (n, k) weights."""
        found = sum(weights[rows].T @ block for rows, block in self._blocks())
        return np.asarray((found - weights.sum(axis=0)[:, None] * self._offset) * self._varies)

    def _product(self, right: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """With (m,) `factors` between the two. They go onto the smaller one."""
        found, is_small = np.empty((len(self._rows), right.shape[1])), right.shape[1] < len(self._rows)
        shift, right = self._offset * factors @ right, right * factors[:, None] if is_small else right
        for rows, block in self._blocks():
            np.matmul(block if is_small else block * factors, right, out=found[rows])
        found -= shift
        return found

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """If one holds all rows, it is kept."""
        return iter(self._only_block) if self._only_block else self._read()

    def _read(self) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in slices(len(self._rows), BLOCK_VALUES / self.grid.size):
            yield rows, np.subtract(self._values[rows if self._is_whole else self._rows[rows]], self._first, order="C")


class AdjustedFeature(Feature):
    """What is left of a feature after least squares on the (n, q) orthonormal `covariates`, which are centred."""

    def __init__(self, features: Features, index: int, covariates: np.ndarray) -> None:
        self._covariates, self._slopes = covariates, Feature(features, index).summed(covariates)
        super().__init__(features, index)

    def _read(self) -> Iterator[tuple[slice, np.ndarray]]:
        return ((rows, block - self._covariates[rows] @ self._slopes) for rows, block in super()._read())
