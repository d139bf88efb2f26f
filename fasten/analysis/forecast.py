"""What a model of any family predicts for some rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasten.analysis.target import CLASSES, family_of

MOST_TIMES = 100


@dataclass(frozen=True)
class Forecast:
    """
    Attributes
    ----------
    values : the mean responses, the (n, C) probabilities of classes, or the log relative hazards.
    times, survival : for survival times, the (n, k) chances of being without an event at k times.
    """

    values: np.ndarray
    times: np.ndarray | None = None
    survival: np.ndarray | None = None

    @classmethod
    def of(cls, model: Any, X: Any, offset: Any = None, times: np.ndarray | None = None) -> "Forecast":
        """The `times` are by default some of the model's event times."""
        known = {} if offset is None else {"offset": offset}
        values = model.predict_proba(X) if family_of(model) == CLASSES else model.predict(X, **known)
        if not hasattr(model, "predict_survival"):
            return cls(values)
        times = spread(model.event_times_) if times is None else times
        return cls(values, times, model.predict_survival(X, times, **known))

    @classmethod
    def joined(cls, parts: Sequence["Forecast"]) -> "Forecast":
        curves = [part.survival for part in parts if part.survival is not None]
        return cls(
            np.concatenate([part.values for part in parts]), parts[0].times, np.vstack(curves) if curves else None
        )

    def rows(self, index: np.ndarray) -> "Forecast":
        survival = None if self.survival is None else self.survival[index]
        return replace(self, values=self.values[index], survival=survival)


def predictor_of(model: Any, X: Any) -> np.ndarray:
    """On the scale of the family's own link, and without any offset."""
    predictor, kind = model._predict(*model._selected_curves(X)), getattr(model, "_likelihood", None)
    return np.asarray(kind.linked(predictor, model._learned) if kind else predictor)


def spread(times: np.ndarray) -> np.ndarray:
    """The distinct times in order, or MOST_TIMES of them from the first to the last."""
    times = np.unique(times)
    return np.asarray(times[np.linspace(0, len(times) - 1, min(len(times), MOST_TIMES)).round().astype(int)])
