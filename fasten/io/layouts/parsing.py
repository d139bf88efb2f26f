"""From a table and its layout to variables."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fasten.curves.labels import spelt_alike
from fasten.curves.observations import Observations, fits_a_table, nearest_points
from fasten.io.grids.axes import accept, daylight_saving
from fasten.io.grids.times import Times
from fasten.io.layouts.doubts import note_missing_codes, note_mixed_units, note_odd_labels
from fasten.io.layouts.recognition import Layout
from fasten.io.numbers import looks_numeric
from fasten.io.reading import Reading
from fasten.io.table import Table, Texts
from fasten.io.text import flag, note, some
from fasten.io.variables import Axis, Contents, Variables
from fasten.runtime.escape import from_spreadsheet

FEWEST_AMOUNTS = 3  # With so many categories such as 1.2, 0:20 or 5 mg/L, a column may hold measurements.


def parse_table(table: Table, layout: Layout, reading: Reading) -> Contents:
    for doubt in filter(None, [*layout.doubts, layout.ids.doubt]):
        note(f"{table.origin}: {doubt}")
    for axis in [layout.time.axis] if layout.time else [curve.axis for curve in layout.curves]:
        accept(table.origin, axis, reading)
    reading.confirm("time", table.origin, table.header[layout.time.column] if layout.time else None)
    parser = {"long": _stacked, "tidy": _stacked, "transposed": _transposed}.get(layout.kind, _by_subject)
    variables = list(parser(table, layout, reading))
    for found in variables:
        note_missing_codes(found)
    note_odd_labels(table, layout)
    return _contents(table, layout, variables)


def _contents(table: Table, layout: Layout, variables: list[Variables]) -> Contents:
    ids, header, is_by_subject = layout.ids, table.header, table.files is not None
    kind = "a file for each subject" if is_by_subject else f"{layout.kind} table"
    kind += f", times in {header[layout.time.column]!r}" if layout.time else ""
    id_column = None if ids.column is None or is_by_subject else header[ids.column]
    where = ids.reason if id_column is None else f"{id_column!r} ({ids.reason})"
    used = {"", *(name for found in variables for name in found.names)}
    spare = [*ids.spare, *(layout.columns if layout.kind == "tidy" else ())]
    left_out = [header[column] for column in spare if header[column] not in used]
    roles = [header[c] for c in (ids.column, layout.time.column if layout.time else None) if c is not None]
    return Contents(table.origin, kind, where, variables, [*roles, *left_out], left_out, is_by_subject, id_column or "")


def _ids(table: Table, column: int) -> Texts:
    cells = table.text(column)
    if "" in cells.distinct:
        raise table.error(cells.first_row(""), "the id is empty.")
    return cells.changed(lambda text: str(from_spreadsheet(text))) if "'" in "".join(cells.distinct) else cells


def _categories(table: Table, column: int, reading: Reading) -> np.ndarray:
    """A gap is empty. Words such as None, Null and Na are categories, as no program spells a gap like that."""
    cells, name = table.text(column), table.header[column]
    words = {text for text in cells.distinct if (text.isalpha() and text.istitle()) or text.lower() == "none"}
    words -= set(table.missing)
    texts = ["" if table.is_gap(text) and text not in words else text for text in cells.distinct]
    if not reading.picks("text", name) and (alike := spelt_alike(texts)):
        start = f"{table.origin}: in {name!r}, {some(alike[0])} differ only in letter case, and were read as"
        if _are_words(alike):
            counts = dict(zip(texts, np.bincount(cells.codes).tolist(), strict=True))
            usual = {text: max(own, key=lambda one: (counts[one], one)) for own in alike for text in own}
            texts = [usual.get(text, text) for text in texts]
            note(f"{start} one category. {flag('text', name)} keeps them apart.")
        else:
            note(f"{start} different categories. If they mean the same, spell them alike.")
    numbers = [text for text in texts if re.fullmatch(r"[-+]?\d[\d.,:]*(\s\D+)?", text)]
    is_meant = reading.picks("text", name) or column in table.factors or not reading.is_needed(name)
    if len(numbers) >= FEWEST_AMOUNTS and not is_meant:
        note(
            f"{table.origin}: {name!r} was read as categories, {some(numbers)} too. {flag('text', name)} confirms that."
        )
    return np.array(texts)[cells.codes]


def _are_words(alike: list[list[str]]) -> bool:
    """Male, male and MALE are one word as people type it.

    In symbols the case has a meaning. They have few different letters, as in Aa, AABBCC or Lep/lep, or look like mM.
    """
    texts = [text for own in alike for text in own]
    are_typed = all(text in (text.lower(), text.upper(), text.capitalize(), text.title()) for text in texts)
    letters = [list(filter(str.isalpha, text.lower())) for text in texts]
    return are_typed and any(len(set(own)) > max(2, len(own) / 2) for own in letters)


def _is_text(table: Table, column: int, reading: Reading) -> bool:
    name = table.header[column]
    spare = [] if table.is_plain(column) or reading.is_needed(name) else table.text(column).distinct
    has_words = not all(table.is_gap(text) or looks_numeric(text) for text in spare)
    return reading.picks("text", name) or has_words or not table.is_numeric(column)


def scalar_values(table: Table, column: int, reading: Reading) -> np.ndarray:
    """(rows,) categories or numbers."""
    return _categories(table, column, reading) if _is_text(table, column, reading) else table.numbers(column)


def _by_subject(table: Table, layout: Layout, reading: Reading) -> Iterator[Variables]:
    ids = None
    if layout.ids.column is not None:
        cells = _ids(table, layout.ids.column)
        ids = cells.distinct if len(cells.distinct) == len(table) else [cells[row] for row in range(len(table))]
    common = Variables(table.origin, [], np.empty(0), None, ids, table.lines)
    if layout.ids.possible is not None:
        name = table.header[layout.ids.possible]
        cause = f"the column {name!r} could hold ids, so rows are not paired by their order."
        common = replace(common, id_doubt=f"{table.origin}: {cause} Pass {table.origin.flag('id', name)}")
    for curve in layout.curves:
        yield replace(common, names=[curve.name], values=table.matrix(curve.columns)[:, None], axis=curve.axis)
    texts = {column for column in layout.columns if _is_text(table, column, reading)}
    if numeric := [column for column in layout.columns if column not in texts]:
        yield replace(common, names=[table.header[column] for column in numeric], values=table.matrix(numeric))
    for column in sorted(texts):
        yield replace(common, names=[table.header[column]], values=_categories(table, column, reading)[:, None])


def _transposed(table: Table, layout: Layout, reading: Reading) -> Iterator[Variables]:
    assert layout.time is not None
    times, order = layout.time.values, np.argsort(layout.time.values, kind="stable")
    if np.isnan(times).any():
        raise table.error(int(np.isnan(times).argmax()), "the time is missing.")
    _check_once(table, layout, layout.time, np.zeros(len(table), int))
    ids = [str(from_spreadsheet(table.header[column])) for column in layout.columns]
    values = table.matrix(layout.columns)
    values = values if np.all(np.diff(order) == 1) else values[order]
    yield Variables(table.origin, [table.origin.name], values.T[:, None], _axis_at(layout.time, times[order]), ids)


def _stacked(table: Table, layout: Layout, reading: Reading) -> Iterator[Variables]:
    """A column that is the same in all rows of each subject is a scalar. A long table's further columns must be."""
    assert layout.time is not None and layout.ids.column is not None
    subjects, time, columns = _ids(table, layout.ids.column), layout.time, layout.columns
    if layout.kind == "long":
        yield from _long(table, layout, subjects, time)
        columns = columns[2:]
    else:
        _check_once(table, layout, time, subjects.codes)
    for column in columns:
        name, values = table.header[column], scalar_values(table, column, reading)
        if (trait := _trait(values, subjects, time)) is not None:
            yield Variables(table.origin, [name], trait[:, None], None, subjects.distinct)
        elif layout.kind == "long":
            raise table.error(None, f"{name!r} changes within subjects. Give it rows as a variable.")
        elif values.dtype.kind == "U":
            note(f"{table.origin}: the text in {name!r} changes within subjects, so that column was left out.")
        else:
            yield _curve(table, name, subjects, time, values, np.arange(len(table)))


