"""From delimited text, or from rows of cells, to a `Table`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import chain

import numpy as np
import pandas as pd

from fasten.io import names
from fasten.io.body import GAPS, Body
from fasten.io.dialect import NO_DELIMITER, Head, Line, delimiter_of, head_of, text_lines
from fasten.io.file_kinds import read_utf8
from fasten.io.numbers import clear_mark, number_text, parse, usual_mark
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import InputError

MOST_VOTES = 5000  # Cells from which the decimal mark is told.


def read_delimited(origin: Origin, reading: Reading) -> Table:
    """A regular file is parsed as it is. Any other is first made regular, which takes several times as long."""
    raw = read_utf8(origin.path, reading.encoding)
    delimiter = delimiter_of(origin, raw, reading)
    head = head_of(origin, text_lines(origin, raw, delimiter), reading)
    usual = (
        "," if delimiter == NO_DELIMITER and reading.decimal is None and b"," in raw[-2000:] else usual_mark(delimiter)
    )
    if delimiter != NO_DELIMITER and (body := _regular_body(raw, head, delimiter)):
        try:
            table = _table(origin, head, range(head.line + 1, head.line + 1 + body.n_rows), body, usual, reading)
            if not _has_empty_rows(table):
                return table
        except pd.errors.ParserError:
            pass  # The other way says what is wrong, and where.
    return table_of_lines(origin, head, text_lines(origin, raw, delimiter), usual, reading)


def table_of_lines(origin: Origin, head: Head, lines: Iterator[Line], usual: str, reading: Reading) -> Table:
    """From all the `lines` of a file, the head's among them. `usual` is its decimal mark if nothing tells."""
    regular, numbers, width = BytesIO(), [], len(head.header)
    for number, row in lines:
        if number <= head.line:
            continue
        if len(row) < width or any(row[width:]):
            raise InputError(f"{origin}, line {number}: {len(row)} cells, where the header has {width}.")
        text = NO_DELIMITER.join(row[:width])
        if text.count(NO_DELIMITER) >= width:
            raise InputError(f"{origin}, line {number}: a cell holds a control character.")
        regular.write(text.replace("\n", " ").replace("\r", " ").encode() + b"\n")
        numbers.append(number)
    body = Body(regular.getvalue(), 0, len(numbers), width, NO_DELIMITER, usual)
    return _table(origin, head, np.array(numbers), body, usual, reading)


def _regular_body(raw: bytes, head: Head, delimiter: str) -> Body | None:
    start = 0
    for _ in range(head.line):
        start = raw.index(b"\n", start) + 1
    raw = raw if raw.endswith(b"\n") and not raw.endswith(b"\n\n") else raw.rstrip(b"\n") + b"\n"
    others = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    skeleton, above = raw.translate(None, others), len(raw[:start].translate(None, others))
    n_rows, rest = divmod(len(skeleton) - above, len(head.header))
    if rest or not skeleton.endswith((delimiter * (len(head.header) - 1) + "\n").encode() * n_rows):
        return None
    return Body(raw, start, n_rows, len(head.header), delimiter, ".")


def _table(origin: Origin, head: Head, lines: range | np.ndarray, body: Body, usual: str, reading: Reading) -> Table:
    named = reading.named_columns()
    as_text = {c for c, name in enumerate(head.header) if name.casefold() in named or _may_name_ids(name, c)}
    sample = list(zip(*(row for row in head.rows if len(row) >= body.width), strict=False))[: body.width]
    cells = chain.from_iterable(column for c, column in enumerate(sample[:MOST_VOTES]) if c not in as_text)
    mark = reading.decimal or clear_mark(list(cells)[:MOST_VOTES], usual)
    decimal = mark or usual
    # Numbers with leading zeros or very many digits may be ids, and must keep their spelling.
    is_plain = re.compile(rf"[-+]?(?!0\d|\d{{16}})\d*[{decimal}]?\d*(?:[eE][-+]?\d+)?").fullmatch
    as_text |= {c for c, column in enumerate(sample) if not all(is_plain(cell) or cell in GAPS for cell in column)}
    if decimal == body.delimiter:
        raise pd.errors.ParserError("The numbers are quoted.")
    numbers, texts = replace(body, decimal=decimal).parse(as_text)
    if any(body.delimiter in "".join(cells.distinct) for cells in texts.values()):
        raise pd.errors.ParserError("A quoted delimiter made up for a missing cell.")

    codes = {text: parse(text, ".") for text in reading.missing}
    for code in codes.values():
        if code is not None:
            numbers[numbers == np.float64(code)] = np.nan
    missing = [*codes, *(number_text(code) for code in codes.values() if code is not None)]
    places = {column: place for place, column in enumerate(c for c in range(body.width) if c not in texts)}
    table = Table(origin, head.header, head.line, lines, numbers, places, texts, decimal, mark is not None, missing)
    return _without_empty_columns(replace(table, has_header=head.is_real, above=head.above))


def _may_name_ids(name: str, column: int) -> bool:
    return names.plain(name) in (*names.ID_NAMES, *(() if column else names.ROW_NAMES[:3])) or names.is_like_an_id(name)


def _has_empty_rows(table: Table) -> bool:
    if not all("" in cells.distinct for cells in table.texts.values()):
        return False
    rows = np.arange(len(table))
    for cells in table.texts.values():
        rows = rows[cells.codes[rows] == cells.distinct.index("")]
    for place in table.places.values():
        if not len(rows):
            break
        rows = rows[np.isnan(table.numbers[rows, place])]
    return bool(len(rows))


def _without_empty_columns(table: Table) -> Table:
    kept = [c for c, name in enumerate(table.header) if name or table.text(c).distinct != [""]]
    if len(kept) == len(table.header):
        return table
    places = {new: table.places[old] for new, old in enumerate(kept) if old in table.places}
    texts = {new: table.texts[old] for new, old in enumerate(kept) if old in table.texts}
    above = {new: table.above[old] for new, old in enumerate(kept) if old in table.above}
    return replace(table, header=[table.header[c] for c in kept], places=places, texts=texts, above=above)
