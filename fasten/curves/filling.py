"""Fill the gaps of curves from their own observations and from what the other rows show."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasten.curves.features import Features
from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.kriging import Kriging
from fasten.curves.observations import Observations, nearest_points
from fasten.curves.population import Population, basis, pooled_mean
from fasten.runtime.checks import check_finite, real_array
from fasten.runtime.progress import track

FLOORS, TRIAL_ROWS = (3.0, 0.3, 0.03, 1e-3, 1e-6), 90
NEARLY_WHOLE, USUAL_FLOOR = 0.95, 0.03  # Short gaps are filled by kriging whatever the floor, so none is sought.
OVERSHOOT = 0.1
SWEEPS = 5  # Between the rows' levels and the points' means.


@dataclass(frozen=True)
class Filler:
    """A curve on `points` is centre + scale · (its smooth part + the `shared` detail + its own detail).

    The smooth part comes from `population`, and the own detail from `kriging`. No filled value lies further than
    OVERSHOOT · scale beyond its row's observations, and beyond `low` and `high`, the extremes of those learned from.
    """

    points: np.ndarray
    centre: float
    scale: float
    low: float
    high: float
    population: Population
    shared: np.ndarray
    kriging: Kriging

    @classmethod
    def learn(cls, seen: Observations, points: np.ndarray, for_new_rows: bool = True) -> "Filler":
        """New rows may have longer gaps than these."""
        has_short_gaps = not for_new_rows and seen.counts.min() >= NEARLY_WHOLE * len(points)
        return cls._with_floor(seen, points, USUAL_FLOOR if has_short_gaps else _best_floor(seen, points))

    @classmethod
    def _with_floor(cls, seen: Observations, points: np.ndarray, floor: float) -> "Filler":
        low, high = float(seen.values.min()), float(seen.values.max())
        centre, scale = float(seen.values.mean()), high - low or 1.0
        unit, standard = Grid(points).unit, _standardised(seen, points, centre, scale)
        # The shared detail must be out before the rows' smooth parts are fitted, and is known better once they are.
        coefficients = np.tile(pooled_mean(standard, floor), (len(seen), 1))
        for _ in range(2):
            shared = _shared_detail(_detail(standard, coefficients), unit)
            rest = replace(standard, values=standard.values - np.interp(standard.times, unit, shared))
            population = Population.learn(rest, floor)
            coefficients = population.coefficients(rest)
            if not shared.any():
                break
        kriging = Kriging.learn(_detail(rest, coefficients))
        return cls(points, centre, scale, low, high, population, shared, kriging)

    def fill(self, seen: Observations) -> np.ndarray:
        """(n, m) curves. A value that was observed at one of the points stays as it is."""
        curves = seen.at(self.points)
        gappy = np.flatnonzero(np.isnan(curves).any(axis=1))
        if not len(gappy):
            return curves
        rows, columns = np.nonzero(np.isnan(curves[gappy]))
        curves[gappy[rows], columns] = self.expected(seen[gappy], rows, self.points[columns])
        return curves

    def expected(self, seen: Observations, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of each of `rows` at each of `times`, given what was `seen`."""
        grid, standard = Grid(self.points), _standardised(seen, self.points, self.centre, self.scale)
        standard = replace(standard, values=standard.values - np.interp(standard.times, grid.unit, self.shared))
        coefficients, unit = (
            self.population.coefficients(standard),
            np.clip((times - self.points[0]) / grid.length, 0, 1),
        )
        values = np.einsum("ia,ia->i", basis(unit), coefficients[rows]) + np.interp(unit, grid.unit, self.shared)
        values += self.kriging.at(_detail(standard, coefficients), rows, unit)
        low = np.minimum(np.minimum.reduceat(seen.values, seen.starts[:-1]), self.low) - OVERSHOOT * self.scale
        high = np.maximum(np.maximum.reduceat(seen.values, seen.starts[:-1]), self.high) + OVERSHOOT * self.scale
        return np.clip(self.centre + self.scale * values, low[rows], high[rows])


