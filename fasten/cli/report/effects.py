"""Where each feature acts, in words."""

from collections.abc import Iterator

import numpy as np

from fasten.analysis.bands import Bands, Stretch, stretches
from fasten.cli.report.wording import listed, percent
from fasten.curves.labels import are_default
from fasten.estimators.base import FunctionalModel
from fasten.estimators.known import Known

MOST_STRETCHES = 3
Side = tuple[str, np.ndarray, Known]  # An axis of the coefficients: its letter, its points and their labels.


def where_it_acts(model: FunctionalModel, bands: Bands, position: int) -> str:
    """What follows "The effect of x was", by the simultaneous band. It is empty if that holds zero everywhere."""
    coef, signs = np.asarray(model.coef_[position]), bands.signs(position)
    axes = [
        ("s", model.grids_x_[position], model.intake_.features[position]),
        ("t", model.grid_y_, model.intake_.response),
    ]
    sides = [(letter, points, known) for letter, points, known in axes if points is not None]
    classes = labels.tolist() if len(labels := getattr(model, "classes_", np.empty(0))) > 2 else [None]
    shape, parts = (*(len(side[1]) for side in sides), len(classes)), []
    for k, label in enumerate(classes):
        if sides:
            text = listed(list(_places(coef.reshape(shape)[..., k], signs.reshape(shape)[..., k], sides)))
        else:
            assert bands.simultaneous
            value, low, high = (np.ravel(one[position])[k] for one in (model.coef_, *bands.simultaneous))
            text = f"{value:.3g} (95% interval {low:.3g} to {high:.3g})"
        parts += [text if label is None else f"{text} for {label!r}"] if text else []
    return "; ".join(parts)


def _places(coef: np.ndarray, signs: np.ndarray, sides: list[Side]) -> Iterator[str]:
    found = sorted(stretches(coef, signs), key=lambda one: -one.share)
    for one in sorted(found[:MOST_STRETCHES], key=lambda one: one.spans):
        yield f"{'positive' if one.is_positive else 'negative'} {_place(one, sides)}"
    if more := len(found[MOST_STRETCHES:]):
        yield f"different from zero in {more} smaller place{'s' * (more > 1)}"


def _place(stretch: Stretch, sides: list[Side]) -> str:
    if len(sides) == 1:
        (side,), ((first, last),) = sides, stretch.spans
        start = f"{side[0]} = {_point(side, first)}"
        return f"at {start}" if first == last else f"from {start} to {_point(side, last)}"
    # A stretch of a surface has no simple shape, so it gets its size and its peak beside its frame.
    peak = ", ".join(f"{side[0]} = {_point(side, index)}" for side, index in zip(sides, stretch.peak, strict=True))
    spans = zip(sides, stretch.spans, strict=True)
    frame = " and ".join(f"{side[0]} = {_point(side, first)} to {_point(side, last)}" for side, (first, last) in spans)
    return f"on {percent(stretch.share)} of its surface (within {frame}; strongest at {peak})"


def _point(side: Side, index: int) -> str:
    _, points, known = side
    if known.labels and not are_default(known.labels):
        return known.labels[index].removesuffix(" 00:00:00")
    return f"{points[index]:.6g}" if abs(points[index]) >= 1 else f"{points[index]:.3g}"
