"""Which column of a table tells its subjects apart: by its name, its content, and the other tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fasten.curves.labels import loose_key
from fasten.io import names
from fasten.io.numbers import looks_numeric
from fasten.io.reading import NONE, Reading
from fasten.io.table import Table

EDGE = 20  # Ids are sought by content among this many columns at either end.
# Shares of a column's values. With the first in another table too it holds ids, and with the second it could.
SHARED, PARTLY_SHARED = 0.8, 0.5
NEARLY_DISTINCT = 0.9
IdValues = dict[str, set[str]]  # Of one file: the values of each column that could hold ids, by its plain name.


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


def named_id(table: Table) -> int | None:
    plain = {names.plain(name): column for column, name in reversed(list(enumerate(table.header)))}
    return next((plain[name] for name in names.ID_NAMES if name in plain), None)


def row_names(table: Table) -> list[int]:
    """The first column, if R or pandas added it."""
    name = names.plain(table.header[0])
    if name not in names.ROW_NAMES or looks_numeric(table.header[0]) or len(table.header) < 2:
        return []
    return [0] if name not in ("x", "index") or _counts_rows(table, 0) else []


def id_values(table: Table) -> IdValues:
    """Row names that are numbers are left out: R keeps them from before rows were sorted or dropped."""
    columns = {*_distinct_columns(table, NEARLY_DISTINCT), *_like_ids(table), named_id(table)}
    columns -= {column for column in row_names(table) if table.is_numeric(column)}
    return {names.plain(table.header[c]): set(map(loose_key, table.text(c).distinct)) for c in columns if c is not None}


def find_ids(table: Table, reading: Reading, in_curves: set[int], elsewhere: Sequence[IdValues]) -> Ids:
    """For a table with a row for each subject. `elsewhere` are the `id_values` of the other files."""
    header, rows = table.header, row_names(table)
    free = [c for c in _distinct_columns(table) if c not in in_curves and reading.may_be_id(header[c])]
    free = [c for c in free if c not in rows and len(header) > 1 and not reading.picks("text", header[c])]
    alike = [c for c in free if c in _like_ids(table)]

    named_too = [c for c in free if c == named_id(table)]

    def chosen(column: int, reason: str, doubt: str | None = None) -> Ids:
        spare = [c for c in dict.fromkeys([*rows, *alike, *named_too]) if not reading.is_row_time(header[c])]
        return Ids(column, reason, [c for c in spare if c != column], doubt=doubt)

    if (given := reading.column("id", table.origin, header)) == NONE:
        return Ids(None, spare=rows)
    if isinstance(given, int):
        return chosen(given, "as given")
    if (named := named_id(table)) is not None and reading.may_be_id(header[named]):
        column = _common_name(table, named, free, elsewhere)
        return chosen(column, "by its name" if column == named else "another file has that name too")
    shared = [c for c in free if not reading.by_order and _overlap(table, c, elsewhere) >= SHARED]
    if alike:
        return chosen(next((c for c in shared if c in alike), alike[0]), "by its name")
    if shared and not (rows and not table.is_numeric(0)):
        return chosen(shared[0], "another file has them too")
    if rows and not _counts_rows(table, 0):
        return chosen(0, "the row names")
    if texts := [c for c in free if not table.is_numeric(c)]:
        return chosen(texts[0], "all its texts differ")
    first = len(rows)
    if first in free and not reading.by_order:
        numbers = table.read_numbers([first])
        if in_curves or np.ptp(numbers.astype(float)) == len(table) - 1:
            doubt = (
                f"{header[first]!r} was read as the ids. If it is a variable, pass {table.origin.flag('id', 'none')}."
            )
            return chosen(first, "all its numbers differ", doubt)
    partly = [c for c in _distinct_columns(table, NEARLY_DISTINCT) if _overlap(table, c, elsewhere) >= PARTLY_SHARED]
    others = [c for c in (*partly, *_like_ids(table)) if c not in (*rows, *in_curves) and len(header) > 1]
    possible = next((c for c in (*({first} & set(free)), *others) if header[c].casefold() not in reading.wanted), None)
    return Ids(0, "the row numbers", possible=possible) if rows else Ids(None, possible=possible)


def _common_name(table: Table, named: int, free: list[int], elsewhere: Sequence[IdValues]) -> int:
    """The `named` column, unless a file that lacks its name has that of another column of ids."""
    name = names.plain(table.header[named])
    lacking = [other for other in elsewhere if name not in other]
    rivals = [c for c in free if c != named and any(names.plain(table.header[c]) in other for other in lacking)]
    if rivals and any(name in other for other in elsewhere):
        both = f"{table.header[named]!r} and {table.header[rivals[0]]!r}"
        raise table.error(None, f"{both} could each hold the ids, and other files have either. Pass --id.")
    return rivals[0] if rivals else named


def _like_ids(table: Table) -> list[int]:
    return [c for c in _edges(table) if names.is_like_an_id(table.header[c]) and is_labels(table, c)]


def _edges(table: Table) -> list[int]:
    return sorted({*range(len(table.header))[:EDGE], *range(len(table.header))[-EDGE:]})


def is_labels(table: Table, column: int) -> bool:
    """Whether it holds text or whole numbers."""
    if column in table.places:
        values = table.numbers[:, table.places[column]]
        return bool(np.all(values[:100] % 1 == 0) and np.all(values % 1 == 0))
    texts = table.texts[column].distinct[:100]
    return not table.is_numeric(column) or all(re.fullmatch(r"\d+(\.0)?", text) for text in texts)


def _distinct_columns(table: Table, share: float = 1.0) -> list[int]:
    """Those of text or whole numbers, without a gap, with at least this share of different values."""

    def is_distinct(column: int) -> bool:
        if column in table.texts:
            texts = table.texts[column].distinct
            return len(texts) >= share * len(table) and not any(gap in texts for gap in ("", *table.missing))
        values = table.numbers[:, table.places[column]]
        return all(len(np.unique(part)) >= share * len(part) for part in (values[:1000], values))

    return [column for column in _edges(table) if is_labels(table, column) and is_distinct(column)]


def _counts_rows(table: Table, column: int) -> bool:
    texts = table.text(column).distinct
    return len(texts) == len(table) and any(
        texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1)
    )


def _overlap(table: Table, column: int, elsewhere: Sequence[IdValues]) -> float:
    """The largest share of its values that a column of another file has."""
    own = set(map(loose_key, table.text(column).distinct)) if elsewhere else set()
    return max((len(own & values) / max(len(own), 2) for other in elsewhere for values in other.values()), default=0)