def fill_gaps(curves: Any, grid: Any = None, name: str = "curves") -> np.ndarray:
    """Replace each NaN by its expected value, given the curve's observations. Observed values stay as they are.

    Each variable's mean and covariance are estimated from all its rows, so a few points of each curve are enough.

    Parameters
    ----------
    curves : (n, m) for one variable, or (n, p, m).
    grid : (m,) points; by default even steps.
    name : what errors call the array.

    Examples
    --------
    >>> curves = np.outer(np.arange(20), np.linspace(0, 1, 11) ** 2)
    >>> curves[10, 4:] = np.nan
    >>> round(float(fill_gaps(curves)[10, -1]))
    10
    """
    values = np.array(real_array(name, curves), dtype=float, order="C")
    if values.ndim not in (2, 3) or values.shape[-1] < 2 or not values.size:
        raise ValueError(f"{name} must be (n, m) or (n, p, m) with m ≥ 2; got {values.shape}.")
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


def _best_floor(seen: Observations, points: np.ndarray) -> float:
    """The floor under the noise that best restores some hidden observations.

    The smooth part takes finer detail for independent noise. On curves with little noise it then trusts itself too
    much, and swings far out in a long gap.
    """
    some = seen[np.unique(np.linspace(0, len(seen) - 1, TRIAL_ROWS).astype(np.intp))]
    is_hidden = _trial_gaps(some, points)
    shown = Observations.of(len(some), some.rows, some.times, np.where(is_hidden, np.nan, some.values))

    def error(floor: float) -> float:
        expected = Filler._with_floor(shown, points, floor).expected(shown, some.rows[is_hidden], some.times[is_hidden])
        return float(np.sum((expected - some.values[is_hidden]) ** 2))

    return min(FLOORS, key=error) if is_hidden.any() else USUAL_FLOOR


def _trial_gaps(seen: Observations, points: np.ndarray) -> np.ndarray:
    """Which observations to hide: those in the longest gap of the row before, or else the nearest to it.

    Where that row has no gap, or is the only one, a third of the domain stands in.
    """
    is_hidden, thirds = np.zeros(len(seen.times), dtype=bool), np.linspace(points[0], points[-1], 4)
    times = np.split(seen.times, seen.starts[1:-1])
    for row, own in enumerate(times):
        edges = np.concatenate([points[:1], times[row - 1], points[-1:]])
        longest = np.diff(edges).argmax()
        is_whole = len(times[row - 1]) >= len(points) or len(times) == 1
        start, end = thirds[row % 3 :][:2] if is_whole else edges[longest:][:2]
        inside = (own >= start) & (own <= end)
        if inside.all() or not inside.any():
            inside = (np.arange(len(own)) == np.abs(own - (start + end) / 2).argmin()) & (len(own) > 1)
        is_hidden[seen.starts[row] : seen.starts[row + 1]] = inside
    return is_hidden


def _standardised(seen: Observations, points: np.ndarray, centre: float, scale: float) -> Observations:
    times = np.clip((seen.times - points[0]) / Grid(points).length, 0, 1)
    return replace(seen, times=times, values=(seen.values - centre) / scale)


def _detail(seen: Observations, coefficients: np.ndarray) -> Observations:
    return replace(seen, values=seen.values - np.einsum("ia,ia->i", basis(seen.times), coefficients[seen.rows]))


def _shared_detail(seen: Observations, unit: np.ndarray) -> np.ndarray:
    """(m,) what the mean curve has beyond its smooth part, such as a narrow peak. Zero unless it is clear.

    It is the points' effect in an additive model of rows and points, shrunk as a random effect.
    """
    nearest = nearest_points(seen.times, unit)[0]
    counts = np.bincount(nearest, minlength=len(unit))
    n_seen, n_points, means = len(nearest), np.count_nonzero(counts), np.zeros(len(unit))
    if (freedom := n_seen - n_points - len(seen)) < n_points:
        return means
    for _ in range(SWEEPS):
        levelled = seen.values - (np.bincount(seen.rows, seen.values - means[nearest]) / seen.counts)[seen.rows]
        means = np.bincount(nearest, levelled, len(unit)) / np.maximum(counts, 1)
    explained, within = counts @ means**2, np.sum((levelled - means[nearest]) ** 2) / freedom
    if explained <= 2 * n_points * within:
        return np.zeros(len(unit))
    between = (explained - n_points * within) / n_seen
    return np.asarray(means * counts / np.maximum(counts + within / between, 1))
