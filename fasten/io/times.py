"""A column of times."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from fasten.io.axes import Axis, disguised_times, in_order, split_label
from fasten.io.headers import axis_of
from fasten.io.limits import MAX_POINTS
from fasten.io.numbers import number_text, without_unit
from fasten.io.reading import Reading
from fasten.io.table import Table
from fasten.io.text import InputError


class NoTimes(InputError):
    """The column holds something else."""


@dataclass(frozen=True)
class Times:
    """`values` has each row's time, or NaN. `axis` has the distinct ones with their labels, if they have any."""

    column: int
    values: np.ndarray
    axis: Axis


def read_times(table: Table, column: int, reading: Reading, in_sequence: bool) -> Times:
    how, title = reading.choice("axis", table.origin), table.header[column]
    if column in table.places and how != "order":
        values = table.numbers[:, table.places[column]].astype(float, copy=False)
        if how == "numbers" or not _may_be_disguised(values, how):
            return Times(column, values, Axis(np.empty(0), title=title))
    cells = table.text(column)
    is_given = np.array([not table.is_gap(text) for text in cells.distinct])
    texts = list(compress(cells.distinct, is_given))
    if how == "order":
        axis: Axis | None = in_order(texts)
    elif table.is_numeric(column) and not any(without_unit(text)[1] for text in texts):
        values = table.read_numbers([column])[:, 0].astype(float)
        axis = Axis(values[np.unique(cells.codes, return_index=True)[1]][is_given], title=title)
        axis = (how != "numbers" and texts and disguised_times(axis, texts, texts, how)) or axis
    else:
        labels = [label for text in texts if (label := split_label(text))]
        axis = axis_of(table, labels, reading, in_sequence) if len(labels) == len(texts) else None
    if axis is None:
        odd = _odd_one(texts)
        cause = f"{odd!r} in column {title!r} is no time like the others. --axis order takes them as they come."
        raise NoTimes(str(table.error(cells.first_row(odd), cause)))
    points = np.full(len(is_given), np.nan)
    points[is_given] = axis.points
    return Times(column, points[cells.codes], axis)


def _may_be_disguised(values: np.ndarray, how: str | None) -> bool:
    if np.any(values[:1000] % 1 > 0) or len(points := pd.unique(values)) > MAX_POINTS:
        return False
    points = points[~np.isnan(points)]
    texts = list(map(number_text, points.tolist()))
    return bool(texts) and disguised_times(Axis(points), texts, texts, how) is not None


def _odd_one(texts: list[str]) -> str:
    """The first whose pattern of digits and letters differs from that of the first."""
    shapes = [("".join(c for c in text if not c.isdigit()), split_label(text) is None) for text in texts]
    return next((text for text, shape in zip(texts, shapes, strict=True) if shape != shapes[0] or shape[1]), texts[0])
