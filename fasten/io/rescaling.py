"""Put the curves of new files on the scale of a model's fit.

A file is read by itself, so its smallest unit, its first month or the order of its visits may be another one.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fasten.curves.observations import Observations
from fasten.io.grids.axes import IN_ORDER, UNITS
from fasten.io.text import InputError
from fasten.io.variables import Axis, Variables


def axis_notes(axis: Axis) -> dict[str, Any]:
    """As JSON, for the model's file."""
    return asdict(replace(axis, doubt=None)) | {"points": axis.points.tolist()}


def noted_axis(notes: dict[str, Any]) -> Axis:
    return replace(Axis(**notes), points=np.array(notes["points"]))


def on_scale(found: Variables, fitted: Axis) -> Variables:
    if (axis := found.axis) is None or found.values.ndim < 3:
        return found
    if found.irregular is not None:
        seen = found.irregular
        seen = Observations.of(len(seen), seen.rows, _moved(found, axis, seen.times, fitted), seen.values)
        nothing = np.broadcast_to(np.nan, (len(seen), 1, len(seen.points)))
        return replace(found, values=nothing, axis=replace(axis, points=seen.points, labels=None), irregular=seen)
    known = dict(zip(fitted.labels or [], fitted.points.tolist(), strict=False))
    if axis.labels and len(known) == len(fitted.points) and known.keys() >= set(axis.labels):
        points = np.array([known[label] for label in axis.labels])
    else:
        points = _moved(found, axis, axis.points, fitted)
    if np.array_equal(points, axis.points):
        return found
    order = np.argsort(points)
    return replace(found, values=found.values[:, :, order], axis=replace(axis, points=points)[order])


def _moved(found: Variables, axis: Axis, times: np.ndarray, fitted: Axis) -> np.ndarray:
    place = f"{found.origin}: {found.names[0]!r}"
    if fitted.kind == IN_ORDER:
        odd = [label for label in axis.labels or [axis.label(0)] if label not in (fitted.labels or [])]
        raise InputError(f"{place} has points that the fit had not, such as {(odd or [axis.label(0)])[0]!r}.")
    if axis.kind != fitted.kind:
        raise InputError(f"{place} lies on {axis.kind}, but lay on {fitted.kind} in the fit. --axis may settle it.")
    if axis.kind == "numbers" and axis.labels and fitted.labels and axis.title.casefold() != fitted.title.casefold():
        (dimension, size), (wanted, unit) = (UNITS.get(one.title.casefold(), (one.title, 1)) for one in (axis, fitted))
        if dimension != wanted:
            raise InputError(f"{place} is in {axis.title}, but was in {fitted.title} in the fit.")
        return times * size / unit
    if axis.period is None or fitted.period is None or np.ptp(fitted.points) >= fitted.period:
        return times
    times = times % axis.period
    if axis.period != fitted.period:  # Only one of them has 29 February.
        times = times + (fitted.period - axis.period) * (times >= 60)
    start = (fitted.points[0] + fitted.points[-1] - fitted.period) / 2
    return np.asarray(start + (times - start) % fitted.period)
