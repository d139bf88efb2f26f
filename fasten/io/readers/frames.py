"""Tables whose cells a library gives: data frames, Parquet files and the sheets of workbooks. And back to a frame."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from fasten.io.file_kinds import MAX_ARCHIVE_MB, MAX_WORKBOOK_MB, check_size, check_zipped_size, read_utf8, reading_as
from fasten.io.numbers import clear_mark, is_missing, looks_numeric, number_text, parse, with_gaps
from fasten.io.readers.delimited import table_of_text
from fasten.io.readers.dialect import delimiter_of, first_lines, head_of, text_lines
from fasten.io.reading import Origin, Reading
from fasten.io.table import Column, Table, Texts
from fasten.io.text import InputError, note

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
    columns = [_column(cells, reading) for _, cells in frame.items()]
    factors = {column for column, kind in enumerate(frame.dtypes) if isinstance(kind, pd.CategoricalDtype)}
    lines = range(1, len(frame) + 1)
    return Table(origin, header, 0, lines, columns, missing=reading.missing, above=above, factors=factors)


def _column(cells: pd.Series, reading: Reading) -> Column:
    """Whole numbers that a float would round are ids."""
    if cells.dtype.kind not in "fiu" or (cells.dtype.kind != "f" and (cells.abs() > 2**53).any()):
        return Texts.of_values(cells, cell_text)
    return with_gaps(cells.to_numpy(float, na_value=float("nan")), reading.missing)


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


def read_workbook(book: Origin, reading: Reading) -> list[Table]:
    """Where several sheets hold tables, each is named after its sheet."""
    path = book.path
    sheets = read_sheets(path)
    chosen = [title for title in sheets if reading.picks("sheets", title)]
    if not chosen and len(sheets) > 1:
        chosen = [title for title, text in sheets.items() if _is_table(book, text)]
        for title in [title for title in sheets if title not in chosen]:
            note(f"{path}: the sheet {title!r} holds no numbers, and was left out. --sheet chooses the sheets.")
    tables = []
    for title in chosen or sheets or [""]:
        is_asked_for = title.casefold() in reading.wanted and path.stem.casefold() not in reading.wanted
        origin = Origin(path, title, title) if len(sheets) > 1 or is_asked_for else book
        tables.append(table_of_text(origin, sheets.get(title, b""), "\t", reading))
    return tables


def _is_table(book: Origin, text: bytes) -> bool:
    """Prose has one row, or in each row one cell that is no number."""
    rows = [cells for _, cells in first_lines(text_lines(book, text, "\t"))]
    return len(rows) > 1 and any(sum(map(bool, row)) > 1 or any(map(looks_numeric, row)) for row in rows)


def read_sheets(path: Path) -> dict[str, bytes]:
    """Those that are not empty, as text with tabs between the cells. Each row is on the line of its number."""
    import openpyxl  # Slow to import, and rarely needed.

    sheets = {}
    with reading_as(path, ".xlsx workbook"):
        check_zipped_size(path, MAX_WORKBOOK_MB)
        workbook = openpyxl.load_workbook(path, read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            rows = [[cell_text(_shown(cell, workbook.epoch)) for cell in row] for row in sheet.iter_rows()]
            if any(map(any, rows)):
                width, text = max(map(len, rows)), io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                writer.writerows(row + [""] * (width - len(row)) for row in rows)
                sheets[sheet.title] = text.getvalue().encode()
        workbook.close()
    return sheets


def _shown(cell: Any, epoch: datetime) -> object:
    """A clock time that has run past midnight is stored as one of the calendar's first days. Its format tells."""
    if not isinstance(value := cell.value, datetime) or value.year > epoch.year + 1:
        return value
    from openpyxl.utils.datetime import to_excel

    has_date = re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", cell.number_format), re.IGNORECASE)
    return value if has_date else timedelta(seconds=round(86_400 * to_excel(value, epoch), 3))


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return number_text(float(value))
    if isinstance(value, datetime) and value.time() == time() and value.tzinfo is None:
        return value.date().isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return "-" * (value < timedelta()) + f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(
            ".000"
        )
    return "" if value is None else unicodedata.normalize("NFC", " ".join(str(value).strip().splitlines()))
