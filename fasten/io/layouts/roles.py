"""Which columns of a table hold its subjects and its times: by their names, their content, and the other tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse

import numpy as np
import pandas as pd

from fasten.curves.labels import loose_key
from fasten.io import names
from fasten.io.grids.axes import CALENDAR, split_label
from fasten.io.numbers import counted, looks_numeric
from fasten.io.reading import NONE, Reading
from fasten.io.table import Table
from fasten.io.text import some

EDGE = 20  # Ids are sought by content among this many columns at either end.
# Shares of a column's values. With the first in another table too it holds ids, and with the second it could.
SHARED, PARTLY_SHARED = 0.8, 0.5
NEARLY_DISTINCT = 0.9
FROM_NAMES, ROW_NUMBER = "(subject)", "(row number)"  # Columns that are added to files of one subject each.
ROW_NUMBERS, IN_HEADER = "the row numbers", "the header"  # Reasons of `Ids`.
MOST_ROWS = 200_000  # From which a column's behaviour is judged.


@dataclass(frozen=True)
class Ids:
    """
    Attributes
    ----------
    column : None if the table has no ids.
    reason : why that column, as it is printed.
    spare : columns that are no variables either, such as row numbers.
    possible : a column that could hold the ids, where nothing tells.
    """

    column: int | None
    reason: str = ""
    spare: list[int] = field(default_factory=list)
    possible: int | None = None
    doubt: str | None = None


@dataclass(frozen=True)
class Labels:
    """What could name the subjects of a file.

    Attributes
    ----------
    columns : the distinct values of each column that could hold ids, in their order.
    header : its names, unless a column is named as ids are.
    rows : row names that are numbers. They are no `columns`: R keeps them from before rows were sorted or dropped.
    """

    columns: dict[str, list[str]]
    header: Sequence[str] = ()
    rows: Sequence[str] = ()

    @cached_property
    def keys(self) -> list[set[str]]:
        """Of the `rows`, the `columns` and the `header`, as ids are matched."""
        return [set(map(loose_key, texts)) for texts in (self.rows, *self.columns.values(), self.header)]


def named_id(table: Table) -> int | None:
    return next(iter(names.find(table.header, names.ID_NAMES)), None)


def row_names(table: Table) -> list[int]:
    """The first column, if R or pandas added it."""
    if table.is_series:
        return [0]
    name = names.plain(table.header[0])
    if name not in names.ROW_NAMES or looks_numeric(table.header[0]) or len(table.header) < 2:
        return []
    return [0] if name not in ("x", "index") or counts_rows(table, 0) else []


def is_row_numbering(table: Table, column: int, reading: Reading) -> bool:
    """Row numbers that R or pandas read back as a column, and saved again. Their order may give the response away."""
    name = table.header[column]
    is_named = re.fullmatch(r"(X|Unnamed: 0|\.\.\.1|index|level_0)(\.\d)?", name) is not None
    return is_named and reading.is_unnamed(name) and table.is_numeric(column) and column in _distinct_columns(table)


def labels_of(table: Table) -> Labels:
    rows = list(filter(table.is_numeric, row_names(table)))
    columns = {*_distinct_columns(table, NEARLY_DISTINCT), *_like_ids(table), named_id(table)}.difference(rows)
    found = {table.header[column]: table.text(column).distinct for column in columns if column is not None}
    return Labels(found, table.header if named_id(table) is None else (), table.text(0).distinct if rows else ())


def find_ids(table: Table, reading: Reading, in_curves: set[int], elsewhere: Sequence[Labels]) -> Ids:
    """For a table with a row for each subject. `elsewhere` are the labels of the other files."""
    header, rows, named = table.header, row_names(table), named_id(table)
    free = [c for c in _distinct_columns(table) if c not in in_curves and reading.may_be_id(header[c])]
    free = [c for c in free if c not in rows and len(header) > 1 and not reading.picks("text", header[c])]
    alike = [c for c in _like_ids(table) if c in free]
    named_too = [c for c in free if c == named]

    def chosen(column: int, reason: str, doubt: str | None = None) -> Ids:
        twins = [c for c, name in enumerate(header) if name and name == header[column]]
        if any(table.text(c).distinct != table.text(column).distinct for c in twins):
            raise table.error(None, f"the column {header[column]!r} appears twice, with other ids. Split the table.")
        spare = [c for c in dict.fromkeys([*rows, *alike, *named_too, *twins]) if not reading.is_row_time(header[c])]
        return Ids(column, reason, [c for c in spare if c != column], doubt=doubt)

    if (given := reading.column("id", table.origin, header)) == NONE:
        return Ids(None, spare=rows)
    if isinstance(given, int):
        return chosen(given, "as given")
    if named is not None and reading.may_be_id(header[named]):
        column = _common_name(table, named, free, elsewhere)
        return chosen(column, "by its name" if column == named else "another file has that name too")
    shared = [c for c in free if not reading.by_order and is_shared(table.text(c).distinct, elsewhere, SHARED)]
    if alike:
        return chosen(next((c for c in shared if c in alike), alike[0]), "by its name")
    if shared and not (rows and not table.is_numeric(0)):
        return chosen(shared[0], "another file has them too")
    if table.is_series:
        return Ids(None, spare=[c for c in rows if not reading.is_row_time(header[c])])
    if rows and not counts_rows(table, 0):
        return chosen(0, "the row names")
    if texts := [c for c in free if not table.is_numeric(c)]:
        return chosen(texts[0], "all its texts differ")
    first = len(rows)
    may_be_numbered = first in free and not reading.by_order
    if may_be_numbered and (in_curves or np.ptp(table.numbers(first).astype(float)) == len(table) - 1):
        doubt = f"{header[first]!r} was read as the ids. If it is a variable, pass {table.origin.flag('id', 'none')}."
        return chosen(first, "all its numbers differ", doubt)
    others = [c for c in _like_ids(table) if c not in (*rows, *in_curves) and len(header) > 1]
    possible = next((c for c in (*({first} & set(free)), *others) if not reading.wants_any([header[c]])), None)
    return Ids(0, ROW_NUMBERS, possible=possible) if rows else Ids(None, possible=possible)


def _common_name(table: Table, named: int, free: list[int], elsewhere: Sequence[Labels]) -> int:
    """The `named` column, unless a file that lacks its name has that of another column of ids."""
    name = names.plain(table.header[named])
    lacking = [own for other in elsewhere if name not in (own := set(map(names.plain, other.columns)))]
    rivals = [c for c in free if c != named and any(names.plain(table.header[c]) in own for own in lacking)]
    if rivals and len(lacking) < len(elsewhere):
        both = f"{table.header[named]!r} and {table.header[rivals[0]]!r}"
        raise table.error(None, f"{both} could each hold the ids, and other files have either. Pass --id.")
    return rivals[0] if rivals else named


def _like_ids(table: Table) -> list[int]:
    return [c for c in edges(len(table.header)) if names.is_like_an_id(table.header[c]) and is_labels(table, c)]


def edges(n_columns: int) -> list[int]:
    return sorted({*range(n_columns)[:EDGE], *range(n_columns)[-EDGE:]})


def is_labels(table: Table, column: int) -> bool:
    """Whether it holds text or whole numbers."""
    if table.is_plain(column):
        values = table.numbers(column)
        return bool(np.all(values[:100] % 1 == 0) and np.all(values % 1 == 0))
    texts = table.text(column).distinct[:100]
    return not table.is_numeric(column) or all(re.fullmatch(r"\d+(\.0)?", text) for text in texts)


def _distinct_columns(table: Table, share: float = 1.0) -> list[int]:
    """Those of text or whole numbers, without a gap, with at least this share of different values."""

    def is_distinct(column: int) -> bool:
        if not table.is_plain(column):
            texts = table.text(column).distinct
            return len(texts) >= share * len(table) and not any(gap in texts for gap in ("", *table.missing))
        values = table.numbers(column)
        return all(len(np.unique(part)) >= share * len(part) for part in (values[:1000], values))

    return [column for column in edges(len(table.header)) if is_labels(table, column) and is_distinct(column)]


def counts_rows(table: Table, column: int) -> bool:
    texts = table.text(column).distinct
    return texts[0] in ("0", "1") and texts == counted(len(table), int(texts[0]))


def is_shared(texts: list[str], elsewhere: Sequence[Labels], share: float = PARTLY_SHARED) -> bool:
    """Whether a column or the header of another file has at least this share of them."""
    own = set(map(loose_key, texts)) if elsewhere else set()
    return any(len(own & keys) >= share * max(len(own), 2) for other in elsewhere for keys in other.keys[1:])


def likeness(texts: list[str], elsewhere: Sequence[Labels]) -> float:
    """From 0 to 1: how nearly they are the very labels of another file's rows."""
    own = set(map(loose_key, texts)) if elsewhere else set()
    return max((len(own & keys) / len(own | keys) for other in elsewhere for keys in other.keys[:-1]), default=0)


