"""Between data frames and tables. A reader whose library gives a data frame needs only `table_of_frame`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fasten.io.file_kinds import MAX_ARCHIVE_MB, check_size, read_utf8, reading_as
from fasten.io.numbers import clear_mark, is_missing, parse
from fasten.io.readers.delimited import table_of_text
from fasten.io.readers.dialect import delimiter_of, head_of, text_lines
from fasten.io.readers.workbooks import cell_text
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table, Texts
from fasten.io.text import InputError

_TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"), True)
_TRUTHS |= dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), False)


def table_of_frame(origin: Origin, frame: pd.DataFrame, reading: Reading) -> Table:
    """An index becomes the first columns, and a column called (name, time) a point of a curve.

    A row's line is its number.
    """
    if frame.empty:
        raise InputError(f"{origin} has no table: it needs at least one row.")
    labels = list(frame.columns)
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        labels = [*(name or "" for name in frame.index.names), *labels]
        frame = pd.concat([frame.index.to_frame(index=False), frame.reset_index(drop=True)], axis=1, ignore_index=True)
    parts = [[cell_text(part) for part in (label if isinstance(label, tuple) else [label])] for label in labels]
    header = [own[-1] or own[0] for own in parts]
    above = {column: own[0] for column, own in enumerate(parts) if len(own) > 1 and own[-1]}
    texts = {c: Texts.of_values(cells, cell_text) for c, (_, cells) in enumerate(frame.items()) if _is_text(cells)}
    places = {column: place for place, column in enumerate(c for c in range(len(header)) if c not in texts)}
    numbers = frame.iloc[:, list(places)].to_numpy(float, na_value=float("nan"), copy=True)
    factors = {column for column, kind in enumerate(frame.dtypes) if isinstance(kind, pd.CategoricalDtype)}
    table = Table(origin, header, 0, range(1, len(frame) + 1), numbers, places, texts, above=above, factors=factors)
    return table.with_gaps(reading.missing)


def _is_text(cells: pd.Series) -> bool:
    """Whole numbers that a float would round are ids."""
    return cells.dtype.kind not in "fiu" or (cells.dtype.kind != "f" and bool((cells.abs() > 2**53).any()))


def read_parquet(origin: Origin, reading: Reading) -> list[Table]:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{origin} is a Parquet file, which needs the package pyarrow: pip install pyarrow") from None
    with reading_as(origin.path, "Parquet table"):
        content = parquet.read_metadata(origin.path)
        check_size(origin.path, 8 * content.num_rows * content.num_columns, MAX_ARCHIVE_MB)
        return [table_of_frame(origin, pd.read_parquet(origin.path), reading)]


def read_frame(path: Path, text_columns: Sequence[str]) -> pd.DataFrame:
    """A table that we wrote, and that a spreadsheet may have saved again. It begins with the first `text_columns`."""
    origin, raw = Origin(path, path.stem), read_utf8(path, None)
    delimiter = "," if raw.startswith(f"{text_columns[0]},".encode()) else delimiter_of(origin, raw, Reading())
    header = head_of(origin, text_lines(origin, raw, delimiter), Reading()).header
    table = table_of_text(origin, raw, delimiter, Reading(text=header))  # Only its spelling tells 1.0 from 1.
    columns = {name: table.text(column) for column, name in enumerate(table.header) if name}
    values = (text for name, cells in columns.items() if name not in text_columns for text in cells.distinct[:200])
    mark = clear_mark(values, table.decimal) or table.decimal
    return pd.DataFrame({name: _typed(cells, mark, name in text_columns) for name, cells in columns.items()})


def _typed(cells: Texts, mark: str, is_text: bool) -> pd.Series:
    """Truth values or numbers, if all of its cells are such. An empty cell is missing."""
    given = [text for text in cells.distinct if text]
    truths = {text: _TRUTHS.get(text.lower()) for text in given}
    numbers = {text: _number(text, mark) for text in given}
    typed = (values for values in (truths, numbers) if not is_text and None not in values.values())
    values = next(typed, {text: text for text in given})
    distinct = pd.Series([values.get(text, float("nan")) for text in cells.distinct], dtype=object if is_text else None)
    return distinct.take(cells.codes).reset_index(drop=True)


def _number(text: str, mark: str) -> float | None:
    if text.removeprefix("-").isdecimal():
        return int(text)
    return float(text) if text.lstrip("-").lower() == "inf" else None if is_missing(text) else parse(text, mark)
