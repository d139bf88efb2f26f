"""The features of a regression, whatever form they come in. Users' arrays are never copied whole."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasten.curves.grid import Grid
from fasten.runtime.checks import describe_non_finite, real_array
from fasten.runtime.threads import slices

PIECE_ELEMENTS = 2**21


@dataclass(frozen=True)
class Group:
    """Features on one grid: the `rows` and `columns` of `values`, which is (·, ·, m).

    `default_grid` says that the user gave no grid.
    """

    values: np.ndarray
    grid: Grid
    rows: np.ndarray
    columns: np.ndarray
    default_grid: bool

    @classmethod
    def of(cls, values: np.ndarray, points: Any, grid_name: str) -> "Group":
        grid = Grid.checked(grid_name, points, values.shape[2:])
        cube = values if values.ndim == 3 else values[:, :, None]
        return cls(cube, grid, np.arange(len(cube)), np.arange(cube.shape[1]), points is None)

    def pieces(self) -> list[slice]:
        return slices(len(self.columns), PIECE_ELEMENTS / (len(self.rows) * self.grid.size))

    def read(self, piece: slice) -> np.ndarray:
        """A C-ordered float64 copy of a few features: (n, count, m)."""
        columns = self.columns[piece]
        if np.all(np.diff(columns) == 1):
            return np.ascontiguousarray(self.values[:, columns[0] : columns[-1] + 1][self.rows], dtype=float)
        return np.ascontiguousarray(self.values[np.ix_(self.rows, columns)], dtype=float)


class Features:
    """Features with their grids and names. Indexing picks rows, so scikit-learn can split it.

    Parameters
    ----------
    X : an (n, p, m) array of curves; an (n, p) array or data frame of scalars; a scikit-fda
        `FDataGrid`; or a list or dict of features, each (n, m_j), (n,) or an `FDataGrid`.
    grids : one grid for all curves, or a list or dict with one for each feature.
    names : one for each feature. A dict or a data frame brings its own.
    """

    def __init__(self, X: Any, grids: Any = None, names: Sequence[str] | None = None) -> None:
        self.groups: list[Group]
        self.names: list[str] | None
        if isinstance(X, Features):
            if grids is not None:
                raise ValueError("grid_x was given, but X is a Features object, which has its grids already.")
            self.groups, self.names = X.groups, X.names
        elif isinstance(X, Mapping):
            self.groups, self.names = _one_by_one(list(X), list(X.values()), grids), list(map(str, X))
        elif isinstance(X, list | tuple) and any(hasattr(item, "shape") for item in X):
            self.groups, self.names = _one_by_one(list(names or range(len(X))), X, grids), None
        else:
            self.groups = [_all_together(X, grids)]
            labels = list(getattr(X, "columns", []))
            self.names = labels if labels and all(isinstance(label, str) for label in labels) else None
        if names is not None:
            self.names = list(map(str, names))
        if self.names is not None and not len(self.names) == len(set(self.names)) == self.n_features:
            raise ValueError(f"feature_names must be {self.n_features} different names, one for each feature.")

    @property
    def n_features(self) -> int:
        return sum(len(group.columns) for group in self.groups)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.n_features

    def __len__(self) -> int:
        return len(self.groups[0].rows)

    def __getitem__(self, rows: Any) -> "Features":
        rows = rows[0] if isinstance(rows, tuple) and rows[1:] == (...,) else rows
        return self.of_groups([replace(g, rows=np.atleast_1d(g.rows[rows])) for g in self.groups], self.names)

    def subset(self, features: Sequence[int] | np.ndarray) -> "Features":
        """The given features, in that order."""
        indices = np.arange(self.n_features)[features]
        if not len(indices):
            raise ValueError("A subset needs at least one feature.")
        if len(self.groups) == 1:
            groups = [replace(self.groups[0], columns=self.groups[0].columns[indices])]
        else:
            groups = [self.single(j) for j in indices]
        return self.of_groups(groups, self.names and [self.names[j] for j in indices])

    def located(self) -> Iterator[tuple[int, Group]]:
        """Each group, with the index of its first feature."""
        start = 0
        for group in self.groups:
            yield start, group
            start += len(group.columns)

    def single(self, feature: int) -> Group:
        start, group = next((s, g) for s, g in self.located() if feature < s + len(g.columns))
        return replace(group, columns=group.columns[feature - start : feature - start + 1])

    def curves(self, feature: int) -> np.ndarray:
        """A float64 copy of one feature: (n, m), with m = 1 for a scalar."""
        return self.single(feature).read(slice(None))[:, 0]

    def check_finite(self) -> None:
        for start, group in self.located():
            for piece in group.pieces():
                finite = np.isfinite(group.read(piece)).all(axis=(0, 2))
                if not finite.all():
                    raise self.bad_values(start + piece.start + int(finite.argmin()))

    def bad_values(self, feature: int) -> ValueError:
        """The error for a feature whose sums are not finite."""
        values, grid = self.curves(feature), self.single(feature).grid
        name = repr(self.names[feature]) if self.names else feature
        if np.isfinite(values).all():
            return ValueError(f"X: feature {name} is too large to square. Rescale it.")
        row, point = map(int, np.argwhere(~np.isfinite(values))[0])
        message = describe_non_finite("X", values[row, point], (row, int(feature), point)[: 2 + len(grid.shape)])
        message += f" That is row {row} of feature {name}"
        if grid.points is None:
            return ValueError(f"{message}.")
        return ValueError(f"{message}, at grid point {grid.points[point]:g}. gaps='smooth' fills gaps in curves.")

    @classmethod
    def of_groups(cls, groups: list[Group], names: list[str] | None) -> "Features":
        features = cls.__new__(cls)
        features.groups, features.names = groups, names
        return features


def unwrap(name: str, values: Any, points: Any) -> tuple[np.ndarray, Any]:
    """An array and its grid. An `FDataGrid` becomes (n, m), or (n, p, m) if it is vector-valued."""
    if not hasattr(values, "data_matrix"):
        return real_array(name, values), points
    if len(values.grid_points) != 1:
        raise ValueError(f"{name} is an FDataGrid over {len(values.grid_points)} dimensions; curves have one.")
    cube = real_array(name, values.data_matrix).transpose(0, 2, 1)
    return cube[:, 0] if cube.shape[1] == 1 else cube, values.grid_points[0] if points is None else points


def _all_together(X: Any, points: Any) -> Group:
    values, points = unwrap("X", X, points)
    if hasattr(X, "data_matrix") and values.ndim == 2:
        values = values[:, None]
    if values.ndim not in (2, 3) or not values.size:
        raise ValueError(f"X must have shape (n, p, m) for curves or (n, p) for scalars; got {values.shape}.")
    if values.ndim == 2 and points is not None:
        raise ValueError("grid_x was given, but X is (n, p), which means scalars. For one curve pass X[:, None, :].")
    return Group.of(values, points, "grid_x")


def _one_by_one(keys: list[Any], features: Sequence[Any], grids: Any) -> list[Group]:
    if not len(features) or len(keys) != len(features):
        raise ValueError(f"X has {len(features)} features; it needs at least one, and as many as feature_names.")
    if isinstance(grids, list | tuple) and not all(np.isscalar(item) for item in grids):
        if len(grids) != len(keys):
            raise ValueError(f"grid_x has {len(grids)} grids, but X has {len(keys)} features.")
        grids = dict(zip(keys, grids, strict=True))
    if isinstance(grids, Mapping) and (unknown := [key for key in grids if key not in keys]):
        raise ValueError(f"grid_x has a grid for {unknown[0]!r}, which is not a feature of X.")
    groups = []
    for key, feature in zip(keys, features, strict=True):
        own = isinstance(grids, Mapping)
        values, points = unwrap(f"X[{key!r}]", feature, grids.get(key) if own else grids)
        if values.ndim not in (1, 2) or not values.size:
            raise ValueError(f"X[{key!r}] must have shape (n, m) for a curve or (n,) for a scalar; got {values.shape}.")
        groups.append(Group.of(values[:, None], points if own or values.ndim == 2 else None, f"grid_x[{key!r}]"))
        if len(values) != len(groups[0].rows):
            raise ValueError(f"X[{key!r}] has {len(values)} rows, but X[{keys[0]!r}] has {len(groups[0].rows)}.")
    return groups
