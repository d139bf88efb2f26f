"""Cubic smoothing splines with a knot at every point, and the penalty chosen by gcv (section 6)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from fasten.curves.features import PIECE_ELEMENTS, Features
from fasten.curves.grid import Grid
from fasten.runtime.checks import check_finite, real_array
from fasten.runtime.threads import slices

N_PENALTIES = 60
MIN_POINTS = 4


def smooth(curves: Any, grid: Any = None, penalty: float | None = None, out: np.ndarray | None = None) -> np.ndarray:
    """Minimise Σ_t (y_t − f(t))² + penalty · ∫ f″² for each curve, on the domain mapped to [0, 1].

    Parameters
    ----------
    curves : (n, m) for one variable, or (n, p, m).
    grid : (m,) points; by default even steps.
    penalty : by default each variable gets the one with the least gcv, averaged over its n curves.
    out : where to write the result, such as a memory-mapped file.

    References
    ----------
    Green and Silverman (1994), Nonparametric Regression and Generalized Linear Models, chapter 2.
    """
    values = _as_curves(curves)
    if penalty is not None and not 0 <= penalty < np.inf:
        raise ValueError(f"penalty must be a non-negative number; got {penalty!r}.")
    if out is None:
        out = np.empty(values.shape, np.float32 if values.dtype == np.float32 else float)
    if out.shape != values.shape:
        raise ValueError(f"out has shape {out.shape}, but curves has {values.shape}.")
    smoother = _Smoother(Grid.checked("grid", grid, values.shape[-1:]).unit)
    source, target = (array if array.ndim == 3 else array[:, None] for array in (values, out))
    for piece in slices(source.shape[1], PIECE_ELEMENTS / source[:, 0].size):
        if not np.isfinite(source[:, piece]).all():
            check_finite("curves", values)
        target[:, piece] = smoother.apply(source[:, piece], penalty)
    return out


def fill_gaps(curves: Any, grid: Any = None, name: str = "curves") -> np.ndarray:
    """Replace each NaN by the curve's own smoothing spline, and leave observed values as they are.

    `curves` is (n, m) or (n, p, m). A gap at either end repeats the nearest smoothed value, because
    a spline extrapolates wildly. `name` is what errors call the array.
    """
    values = np.array(_as_curves(curves), dtype=float, order="C")
    unit = Grid.checked("grid", grid, values.shape[-1:]).unit
    flat = values.reshape(-1, len(unit))
    missing = np.isnan(flat)
    check_finite(name, np.where(np.isnan(values), 0, values))
    gappy = np.flatnonzero(missing.any(axis=1))
    patterns, which = np.unique(missing[gappy], axis=0, return_inverse=True)
    for index, gaps in enumerate(patterns):
        rows, seen = gappy[which.ravel() == index], unit[~gaps]
        if len(seen) < MIN_POINTS:
            position = [int(i) for i in np.unravel_index(rows[0], values.shape[:-1])]
            raise ValueError(f"{name}{position} has {len(seen)} observed points; filling its gaps needs {MIN_POINTS}.")
        fitted = _Smoother(seen).apply(flat[np.ix_(rows, ~gaps)][None], None)[0]
        spline = CubicSpline(seen, fitted, axis=1, bc_type="natural")
        flat[np.ix_(rows, gaps)] = spline(np.clip(unit[gaps], seen[0], seen[-1]))
    return values


def without_gaps(features: Features) -> Features:
    """`features` with gaps filled. Only groups that have gaps are copied."""
    result = Features(features)
    result.groups = []
    for start, group in features.located():
        if group.grid.size >= MIN_POINTS and any(np.isnan(group.read(piece)).any() for piece in group.pieces()):
            values = group.read(slice(None))
            if len(features.groups) == 1:
                values = fill_gaps(values, group.grid.points, "X")
            else:
                name = f"X[{features.names[start] if features.names else start!r}]"
                values = fill_gaps(values[:, 0], group.grid.points, name)[:, None]
            group = replace(group, values=values, rows=np.arange(len(values)), columns=np.arange(values.shape[1]))
        result.groups.append(group)
    return result


def _as_curves(curves: Any) -> np.ndarray:
    values = real_array("curves", curves)
    if values.ndim not in (2, 3) or values.shape[-1] < MIN_POINTS or not values.size:
        raise ValueError(f"curves must be (n, m) or (n, p, m) with m ≥ {MIN_POINTS}; got {values.shape}.")
    return values


class _Smoother:
    """The Demmler–Reinsch basis, in which every penalty is a shrinkage of coordinates."""

    def __init__(self, points: np.ndarray) -> None:
        steps = np.diff(points)
        slopes = np.diff(np.eye(len(points)), axis=0) / steps[:, None]
        overlap = np.diag((steps[:-1] + steps[1:]) / 3) + np.diag(steps[1:-1] / 6, 1) + np.diag(steps[1:-1] / 6, -1)
        # The SVD of the penalty's square root keeps the small eigenvalues accurate.
        root = np.linalg.solve(np.linalg.cholesky(overlap), np.diff(slopes, axis=0))
        _, singular, self.vectors = np.linalg.svd(root, full_matrices=False)
        self.roughness = singular**2
        self.penalties = np.geomspace(0.01 / self.roughness[0], 100 / self.roughness[-1], N_PENALTIES)

    def apply(self, values: np.ndarray, penalty: float | None) -> np.ndarray:
        """Smooth (n, p, m) values, with one penalty for each of the p variables."""
        coordinates = values @ self.vectors.T
        damping = np.outer(self.penalties if penalty is None else [penalty], self.roughness)
        removed = damping / (1 + damping)
        if penalty is None:
            gcv = (coordinates**2).mean(axis=0) @ (removed**2).T / removed.sum(axis=1) ** 2
            removed = removed[gcv.argmin(axis=1)]
        return values - (coordinates * removed) @ self.vectors
