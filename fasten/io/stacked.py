"""Find the columns of a table that has a row for each subject and time."""

import numpy as np
import pandas as pd

from fasten.io import names
from fasten.io.axes import CALENDAR, split_label
from fasten.io.ids import EDGE, Ids, is_labels, named_id, row_names
from fasten.io.reading import NONE, Reading
from fasten.io.table import Table
from fasten.io.text import some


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


def find_time(table: Table, reading: Reading, taken: list[int]) -> int | None:
    """By its name, or else by holding dates or clock times."""
    if (given := reading.column("time", table.origin, table.header)) is not None:
        return given if isinstance(given, int) else None
    taken = [*taken, *row_names(table)]
    for part in (names.plain, names.first_word):
        words = {part(name): c for c, name in reversed(list(enumerate(table.header))) if c not in taken}
        if found := [words[name] for name in (*names.AXIS_NAMES, *names.PERIOD_NAMES) if name in words]:
            return _varying(table, found)
    for column, cells in table.texts.items():
        labels = [split_label(text) for text in cells.distinct[:20] if not table.is_gap(text)]
        if column not in taken and labels and all(label and label.unit == CALENDAR for label in labels):
            return column
    return None


def find_subjects(table: Table, reading: Reading, time: int, long: list[int]) -> Ids | None:
    """By its name, or else as the column that repeats, and has each time once. `long` are the `long_columns`."""
    if table.files is not None:
        return Ids(0, "the files' names")
    if (given := reading.column("id", table.origin, table.header)) is not None:
        return None if given == NONE else Ids(int(given), "as given")
    if (named := named_id(table)) is not None:
        return Ids(named, "by its name")
    free = [c for c in range(len(table.header))[: 2 * EDGE] if c not in (time, *long, *row_names(table))]
    free = [c for c in free if table.header[c].casefold() not in reading.wanted and is_labels(table, c)]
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
    doubt = f"{name!r} was read as the subjects. If each row is one, pass --layout {table.origin.name}=scalars."
    return Ids(fitting[0], "each has a time once", doubt=doubt)


def _varying(table: Table, columns: list[int]) -> int:
    """The first of these columns that is not fixed for each subject, as the age at entry would be."""
    if (subject := named_id(table)) is None or len(columns) == 1:
        return columns[0]
    count = len(table.text(subject).distinct)
    return next((c for c in columns if len(_codes(table, [subject, c]).drop_duplicates()) > count), columns[0])


def _tells_apart(table: Table, column: int, others: list[int]) -> bool:
    """Values that repeat by chance lie anywhere. A subject's rows lie together, or share their times with others'."""
    cells = _codes(table, [column, *others])
    count, times = cells[0].nunique(), cells[1].nunique()
    if 2 * count > len(table) or times < 2 or cells.duplicated().any():
        return False
    are_together = np.count_nonzero(np.diff(cells[0])) < count * (cells[2].nunique() if len(others) > 1 else 1)
    return bool(are_together or 2 * len(table) >= count * times)


def _codes(table: Table, columns: list[int]) -> pd.DataFrame:
    return pd.DataFrame({index: table.text(column).codes for index, column in enumerate(columns)})
