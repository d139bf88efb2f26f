"""A column of times."""

from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from fasten.io.grids.axes import Axis, disguised_times, in_order
from fasten.io.grids.headers import axis_of
from fasten.io.grids.quantities import split_label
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


def read_times(table: Table, column: int, reading: Reading, series: np.ndarray | None = None) -> Times:
    """`series` numbers the curve that each row belongs to. Without it, the column is one sequence."""
    in_sequence = series is None
    how, title = reading.choice("axis", table.origin), table.header[column]
    if column in table.places and how != "order":
        values = table.numbers[:, table.places[column]].astype(float, copy=False)
        if how == "numbers" or not _may_be_disguised(values, how):
            return Times(column, values, Axis(np.empty(0), title=title))
    cells = table.text(column)
    is_given = np.array([not table.is_gap(text) for text in cells.distinct])
    texts = list(compress(cells.distinct, is_given))
    if how == "order":
        ranks = _ranks(table, column, texts, _steps(cells.codes, is_given, series), reading)
        axis: Axis | None = replace(in_order(texts), points=ranks + 1.0)
    elif table.is_numeric(column) and not any(without_unit(text)[1] for text in texts):
        values = table.read_numbers([column])[:, 0].astype(float)
        axis = Axis(values[np.unique(cells.codes, return_index=True)[1]][is_given], title=title)
        axis = (how != "numbers" and texts and disguised_times(axis, texts, texts, how, in_sequence)) or axis
    else:
        labels = [label for text in texts if (label := split_label(text))]
        axis = axis_of(table, labels, reading, in_sequence) if len(labels) == len(texts) else None
    if axis is None:
        odd = _odd_one(texts)
        cause = f"{odd!r} in column {title!r} is no time like the others. --axis order takes them as they come."
        raise NoTimes(str(table.error(cells.first_row(odd), cause)))
    if axis.period is not None and series is not None:
        axis = _unwrapped(axis, axis.period, _steps(cells.codes, is_given, series))
    points = np.full(len(is_given), np.nan)
    points[is_given] = axis.points
    return Times(column, points[cells.codes], axis)


def _steps(codes: np.ndarray, is_given: np.ndarray, series: np.ndarray | None) -> np.ndarray:
    """(·, 2) the distinct pairs of times that follow each other within a curve, numbered among the given ones."""
    rows = np.flatnonzero(is_given[codes])
    series = np.zeros(len(rows)) if series is None else series[rows]
    order = np.argsort(series, kind="stable")
    numbers = (np.cumsum(is_given) - 1)[codes[rows[order]]]
    pairs = pd.DataFrame({"before": numbers[:-1], "after": numbers[1:]})[np.diff(series[order]) == 0]
    return np.asarray(pairs.drop_duplicates())


def _unwrapped(axis: Axis, period: float, steps: np.ndarray) -> Axis:
    """If the curves' rows fall back at one place only, as at midnight, the times after it belong to the next period."""
    before, after = axis.points[steps.T]
    if not (is_drop := after < before).any() or after[is_drop].max() >= before[is_drop].min():
        return axis
    # The curves begin at a place that no rising step leads across.
    starts = [
        point
        for point in np.unique(axis.points)
        if after[is_drop].max() < point <= before[is_drop].min() and not np.any((before < point) & (after >= point))
    ]
    if not starts:
        return axis
    first = axis.label(int(np.argmax(axis.points == starts[0])))
    doubt = f"the {axis.kind} were taken to begin at {first!r} and to run on, as the subjects' rows do."
    return replace(axis, points=axis.points + period * (axis.points < starts[0]), doubt=doubt)


def _ranks(table: Table, column: int, texts: list[str], steps: np.ndarray, reading: Reading) -> np.ndarray:
    """The place of each text: as in a model's fit, by size, or else in the one order that all curves' rows allow."""
    for known in reading.orders:
        if set(texts) <= set(known):
            return np.array([list(known).index(text) for text in texts])
    if column in table.places:
        return np.argsort(np.argsort(np.array(texts, dtype=float)))
    sorter = TopologicalSorter({number: steps[steps[:, 1] == number, 0].tolist() for number in range(len(texts))})
    with suppress(CycleError):
        order = list(sorter.static_order())
        if set(pairwise(order)) <= set(map(tuple, steps.tolist())):
            return np.argsort(order)
    raise table.error(
        None, f"the rows give no single order of {table.header[column]!r}. Sort them by time, or number the times."
    )


def _may_be_disguised(values: np.ndarray, how: str | None) -> bool:
    if np.any(values[:1000] % 1 > 0) or len(points := pd.unique(values)) > MAX_POINTS:
        return False
    points = points[~np.isnan(points)]
    texts = list(map(number_text, points.tolist()))
    return bool(texts) and disguised_times(Axis(points), texts, texts, how, False) is not None


def _odd_one(texts: list[str]) -> str:
    """The first whose pattern of digits and letters differs from that of the first."""
    shapes = [("".join(c for c in text if not c.isdigit()), split_label(text) is None) for text in texts]
    return next((text for text, shape in zip(texts, shapes, strict=True) if shape != shapes[0] or shape[1]), texts[0])