def _trait(values: np.ndarray, subjects: Texts, time: Times) -> np.ndarray | None:
    """Each subject's only value. Numbers seen at most once for each, at times that differ, are a very sparse curve."""
    is_text = values.dtype.kind == "U"
    is_given = values != "" if is_text else ~np.isnan(values)
    codes, given = subjects.codes[is_given], values[is_given]
    fixed = np.full(len(subjects.distinct), "" if is_text else np.nan, values.dtype)
    fixed[codes] = given
    is_sparse = np.all(np.bincount(codes) <= 1) and len(pd.unique(time.values[is_given])) > 1
    return fixed if np.all(fixed[codes] == given) and (is_text or not is_sparse) else None


def _long(table: Table, layout: Layout, subjects: Texts, time: Times) -> Iterator[Variables]:
    """A variable whose rows have no time, or all one time, is a scalar."""
    if "" in (cells := table.text(layout.columns[0])).distinct:
        raise table.error(cells.first_row(""), "the variable is empty.")
    keys, values = _variable_keys(table, cells, subjects, time), table.numbers(layout.columns[1])
    _check_once(table, layout, time, subjects.codes * np.int64(len(keys.distinct)) + keys.codes)
    note_mixed_units(table, keys)
    order = np.argsort(keys.codes, kind="stable").astype(np.int32)
    for rows in np.split(order, np.cumsum(np.bincount(keys.codes))[:-1]):
        name, times, own = cells[rows[0]], time.values[rows], subjects.among(rows)
        if np.isnan(times).all() or np.all(times == times[0]):
            yield Variables(table.origin, [name], values[rows][:, None], None, own.distinct)
        else:
            yield _curve(table, name, own, time, values[rows], rows)


