"""The features, response, groups and row times of a fit, with their rows in one order."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.features import Features
from fasten.curves.forms import features_of_rows, is_functional, variable_of
from fasten.curves.group import Group
from fasten.curves.labels import index_of, is_monotone, positions_of, row_order, spacing_of
from fasten.curves.row_time import read_row_time
from fasten.runtime.checks import FitWarning, check_groups, finite_array


@dataclass(frozen=True)
class Paired:
    """Any gaps are still in."""

    features: Features
    response: Group
    groups: Any
    row_time: np.ndarray | None = None
    sample_weight: np.ndarray | None = None
    offset: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        X: Any,
        Y: Any,
        grid_x: Any,
        grid_y: Any,
        groups: Any = None,
        names: Sequence[str] | None = None,
        row_time: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
    ) -> "Paired":
        """The order is that of X. Where two of the arguments have an index, rows are matched by it."""
        response = variable_of("Y", Y, grid_y, "grid_y")
        n_rows = len(response.rows)
        if (shape := list_shape(X)) == (n_rows, n_rows):
            warn_of_square_list(n_rows)
        elif shape is not None and shape[0] == n_rows:
            X = features_of_rows(X)
        _warn_of_two_header_rows(X)
        features = Features(X, grid_x, names)
        response = matched(features, response, Y)
        check_groups(groups, n_rows)
        if groups is not None:
            if (is_missing := pd.isna(np.asarray(groups))).any():
                raise ValueError(f"groups is missing in row {is_missing.argmax()}.")
            order = _order_of("groups", groups, features, Y)
            groups = groups if order is None else np.asarray(groups)[order]
        if row_time is not None:
            times, order = read_row_time(row_time, n_rows), _order_of("row_time", row_time, features, Y)
            row_time = times if order is None else times[order]
        for start, group in features.located():
            _warn_of_unused_labels(f"X: feature {features.name(start)}", group)
        _warn_of_unused_labels("Y", response)
        weights = read_weights(sample_weight, features, Y)
        return cls(features, response, groups, row_time, weights, read_per_row("offset", offset, features, Y))

    def rows(self, index: np.ndarray) -> "Paired":
        parts = (self.groups, self.row_time, self.sample_weight, self.offset)
        own = [None if values is None else np.asarray(values)[index] for values in parts]
        return Paired(self.features[index], replace(self.response, rows=self.response.rows[index]), *own)


def read_per_row(name: str, values: Any, features: Features, Y: Any = None) -> np.ndarray | None:
    """(n,) finite numbers in the order of the features' rows. One number stands for all rows."""
    if values is None:
        return None
    numbers = finite_array(name, values)
    if numbers.shape not in ((), (len(features),)):
        raise ValueError(
            f"{name} must have one number for each of the {len(features)} rows; got shape {numbers.shape}."
        )
    order = _order_of(name, values, features, Y)
    return np.broadcast_to(numbers, len(features))[slice(None) if order is None else order].copy()


def read_weights(values: Any, features: Features, Y: Any) -> np.ndarray | None:
    weights = read_per_row("sample_weight", values, features, Y)
    if weights is not None and weights.min() < 0:
        raise ValueError(f"sample_weight cannot be negative, but is {weights.min():g} in row {weights.argmin()}.")
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is zero in every row.")
    return weights


def _order_of(name: str, values: Any, features: Features, Y: Any) -> np.ndarray | None:
    features.check_paired(name, index_of(values))
    lead = ("Y", index_of(Y)) if features.index is None else ("X", features.index)
    return row_order(name, index_of(values), *lead)


def matched(features: Features, response: Group, Y: Any) -> Group:
    """The `response` that was read from `Y`, in the order of the features' rows."""
    if len(response.rows) != len(features):
        raise ValueError(f"X has {len(features)} rows, but Y has {len(response.rows)}.")
    features.check_paired("Y", index_of(Y))
    order = row_order("Y", index_of(Y), "X", features.index)
    return response if order is None else replace(response, rows=order)


def list_shape(X: Any) -> tuple[int, int] | None:
    """The number of arrays in a list, and their length, if the list could hold rows as well as features."""
    if not isinstance(X, list | tuple) or not any(hasattr(item, "shape") for item in X) or any(map(is_functional, X)):
        return None
    shapes = {np.shape(item) for item in X}
    return (len(X), len(X[0])) if len(shapes) == 1 and () not in shapes else None


def warn_of_square_list(size: int) -> None:
    warnings.warn(
        f"X is a list of {size} arrays of length {size}, and each was taken as a feature. If they are rows, pass "
        "np.array(X). A dict of features leaves no doubt either.",
        FitWarning,
        stacklevel=4,
    )


def _warn_of_two_header_rows(X: Any) -> None:
    if not isinstance(X, pd.DataFrame) or X.columns.nlevels != 2:
        return
    if positions_of(list(map(str, X.columns.unique(1)))) is not None:
        warnings.warn(
            "The columns of X are labelled by variable and time, but each was taken as a scalar. For curves, pass "
            "{name: X[name] for name in X.columns.unique(0)}.",
            FitWarning,
            stacklevel=4,
        )


def _warn_of_unused_labels(name: str, group: Group) -> None:
    """Labels that seem to be times, and yet did not give the spacing of the points."""
    if not group.labels or not group.default_grid:
        return
    if (positions := positions_of(group.labels)) is not None:
        is_odd, cause = not is_monotone(positions), "are not in order"
    else:
        prefix = re.split(r"-?\d", group.labels[0])[0]
        is_odd = spacing_of([label.removeprefix(prefix) for label in group.labels]) is not None
        cause = f"count in uneven steps, such as {group.labels[-1]!r}"
    if is_odd:
        warnings.warn(
            f"{name} has column labels that {cause}. The columns were taken as they stand, in even steps. "
            "Label them with their times as numbers, in order, or give a grid.",
            FitWarning,
            stacklevel=4,
        )
