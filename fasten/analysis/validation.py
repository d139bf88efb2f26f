"""Fit on some rows, and predict and judge the others."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fasten.analysis.forecast import Forecast, predictor_of, spread
from fasten.analysis.resampling import Resampler
from fasten.analysis.target import NORMAL
from fasten.runtime.checks import FitWarning

Screening = Callable[..., np.ndarray]
UNJUDGED = (
    "No held-out rows can be judged. That needs two classes, or an event, both among them and among their training "
    "rows. For survival times, a held-out row must also outlive an event of its own fold."
)


class Unjudged(ValueError):
    """The held-out rows say nothing of a model's skill."""


@dataclass(frozen=True)
class Trial:
    """A `model` that was fitted on the rows `train`. `test` are the held-out rows that it can predict."""

    data: Resampler
    model: Any
    train: np.ndarray
    test: np.ndarray

    @classmethod
    def of(
        cls, data: Resampler, train: np.ndarray, test: np.ndarray, screening: Screening | None = None, **parameters: Any
    ) -> "Trial | None":
        """None if there is nothing to fit, or nothing to predict."""
        training = data.target.rows(train)
        if training.lack:
            message = f"The training rows lack {training.lack}, so their held-out rows were left out."
            warnings.warn(message, FitWarning, stacklevel=2)
            return None
        if not (is_known := training.knows(data.target.rows(test))).all():
            label = data.target.given[test[~is_known]].tolist()[0]
            message = f"The training rows lack the class {label!r}, so its held-out rows were left out."
            warnings.warn(message, FitWarning, stacklevel=2)
        if not is_known.any():
            return None
        if screening is not None:
            named = training.arguments | ({} if training.family == NORMAL else {"family": training.family})
            wanted = {name: value for name, value in named.items() if name != "grid_y" and _takes(screening, name)}
            data = data.subset(screening(data.features[train], training.given, **wanted))
        return cls(data, data.fit(train, **parameters), train, test[is_known])

    def errors(self, rows: np.ndarray) -> tuple[float, float]:
        """See `Target.errors`."""
        target, predictor = self.data.target, predictor_of(self.model, self.data.features[rows])
        return target.rows(rows).errors(predictor, target.rows(self.train))

    def forecast(self) -> Forecast:
        """Of the `test` rows, with the classes and the event times of all rows."""
        target, features = self.data.target, self.data.features[self.test]
        times = spread(target.values[target.values[:, 1] > 0, 0]) if target.family == "cox" else None
        found = Forecast.of(self.model, features, target.rows(self.test).offset, times)
        if target.classes is None:
            return found
        return Forecast(found.values @ np.eye(len(target.classes))[self.model.classes_])


@dataclass(frozen=True)
class CrossValidation:
    """The `forecast` of the held-out `rows`, which are in order, and its `skill`."""

    rows: np.ndarray
    forecast: Forecast
    skill: float

    @classmethod
    def of(
        cls,
        data: Resampler,
        cv: Any,
        screening: Screening | None,
        random_state: Any,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "CrossValidation":
        found = data.map(partial(_fold, screening=screening), data.folds(cv, random_state), n_jobs, progress, depth=2)
        if not any(found):
            raise Unjudged(UNJUDGED)
        parts, forecasts, errors = zip(*filter(None, found), strict=True)
        error, total = np.sum(errors, axis=0)
        rows = np.concatenate(parts)
        if data.target.family != NORMAL and (not total or data.target.rows(rows).lack):
            raise Unjudged(UNJUDGED)
        order = np.argsort(rows, kind="stable")
        return cls(rows[order], Forecast.joined(forecasts).rows(order), float(1 - error / total))


def _fold(
    data: Resampler, train: np.ndarray, test: np.ndarray, screening: Screening | None
) -> tuple[np.ndarray, Forecast, tuple[float, float]] | None:
    trial = Trial.of(data, train, test, screening)
    return None if trial is None else (trial.test, trial.forecast(), trial.errors(trial.test))


def _takes(function: Screening, name: str) -> bool:
    return name in inspect.signature(function).parameters
