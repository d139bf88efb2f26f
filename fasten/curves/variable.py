"""One variable in memory: the response, or a selected feature."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.features import Features
from fasten.curves.forms import variable_of
from fasten.curves.grid import Grid
from fasten.curves.kernels import SD_FLOOR
from fasten.runtime.checks import check_finite


def rounding_of(dtype: np.dtype) -> float:
    """A point whose sd is below this share of its value varies by rounding alone, and counts as constant."""
    return float(np.finfo(np.float32 if dtype == np.float32 else np.float64).eps)


class Spread:
    """How much a variable varies over its grid. `sd` is zero at constant points."""

    sd: np.ndarray
    grid: Grid

    @cached_property
    def size(self) -> float:
        """The root of the mean variance over the domain."""
        return float(np.sqrt(self.grid.weights @ self.sd**2))

    @cached_property
    def scale(self) -> np.ndarray:
        """What standardising divides by: `sd` with a floor under it, and zero at constant points."""
        return np.maximum(self.sd, SD_FLOOR * np.sqrt(np.mean(self.sd**2))) * (self.sd > 0)

    @cached_property
    def inverse_sd(self) -> np.ndarray:
        return np.divide(1, self.scale, out=np.zeros_like(self.sd), where=self.sd > 0)


@dataclass(frozen=True)
class Variable(Spread):
    """`centred` is (n, m), with m = 1 for a scalar."""

    centred: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    grid: Grid

    @classmethod
    def of(cls, values: np.ndarray, grid: Grid, dtype: np.dtype) -> "Variable":
        shifted = values - values[0]
        offset = shifted.mean(axis=0)
        shifted -= offset
        sd = np.sqrt(np.einsum("it,it->t", shifted, shifted) / len(shifted))
        constant = sd <= rounding_of(dtype) * np.abs(values[0])
        shifted[:, constant] = sd[constant] = 0
        return cls(shifted, values[0] + offset, sd, grid)

    @classmethod
    def feature(cls, features: Features, index: int) -> "Variable":
        group = features.single(index)
        return cls.of(features.curves(index), group.grid, group.values.dtype)

    @classmethod
    def response(cls, Y: Any, points: Any, n_rows: int) -> "Variable":
        group = variable_of("Y", Y, points, "grid_y")
        values, grid = group.first(), group.grid
        if len(values) != n_rows:
            raise ValueError(f"X has {n_rows} rows, but Y has {len(values)}.")
        try:
            check_finite("Y", values)
        except ValueError as error:
            hint = " gaps='smooth' fills gaps in curves." if values.ndim == 2 else ""
            raise ValueError(f"{error}{hint}") from None
        response = cls.of(values.reshape(len(values), -1).astype(float), grid, values.dtype)
        if not np.isfinite(response.sd).all():
            raise ValueError("Y is too large to square. Rescale it.")
        return response

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self.mean + self.centred)

    @cached_property
    def basis(self) -> np.ndarray:
        """The FPCs of the standardised variable, orthonormal in L²([0, 1]): (m, rank), and at least one column."""
        root = np.sqrt(self.grid.weights)
        variances, vectors = eigenpairs(self.centred * (self.inverse_sd * root))
        return vectors[:, : max(np.count_nonzero(variances), 1)] / root[:, None]

    def scores(self, count: int) -> np.ndarray:
        """(n, count) scores of the standardised variable on its first FPCs."""
        return self.scores_on(self.basis[:, :count])

    def scores_on(self, basis: np.ndarray) -> np.ndarray:
        return self.centred @ (basis * (self.inverse_sd * self.grid.weights)[:, None])
