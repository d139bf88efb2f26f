"""From delimited text to a `Table`. `dialect` finds the delimiter and the header, and pandas parses the cells."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from io import BytesIO, StringIO
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fasten.io import names
from fasten.io.file_kinds import read_utf8
from fasten.io.numbers import clear_mark, with_gaps
from fasten.io.readers.dialect import NO_DELIMITER, Head, delimiter_of, head_of, text_lines
from fasten.io.reading import Origin, Reading
from fasten.io.table import Column, Table, Texts, as_texts, joined
from fasten.io.text import InputError

MOST_VOTES = 5000  # Cells from which the decimal mark is told.
# pandas spends time on each column of each piece, so the pieces of a wide table have more cells.
PIECE_ROWS, PIECE_CELLS, MOST_PIECE_CELLS = 1000, 1_000_000, 15_000_000
WIDE = 500  # Columns.
GAPS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", "."]  # Rarer spellings go by way of text.


def read_delimited(origin: Origin, reading: Reading) -> list[Table]:
    raw = read_utf8(origin.path, reading.encoding)
    table = table_of_text(origin, raw, delimiter_of(origin, raw, reading), reading)
    return [replace(table, columns=_changed(table.columns, lambda text: text.replace("\n", " ")))]


def table_of_text(origin: Origin, raw: bytes, delimiter: str, reading: Reading) -> Table:
    """`raw` is UTF-8, with \\n for line ends."""
    head = head_of(origin, text_lines(origin, raw, delimiter), reading)
    has_commas = delimiter == NO_DELIMITER and reading.decimal is None and b"," in raw[-2000:]
    usual = "," if has_commas or delimiter == ";" else "."
    as_text, mark = _text_columns(head, usual, reading)
    body = b"".join(raw.split(b"\n", head.line)[head.line :]).rstrip(b"\n") + b"\n"
    try:
        columns = _parse(body, len(head.header), as_text, delimiter, mark or usual, reading.missing)
    except pd.errors.ParserError as error:
        for line, row in text_lines(origin, body, delimiter):
            _is_empty(origin, head.line + line, row, len(head.header))
        raise InputError(f"{origin} cannot be parsed ({error}). Is a quotation mark left open?") from None
    lines, columns = _lines(columns), _changed(columns, str.strip)
    if empty := _empty_rows(origin, head, columns, lines, body, delimiter):
        rows = np.delete(np.arange(len(lines)), empty)
        lines, columns = lines[rows], [one.among(rows) if isinstance(one, Texts) else one[rows] for one in columns]
    kept = [column for column, name in enumerate(head.header) if name or not _is_blank(columns[column]).all()]
    above = {new: head.above[old] for new, old in enumerate(kept) if old in head.above}
    header, columns = [head.header[column] for column in kept], [columns[column] for column in kept]
    table = Table(origin, header, head.line, head.line + lines, columns, mark or usual, mark is not None)
    return replace(table, missing=reading.missing, has_header=head.is_real, above=above)


def _changed(columns: list[Column], change: Callable[[str], str]) -> list[Column]:
    return [column.changed(change) if isinstance(column, Texts) else column for column in columns]


def _lines(columns: list[Column]) -> np.ndarray:
    """The last line of each row, counted from the header. Quoted cells may hold line breaks."""
    counts = np.ones(len(_is_blank(columns[0])), int)
    for cells in columns:
        if isinstance(cells, Texts) and "\n" in "".join(cells.distinct):
            counts += np.array([text.count("\n") for text in cells.distinct])[cells.codes]
    return counts.cumsum()


def _text_columns(head: Head, usual: str, reading: Reading) -> tuple[set[int], str | None]:
    """By the names and the first rows: the columns that must keep their spelling, and the decimal mark if it shows."""
    named, width = reading.named_columns(), len(head.header)
    as_text = {c for c, name in enumerate(head.header) if name.casefold() in named or names.is_id_name(name)}
    as_text |= {0} if names.plain(head.header[0]) in names.ROW_NAMES[:3] else set()
    sample = list(zip(*(row for row in head.rows if len(row) >= width), strict=False))[:width]
    cells = chain.from_iterable(column for c, column in enumerate(sample[:MOST_VOTES]) if c not in as_text)
    mark = reading.decimal or clear_mark(list(cells)[:MOST_VOTES], usual)
    # Numbers with leading zeros or very many digits may be ids.
    is_plain = re.compile(rf"[-+]?(?!0\d|\d{{16}})\d*[{mark or usual}]?\d*(?:[eE][-+]?\d+)?").fullmatch
    as_text |= {c for c, column in enumerate(sample) if not all(is_plain(cell) or cell in GAPS for cell in column)}
    return as_text, mark


def _parse(
    body: bytes, width: int, as_text: set[int], delimiter: str, decimal: str, missing: Sequence[str]
) -> list[Column]:
    """In pieces, to save memory. A column in which text turns up is text throughout."""
    plain = np.setdiff1d(np.arange(width), list(as_text))
    frames = pd.read_csv(
        BytesIO(body),
        sep=delimiter,
        decimal=decimal,
        header=None,
        names=range(width),
        usecols=range(width),
        index_col=False,
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
        chunksize=int(np.clip(PIECE_ROWS * width, PIECE_CELLS, MOST_PIECE_CELLS)) // width,
        **_keeping_text(as_text, plain),
        **_precision(),
    )
    pieces = []
    for frame in frames:
        words = as_text.union(column for column, kind in enumerate(frame.dtypes) if kind.kind not in "fi")
        texts = {column: Texts.of_values(frame[column], str) for column in words}
        for column in words:
            frame.isetitem(column, np.nan)
        values = with_gaps(frame.to_numpy(float), missing)
        for column in np.flatnonzero(np.isinf(values).any(axis=0)).tolist():
            texts[column] = as_texts(values[:, column], decimal)
        # Small whole numbers, such as genotypes, take two bytes of the file, and would take eight of memory.
        is_small = len(body) > PIECE_CELLS and not (np.any(np.abs(values) > 2048) or np.any(values > np.floor(values)))
        values = values.astype(np.float16) if is_small else values
        pieces.append([texts.get(column, numbers) for column, numbers in enumerate(values.T)])
    return [joined(parts, decimal) for parts in zip(*pieces, strict=True)]


def _keeping_text(as_text: set[int], plain: np.ndarray) -> dict[str, Any]:
    """Options under which an id such as 007 or NA stays as it is. pandas pays for the first by column, else by row."""
    if len(plain) < WIDE:
        return {"dtype": dict.fromkeys(as_text, object), "na_values": dict.fromkeys(plain.tolist(), GAPS)}
    return {"converters": dict.fromkeys(as_text, " ".__add__), "na_values": GAPS}  # With a blank, NA is no gap.


@cache
def _precision() -> dict[str, str]:
    """Older pandas drops digits after many leading zeros unless it is asked not to. Newer pandas warns if asked."""
    is_exact = pd.read_csv(StringIO("x\n0.0000000000000000123"))["x"][0] == 1.23e-17
    return {} if is_exact else {"float_precision": "round_trip"}


def _empty_rows(
    origin: Origin, head: Head, columns: list[Column], lines: np.ndarray, body: bytes, delimiter: str
) -> list[int]:
    """pandas pads a short row and cuts a long one without a word, so the rows that could be either are checked here."""
    others, width = bytes(set(range(256)) - {ord(delimiter), ord("\n")}), len(columns)
    ends = np.flatnonzero(np.frombuffer(body.translate(None, others), np.uint8) == ord("\n"))
    if lines[-1] != len(ends):
        raise InputError(f"{origin} has a line break in a quoted number. Is a quotation mark left open?")
    is_odd = np.diff(ends[lines - 1], prepend=-1) != width
    is_odd |= _is_blank(columns[-1]) & (b'"' in body or _is_blank(columns[0]))
    if not (rows := np.flatnonzero(is_odd).tolist()):
        return []
    starts = np.append(0, np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))[lines - 1] + 1)
    texts = (body[starts[row] : starts[row + 1]].decode() for row in rows)
    cells = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    return [row for row, own in zip(rows, cells, strict=True) if _is_empty(origin, head.line + lines[row], own, width)]


def _is_blank(column: Column) -> np.ndarray:
    if isinstance(column, Texts):
        return np.array([not text for text in column.distinct])[column.codes]
    return np.isnan(column)


def _is_empty(origin: Origin, line: int, cells: list[str], width: int) -> bool:
    """A row that is not empty must have the header's width."""
    if not "".join(cells).strip():
        return True
    if len(cells) < width or "".join(cells[width:]).strip():
        hint = " If curves differ in length, end the shorter with empty cells, and pass --fill-gaps."
        raise InputError(f"{origin}, line {line}: {len(cells)} cells, where the header has {width}.{hint}")
    return False
