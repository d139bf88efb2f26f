"""Fill the gaps of curves from their own observations and from what the other rows show."""

from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.features import Features
from fasten.curves.filler import Filler
from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.labels import spacing_of
from fasten.curves.observations import Observations
from fasten.runtime.checks import check_finite, real_array
from fasten.runtime.progress import track


def fill_gaps(curves: Any, grid: Any = None, name: str = "curves") -> np.ndarray:
    """Replace each NaN by its expected value, given the curve's observations.

    Each variable's mean and covariance are estimated from all its rows, so a few points of each curve are enough.

    Parameters
    ----------
    curves : array of shape (n, m) or (n, p, m)
        One variable, or p of them, with m ≥ 2 points.
    grid : array of shape (m,), optional
        Increasing points. By default they lie in even steps, or as a data frame's column labels do.
    name : str, default "curves"
        What errors call the array.

    Returns
    -------
    ndarray
        A float64 copy of `curves` without gaps. Observed values stay as they are.

    Raises
    ------
    ValueError
        If a curve has no observed point, or holds infinity.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import fill_gaps
    >>> curves = np.outer(np.arange(20), np.linspace(0, 1, 11) ** 2)
    >>> curves[10, 4:] = np.nan
    >>> round(float(fill_gaps(curves)[10, -1]))
    10
    """
    values = np.array(real_array(name, curves), dtype=float, order="C")
    if values.ndim not in (2, 3) or values.shape[-1] < 2 or not values.size:
        raise ValueError(f"{name} must be (n, m) or (n, p, m) with m ≥ 2; got {values.shape}.")
    if grid is None and isinstance(curves, pd.DataFrame):
        grid = spacing_of(list(map(str, curves.columns)))
    points = Grid.checked("grid", grid, values.shape[-1:]).unit
    check_finite(name, np.where(np.isnan(values), 0, values))
    cube = values if values.ndim == 3 else values[:, None]
    for j in np.flatnonzero(np.isnan(cube).any(axis=(0, 2))):
        own = name if values.ndim == 2 else f"{name}[:, {j}]"
        cube[:, j] = filled(Observations.on_grid(cube[:, j], points), points, own)
    return values


def filled(seen: Observations, points: np.ndarray, name: str, filler: Filler | None = None) -> np.ndarray:
    """(n, m) curves on `points`. Without a `filler`, these rows teach one."""
    if np.isinf(seen.values).any():
        raise ValueError(f"{name} holds infinity in row {seen.rows[np.isinf(seen.values).argmax()]}.")
    if not seen.counts.all():
        raise ValueError(f"{name} has no observed point in row {seen.counts.argmin()}, so that row cannot be filled.")
    curves = seen.at(points)
    return (filler or Filler.learn(seen, points, for_new_rows=False)).fill(seen) if np.isnan(curves).any() else curves


def without_gaps(features: Features) -> Features:
    """`features` with gaps filled. Only groups that have gaps are copied."""
    result = Features(features)
    result.groups = [_whole(features, start, group) for start, group in features.located()]
    return result


def whole_response(response: Group, fills: bool) -> np.ndarray:
    """(n, m) or (n,), with gaps filled if `fills` says so."""
    values = response.first()
    if fills and response.grid.points is not None and response.grid.size > 1 and np.isnan(values).any():
        return filled(response.observations(), response.grid.points, "Y")
    if response.irregular is not None:
        raise ValueError("Y is observed at irregular times. gaps='smooth' puts it on a grid.")
    return values


def _whole(features: Features, start: int, group: Group) -> Group:
    if group.grid.points is None or group.grid.size == 1:
        return group
    gappy = np.flatnonzero(np.hstack([np.isnan(group.read(piece)).any(axis=(0, 2)) for piece in group.pieces()]))
    if not len(gappy):
        return group
    values = group.read(slice(None))
    for j in track(gappy.tolist(), len(gappy), "Filling gaps"):
        seen = features.single(start + j).observations()
        values[:, j] = filled(seen, group.grid.points, f"X: feature {features.name(start + j)}")
    return group.with_values(values)
