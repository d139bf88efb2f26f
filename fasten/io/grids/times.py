"""A column of times: those of the points of curves, or each row's own place in time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from fasten.io.grids.axes import accept, axis_of_numbers, daylight_saving, in_order, read_axis, split_label
from fasten.io.numbers import counted, number_text, without_unit
from fasten.io.reading import Reading
from fasten.io.table import Table
from fasten.io.text import InputError, some
from fasten.io.variables import MAX_POINTS, Axis, Contents, Variables

THE_IDS = "id"  # Names the ids, whatever their column is called.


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
    if table.is_plain(column) and how != "order":
        values = table.numbers(column).astype(float, copy=False)
        if np.any(values[:1000] % 1 > 0) or len(pd.unique(values)) > MAX_POINTS:  # No dates, and too many to spell.
            return Times(column, values, Axis(np.empty(0), title=title, how="numbers"))
    cells = table.text(column)
    is_given = np.array([not table.is_gap(text) for text in cells.distinct])
    texts = list(compress(cells.distinct, is_given))
    if how == "order":
        ranks = _ranks(table, column, texts, _steps(cells.codes, is_given, series), reading)
        axis: Axis | None = replace(in_order(texts), points=ranks + 1.0)
    elif table.is_numeric(column) and not any(without_unit(text)[1] for text in texts):
        values = table.numbers(column)[np.unique(cells.codes, return_index=True)[1][is_given]].astype(float)
        axis = axis_of_numbers(values, texts, how, in_sequence)
        axis = axis if axis.labels else replace(axis, title=title)
    else:
        axis = read_axis(table.origin, texts, how, table.decimal, in_sequence)
    if axis is None:
        odd = _odd_one(texts)
        cause = f"{odd!r} in column {title!r} is no time like the others. --axis order takes them as they come."
        raise NoTimes(str(table.error(cells.first_row(odd), cause)))
    if axis.period is not None and series is not None:
        axis = _unwrapped(axis, axis.period, _steps(cells.codes, is_given, series))
    points = np.full(len(is_given), np.nan)
    points[is_given] = axis.points
    values = points[cells.codes]
    if series is not None and (row := _clock_put_back(values, series, axis)) and (cause := daylight_saving(cells[row])):
        axis = replace(axis, doubt=f"at line {table.lines[row]} the time falls back, and the rows were sorted.{cause}")
    return Times(column, values, axis)


def _clock_put_back(times: np.ndarray, series: np.ndarray, axis: Axis) -> int | None:
    """The first row that is earlier than the one before it in its curve, if none is so by an hour or more."""
    hours = np.diff(times) * (np.diff(series) == 0) * {"dates": 24, "clock times": 1}.get(axis.kind, 0)
    return int(np.argmax(hours < 0)) + 1 if -1 < np.nanmin(hours, initial=0) < 0 else None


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
    if table.is_plain(column):
        return np.argsort(np.argsort(np.array(texts, dtype=float)))
    sorter = TopologicalSorter({number: steps[steps[:, 1] == number, 0].tolist() for number in range(len(texts))})
    with suppress(CycleError):
        order = list(sorter.static_order())
        if set(pairwise(order)) <= set(map(tuple, steps.tolist())):
            return np.argsort(order)
    raise table.error(
        None, f"the rows give no single order of {table.header[column]!r}. Sort them by time, or number the times."
    )


def _odd_one(texts: list[str]) -> str:
    """The first whose pattern of digits and letters differs from that of the first."""
    shapes = [("".join(c for c in text if not c.isdigit()), split_label(text) is None) for text in texts]
    return next((text for text, shape in zip(texts, shapes, strict=True) if shape != shapes[0] or shape[1]), texts[0])


def read_row_times(contents: Sequence[Contents], reading: Reading, response: str) -> Variables | None:
    """`reading.row_time` as a variable of numbers. Ids are taken from the file of the `response`, if it has them."""
    if reading.row_time is None:
        return None
    found = _row_column(contents, reading.row_time, response)
    if found.values.ndim > 2:
        raise InputError(f"{found.origin}: --row-time needs one time for each row, but {found.names[0]!r} is a curve.")
    cells = found.values[:, 0] if found.is_text else found.values[:, 0].astype(float)
    rows = np.flatnonzero(cells != "" if found.is_text else ~np.isnan(cells))
    times = np.full(len(cells), np.nan)
    if len(rows):
        times[rows] = _row_axis(found, cells, rows, reading).points
    return replace(found, values=times[:, None])


def _row_column(contents: Sequence[Contents], name: str, response: str) -> Variables:
    sources = [(file, source) for file in contents for source in file.variables]
    for _, source in sources:
        for index, own in enumerate(source.names):
            if own.casefold() == name.casefold():
                return replace(source, names=[own], values=source.values[:, index : index + 1])

    def is_response(source: Variables) -> bool:
        return response.casefold() in map(str.casefold, source.names) or source.origin.is_called(response)

    if with_ids := [source for file, source in sources if name.casefold() in (THE_IDS, file.id_column.casefold())]:
        source = max(with_ids, key=lambda one: (one.ids is not None, is_response(one)))
        ids = source.ids or counted(len(source.values))
        return replace(source, names=[name], values=np.array(ids)[:, None], axis=None, irregular=None)
    scalars = [own for _, source in sources if source.values.ndim == 2 for own in source.names]
    known = dict.fromkeys([*(file.id_column or THE_IDS for file in contents), *scalars])
    raise InputError(f"--row-time names {name!r}, which is not in the files. Did you mean one of {some(list(known))}?")


def _row_axis(found: Variables, cells: np.ndarray, rows: np.ndarray, reading: Reading) -> Axis:
    """A point for each of these `rows`. --axis order is for curves: the order of a file's rows says little."""
    name, how = found.names[0], reading.choice("axis", found.origin)
    how = None if how == "order" else how
    if found.is_text:
        texts = cells[rows].tolist()
        if None in (labels := list(map(split_label, texts))):
            odd = labels.index(None)
            raise InputError(f"{found.place(rows[odd])}: {texts[odd]!r} in {name!r} is neither a number nor a date.")
        axis = read_axis(found.origin, texts, how, reading.decimal or ".", in_sequence=False)
    else:
        texts = list(map(number_text, cells[rows].tolist()))
        axis = axis_of_numbers(cells[rows], texts, how, in_sequence=False)
    if axis is None:
        cause = f"the values of {name!r}, {some(texts)}, are not all numbers or all valid dates in one form."
        raise InputError(f"{found.origin}: {cause}")
    if axis.period is not None and (is_back := np.diff(axis.points) < 0).any():
        place = found.place(rows[is_back.argmax() + 1])
        raise InputError(f"{place}: the {axis.kind} in {name!r} start again, so they give no order. Use whole dates.")
    accept(found.origin, axis, reading, f"in {name!r}, ")
    return axis
