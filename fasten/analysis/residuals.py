"""What a model of any family leaves unexplained in some rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fasten.analysis.forecast import Forecast, predictor_of
from fasten.analysis.target import NORMAL, Target, family_of
from fasten.curves.features import Features
from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.observations import nearest_points
from fasten.curves.pairing import Paired
from fasten.estimators.base import FunctionalModel


@dataclass(frozen=True)
class Residuals:
    """Of the rows that count, in the order of their times if they have any.

    Attributes
    ----------
    fitted : (n, m), on the scale of the link. A column is a point of a curve, or one of more than two classes.
    values : (n, m), observed minus expected, with NaN where a curve was not observed. Those of counts are divided by
        their standard deviations, and those of survival times are the martingale residuals.
    weights : (n,).
    """

    fitted: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    is_by_time: bool

    @classmethod
    def of(cls, model: FunctionalModel, X: Any, Y: Any, **per_row: Any) -> "Residuals":
        """`per_row` is for `Paired.of`."""
        features = model.intake_.read(X, model.n_features_in_)
        if (family := family_of(model)) != NORMAL:
            target, data = Target.read(family, features, Y, classes=getattr(model, "classes_", None), **per_row)
            fitted, values = _by_likelihood(model, features, target)
        elif per_row.get("offset") is not None:
            raise ValueError(f"offset is for counts and survival times, and the family is {family!r}.")
        else:
            data = Paired.of(features, Y, None, None, **per_row)
            fitted, values = _normal(model, features, data.response)
        weights = np.ones(len(values)) if data.sample_weight is None else data.sample_weight
        rows = np.arange(len(values)) if data.row_time is None else np.argsort(data.row_time, kind="stable")
        rows = rows[weights[rows] > 0]
        return cls(fitted[rows], values[rows], weights[rows], data.row_time is not None)

    def r2(self) -> np.ndarray:
        """(m,), with normal noise. It is NaN at a point where the response does not vary."""
        observed = self.fitted + self.values
        centre = mean_and_error(observed, self.weights)[0]
        error, total = (mean_and_error(one**2, self.weights)[0] for one in (self.values, observed - centre))
        return np.asarray(1 - error / np.where(total > 1e-20 * centre**2, total, np.nan))


def mean_and_error(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of each column of (n, m) values with gaps, and its standard error for independent rows."""
    shares = weights[:, None] * ~np.isnan(values)
    shares = shares / np.where(shares.any(axis=0), shares.sum(axis=0), np.nan)
    mean = np.sum(shares * np.nan_to_num(values), axis=0)
    return mean, np.linalg.norm(shares * np.nan_to_num(values - mean), axis=0)


def _normal(model: FunctionalModel, features: Features, response: Group) -> tuple[np.ndarray, np.ndarray]:
    """An observation between the points of the grid counts for the nearest."""
    fitted, grid = Forecast.of(model, features).values.reshape(len(features), -1), Grid(model.grid_y_)
    if grid.points is None or grid.size == 1:
        return fitted, model.intake_.response.on_grid("Y", response, grid, False).reshape(fitted.shape) - fitted
    seen, values = model.intake_.response.observations("Y", response, grid), np.full(fitted.shape, np.nan)
    for row, own in enumerate(map(slice, seen.starts[:-1], seen.starts[1:])):
        expected = np.interp(seen.times[own], grid.points, fitted[row])
        values[row, nearest_points(seen.times[own], grid.points)[0]] = seen.values[own] - expected
    return fitted, values


def _by_likelihood(model: FunctionalModel, features: Features, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of each family's log likelihood is its observed minus its expected response."""
    likelihood = target.rows(target.counted).likelihood
    assert likelihood is not None
    predictor, basis = predictor_of(model, features).reshape(len(target), -1), likelihood.basis
    fitted, values = predictor + (0 if target.offset is None else target.offset[:, None]), np.zeros(predictor.shape)
    gradient = likelihood.gradient(predictor[target.counted] @ basis / len(basis))
    values[target.counted] = gradient @ basis.T / len(basis) / likelihood.weights[:, None]
    if (dispersion := getattr(model, "dispersion_", None)) is not None:
        mean = Forecast.of(model, features, target.offset).values
        values = ((target.values - mean) / np.sqrt(mean + dispersion * mean**2 + 1e-300))[:, None]
    return fitted, values
