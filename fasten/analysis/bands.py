"""The 95% bands of a model's coefficients, and the places where they show an effect."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel

Bounds = tuple[Any, Any]  # The lower and the upper, each laid out as `coef_`.


@dataclass(frozen=True)
class Stretch:
    """Neighbouring points at which a simultaneous band lies on one side of zero.

    Attributes
    ----------
    spans : the first and the last index along each axis of the coefficients. On a surface they frame the stretch.
    peak : the indices of its largest estimate.
    share : of all the points.
    """

    is_positive: bool
    spans: list[tuple[int, int]]
    peak: tuple[int, ...]
    share: float


@dataclass(frozen=True)
class Bands:
    """Each is None if the model has no such bounds."""

    pointwise: Bounds | None = None
    simultaneous: Bounds | None = None

    @classmethod
    def of(cls, model: FunctionalModel) -> "Bands":
        if not (isinstance(model, PlusModel) and model.has_coef_interval):
            return cls()
        pointwise = model.coef_interval()
        # Any warning has just been given. A file of a format before 4 holds pointwise bounds alone.
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            return cls(pointwise, model.coef_interval(simultaneous=True))
        return cls(pointwise)

    @property
    def columns(self) -> dict[str, Any]:
        """By their names in a table."""
        named = {"": self.pointwise, "simultaneous_": self.simultaneous}
        return {
            prefix + side: values
            for prefix, bounds in named.items()
            if bounds
            for side, values in zip(("lower", "upper"), bounds, strict=True)
        }

    def signs(self, position: int) -> np.ndarray:
        """For a selected feature: 1 where its simultaneous band is above zero, −1 where it is below, and else 0."""
        assert self.simultaneous
        lower, upper = (np.asarray(side[position]) for side in self.simultaneous)
        return np.asarray(1 * (lower > 0) - 1 * (upper < 0))


def stretches(coef: np.ndarray, signs: np.ndarray) -> Iterator[Stretch]:
    """Of a curve or a surface, with its `Bands.signs`. Points that touch at a corner are neighbours."""
    for sign in (1, -1):
        parts = ndimage.label(signs == sign, np.ones((3,) * signs.ndim))[0]
        for number, box in enumerate(ndimage.find_objects(parts), start=1):
            peak = np.unravel_index(np.argmax(np.abs(coef) * (parts == number)), coef.shape)
            spans = [(side.start, side.stop - 1) for side in box]
            yield Stretch(sign > 0, spans, tuple(map(int, peak)), float(np.mean(parts == number)))
