"""The sheets of an .xlsx workbook as tables."""

import csv
import io
from datetime import datetime, time, timedelta
from pathlib import Path

from fasten.io.file_kinds import MAX_WORKBOOK_MB, check_zipped_size, reading_as
from fasten.io.numbers import looks_numeric, number_text
from fasten.io.readers.delimited import table_of_text
from fasten.io.readers.dialect import first_lines, text_lines
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import note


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
            rows = [list(map(cell_text, row)) for row in sheet.iter_rows(values_only=True)]
            if any(map(any, rows)):
                width, text = max(map(len, rows)), io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                writer.writerows(row + [""] * (width - len(row)) for row in rows)
                sheets[sheet.title] = text.getvalue().encode()
        workbook.close()
    return sheets


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return number_text(float(value))
    if isinstance(value, datetime) and value.time() == time() and value.tzinfo is None:
        return value.date().isoformat()
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return "" if value is None else " ".join(str(value).strip().splitlines())
