"""Cubic smoothing splines with a knot at every point, and the penalty chosen by gcv (section 6)."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.long_smoother import LongSmoother
from fasten.curves.smoother import Smoother
from fasten.runtime.checks import check_finite, real_array
from fasten.runtime.threads import map_threads, slices, using_threads

MIN_POINTS = 4
CACHED_ELEMENTS = 2**17
MOST_FOR_BASIS = 2000  # Points. A basis is quicker for many curves, but has a value for each pair of points.


def smooth(curves: Any, grid: Any = None, penalty: float | None = None, out: np.ndarray | None = None) -> np.ndarray:
    """Smooth curves with cubic splines.

    For each curve it minimises Σ_t (y_t − f(t))² + penalty · ∫ f″², on the domain mapped to [0, 1].

    Parameters
    ----------
    curves : array of shape (n, m) or (n, p, m)
        One variable, or p of them, with m ≥ 4 points.
    grid : array of shape (m,), optional
        Increasing points. By default they lie in even steps.
    penalty : float, optional
        Zero or more. By default each variable gets the one with the least gcv, averaged over its n curves.
    out : ndarray, optional
        Where to write the result, such as a memory-mapped file or `curves` itself. It holds floats, in the shape of
        `curves`.

    Returns
    -------
    ndarray
        The smoothed curves, shaped like `curves`. It is `out` if that was given. Otherwise float32 stays float32.

    Raises
    ------
    ValueError
        If `curves` holds NaN or infinity. `fill_gaps` fills NaN.

    References
    ----------
    Green and Silverman (1994), Nonparametric Regression and Generalized Linear Models, chapter 2.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import smooth
    >>> truth = np.sin(np.linspace(0, 6, 50))
    >>> noisy = truth + np.random.default_rng(0).normal(scale=0.3, size=(10, 50))
    >>> bool(np.std(smooth(noisy) - truth) < 0.6 * np.std(noisy - truth))
    True
    """
    values = _as_curves(curves)
    if penalty is not None and not 0 <= penalty < np.inf:
        raise ValueError(f"penalty must be a non-negative number; got {penalty!r}.")
    if out is None:
        out = np.empty(values.shape, np.float32 if values.dtype == np.float32 else float)
    else:
        _check_out(out, values)
    source, target = (array if array.ndim == 3 else array[:, None] for array in (values, out))
    smoother = _smoother(Grid.checked("grid", grid, values.shape[-1:]).unit)

    def smooth_piece(piece: slice) -> None:
        if not np.isfinite(source[:, piece]).all():
            check_finite("curves", values)
        smoother.apply(source[:, piece], penalty, target[:, piece])

    with using_threads(None):
        map_threads(smooth_piece, slices(source.shape[1], CACHED_ELEMENTS / source[:, 0].size))
    return out


def smooth_group(group: Group) -> np.ndarray:
    """Smooth its variables where they lie. Returns the penalty that gcv chose for each."""
    smoother = _smoother(group.grid.unit)

    def smooth_piece(piece: slice) -> np.ndarray:
        part = group.part(piece)
        penalties = smoother.apply(part, None, part)
        if not np.may_share_memory(part, group.values):
            group.values[group.index(piece)] = part
        return penalties

    pieces = slices(len(group.columns), CACHED_ELEMENTS / (len(group.rows) * group.grid.size))
    with using_threads(None):
        return np.concatenate(map_threads(smooth_piece, pieces, "Smoothing"))


def filled_by_splines(curves: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Fill (n, m) curves from their own splines, except those that lack most points: there a spline swings out.

    A gap at either end repeats the nearest smoothed value.
    """
    values, missing = curves.copy(), np.isnan(curves)
    counts = np.sum(~missing, axis=1)
    gappy = np.flatnonzero((counts < len(unit)) & (counts >= max(MIN_POINTS, len(unit) / 2)))
    patterns, which = np.unique(missing[gappy], axis=0, return_inverse=True)
    for index, gaps in enumerate(patterns):
        rows, seen = gappy[which.ravel() == index], unit[~gaps]
        fitted = values[np.ix_(rows, ~gaps)]
        _smoother(seen).apply(fitted[None], None, fitted[None])
        spline = CubicSpline(seen, fitted, axis=1, bc_type="natural")
        values[np.ix_(rows, gaps)] = spline(np.clip(unit[gaps], seen[0], seen[-1]))
    return values


def _smoother(points: np.ndarray) -> Smoother | LongSmoother:
    return Smoother(points) if len(points) <= MOST_FOR_BASIS else LongSmoother(points)


def _as_curves(curves: Any) -> np.ndarray:
    values = real_array("curves", curves)
    if values.ndim not in (2, 3) or values.shape[-1] < MIN_POINTS or not values.size:
        raise ValueError(f"curves must be (n, m) or (n, p, m) with m ≥ {MIN_POINTS}; got {values.shape}.")
    return values


def _check_out(out: np.ndarray, values: np.ndarray) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.kind != "f":
        raise ValueError(f"out must be an array of floats; got {getattr(out, 'dtype', type(out).__name__)}.")
    if out.shape != values.shape:
        raise ValueError(f"out has shape {out.shape}, but curves has {values.shape}.")
    if np.shares_memory(out, values):
        if (out.ctypes.data, out.strides) != (values.ctypes.data, values.strides):
            raise ValueError("out overlaps curves in another order, so curves would be overwritten before it is read.")
        if not all(np.isfinite(subject).all() for subject in values):  # Before any of it is overwritten.
            check_finite("curves", values)
