"""The sheets of an .xlsx workbook as tables."""

import csv
import io
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

from fasten.io.file_kinds import MAX_WORKBOOK_MB, check_size, reading_as
from fasten.io.numbers import looks_numeric, number_text
from fasten.io.readers.delimited import table_of_text
from fasten.io.readers.dialect import Line
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import note


def read_workbook(book: Origin, reading: Reading) -> list[Table]:
    """Where several sheets hold tables, each is named after its sheet."""
    path = book.path
    sheets = read_sheets(path)
    chosen = {title: lines for title, lines in sheets.items() if reading.picks("sheets", title)}
    if not chosen and len(sheets) > 1:
        chosen = {title: lines for title, lines in sheets.items() if not _is_prose(lines)}
        for title in [title for title in sheets if title not in chosen]:
            note(f"{path}: the sheet {title!r} holds no numbers, and was left out. --sheet chooses the sheets.")
    tables = []
    for title, lines in (chosen or sheets or {"": []}).items():
        origin = (
            Origin(path, title, title)
            if len(sheets) > 1 or _is_asked_for(title, path, reading)
            else Origin(path, path.stem)
        )
        tables.append(table_of_text(origin, _as_text(lines), "\t", reading))
    return tables


def _as_text(lines: list[Line]) -> bytes:
    """Each row on the line of its number."""
    rows, text = dict(lines), io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [cell.replace("\n", " ").replace("\r", " ") for cell in rows.get(number + 1, [])]
        for number in range(max(rows, default=0))
    )
    return text.getvalue().encode()


def _is_asked_for(title: str, path: Path, reading: Reading) -> bool:
    return title.casefold() in reading.wanted and path.stem.casefold() not in reading.wanted


def _is_prose(lines: list[Line]) -> bool:
    return len(lines) < 2 or all(sum(map(bool, row)) == 1 and not any(map(looks_numeric, row)) for _, row in lines)


def read_sheets(path: Path) -> dict[str, list[Line]]:
    import openpyxl  # Slow to import, and rarely needed.

    with reading_as(path, ".xlsx workbook"):
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK_MB)
        workbook = openpyxl.load_workbook(path, read_only=True, data_only=True)
        sheets = {}
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            rows = ([cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
            if lines := [(number, row) for number, row in enumerate(rows, start=1) if any(row)]:
                width = max(len(row) for _, row in lines)
                sheets[sheet.title] = [(number, row + [""] * (width - len(row))) for number, row in lines]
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
    return "" if value is None else str(value).strip()
