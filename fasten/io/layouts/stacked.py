"""Find the columns of a table that has a row for each subject and time."""

import numpy as np
import pandas as pd

from fasten.io import names
from fasten.io.grids.quantities import CALENDAR, split_label
from fasten.io.layouts.ids import EDGE, Ids, is_labels, named_id, row_names
from fasten.io.reading import NONE, Reading
from fasten.io.table import Table
from fasten.io.text import some

FROM_NAMES, ROW_NUMBER = "(subject)", "(row number)"  # Columns that are added to files of one subject each.
MOST_ROWS = 200_000  # From which a column's behaviour is judged.


def long_columns(table: Table) -> list[int] | None:
    """Those of the variable and the value."""
    plain = [names.plain(name) for name in table.header]
    variable = next((name for name in names.VARIABLE_NAMES if name in plain), None)
    value = next((name for name in names.VALUE_NAMES if name in plain), None)
    if variable is None or value is None or (variable != "variable" and table.is_numeric(plain.index(variable))):
        return None
    if repeated := [name for name in (variable, value, "time") if plain.count(name) > 1]:
        raise table.error(None, f"the column {repeated[0]!r} appears twice.")
    return [plain.index(variable), plain.index(value)]


def time_columns(table: Table, reading: Reading, taken: list[int]) -> list[int]:
    """Those that could hold the times, the likeliest first: by their names, or by holding dates or clock times."""
    if ROW_NUMBER in table.header:
        return [table.header.index(ROW_NUMBER)]
    if (given := reading.column("time", table.origin, table.header)) is not None:
        return [given] if isinstance(given, int) else []
    found, taken = [], [*taken, *row_names(table)]
    for part in (names.plain, names.first_word):
        words = {part(name): c for c, name in reversed(list(enumerate(table.header)))}
        found += [words[name] for name in (*names.AXIS_NAMES, *names.PERIOD_NAMES) if name in words]
    for column, cells in table.texts.items():
        labels = [split_label(text) for text in cells.distinct[:20] if not table.is_gap(text)]
        if labels and all(label and label.unit == CALENDAR for label in labels):
            found.append(column)
    return [
        column
        for column in dict.fromkeys(found)
        if column not in taken and not reading.is_row_time(table.header[column])
    ]


def choose_time(table: Table, columns: list[int], series: np.ndarray) -> tuple[int, str | None] | None:
    """The one of `columns` that behaves as times do, and any doubt. `series` numbers the curve of each row.

    A column named T may be a temperature, and one named time an outcome.
    """
    name = names.plain(table.header[columns[0]])
    if len(columns) == 1 and len(name) > 1 and name in names.AXIS_NAMES:
        return columns[0], None
    traits = {column: _behaviour(table, column, series) for column in columns}
    rising = [column for column in columns if "rises" in traits[column]]
    fitting = [c for c in columns if "once" in traits[c] and (c in rising or "shared" in traits[c])]
    if rising and not set(fitting) & set(rising) and all(map(table.is_numeric, fitting)):
        if any("once" in traits[column] for column in fitting):  # Such as a year and a month.
            named = some([table.header[column] for column in (*rising, *fitting)])
            raise table.error(None, f"none of {named} alone puts a subject's rows in order. Join them, or pass --time.")
        return rising[0], None
    fitting = [column for column in fitting if column in rising] or fitting
    if not fitting:
        varying = [column for column in columns if "varies" in traits[column]]
        is_named = [
            column
            for column in varying
            if names.plain(table.header[column]) in (*names.AXIS_NAMES, *names.PERIOD_NAMES) or column in table.texts
        ]
        return (is_named[0], None) if is_named else None
    names_of = [table.header[column] for column in fitting]
    return fitting[
        0
    ], f"{names_of[0]!r} was read as the times, and not {some(names_of[1:])}. --time chooses." if fitting[1:] else None


def _behaviour(table: Table, column: int, series: np.ndarray) -> set[str]:
    """Whether within a curve it `varies`, has each value `once`, and `rises`; and whether its values are `shared`."""
    is_plain = column in table.places
    values = table.numbers[:, table.places[column]].astype(float) if is_plain else table.text(column).codes
    cells = pd.DataFrame({"series": series, "value": values})[:MOST_ROWS].dropna()
    count, steps = len(cells.drop_duplicates()), cells.groupby("series")["value"].diff().dropna()
    traits = {
        "varies": count > cells["series"].nunique() or not len(steps),
        "once": count == len(cells),
        "rises": is_plain and (steps >= 0).all() and (steps > 0).any(),
        "shared": 2 * cells["value"].nunique() <= len(cells),
    }
    return {name for name, holds in traits.items() if holds}


def series_of(table: Table, columns: list[int]) -> np.ndarray:
    """A number for each combination of these columns' values."""
    numbers = table.text(columns[0]).codes
    for column in columns[1:]:
        numbers = numbers * np.int64(len(table.text(column).distinct)) + table.text(column).codes
    return numbers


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
        raise table.error(
            None, f"any of {some([table.header[c] for c in fitting])} could name the subjects. Pass --id."
        )
    name = table.header[fitting[0]]
    doubt = f"{name!r} was read as the subjects. If each row is one, pass {table.origin.flag('layout', 'scalars')}."
    return Ids(fitting[0], "each has a time once", doubt=doubt)


def _tells_apart(table: Table, column: int, others: list[int]) -> bool:
    """Values that repeat by chance lie anywhere. A subject's rows lie together, or share their times with others'."""
    cells = _codes(table, [column, *others])
    count, times = cells[0].nunique(), cells[1].nunique()
    if 2 * count > len(table) or count < 3 or times < 2 or cells.duplicated().any():
        return False
    if (
        not {"rises", "shared"} & _behaviour(table, others[0], series_of(table, [column, *others[1:]]))
        and others[0] in table.places
    ):
        return False
    are_together = np.count_nonzero(np.diff(cells[0])) < count * (cells[2].nunique() if len(others) > 1 else 1)
    return bool(are_together or 2 * len(table) >= count * times)


def _codes(table: Table, columns: list[int]) -> pd.DataFrame:
    return pd.DataFrame({index: table.text(column).codes for index, column in enumerate(columns)})
