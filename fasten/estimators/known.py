"""What a model remembers of one variable, so that it can put new curves onto the grid of the fit."""

import warnings
from dataclasses import dataclass

import numpy as np

from fasten.curves.filler import Filler
from fasten.curves.filling import filled
from fasten.curves.forms import evaluated
from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.labels import are_default, is_monotone, places_among, positions_of
from fasten.curves.observations import Observations, nearest_points
from fasten.curves.smoothing import filled_by_splines, smooth
from fasten.runtime.checks import FitWarning

MARGIN = 0.05  # Times that lie outside the fitted grid by up to this share of it are left out, and others refused.


@dataclass(frozen=True)
class Known:
    """
    Attributes
    ----------
    labels, title, default_grid : as in `Group`.
    filler : for its gaps, if the model was fitted with gaps="smooth".
    penalty : that of the smoothing spline, if its curves were smoothed before the fit.
    by_splines : whether its gaps were filled from each curve's own spline, as in a model of format 1.
    """

    labels: list[str] | None = None
    title: str = ""
    default_grid: bool = False
    filler: Filler | None = None
    penalty: float | None = None
    by_splines: bool = False

    @classmethod
    def of(cls, group: Group, fills: bool) -> "Known":
        filler = None
        if fills and group.grid.points is not None and group.grid.size > 1:
            filler = Filler.learn(group.observations(), group.grid.points)
        return cls(group.labels, group.title, group.default_grid, filler)

    def on_grid(self, name: str, group: Group, grid: Grid, fills: bool) -> np.ndarray:
        """(n, m) new values of the variable, on the `grid` of the fit. Without `fills`, gaps stay."""
        if grid.points is None or grid.size == 1:
            if group.grid.size > 1 or not (group.default_grid or group.grid.matches(grid)):
                raise self._other_grid(name, group, grid)
            return group.read(slice(None))[:, 0]
        values = self._at_points(name, group, grid)
        if values is None and not fills:
            raise self._other_grid(name, group, grid)
        if fills and self.by_splines and values is not None and not np.isinf(values).any():
            values = filled_by_splines(values, grid.unit)
        if values is None or (fills and np.isnan(values).any()):
            seen = self.observations(name, group, grid) if values is None else Observations.on_grid(values, grid.points)
            values = filled(_within(name, seen, grid), grid.points, name, self.filler)
        is_smoothed = self.penalty is not None and np.isfinite(values).all()
        return smooth(values, grid.points, self.penalty) if is_smoothed else values

    def observations(self, name: str, group: Group, grid: Grid) -> Observations:
        """New curves as they were observed, with times on the scale of the `grid`."""
        assert grid.points is not None
        if group.irregular is not None:
            seen = group.observations()
            return Observations.of(len(seen), seen.rows, self._from_users_scale(seen.times, grid), seen.values)
        if (times := self._times(group, grid)) is None:
            raise self._other_grid(name, group, grid)
        seen = Observations.on_grid(group.first(), times)
        return Observations.of(len(seen), seen.rows, seen.times, seen.values)

    def _at_points(self, name: str, group: Group, grid: Grid) -> np.ndarray | None:
        """(n, m), if the curves are known at just the points of the grid."""
        assert grid.points is not None
        if group.function is not None:
            positions = self._positions(grid) if self.default_grid else None
            if self.default_grid and positions is None and not np.allclose(group.function.domain_range[0], (0, 1)):
                raise ValueError(f"{name} has a domain of its own, but the model was fitted without a grid, on [0, 1].")
            return evaluated(name, group.function, grid.points if positions is None else positions)[
                group.rows, group.columns[0]
            ]
        if group.irregular is not None or group.grid.size != grid.size or (times := self._times(group, grid)) is None:
            return None
        nearest, is_on = nearest_points(times, grid.points)
        is_same = is_on.all() and len(set(nearest.tolist())) == grid.size
        return group.read(slice(None))[:, 0, np.argsort(nearest)] if is_same else None

    def _times(self, group: Group, grid: Grid) -> np.ndarray | None:
        """Where on the scale of the grid its points lie, if that is known."""
        assert grid.points is not None
        by_position = grid.points if group.grid.size == grid.size else None
        places = places_among(group.labels, self.labels) if group.labels and self.labels else None
        if not group.default_grid:
            if places is not None and len(places) == grid.size and not np.all(np.diff(places) == 1):
                return grid.points[places]
            if group.grid.points is None or group.grid.matches(grid):
                return by_position
            return self._from_users_scale(group.grid.points, grid)
        if group.labels is None or are_default(group.labels):
            return grid.points[places] if places is not None and len(places) == grid.size else by_position
        if places is not None and not (are_default(self.labels or []) and len(places) < grid.size):
            return grid.points[places]
        own = positions_of(group.labels)
        if self.labels and not are_default(self.labels):
            return None if own is None else self._from_labels(own, grid)
        return by_position if own is None else self._without_labels(own, grid)

    def _without_labels(self, own: np.ndarray, grid: Grid) -> np.ndarray | None:
        """Numbers label the new columns, but did not label those of the fit. They may be times, or only count."""
        assert grid.points is not None
        is_within = (
            own.min() >= grid.points[0] - MARGIN * grid.length and own.max() <= grid.points[-1] + MARGIN * grid.length
        )
        if len(own) == grid.size and nearest_points(own, grid.points)[1].all():
            return own
        if any(np.array_equal(np.sort(own), first + np.arange(grid.size)) for first in (0, 1)):
            return np.asarray(grid.points[(own - own.min()).astype(np.intp)])
        if is_within and not self.default_grid:
            return own
        is_alike = len(own) == grid.size and is_monotone(own) and np.allclose(Grid(own).unit, grid.unit, atol=1e-3)
        return grid.points if is_alike else None

    def _positions(self, grid: Grid) -> np.ndarray | None:
        """The labels of the fit as numbers, if they are spaced as its grid is."""
        positions = positions_of(self.labels) if self.labels and not are_default(self.labels) else None
        is_alike = (
            positions is not None and is_monotone(positions) and np.allclose(Grid(positions).unit, grid.unit, atol=1e-6)
        )
        return positions if is_alike else None

    def _from_labels(self, times: np.ndarray, grid: Grid) -> np.ndarray | None:
        if (positions := self._positions(grid)) is None or grid.points is None:
            return None
        return np.asarray(grid.points[0] + grid.length * (times - positions[0]) / (positions[-1] - positions[0]))

    def _from_users_scale(self, times: np.ndarray, grid: Grid) -> np.ndarray:
        """A fit on a data frame put its labels on [0, 1], and times that come later must go the same way."""
        moved = self._from_labels(times, grid) if self.default_grid else None
        return times if moved is None else moved

    def _other_grid(self, name: str, group: Group, grid: Grid) -> ValueError:
        advice = ""
        if group.labels and self.labels and (odd := sorted(set(group.labels) ^ set(self.labels))):
            advice = f" Only one of them has the point {odd[0]!r}."
        if grid.size > 1 and (group.irregular is not None or self._times(group, grid) is not None):
            advice += " gaps='smooth' (--fill-gaps) takes other times within its range."
        if group.default_grid and group.labels:
            advice += " An array goes by position."
        sizes = f"{group.grid.size} points now, {grid.size} then"
        return ValueError(f"{name} is not on the grid that the model was fitted on ({sizes}).{advice}")


def _within(name: str, seen: Observations, grid: Grid) -> Observations:
    assert grid.points is not None
    low, high = grid.points[[0, -1]]
    beyond = np.maximum(low - seen.times, seen.times - high) / grid.length
    outside = f"{name} is observed outside the grid that the model was fitted on, which runs from {low:g} to {high:g}"
    if beyond.max(initial=0) > MARGIN:
        raise ValueError(f"{outside}: at {seen.times[beyond.argmax()]:g} in row {seen.rows[beyond.argmax()]}.")
    if (is_out := beyond > 1e-6).any():
        warnings.warn(f"{outside}. {is_out.sum()} such values were left out.", FitWarning, stacklevel=2)
    return Observations.of(len(seen), seen.rows, seen.times, np.where(is_out, np.nan, seen.values))