def _variable_keys(table: Table, cells: Texts, subjects: Texts, time: Times) -> Texts:
    """Names that differ only in letter case are one variable, unless a subject has both at one time."""
    merged: dict[str, str] = {}
    for alike in spelt_alike(cells.distinct):
        rows = np.isin(cells.codes, [cells.distinct.index(name) for name in alike])
        if not _repeats(subjects.codes[rows], time.values[rows]).any():
            merged |= dict.fromkeys(alike, alike[0])
            note(f"{table.origin}: {some(alike)} differ only in letter case, and were read as one variable.")
    return cells.changed(lambda name: merged.get(name, name))


def _repeats(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Which rows have the curve and the time of an earlier one."""
    return np.asarray(pd.DataFrame({"series": series, "time": times}).duplicated())


def _check_once(table: Table, layout: Layout, time: Times, series: np.ndarray) -> None:
    """`series` numbers the curve of each row."""
    if not (row := int(_repeats(series, time.values).argmax())):
        return
    variable = f" of {table.text(layout.columns[0])[row]!r}" if layout.kind == "long" else ""
    label, ids = table.text(time.column)[row], layout.ids.column
    what = "an empty time" if table.is_gap(label) else f"the time {label!r}"
    whose = "" if ids is None else f" for the subject {table.text(ids)[row]!r}"
    taken = f"The times were taken from {table.header[time.column]!r}"
    taken += "" if ids is None else f", and the subjects from {table.header[ids]!r}"
    cause = f"{what}{variable} appears a second time{whose}.{daylight_saving(label)}"
    raise table.error(row, f"{cause} {taken}. --time and --id name other columns.")


def _curve(table: Table, name: str, subjects: Texts, time: Times, values: np.ndarray, rows: np.ndarray) -> Variables:
    """Its grid is every time at which it was seen, unless such a table would be nearly empty."""
    times, ids, is_seen = time.values[rows], subjects.distinct, ~np.isnan(values)
    if (is_lost := np.isnan(times) & is_seen).any():
        raise table.error(int(rows[is_lost.argmax()]), "the time is missing.")
    codes = subjects.codes
    if not is_seen.all():
        codes, times, values = codes[is_seen], times[is_seen], values[is_seen]
    points = np.sort(pd.unique(times))
    if fits_a_table(len(ids), len(points), len(times)):
        curves = np.full((len(ids), 1, len(points)), np.nan)
        curves[codes, 0, np.searchsorted(points, times)] = values
        return Variables(table.origin, [name], curves, _axis_at(time, points), ids)
    seen = Observations.of(len(ids), codes, times, values)
    nothing = np.broadcast_to(np.nan, (len(ids), 1, len(seen.points)))
    return Variables(table.origin, [name], nothing, _axis_at(time, seen.points), ids, irregular=seen)


def _axis_at(time: Times, points: np.ndarray) -> Axis:
    """Each point gets the label of the nearest time."""
    if not time.axis.labels:
        return replace(time.axis, points=points)
    known = time.axis[np.argsort(time.axis.points, kind="stable")]
    return replace(known[nearest_points(points, known.points)[0]], points=points)
