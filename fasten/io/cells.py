"""From a delimited text file or a workbook to a header and rows of text cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from fasten.io.limits import MAX_TEXT_MB, MAX_WORKBOOK_MB, check_size
from fasten.io.text import InputError, read_text

DELIMITERS = "\t;|, "  # In order of preference, where two fit equally well.
SNIFFED_ROWS = 50
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Cells:
    """Rows are as long as the header. `delimiter` is empty for a workbook."""

    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int | None, cause: str) -> InputError:
        """An error at a row, or with None at the header."""
        return InputError(f"{self.path}, line {self.header_line if row is None else self.lines[row]}: {cause}")

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]


def read_cells(path: Path, encoding: str | None) -> Cells:
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _below_title(path, "", _workbook_lines(path))
    check_size(path, path.stat().st_size, MAX_TEXT_MB)
    text = read_text(path, encoding)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    delimiter = declared[1] if declared else max(DELIMITERS, key=lambda candidate: _regularity(path, text, candidate))
    return _below_title(path, delimiter, list(_text_lines(path, text, delimiter))[bool(declared) :])


def _text_lines(path: Path, text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def _regularity(path: Path, text: str, delimiter: str) -> float:
    """The share of the first rows that `delimiter` cuts into the same number of cells, if that is two or more."""
    try:
        widths = [len(row) for _, row in islice(_text_lines(path, text[:2_000_000], delimiter), SNIFFED_ROWS)]
    except InputError:
        return 0.0
    width, count = Counter(widths or [0]).most_common(1)[0]
    share = count / len(widths) if width > 1 else 0.0
    # Commas and spaces also occur inside cells, so they lose to any other delimiter that fits most rows.
    return share * {",": 0.6, " ": 0.2}.get(delimiter, 1.0)


def _workbook_lines(path: Path) -> list[Line]:
    import openpyxl  # Slow to import, and rarely needed.

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK_MB)
        workbook = openpyxl.load_workbook(path, read_only=True, data_only=True)
        sheets = {}
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            rows = ([_cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
            if lines := [(number, row) for number, row in enumerate(rows, start=1) if any(row)]:
                sheets[sheet.title] = lines
        workbook.close()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}).") from None
    if len(sheets) > 1:
        raise InputError(f"{path} has data on several sheets ({', '.join(sheets)}). Save each as a file of its own.")
    lines = next(iter(sheets.values()), [])
    width = max((len(row) for _, row in lines), default=0)
    return [(number, row + [""] * (width - len(row))) for number, row in lines]


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _below_title(path: Path, delimiter: str, lines: list[Line]) -> Cells:
    """Skip titles and comments above the header, and drop columns that are empty throughout."""
    while lines and lines[0][1][0].startswith("# "):
        lines = lines[1:]
    if len(lines) < 2:
        raise InputError(f"{path} has no table: it needs a header and at least one row.")
    used = [sum(map(bool, row)) for _, row in lines[:SNIFFED_ROWS]]
    typical = sorted(used)[len(used) // 2]
    # A title fills fewer cells than a row. A header may lack one: that above the ids.
    start = next(
        index
        for index, (_, row) in enumerate(lines)
        if used[index] >= typical or (used[index] == typical - 1 and (used[index] > 2 or not row[0]))
    )
    (header_line, header), body = lines[start], lines[start + 1 :]
    if not body:
        raise InputError(f"{path} has no rows below its header at line {header_line}.")
    if all(len(row) == len(header) + 1 for _, row in body) and any(row[-1] for _, row in body):
        header = ["", *header]  # R's write.table leaves out the cell above the row names.
    while not header[-1]:
        header = header[:-1]
    for number, row in body:
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(f"{path}, line {number}: {len(row)} cells, where the header has {len(header)}.")
    kept = [index for index, name in enumerate(header) if name or any(row[index] for _, row in body)]
    rows = [row if len(row) == len(kept) else [row[index] for index in kept] for _, row in body]
    return Cells(path, delimiter, [header[index] for index in kept], header_line, rows, [number for number, _ in body])
