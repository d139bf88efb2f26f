"""Each row's place in time, from the variable or the column of ids that the user names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fasten.io.grids.axes import Axis, disguised_times, read_axis
from fasten.io.grids.calendar import AmbiguousDates
from fasten.io.grids.quantities import split_label
from fasten.io.numbers import number_text
from fasten.io.reading import Reading
from fasten.io.text import InputError, note, some
from fasten.io.variables import Contents, Variables

THE_IDS = "id"  # Names the ids, whatever their column is called.


def read_row_times(contents: Sequence[Contents], reading: Reading, response: str) -> Variables | None:
    """`reading.row_time` as a variable of numbers. Ids are taken from the file of the `response`, if it has them."""
    if reading.row_time is None:
        return None
    found = _column(contents, reading.row_time, response)
    if found.values.ndim > 2:
        raise InputError(f"{found.origin}: --row-time needs one time for each row, but {found.names[0]!r} is a curve.")
    cells = found.values[:, 0] if found.is_text else found.values[:, 0].astype(float)
    rows = np.flatnonzero(cells != "" if found.is_text else ~np.isnan(cells))
    times = np.full(len(cells), np.nan)
    if len(rows):
        times[rows] = _axis(found, cells, rows, reading).points
    return replace(found, values=times[:, None])


def _column(contents: Sequence[Contents], name: str, response: str) -> Variables:
    sources = [(file, source) for file in contents for source in file.variables]
    for _, source in sources:
        for index, own in enumerate(source.names):
            if own.casefold() == name.casefold():
                return replace(source, names=[own], values=source.values[:, index : index + 1])

    def is_response(source: Variables) -> bool:
        return response.casefold() in map(str.casefold, source.names) or source.origin.is_called(response)

    if with_ids := [source for file, source in sources if name.casefold() in (THE_IDS, file.id_column.casefold())]:
        source = max(with_ids, key=lambda one: (one.ids is not None, is_response(one)))
        ids = source.ids or [str(row + 1) for row in range(len(source.values))]
        return replace(source, names=[name], values=np.array(ids)[:, None], axis=None, irregular=None)
    scalars = [own for _, source in sources if source.values.ndim == 2 for own in source.names]
    known = dict.fromkeys([*(file.id_column or THE_IDS for file in contents), *scalars])
    raise InputError(f"--row-time names {name!r}, which is not in the files. Did you mean one of {some(list(known))}?")


def _axis(found: Variables, cells: np.ndarray, rows: np.ndarray, reading: Reading) -> Axis:
    """A point for each of these `rows`. --axis order is for curves: the order of a file's rows says little."""
    name, how = found.names[0], reading.choice("axis", found.origin)
    how = None if how == "order" else how
    if found.is_text:
        axis = _of_texts(found, cells[rows].tolist(), rows, how, reading.decimal or ".")
    else:
        axis, texts = Axis(cells[rows]), list(map(number_text, cells[rows].tolist()))
        axis = (how != "numbers" and disguised_times(axis, texts, texts, how, False)) or axis
    if axis.period is not None and (is_back := np.diff(axis.points) < 0).any():
        place = found.place(rows[is_back.argmax() + 1])
        raise InputError(f"{place}: the {axis.kind} in {name!r} start again, so they give no order. Use whole dates.")
    reading.confirm("axis", found.origin, axis.how)
    if axis.doubt:
        note(f"{found.origin}: in {name!r}, {axis.doubt}")
    return axis


def _of_texts(found: Variables, texts: list[str], rows: np.ndarray, how: str | None, decimal: str) -> Axis:
    name, labels = found.names[0], [split_label(text) for text in texts]
    if None in labels:
        odd = labels.index(None)
        raise InputError(f"{found.place(rows[odd])}: {texts[odd]!r} in {name!r} is neither a number nor a date.")
    try:
        axis = read_axis([label for label in labels if label], how, decimal, in_sequence=False)
    except AmbiguousDates:
        cause = f"in dates such as {texts[-1]!r}, the day or the month could come first. Pass --axis dmy or mdy."
        raise InputError(f"{found.origin}: {cause}") from None
    if axis is None:
        cause = f"the values of {name!r}, {some(texts)}, are not all numbers or all valid dates in one form."
        raise InputError(f"{found.origin}: {cause}")
    return axis
