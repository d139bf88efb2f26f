"""Numbers as spreadsheets and R write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from fasten.io.cells import Cells

MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none", "."}
_CLEAN = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "\u2019": None})
_SHAPES = {
    mark: re.compile(rf"[+-]?(?=\D?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, other in ((".", ","), (",", "."))
}
# R turns the headers 0.5, -1 and 1e-04 into X0.5, X.1 and X1e.04.
_PREFIXED = re.compile(r"(?:x(\.)?|[a-z]+[_ =]?)(\d+(?:[.,]\d+)?)(?:e([.+-]?)(\d+))?", re.IGNORECASE)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def looks_numeric(text: str) -> bool:
    return any(shape.fullmatch(text.translate(_CLEAN)) for shape in _SHAPES.values())


def parse(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is no finite number."""
    if not _SHAPES[decimal].fullmatch(text := text.translate(_CLEAN)):
        return math.nan if is_missing(text) else None
    if decimal == ",":
        text = text.replace(".", "").replace(",", ".")
    value = float(text.replace(",", "").replace(" ", "").replace("'", ""))
    return value if math.isfinite(value) else None


def grid_point(text: str, decimal: str) -> float | None:
    """The point that a header names: 0.5, 0,5, X0.5 or t_3."""
    if match := _PREFIXED.fullmatch(text):
        negative, digits, sign, exponent = match.groups()
        power = f"e{'-' if sign in ('.', '-') else ''}{exponent}" if exponent else ""
        return float(f"{'-' if negative else ''}{digits.replace(',', '.')}{power}")
    if is_missing(text):
        return None
    # A header is text to a spreadsheet, which may have kept the other decimal mark in it.
    return parse(
        text.replace("," if decimal == "." else ".", decimal) if text.count(",") + text.count(".") == 1 else text,
        decimal,
    )


def decimal_mark(cells: Cells, columns: Iterable[int], given: str | None) -> str:
    """The file's decimal mark, from the first number that can be read in one way only."""
    if given:
        return given
    doubtful = None
    for column in columns:
        for row, text in enumerate(cells.column(column)):
            if "." in text or "," in text:
                marks = [mark for mark in _SHAPES if _SHAPES[mark].fullmatch(text.translate(_CLEAN))]
                if len(marks) == 1:
                    return marks[0]
                if marks and doubtful is None:
                    doubtful = row, text
    if doubtful is None:
        return "."
    # Every number reads like 1.234 or 1,234. Only the usual pairs of delimiter and mark settle that.
    row, text = doubtful
    mark = "," if "," in text else "."
    if (mark == ",") == (cells.delimiter == ";"):
        return mark
    raise cells.error(row, f"in {text!r}, {mark!r} could mark decimals or thousands. Pass --decimal.")


def read_numbers(cells: Cells, columns: Sequence[int], decimal: str) -> np.ndarray:
    """(rows, columns), with NaN for missing values."""
    values = np.empty((len(cells.rows), len(columns)))
    for index, row in enumerate(cells.rows):
        numbers = [parse(row[column], decimal) for column in columns]
        if None in numbers:
            column = columns[numbers.index(None)]
            cause = f"has not this file's decimal mark, {decimal!r}" if looks_numeric(row[column]) else "is no number"
            raise cells.error(index, f"{row[column]!r} in column {cells.header[column]!r} {cause}.")
        values[index] = numbers
    return values
