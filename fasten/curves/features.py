"""The features of a regression, whatever form they come in. Users' arrays are never copied whole."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.categories import (
    Levels,
    are_measurements,
    has_too_many,
    indicators,
    is_categorical,
    level_codes,
    texts_of,
)
from fasten.curves.forms import (
    UNEQUAL_CURVES,
    array_of,
    columns_of,
    functional_groups,
    is_functional,
    names_of,
    variable_of,
)
from fasten.curves.group import Group
from fasten.curves.labels import index_of, row_order
from fasten.runtime.checks import describe_non_finite
from fasten.runtime.threads import map_threads, using_threads


class Features:
    """Features with their grids and names. Indexing picks rows, so scikit-learn can split it.

    Parameters
    ----------
    X : array, DataFrame, list, dict or scikit-fda object
        An (n, p, m) array of curves; an (n, p) array or data frame of scalars; a scikit-fda `FDataGrid`,
        `FDataBasis` or `FDataIrregular`; or a list or dict of features, each (n, m_j), (n,) or one of those objects.
        Rows are aligned by their index or sample names, in the order of the first. Categories become indicators.
    grids : array of shape (m,), list or dict, optional
        One grid for all curves, or a list or dict with one for each feature. The default is that of `FAStEN.fit`.
    names : sequence of str, optional
        One for each feature. A dict or a data frame brings its own.
    levels : dict of str to list of str, optional
        The `levels` of other features, to code categories alike.

    Attributes
    ----------
    n_features : int
        The number of features, p. Each indicator counts as one.
    shape : (int, int)
        (n, p).
    names : list of str, or None
        The names of the features, if they have any.
    levels : dict of str to list of str
        The values of each categorical variable. Its indicators are named `variable=value`.
    labels : list of str, or None
        The names, or else the column labels of a data frame as text.
    index : pandas.Index or None
        The labels of the rows, if any feature had them.
    was_aligned : bool
        Whether some feature came in another order of rows.

    Raises
    ------
    ValueError
        If the features differ in their rows, or the grids or names do not fit them.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import Features
    >>> rng = np.random.default_rng(0)
    >>> variables = {"pulse": rng.normal(size=(6, 24)), "age": rng.uniform(20, 80, size=6)}
    >>> features = Features(variables, grids={"pulse": np.arange(24)})
    >>> features.names, features[:4].shape
    (['pulse', 'age'], (4, 2))
    """

    names: list[str] | None = None
    labels: list[str] | None = None
    index: pd.Index | None = None
    was_aligned = False

    def __init__(
        self, X: Any, grids: Any = None, names: Sequence[str] | None = None, *, levels: Levels | None = None
    ) -> None:
        self.levels: Levels = {}
        if isinstance(X, Features):
            if grids is not None:
                raise ValueError("grid_x was given, but X is a Features object, which has its grids already.")
            vars(self).update(vars(X))
        elif isinstance(X, Mapping) and not hasattr(X, "toarray"):  # One kind of sparse matrix is a dict.
            self._one_by_one(list(X), list(X.values()), grids, names, levels)
        elif isinstance(X, list | tuple) and any(hasattr(item, "shape") for item in X):
            self._one_by_one(list(range(len(X)) if names is None else names), X, grids, names, levels)
            self.names = self.names if self.levels or names is not None else None
            own = [names_of(item) for item in X if not isinstance(item, pd.DataFrame)]
            if len(own) == len(X) and all(own):
                self.labels = [str(name) for (name,) in own]
        elif isinstance(X, pd.DataFrame) and (_has_curves(X) or (grids is None and _has_categories(X, levels))):
            self._one_by_one(list(X.columns), columns_of(X), grids, names, levels)
        else:
            self.groups, self.index = _all_together(X, grids), index_of(X)
            if columns := names_of(X):
                self.labels = list(map(str, columns))
                self.names = self.labels if all(isinstance(label, str) for label in columns) else None
        if names is not None and (isinstance(X, Features) or not self.levels):
            self.names = list(map(str, names))
        if self.names is not None and not len(self.names) == len(set(self.names)) == self.n_features:
            raise ValueError(f"feature_names must be {self.n_features} different names, one for each feature.")
        self.labels = self.names or self.labels

    @property
    def groups(self) -> list[Group]:
        return self._groups

    @groups.setter
    def groups(self, groups: list[Group]) -> None:
        """`_starts` has the index of each group's first feature, and then p."""
        self._groups, self._starts = groups, [0, *accumulate(len(group.columns) for group in groups)]

    @property
    def n_features(self) -> int:
        return self._starts[-1]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.n_features

    def __len__(self) -> int:
        return len(self.groups[0].rows)

    def __getitem__(self, rows: Any) -> "Features":
        rows = rows[0] if isinstance(rows, tuple) and rows[1:] == (...,) else rows
        chosen, result = np.atleast_1d(np.arange(len(self))[rows]), Features(self)
        result.groups = [replace(group, rows=group.rows[chosen]) for group in self.groups]
        result.index = None if self.index is None else self.index[chosen]
        return result

    def subset(self, features: Sequence[int] | np.ndarray) -> "Features":
        """The given features, in that order. Their values are not copied.

        Parameters
        ----------
        features : sequence of int
            Their indices.

        Returns
        -------
        Features
            With the same rows. Its features are numbered anew from 0, and keep their names.

        Raises
        ------
        ValueError
            If `features` is empty.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import Features
        >>> Features(np.zeros((6, 3, 10)), names=["a", "b", "c"]).subset([2, 0]).names
        ['c', 'a']
        """
        indices = np.arange(self.n_features)[features]
        if not len(indices):
            raise ValueError("A subset needs at least one feature.")
        result, owners = Features(self), np.searchsorted(self._starts, indices, side="right") - 1
        groups = []
        for run in np.split(np.arange(len(indices)), np.flatnonzero(np.diff(owners)) + 1):
            group, start = self.groups[owners[run[0]]], self._starts[owners[run[0]]]
            groups.append(replace(group, columns=group.columns[indices[run] - start]))
        result.groups = groups
        result.names, result.labels = (own and [own[j] for j in indices] for own in (self.names, self.labels))
        return result

    def name(self, feature: int) -> str:
        """What messages call it."""
        return repr(self.names[feature]) if self.names else str(feature)

    def described(self, feature: int) -> str:
        return f"feature {self.name(feature)}"

    def indicators(self) -> list[list[int]]:
        """For each categorical, the features that code it."""
        places = {label: j for j, label in enumerate(self.labels or [])} if self.levels else {}
        labels = ([f"{name}={level}" for level in levels] for name, levels in self.levels.items())
        return [[places[label] for label in own if label in places] for own in labels]

    def located(self) -> Iterator[tuple[int, Group]]:
        """Each group, with the index of its first feature."""
        return zip(self._starts, self.groups, strict=False)

    def place(self, feature: int) -> tuple[int, int]:
        """The index of a feature's group, and its position within that."""
        owner = bisect_right(self._starts, feature) - 1
        return owner, feature - self._starts[owner]

    def single(self, feature: int) -> Group:
        owner, position = self.place(feature)
        return replace(self.groups[owner], columns=self.groups[owner].columns[position : position + 1])

    def curves(self, feature: int) -> np.ndarray:
        """A float64 copy of one feature: (n, m), with m = 1 for a scalar."""
        return self.single(feature).read(slice(None))[:, 0]

    def check_finite(self) -> None:
        def check(job: tuple[int, Group, slice]) -> None:
            start, group, piece = job
            if not (finite := np.isfinite(group.part(piece))).all():
                raise self.bad_values(start + piece.start + int(finite.all(axis=(0, 2)).argmin()))

        with using_threads(None):
            map_threads(check, [(start, group, piece) for start, group in self.located() for piece in group.pieces()])

    def bad_values(self, feature: int) -> ValueError:
        """The error for a feature whose sums are not finite."""
        values, grid, name = self.curves(feature), self.single(feature).grid, self.name(feature)
        if self.single(feature).irregular is not None:
            return ValueError(f"X: feature {name} is observed at irregular times. gaps='smooth' puts it on a grid.")
        if np.isfinite(values).all():
            return ValueError(f"X: feature {name} is too large to square. Rescale it.")
        row, point = map(int, np.argwhere(~np.isfinite(values))[0])
        message = describe_non_finite("X", values[row, point], (row, int(feature), point)[: 2 + len(grid.shape)])
        message += f" That is row {row} of feature {name}"
        if grid.points is None:
            return ValueError(f"{message}.")
        return ValueError(f"{message}, at grid point {grid.points[point]:g}. gaps='smooth' fills gaps in curves.")

    @classmethod
    def of_groups(cls, groups: list[Group], names: list[str] | None, levels: Levels | None = None) -> "Features":
        features = cls.__new__(cls)
        features.groups, features.names, features.labels, features.levels = groups, names, names, levels or {}
        return features

    def _one_by_one(
        self, keys: list[Any], features: Sequence[Any], grids: Any, names: Sequence[str] | None, known: Levels | None
    ) -> None:
        titles = list(map(str, keys if names is None else names))
        if not len(features) or not len(keys) == len(titles) == len(features):
            raise ValueError(f"X has {len(features)} features; it needs at least one, and as many as feature_names.")
        grids = _grids_by_key(keys, grids)
        indexes = {key: index_of(feature) for key, feature in zip(keys, features, strict=True)}
        lead = next((key for key, index in indexes.items() if index is not None), keys[0])
        self.index = indexes[lead]
        groups: list[Group] = []
        self.names = []
        for key, title, feature in zip(keys, titles, features, strict=True):
            points = grids.get(key) if isinstance(grids, Mapping) else None if _is_scalar(feature) else grids
            if (not is_functional(feature) and is_categorical(feature)) if known is None else title in known:
                values, own_names = self._coded(f"X[{key!r}]", title, feature, known)
                group = Group.of(values, points, f"grid_x[{key!r}]")
            else:
                group, own_names = variable_of(f"X[{key!r}]", feature, points, f"grid_x[{key!r}]"), [title]
            if groups and len(group.rows) != (n_rows := len(groups[0].rows)):
                hint = f" Each entry of X is a feature. {UNEQUAL_CURVES}" if isinstance(key, int) else ""
                raise ValueError(f"X[{key!r}] has {len(group.rows)} rows, but X[{keys[0]!r}] has {n_rows}.{hint}")
            if (order := row_order(f"X[{key!r}]", indexes[key], f"X[{lead!r}]", self.index)) is not None:
                group, self.was_aligned = replace(group, rows=order), True
            groups.append(group)
            self.names += own_names
        self.groups = groups
        for key, index in indexes.items():
            self.check_paired(f"X[{key!r}]", index)

    def check_paired(self, name: str, index: pd.Index | None) -> None:
        """Refuse a variable without row labels if the features came in several orders."""
        if self.was_aligned and index is None:
            raise ValueError(
                f"The data frames of X hold their rows in different orders, so {name} needs an index to be matched by."
            )

    def _coded(self, name: str, title: str, feature: Any, known: Levels | None) -> tuple[np.ndarray, list[str]]:
        texts = texts_of(name, feature)
        declared = [] if known or not hasattr(feature, "cat") else texts_of(name, feature.cat.categories).tolist()
        levels = sorted({*texts.tolist(), *declared}) if known is None else known[title]
        if known is None and str(getattr(feature, "dtype", "")) != "category":
            _check_categories(name, levels, len(texts))
        codes = level_codes(name, texts, levels)
        self.levels[title] = levels + sorted(
            set(texts[codes < 0].tolist())
        )  # A model may have no need of the new ones.
        return indicators(title, codes, levels)