def long_columns(table: Table) -> list[int] | None:
    """Those of the variable and the value."""
    found = [c for own in (names.VARIABLE_NAMES, names.VALUE_NAMES) for c in names.find(table.header, own)[:1]]
    plain = list(map(names.plain, table.header))
    if len(found) < 2 or (plain[found[0]] != "variable" and table.is_numeric(found[0])):
        return None
    if repeated := [name for name in (*(plain[c] for c in found), "time") if plain.count(name) > 1]:
        raise table.error(None, f"the column {repeated[0]!r} appears twice.")
    return found


def time_columns(table: Table, reading: Reading, taken: list[int]) -> list[int]:
    """Those that could hold the times, the likeliest first: by their names, or by holding dates or clock times."""
    if ROW_NUMBER in table.header:
        return [table.header.index(ROW_NUMBER)]
    if (given := reading.column("time", table.origin, table.header)) is not None:
        return [given] if isinstance(given, int) else []
    found = [c for key in (names.plain, names.first_word) for c in names.find(table.header, names.TIME_NAMES, key)]
    for column in filterfalse(table.is_plain, range(len(table.header))):
        labels = [split_label(text) for text in table.text(column).distinct[:20] if not table.is_gap(text)]
        if labels and all(label and label.unit == CALENDAR for label in labels):
            found.append(column)
    taken = [*taken, *row_names(table)]
    return [c for c in dict.fromkeys(found) if c not in taken and not reading.is_row_time(table.header[c])]


