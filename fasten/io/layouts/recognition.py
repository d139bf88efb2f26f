"""Recognise how a table is laid out. Nothing is parsed into variables here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from string import digits

import numpy as np
import pandas as pd

from fasten.curves.labels import is_monotone
from fasten.io import names
from fasten.io.grids.axes import is_even, is_point, ordered_axis, split_label
from fasten.io.grids.headers import TWO_ROWS, Curve, find_curves
from fasten.io.grids.times import NoTimes, Times, read_times
from fasten.io.layouts.roles import (
    EDGE,
    IN_HEADER,
    PARTLY_SHARED,
    ROW_NUMBER,
    Ids,
    Labels,
    choose_time,
    counts_rows,
    edges,
    find_ids,
    find_subjects,
    is_row_numbering,
    is_shared,
    likeness,
    long_columns,
    named_id,
    row_names,
    series_of,
    time_columns,
)
from fasten.io.layouts.smoothness import SEEN, runs_down
from fasten.io.numbers import looks_numeric, parse
from fasten.io.reading import Reading
from fasten.io.table import Table
from fasten.io.text import InputError, flag, some
from fasten.io.variables import Axis

NEEDS = {
    "long": "columns named variable and value, and one of times (--time)",
    "transposed": "a column of times, and one for each subject",
    "tidy": "columns of subjects and of times. Name them with --id and --time",
}
FEWEST_DISTINCT = 0.8  # The share of a transposed table's times that differ, if it is to be taken for one.
FEWEST_UNKNOWN = 8  # Columns beside an age or a year that are taken for subjects, if nothing else tells.
MOST_BESIDE_VISITS = 20  # A table with more columns that form a curve has a row for each visit, and is not tidy.


@dataclass(frozen=True)
class Layout:
    """The role of each column.

    Attributes
    ----------
    kind : "wide" or "scalars", with a row for each subject; "tidy" or "long", with a row for each subject and time;
        or "transposed", with a column for each subject.
    curves : of a wide table.
    columns : the scalars of a wide or scalars table, the variables of a tidy one, the subjects of a transposed one, or
        the variable and the value of a long one.
    time : of the last three kinds.
    doubts : what was guessed, each with the option that says otherwise.
    """

    kind: str
    ids: Ids
    columns: list[int]
    curves: list[Curve] = field(default_factory=list)
    time: Times | None = None
    doubts: list[str] = field(default_factory=list)


def recognise(table: Table, reading: Reading, elsewhere: Sequence[Labels] = ()) -> Layout:
    """`elsewhere` are the labels of the other files."""
    given = "tidy" if table.files is not None else reading.choice("layout", table.origin)
    is_implied = ("layout", f"{table.origin.name.casefold()}={given}") in reading.implied
    if is_implied and given not in ("wide", "scalars") and named_id(table) is not None:
        given = None  # A new file need not be laid out as that of the fit, and one with named ids shows how it is.
    if given == "subjects":
        raise InputError(f"{table.origin}: --layout subjects is for files or sheets that each hold one subject.")
    if table.above:
        if given not in (None, "wide"):
            raise table.error(None, "two header rows make a wide table. --header names the line of a single one.")
        return _by_subject(table, reading, "wide", elsewhere)
    layout = _long(table, reading) if given in (None, "long") else None
    if layout is None and given in (None, "transposed"):
        layout = _transposed(table, reading, given is not None, elsewhere)
    if layout is None and given in (None, "tidy"):
        layout = _tidy(table, reading, given is not None)
    if layout is None and given in NEEDS:
        raise table.error(None, f"a {given} table needs {NEEDS[given]}.")
    return layout or _by_subject(table, reading, given, elsewhere)


def _long(table: Table, reading: Reading) -> Layout | None:
    if not (found := long_columns(table)) or not (times := time_columns(table, reading, found)):
        return None
    if (ids := find_subjects(table, reading, times[0], found)) is None:
        raise table.error(None, "a long table needs a column of subjects. Name it with --id.")
    if (layout := _stacked("long", table, reading, ids, times, found[:1])) is None:
        return None
    others = [column for column in (*row_names(table), *layout.columns) if column not in found]
    wanted = [column for column in others if table.header[column].casefold() in reading.wanted]
    return replace(layout, ids=replace(ids, spare=[c for c in others if c not in wanted]), columns=found + wanted)


def _tidy(table: Table, reading: Reading, forced: bool) -> Layout | None:
    times = [c for c in time_columns(table, reading, []) if forced or table.header[c].casefold() not in reading.wanted]
    found = (find_subjects(table, reading, time, []) for time in times if forced or len(table.header) > 2)
    ids = next(filter(None, found), None)
    if ids is None or (not forced and len(table.text(ids.column or 0).distinct) == len(table)):
        return None
    if (layout := _stacked("tidy", table, reading, ids, times, [])) is None:
        return None
    may_be_visits = not forced and len(layout.columns) > MOST_BESIDE_VISITS
    return None if may_be_visits and find_curves(table, layout.columns, reading, False)[0] else layout


def _stacked(
    kind: str, table: Table, reading: Reading, ids: Ids, times: list[int], variable: list[int]
) -> Layout | None:
    """Its `columns` are all but those of the subjects, the times and the row names."""
    assert ids.column is not None
    series, times = series_of(table, [ids.column, *variable]), [column for column in times if column != ids.column]
    is_given = ROW_NUMBER in table.header or reading.column("time", table.origin, table.header) is not None
    if not times or not (chosen := times[:1] if is_given else choose_time(table, times, series)):
        return None
    time, taken = read_times(table, chosen[0], reading, series), (chosen[0], ids.column, *row_names(table))
    if time.axis.kind == "clock times" and not is_given:
        _check_one_day(table, time, series, times)
    first, *others = (table.header[column] for column in chosen)
    doubts = [f"{first!r} was read as the times, and not {some(others)}. --time chooses."] if others else []
    return Layout(kind, ids, [c for c in range(len(table.header)) if c not in taken], time=time, doubts=doubts)


def _check_one_day(table: Table, time: Times, series: np.ndarray, others: list[int]) -> None:
    """In the order of its clock times, a curve must not come back to a date that it has left."""
    order = np.lexsort((time.values, series))
    for column in (column for column in others if column != time.column and not table.is_numeric(column)):
        cells = table.text(column)
        is_date = np.array([bool(re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", text)) for text in cells.distinct])
        days = (series * np.int64(len(is_date)) + cells.codes)[order[is_date[cells.codes[order]]]]
        if len(days) and np.count_nonzero(np.diff(days)) >= len(np.unique(days)):
            clock, date = table.header[time.column], table.header[column]
            advice = f"Join it to {date!r}, or pass {flag('time', clock)} for the time of day."
            raise table.error(None, f"{clock!r} alone would mix the rows of several days. {advice}")


def _transposed(table: Table, reading: Reading, forced: bool, elsewhere: Sequence[Labels]) -> Layout | None:
    """A first column of times in order, and then numbers alone."""
    given, spare = reading.column("time", table.origin, table.header), row_names(table)
    is_named = len(table.header) > 1 and names.first_word(table.header[1]) in names.TIME_NAMES
    first = given if isinstance(given, int) else 1 if spare and is_named else 0
    columns = [column for column in range(len(table.header)) if column not in (first, *spare[:first])]
    if not columns:
        return None
    if forced:
        return Layout("transposed", Ids(None, IN_HEADER), columns, time=read_times(table, first, reading))
    word = names.first_word(table.header[first])
    is_axis = word in names.AXIS_NAMES or isinstance(given, int)
    if not (is_axis or word in ("", *names.PERIOD_NAMES)) or len(table) < 2:
        return None
    if named_id(table) is not None or reading.column("id", table.origin, table.header) is not None:
        return None
    labels = [split_label(table.header[column]) for column in columns]
    are_subjects = all(label and label.word.casefold() in ("", *names.SUBJECT_WORDS) for label in labels)
    # Row names that are numbers are times only under a header that is no grid, and that another file has as ids.
    are_names = not any(looks_numeric(table.header[column].lstrip("xX")) for column in columns[:EDGE])
    is_told = not word and are_names and _are_ids(table, first, columns, elsewhere) and is_point(table.text(first)[0])
    needs_labels = not (is_axis or word or is_told)
    if needs_labels and table.is_numeric(first):
        return None
    is_values = table.may_be_point if are_subjects else table.is_measured
    if reading.wants_any(table.header) or not all(map(is_values, columns)):
        return None
    if all(label and (label.unit or (label.word and is_point(label.text))) for label in labels):
        return None  # The header is the axis.
    try:
        time = read_times(table, first, reading)
    except NoTimes:
        return None
    # Where little else could be meant, a time that repeats is a fault of this layout, and no sign of another.
    times = pd.unique(time.values)
    may_repeat = is_axis and (are_subjects or time.axis.kind != "numbers")
    if len(times) < (FEWEST_DISTINCT if may_repeat else 1) * len(table) or not is_monotone(times):
        return None
    if np.isnan(times).any() or (needs_labels and time.axis.kind == "numbers"):
        return None
    if not is_axis and all(label and not label.word for label in labels):
        # Numbers on both sides. Fractions are no subjects, and numbers from zero seldom are: those get a note later.
        if any(not label.rest.isdecimal() or int(label.rest) == 0 for label in labels if label):
            return None
        cause = f"the rows could be subjects, named by {table.header[first]!r}, or times."
        flags = " or ".join(table.origin.flag("layout", kind) for kind in ("wide", "transposed"))
        raise table.error(None, f"{cause} Pass {flags}.")
    is_known = are_subjects or is_shared([table.header[column] for column in columns], elsewhere)
    if not (is_axis or is_known or time.axis.kind != "numbers" or len(columns) >= FEWEST_UNKNOWN):
        return None  # Scalars that are sorted by age or year.
    doubt = f"each column was read as a subject. If each row is one, pass {table.origin.flag('layout', 'scalars')}."
    doubts = [doubt] if not are_subjects or (is_told and not is_axis and time.axis.kind == "numbers") else []
    return Layout("transposed", Ids(None, IN_HEADER), columns, time=time, doubts=doubts)


def _by_subject(table: Table, reading: Reading, given: str | None, elsewhere: Sequence[Labels]) -> Layout:
    stated = {named_id(table), reading.column("id", table.origin, table.header)} - {None}
    taken = {*stated, *row_names(table)}
    header_doubts = [] if reading.choice("header", table.origin) or taken else _check_header(table)
    columns = [column for column in range(len(table.header)) if column not in taken]
    curves, doubts = ([], []) if given == "scalars" else find_curves(table, columns, reading, given == "wide")
    in_curves = {column for curve in curves for column in curve.columns}
    ids = find_ids(table, reading, in_curves, elsewhere)
    scalars = [c for c in range(len(table.header)) if c not in in_curves and c not in (ids.column, *ids.spare)]
    if not curves and not scalars:
        raise table.error(None, "the table has no column besides the ids.")
    if "" in (table.header[column] for column in scalars):
        raise table.error(None, "a column has no name.")
    if twice := [name for name, count in Counter(table.header[column] for column in scalars).items() if count > 1]:
        raise table.error(None, f"the column {twice[0]!r} appears twice. {TWO_ROWS}")
    if given is None and not curves and _could_be_tidy(table, reading, scalars):
        doubts.append("each row was read as a subject. If rows are points of curves, name --id and --time.")
    if given is None and not stated and (time := _possible_times(table, reading, curves, elsewhere)) is not None:
        flags = table.origin.flag("layout", "transposed")
        flags += f" {table.origin.flag('time', table.header[time])}" if time else ""
        cause = f"each row was read as a subject, although column {time + 1} could hold times."
        doubts.append(f"{cause} If each other column is a subject, pass {flags}.")
    if numbering := [table.header[c] for c in scalars[:EDGE] if is_row_numbering(table, c, reading)]:
        advice = f"If it is no variable, pass {flag('ignore', ','.join(numbering))}."
        doubts.append(f"{some(numbering)} may be the row numbers of a table that was saved before. {advice}")
    return Layout("wide" if curves else "scalars", ids, scalars, curves, doubts=header_doubts + doubts)


def _are_ids(table: Table, first: int, columns: list[int], elsewhere: Sequence[Labels]) -> bool:
    """Whether the headers of `columns` are the ids of another file, and more so than the cells of the `first`."""
    share = likeness([table.header[column] for column in columns], elsewhere)
    return share > PARTLY_SHARED and share > likeness(table.text(first).distinct, elsewhere)


def _possible_times(table: Table, reading: Reading, curves: list[Curve], elsewhere: Sequence[Labels]) -> int | None:
    """A column of numbers or times in order, in a table whose header could name or number subjects.

    It could as well number the rows, or hold ids that another file has. Then the header or the values must tell.
    """
    header = table.header
    if min(len(header), len(table)) < 3 or reading.wants_any(header):
        return None
    free = set(edges(len(header))).difference(*(curve.columns for curve in curves))
    named = [column for column in sorted(free) if names.first_word(header[column]) in names.AXIS_NAMES]
    column = named[0] if named else 0
    if column not in free or names.is_like_an_id(header[column]) or len(table.text(column).distinct) < len(table):
        return None
    others, cells = [c for c in range(len(header)) if c != column], table.text(column).distinct
    if not named and not all(map(table.is_measured, others)):
        return None
    could_be_subjects = all(_only_counts(curve.axis) for curve in curves)
    axis = ordered_axis(table.origin, [text for text in cells[:SEEN] if not table.is_gap(text)], table.decimal)
    if axis is None:
        return column if could_be_subjects and named and not table.is_numeric(column) else None
    if column in row_names(table) and axis.kind == "numbers" and np.any(axis.points % 1):
        return column  # As in the matrices of R's fda.
    values = np.array([table.numbers(c)[:SEEN] for c in others[:SEEN] if table.is_plain(c)]).T
    if _are_ids(table, column, others, elsewhere) or (not reading.row_time and runs_down(values)):
        return column
    is_time = bool(axis.labels or axis.title) or names.first_word(header[column]) in names.TIME_NAMES
    are_subjects = any(curve.axis.title.casefold() in names.SUBJECT_WORDS for curve in curves)
    # Another file that has the same header too may be just as much the wrong way round.
    are_ids = likeness(cells, elsewhere) > PARTLY_SHARED and not is_shared([header[c] for c in others], elsewhere)
    is_likely = is_time or (not are_ids and (are_subjects or not counts_rows(table, column)))
    return column if could_be_subjects and is_likely else None


def _only_counts(axis: Axis) -> bool:
    """Numbers such as 0, 1, 2, 4, which subjects have as well as points."""
    is_bare = not axis.labels and axis.title.casefold() not in names.TIME_NAMES
    return bool(is_bare and not np.any(axis.points % 1) and np.median(np.abs(np.diff(axis.points))) == 1)


def _could_be_tidy(table: Table, reading: Reading, scalars: list[int]) -> bool:
    """Whether a column that nobody asked for repeats its values, and is named as subjects or times are."""
    roles = (*names.ID_NAMES, "time", "subjid", "usubjid")
    named = [c for c in scalars[:EDGE] if names.plain(table.header[c]) in roles]
    return any(2 * len(table.text(c).distinct) <= len(table) for c in named if not reading.wants_any([table.header[c]]))


def _check_header(table: Table) -> list[str]:
    """Refuse a first row that is more like the rows below it than like a header. If it could be either, say so."""
    if not table.header_line or table.above:
        return []
    numeric = [column for column in range(len(table.header)) if table.is_numeric(column)]
    first = [parse(table.header[column], table.decimal) for column in numeric]
    if not numeric or None in first or not any(map(looks_numeric, table.header)):
        return []
    header, rows = np.array(first), np.array([table.numbers(column)[:200] for column in numeric], dtype=float).T
    without, as_header = (table.origin.flag("header", line) for line in ("none", table.header_line))
    advice = f"Is the header missing? Pass {without}, or {as_header} if it is the header."
    if len(numeric) > 1 and is_monotone(header):
        # A grid, unless the rows lie about it, have fractions only if it has, and rise or fall with it.
        spread = np.nanmax(rows, axis=0, initial=-np.inf) - np.nanmin(rows, axis=0, initial=np.inf)
        is_near = np.mean(np.nanmin(np.abs(rows - header), axis=0, initial=np.inf) <= 3 * spread) > 0.9
        if not is_near or np.any(header % 1 > 0) != np.any(rows % 1 > 0):
            return []
        if np.mean(np.sign(np.diff(rows)) == np.sign(np.diff(header))) <= 0.9:
            has_title = 0 not in numeric and table.header[0].rstrip(digits) != table.text(0)[0].rstrip(digits)
            doubt = f"the first row was read as a grid, but is like those below it. {advice}"
            return [] if is_even(header, 1.1) or has_title else [doubt]
    elif len(numeric) > 1 and (np.all(header % 1 == 0) and np.any(rows % 1 > 0)):
        return []
    raise table.error(None, f"the first row holds values like those below it. {advice}")
