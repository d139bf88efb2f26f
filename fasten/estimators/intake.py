"""What a model remembers of its training data, so that it reads new data in the same way."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasten.curves.categories import Levels
from fasten.curves.features import Features
from fasten.curves.filling import Filler, filled
from fasten.curves.forms import evaluated, stacked
from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.labels import are_default, column_order, is_monotone, positions_of
from fasten.curves.observations import Observations
from fasten.curves.pairing import list_shape, warn_of_square_list
from fasten.curves.smoothing import smooth
from fasten.runtime.checks import FitWarning

MARGIN = 0.05  # Times that lie outside the fitted grid by up to this share of it are left out, and others refused.


@dataclass(frozen=True)
class Known:
    """Of one variable.

    Attributes
    ----------
    labels, title : as in `Group`.
    filler : for its gaps, if the model was fitted with gaps="smooth".
    penalty : that of the smoothing spline, if its curves were smoothed before the fit.
    """

    labels: list[str] | None = None
    title: str = ""
    filler: Filler | None = None
    penalty: float | None = None

    @classmethod
    def of(cls, group: Group, fills: bool) -> "Known":
        if not fills or group.grid.points is None or group.grid.size == 1:
            return cls(group.labels, group.title)
        return cls(group.labels, group.title, Filler.learn(group.observations(), group.grid.points))

    def on_grid(self, name: str, group: Group, grid: Grid, fills: bool) -> np.ndarray:
        """(n, m) new values of the variable, on the `grid` of the fit. Without `fills`, gaps stay."""
        if group.function is not None and grid.points is not None:
            values = evaluated(name, group.function, grid.points)[group.rows, group.columns[0]]
        elif (order := self._order(group, grid)) is not None:
            values = group.read(slice(None))[:, 0, order]
        else:
            return self._smoothed(self._moved(name, group, grid, fills), grid)
        if fills and grid.points is not None and grid.size > 1 and np.isnan(values).any():
            values = filled(Observations.on_grid(values, grid.points), grid.points, name, self.filler)
        return self._smoothed(values, grid)

    def _order(self, group: Group, grid: Grid) -> np.ndarray | None:
        """Which of its points is each point of the grid. None if it has other points."""
        if group.irregular is not None or group.grid.size != grid.size:
            return None
        if not group.default_grid:
            return np.arange(grid.size) if group.grid.matches(grid) else None
        if group.labels is None or self.labels is None or grid.size == 1:
            return np.arange(grid.size)
        if (order := column_order(group.labels, self.labels)) is not None:
            return order
        if are_default(group.labels) or (are_default(self.labels) and positions_of(group.labels) is None):
            return np.arange(grid.size)
        return None

    def _moved(self, name: str, group: Group, grid: Grid, fills: bool) -> np.ndarray:
        """From other times to those of the fit."""
        times = self._times(group, grid)
        if grid.points is None or grid.size == 1 or times is None or not fills:
            advice = " gaps='smooth' (--fill-gaps) takes other times within its range." if times is not None else ""
            if group.labels and self.labels and (odd := sorted(set(group.labels) ^ set(self.labels))):
                advice = f" Only one of them has the column {odd[0]!r}.{advice}"
            raise ValueError(
                f"{name} is not on the grid that the model was fitted on "
                f"({group.grid.size} points now, {grid.size} then).{advice}"
            )
        seen = group.observations() if group.irregular is not None else Observations.on_grid(group.first(), times)
        low, high = grid.points[[0, -1]]
        beyond = np.maximum(low - seen.times, seen.times - high) / grid.length
        outside = (
            f"{name} is observed outside the grid that the model was fitted on, which runs from {low:g} to {high:g}"
        )
        if beyond.max(initial=0) > MARGIN:
            raise ValueError(f"{outside}: at {seen.times[beyond.argmax()]:g} in row {seen.rows[beyond.argmax()]}.")
        if (is_out := beyond > 1e-6).any():
            warnings.warn(f"{outside}. {is_out.sum()} such values were left out.", FitWarning, stacklevel=2)
        seen = Observations.of(len(seen), seen.rows, seen.times, np.where(is_out, np.nan, seen.values))
        return filled(seen, grid.points, name, self.filler)

    def _times(self, group: Group, grid: Grid) -> np.ndarray | None:
        """Its points on the scale of the grid, if they are known."""
        if not group.default_grid or grid.points is None:
            return None if grid.points is None else group.grid.points
        own, fitted = (positions_of(labels) if labels else None for labels in (group.labels, self.labels))
        if own is None or fitted is None or not is_monotone(fitted) or len(fitted) < 2:
            return None
        to_unit = (np.array([*own, *fitted]) - fitted[0]) / (fitted[-1] - fitted[0])
        is_linear = np.allclose(to_unit[len(own) :], grid.unit, rtol=0, atol=1e-6)
        return grid.points[0] + grid.length * to_unit[: len(own)] if is_linear else None

    def _smoothed(self, values: np.ndarray, grid: Grid) -> np.ndarray:
        is_wanted = self.penalty is not None and np.isfinite(values).all()
        return smooth(values, grid.points, self.penalty) if is_wanted else values


@dataclass(frozen=True)
class Intake:
    """`features` are the selected ones. `labels` are theirs, if they came as a data frame or had names."""

    features: list[Known]
    response: Known = field(default_factory=Known)
    labels: list[str] | None = None
    levels: Levels = field(default_factory=dict)

    @classmethod
    def of(cls, features: Features, selected: np.ndarray, response: Group, fills: bool) -> "Intake":
        known = [Known.of(features.single(j), fills) for j in selected]
        labels = features.labels and [features.labels[j] for j in selected]
        return cls(known, Known.of(response, fills), labels, features.levels)

    def read(self, X: Any, n_features: int) -> Features:
        """New features, with categories coded as in the fit."""
        if (shape := list_shape(X)) == (n_features, n_features) and n_features > 1:
            warn_of_square_list(n_features)
        elif shape is not None and shape[0] != n_features and shape[1] == n_features:
            X = stacked("X", X)
        features = Features(X, levels=self.levels)
        for name, levels in features.levels.items():
            if name in self.levels and (
                unknown := set(map(str.lower, levels)) - set(map(str.lower, self.levels[name]))
            ):
                raise ValueError(f"X[{name!r}] holds {min(unknown)!r}, which the model has not seen.")
        return features

    def locate(self, features: Features, selected: np.ndarray, n_features: int, has_names: bool) -> list[int]:
        """Where the selected features stand among new ones: by label, unless only one side's labels are names."""
        if self.labels is not None and features.labels is not None and has_names == (features.names is not None):
            places = {label: place for place, label in enumerate(features.labels)}
            if len(places) == features.n_features:
                missing = [label for label in self.labels if label not in places]
                if not missing:
                    return [places[label] for label in self.labels]
                if has_names or not are_default(features.labels):
                    raise ValueError(f"X lacks the selected features {missing}.")
        if features.n_features != n_features:
            raise ValueError(f"X has {features.n_features} features, but the model was fitted on {n_features}.")
        return selected.tolist()