def _check_categories(name: str, levels: list[str], n_rows: int) -> None:
    if has_too_many(levels, n_rows):
        raise ValueError(
            f"{name} is text with {len(levels)} values, such as {levels[-1]!r}. Drop it, mend it, make it the "
            "index, or give it the dtype 'category'."
        )
    numbers = pd.to_numeric(pd.Series(levels, index=levels), errors="coerce")
    others = numbers.index[numbers.isna()].tolist()
    if others and are_measurements(numbers.dropna().tolist(), others):
        raise ValueError(
            f"{name} holds numbers, and {others[0]!r}, which is none. Replace it, or give the column the dtype "
            "'category'."
        )


def _has_curves(frame: pd.DataFrame) -> bool:
    return any(is_functional(column) for _, column in frame.select_dtypes(exclude="number").items())


def _has_categories(frame: pd.DataFrame, known: Levels | None) -> bool:
    if known is not None:
        return any(str(label) in known for label in frame.columns)
    return any(is_categorical(column) for _, column in frame.select_dtypes(exclude="number").items())


def _is_scalar(feature: Any) -> bool:
    if isinstance(feature, list | tuple):
        return all(np.ndim(item) == 0 for item in feature[:1])
    return not is_functional(feature) and np.ndim(feature) == 1


def _all_together(X: Any, points: Any) -> list[Group]:
    if is_functional(X):
        return functional_groups("X", X, points, "grid_x")
    values = array_of("X", X)
    if values.ndim not in (2, 3) or not values.size:
        raise ValueError(f"X must have shape (n, p, m) for curves or (n, p) for scalars; got {values.shape}.")
    if values.ndim == 2 and points is not None:
        raise ValueError("grid_x was given, but X is (n, p), which means scalars. For one curve pass X[:, None, :].")
    return [Group.of(values, points, "grid_x")]


def _grids_by_key(keys: list[Any], grids: Any) -> Any:
    """A dict, unless `grids` is one grid for all curves, or None."""
    if isinstance(grids, list | tuple) and not all(np.isscalar(item) for item in grids):
        if len(grids) != len(keys):
            raise ValueError(f"grid_x has {len(grids)} grids, but X has {len(keys)} features.")
        return dict(zip(keys, grids, strict=True))
    if isinstance(grids, Mapping) and (unknown := [key for key in grids if key not in keys]):
        raise ValueError(f"grid_x has a grid for {unknown[0]!r}, which is not a feature of X.")
    return grids
