"""What the rows of one variable teach about filling its gaps."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fasten.curves.grid import Grid
from fasten.curves.kriging import Kriging
from fasten.curves.observations import Observations, nearest_points
from fasten.curves.population import Population, basis, pooled_mean

FLOORS, TRIAL_ROWS = (3.0, 0.3, 0.03, 1e-3, 1e-6), 90
NEARLY_WHOLE, USUAL_FLOOR = 0.95, 0.03  # Short gaps are filled by kriging whatever the floor, so none is sought.
OVERSHOOT = 0.1
GROSS = 3.0  # A row that strays this many times as far as nine in ten rows do is not learned from.
SKEWED = 8.0  # If the largest values are this many times the median one, a logarithmic scale is tried too.
NUDGE = 0.05  # In sd. Filling is taken as linear within that.
LEAST_PASSED = 0.05  # The share of a change that filling is taken to pass on, since errors are divided by it.
SWEEPS = 5  # Between the rows' levels and the points' means.


@dataclass(frozen=True)
class Filler:
    """A curve on `points` is centre + scale · (its smooth part + the `shared` detail + its own detail).

    The smooth part comes from `population`, and the own detail from `kriging`. With a `softness`, all this holds for
    asinh(value / softness), which is a logarithm for large values. No filled value lies more than a tenth of the range
    beyond its row's observations and beyond `low` and `high`, the extremes of those learned from, or on a side of zero
    where none of them lie.
    """

    points: np.ndarray
    centre: float
    scale: float
    softness: float | None
    low: float
    high: float
    population: Population
    shared: np.ndarray
    kriging: Kriging

    @classmethod
    def learn(cls, seen: Observations, points: np.ndarray, for_new_rows: bool = True) -> "Filler":
        """New rows may have longer gaps than these."""
        sizes = np.abs(seen.values)
        scales: list[float | None] = [None]
        if np.quantile(sizes, 0.99) > SKEWED * np.median(sizes):
            scales.append(float(np.quantile(sizes[sizes > 0], 0.05)))
        has_short_gaps = not for_new_rows and seen.counts.min() >= NEARLY_WHOLE * len(points)
        options = list(product([USUAL_FLOOR] if has_short_gaps else FLOORS, scales))
        return cls.of(seen, points, *(_best(seen, points, options) if len(options) > 1 else options[0]))

    @classmethod
    def of(
        cls, seen: Observations, points: np.ndarray, floor: float = USUAL_FLOOR, softness: float | None = None
    ) -> "Filler":
        seen = seen[_usual_rows(_softened(seen, softness))]
        soft = _softened(seen, softness)
        centre, scale = float(soft.values.mean()), float(np.ptp(soft.values)) or 1.0
        unit, standard = Grid(points).unit, _standardised(soft, points, centre, scale)
        # The shared detail must be out before the rows' smooth parts are fitted, and is known better once they are.
        coefficients = np.tile(pooled_mean(standard, floor), (len(seen), 1))
        for _ in range(2):
            shared = _shared_detail(_detail(standard, coefficients), unit)
            rest = replace(standard, values=standard.values - np.interp(standard.times, unit, shared))
            population = Population.learn(rest, floor)
            coefficients = population.coefficients(rest)
            if not shared.any():
                break
        kriging, low, high = Kriging.learn(_detail(rest, coefficients)), seen.values.min(), seen.values.max()
        return cls(points, centre, scale, softness, float(low), float(high), population, shared, kriging)

    def fill(self, seen: Observations) -> np.ndarray:
        """(n, m) curves. A value that was observed at one of the points stays as it is."""
        curves = seen.at(self.points)
        gappy = np.flatnonzero(np.isnan(curves).any(axis=1))
        if not len(gappy):
            return curves
        rows, columns = np.nonzero(np.isnan(curves[gappy]))
        curves[gappy[rows], columns] = self.expected(seen[gappy], rows, self.points[columns])
        return curves

    def passed_on(self, seen: Observations, changes: np.ndarray) -> np.ndarray:
        """(count, m) how the mean of the filled curves moves if all curves move by one of these `changes`."""
        step = NUDGE * (np.std(seen.values) or 1)
        moved = (replace(seen, values=seen.values + step * np.interp(seen.times, self.points, one)) for one in changes)
        return np.asarray(([self.fill(one).mean(axis=0) for one in moved] - self.fill(seen).mean(axis=0)) / step)

    def carried(self, seen: Observations) -> np.ndarray:
        """(m,) the share of a difference in level between curves that is left once they are filled."""
        return np.asarray(np.clip(self.passed_on(seen, np.ones((1, len(self.points))))[0], LEAST_PASSED, 1))

    def expected(self, seen: Observations, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of each of `rows` at each of `times`, given what was `seen`."""
        grid, soft = Grid(self.points), _softened(seen, self.softness)
        standard = _standardised(soft, self.points, self.centre, self.scale)
        standard = replace(standard, values=standard.values - np.interp(standard.times, grid.unit, self.shared))
        coefficients = self.population.coefficients(standard)
        unit = np.clip((times - self.points[0]) / grid.length, 0, 1)
        values = np.einsum("ia,ia->i", basis(unit), coefficients[rows]) + np.interp(unit, grid.unit, self.shared)
        values = self.centre + self.scale * (values + self.kriging.at(_detail(standard, coefficients), rows, unit))
        if self.softness is not None:
            values = self.softness * np.sinh(np.clip(values, -600, 600))
        low = np.minimum(np.minimum.reduceat(seen.values, seen.starts[:-1]), self.low)[rows]
        high = np.maximum(np.maximum.reduceat(seen.values, seen.starts[:-1]), self.high)[rows]
        margin = OVERSHOOT * (self.high - self.low)
        values = np.clip(values, np.where(low >= 0, 0, -np.inf), np.where(high <= 0, 0, np.inf))
        return np.asarray(np.clip(values, low - margin, high + margin))


def _best(
    seen: Observations, points: np.ndarray, options: list[tuple[float, float | None]]
) -> tuple[float, float | None]:
    """The floor under the noise, and the softness, that best restore some hidden observations.

    The smooth part takes finer detail for independent noise. On curves with little noise it then trusts itself too
    much, and swings far out in a long gap, unless the floor is high. Errors are absolute, so that no few rows decide.
    """
    usual = np.flatnonzero(_usual_rows(seen))
    some = seen[usual[np.unique(np.linspace(0, len(usual) - 1, TRIAL_ROWS).astype(np.intp))]]
    is_hidden = _trial_gaps(some, points)
    shown = Observations.of(len(some), some.rows, some.times, np.where(is_hidden, np.nan, some.values))

    def error(option: tuple[float, float | None]) -> float:
        expected = Filler.of(shown, points, *option).expected(shown, some.rows[is_hidden], some.times[is_hidden])
        return float(np.abs(expected - some.values[is_hidden]).sum())

    return min(options, key=error) if is_hidden.any() else (USUAL_FLOOR, None)


def _usual_rows(seen: Observations) -> np.ndarray:
    reach = np.maximum.reduceat(np.abs(seen.values - np.median(seen.values)), seen.starts[:-1])
    return np.asarray(reach <= GROSS * np.quantile(reach, 0.9, method="lower" if len(reach) > 4 else "higher"))


def _softened(seen: Observations, softness: float | None) -> Observations:
    return seen if softness is None else replace(seen, values=np.arcsinh(seen.values / softness))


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