def choose_time(table: Table, columns: list[int], series: np.ndarray) -> list[int]:
    """Those of `columns` that behave as times do, the likeliest first. `series` numbers the curve of each row.

    A column named T may be a temperature, and one named time an outcome.
    """
    name = names.plain(table.header[columns[0]])
    if len(columns) == 1 and len(name) > 1 and name in names.AXIS_NAMES:
        return columns
    traits = {column: _behaviour(table, column, series) for column in columns}
    rising = [column for column in columns if "rises" in traits[column]]
    fitting = [c for c in columns if "once" in traits[c] and (c in rising or "shared" in traits[c])]
    if rising and not set(fitting) & set(rising) and all(map(table.is_numeric, fitting)):
        if fitting:  # Such as a year and a month.
            named = some([table.header[column] for column in (*rising, *fitting)])
            raise table.error(None, f"none of {named} alone puts a subject's rows in order. Join them, or pass --time.")
        return rising[:1]
    if fitting:
        return [column for column in fitting if column in rising] or fitting
    varying = [c for c in columns if "varies" in traits[c]]
    return [c for c in varying if names.plain(table.header[c]) in names.TIME_NAMES or not table.is_plain(c)][:1]


def _behaviour(table: Table, column: int, series: np.ndarray) -> set[str]:
    """Whether within a curve it `varies`, has each value `once`, and `rises`; and whether its values are `shared`."""
    values = table.numbers(column).astype(float) if table.is_plain(column) else table.text(column).codes
    cells = pd.DataFrame({"series": series, "value": values})[:MOST_ROWS].dropna()
    count, steps = len(cells.drop_duplicates()), cells.groupby("series")["value"].diff().dropna()
    traits = {
        "varies": count > cells["series"].nunique() or not len(steps),
        "once": count == len(cells),
        "rises": table.is_plain(column) and (steps >= 0).all() and (steps > 0).any(),
        "shared": 2 * cells["value"].nunique() <= len(cells),
    }
    return {name for name, holds in traits.items() if holds}


def series_of(table: Table, columns: list[int]) -> np.ndarray:
    """A number for each combination of these columns' values."""
    cells = list(map(table.text, columns))
    return np.asarray(np.ravel_multi_index([own.codes for own in cells], [len(own.distinct) for own in cells]))


def find_subjects(table: Table, reading: Reading, time: int, long: list[int]) -> Ids | None:
    """By its name, or else as the column that repeats, and has each time once. `long` are the `long_columns`."""
    if table.files is not None:
        return Ids(0, "the files' names" if table.header[0] == FROM_NAMES else "as each file has it")
    if (given := reading.column("id", table.origin, table.header)) is not None:
        return None if given == NONE else Ids(int(given), "as given")
    if (named := named_id(table)) is not None:
        return Ids(named, "by its name")
    free = [c for c in range(len(table.header))[: 2 * EDGE] if c not in (time, *long, *row_names(table))]
    free = [c for c in free if reading.may_be_id(table.header[c]) and is_labels(table, c)]
    if alike := [column for column in free if names.is_like_an_id(table.header[column])]:
        return Ids(max(alike, key=lambda column: len(table.text(column).distinct)), "by its name")
    fitting = [column for column in free if _tells_apart(table, column, [time, *long[:1]])]
    if not fitting:
        return None
    fitting = [column for column in fitting if not table.is_numeric(column)] or fitting
    if any(not np.array_equal(table.text(c).codes, table.text(fitting[0]).codes) for c in fitting):
        titles = some([table.header[column] for column in fitting])
        raise table.error(None, f"any of {titles} could name the subjects. Pass --id.")
    name = table.header[fitting[0]]
    doubt = f"{name!r} was read as the subjects. If each row is one, pass {table.origin.flag('layout', 'scalars')}."
    return Ids(fitting[0], "each has a time once", doubt=doubt)


def _tells_apart(table: Table, column: int, others: list[int]) -> bool:
    """Values that repeat by chance lie anywhere. A subject's rows lie together, or share their times with others'."""
    cells = pd.DataFrame({index: table.text(c).codes for index, c in enumerate([column, *others])})
    count, times = cells[0].nunique(), cells[1].nunique()
    # Where nearly every subject has every time, a few repeats are faults of the table, which parsing will name.
    repeats = int(cells.duplicated().sum())
    is_full = len(table) - repeats >= NEARLY_DISTINCT * max(len(table), cells.nunique().astype(float).prod())
    if 2 * count > len(table) or count < 3 or times < 2 or (repeats and not is_full):
        return False
    traits = _behaviour(table, others[0], series_of(table, [column, *others[1:]]))
    if table.is_plain(others[0]) and not traits & {"rises", "shared"}:
        return False
    are_together = np.count_nonzero(np.diff(cells[0])) < count * (cells[2].nunique() if len(others) > 1 else 1)
    return bool(are_together or 2 * len(table) >= count * times)
