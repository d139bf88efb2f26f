"""From delimited text to a `Table`. `dialect` finds the delimiter and the header, and pandas parses the cells."""

import csv
import re
from dataclasses import replace
from functools import cache, partial
from io import BytesIO, StringIO
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fasten.io import names
from fasten.io.file_kinds import read_utf8
from fasten.io.numbers import clear_mark, number_text
from fasten.io.readers.dialect import NO_DELIMITER, Head, delimiter_of, head_of, text_lines
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table, Texts
from fasten.io.text import InputError

MOST_VOTES = 5000  # Cells from which the decimal mark is told.
# pandas spends time on each column of each piece, so the pieces of a wide table have more cells.
PIECE_ROWS, PIECE_CELLS, MOST_PIECE_CELLS = 1000, 1_000_000, 15_000_000
WIDE = 500  # Columns.
GAPS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", "."]  # Rarer spellings go by way of text.


def read_delimited(origin: Origin, reading: Reading) -> list[Table]:
    raw = read_utf8(origin.path, reading.encoding)
    table = table_of_text(origin, raw, delimiter_of(origin, raw, reading), reading)
    texts = {column: cells.changed(lambda text: text.replace("\n", " ")) for column, cells in table.texts.items()}
    return [replace(table, texts=texts)]


def table_of_text(origin: Origin, raw: bytes, delimiter: str, reading: Reading) -> Table:
    """`raw` is UTF-8, with \\n for line ends."""
    head = head_of(origin, text_lines(origin, raw, delimiter), reading)
    has_commas = delimiter == NO_DELIMITER and reading.decimal is None and b"," in raw[-2000:]
    usual = "," if has_commas or delimiter == ";" else "."
    as_text, mark = _text_columns(head, usual, reading)
    body = b"".join(raw.split(b"\n", head.line)[head.line :]).rstrip(b"\n") + b"\n"
    try:
        numbers, places, texts = _parse(body, len(head.header), as_text, delimiter, mark or usual)
    except pd.errors.ParserError as error:
        for line, row in text_lines(origin, body, delimiter):
            _is_empty(origin, head.line + line, row, len(head.header))
        raise InputError(f"{origin} cannot be parsed ({error}). Is a quotation mark left open?") from None

    # A row ends as many lines further down as its quoted cells hold line breaks.
    lines = np.arange(head.line + 1, head.line + 1 + len(numbers))
    for cells in texts.values():
        if "\n" in "".join(cells.distinct):
            lines += np.cumsum(np.array([text.count("\n") for text in cells.distinct])[cells.codes])
    texts = {column: cells.changed(str.strip) for column, cells in texts.items()}
    table = Table(origin, head.header, head.line, lines, numbers, places, texts, mark or usual, mark is not None)
    if empty := _empty_rows(table, head, body, delimiter):
        kept = np.delete(np.arange(len(table)), empty)
        texts = {column: cells.among(kept) for column, cells in texts.items()}
        table = replace(table, lines=lines[kept], numbers=numbers[kept], texts=texts)
    return _without_empty_columns(replace(table, has_header=head.is_real, above=head.above).with_gaps(reading.missing))


def _text_columns(head: Head, usual: str, reading: Reading) -> tuple[set[int], str | None]:
    """By the names and the first rows: the columns that must keep their spelling, and the decimal mark if it shows."""
    named, width = reading.named_columns(), len(head.header)
    as_text = {c for c, name in enumerate(head.header) if name.casefold() in named or _may_name_ids(name, c)}
    sample = list(zip(*(row for row in head.rows if len(row) >= width), strict=False))[:width]
    cells = chain.from_iterable(column for c, column in enumerate(sample[:MOST_VOTES]) if c not in as_text)
    mark = reading.decimal or clear_mark(list(cells)[:MOST_VOTES], usual)
    # Numbers with leading zeros or very many digits may be ids.
    is_plain = re.compile(rf"[-+]?(?!0\d|\d{{16}})\d*[{mark or usual}]?\d*(?:[eE][-+]?\d+)?").fullmatch
    as_text |= {c for c, column in enumerate(sample) if not all(is_plain(cell) or cell in GAPS for cell in column)}
    return as_text, mark


def _may_name_ids(name: str, column: int) -> bool:
    return names.plain(name) in (*names.ID_NAMES, *(() if column else names.ROW_NAMES[:3])) or names.is_like_an_id(name)


def _parse(
    body: bytes, width: int, as_text: set[int], delimiter: str, decimal: str
) -> tuple[np.ndarray, dict[int, int], dict[int, Texts]]:
    """The `numbers`, `places` and `texts` of a table. A column in which text turns up is among the texts too."""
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
    spell = partial(_spelt, decimal=decimal)
    blocks: list[np.ndarray] = []
    pieces: list[dict[int, Texts]] = []
    for frame in frames:
        words = as_text.union(column for column, kind in enumerate(frame.dtypes) if kind.kind not in "fi")
        piece = {column: Texts.of_values(frame[column], spell) for column in words}
        for column in words:
            frame.isetitem(column, np.nan)
        values = frame.to_numpy(float)[:, plain]
        infinite = plain[np.isinf(values).any(axis=0)].tolist()
        pieces.append(piece | {column: Texts.of_values(frame[column], spell) for column in infinite})
        # Small whole numbers, such as genotypes, take two bytes of the file, and would take eight of memory.
        is_small = len(body) > PIECE_CELLS and not (np.any(np.abs(values) > 2048) or np.any(values > np.floor(values)))
        blocks.append(values.astype(np.float16) if is_small else values)
    places = {column: place for place, column in enumerate(plain.tolist())}
    texts = {
        column: Texts.joined(
            piece.get(column) or Texts.of_values(block[:, places[column]].astype(float), spell)
            for piece, block in zip(pieces, blocks, strict=True)
        )
        for column in sorted(set().union(*pieces))
    }
    return np.concatenate(blocks), {column: places[column] for column in places if column not in texts}, texts


def _keeping_text(as_text: set[int], plain: np.ndarray) -> dict[str, Any]:
    """Options under which an id such as 007 or NA stays as it is. pandas pays for the first by column, else by row."""
    if len(plain) < WIDE:
        return {"dtype": dict.fromkeys(as_text, object), "na_values": dict.fromkeys(plain.tolist(), GAPS)}
    return {"converters": dict.fromkeys(as_text, " ".__add__), "na_values": GAPS}  # With a blank, NA is no gap.


def _spelt(value: Any, decimal: str) -> str:
    return number_text(value).replace(".", decimal) if isinstance(value, float) else str(value)


@cache
def _precision() -> dict[str, str]:
    """Older pandas drops digits after many leading zeros unless it is asked not to. Newer pandas warns if asked."""
    is_exact = pd.read_csv(StringIO("x\n0.0000000000000000123"))["x"][0] == 1.23e-17
    return {} if is_exact else {"float_precision": "round_trip"}


def _empty_rows(table: Table, head: Head, body: bytes, delimiter: str) -> list[int]:
    """pandas pads a short row and cuts a long one without a word, so the rows that could be either are checked here."""
    others = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    ends = np.flatnonzero(np.frombuffer(body.translate(None, others), np.uint8) == ord("\n"))
    stops, width = np.asarray(table.lines) - head.line, len(table.header)
    if stops[-1] != len(ends):
        raise InputError(f"{table.origin} has a line break in a quoted number. Is a quotation mark left open?")
    is_odd = np.diff(ends[stops - 1], prepend=-1) != width
    is_odd |= _is_blank(table, width - 1) & (b'"' in body or _is_blank(table, 0))
    if not is_odd.any():
        return []
    starts = np.append(0, np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))[stops - 1] + 1)
    rows = np.flatnonzero(is_odd).tolist()
    texts = (body[starts[row] : starts[row + 1]].decode() for row in rows)
    cells = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    return [row for row, own in zip(rows, cells, strict=True) if _is_empty(table.origin, table.lines[row], own, width)]


def _is_blank(table: Table, column: int) -> np.ndarray:
    if column in table.places:
        return np.asarray(np.isnan(table.numbers[:, table.places[column]]))
    cells = table.texts[column]
    return np.asarray(cells.codes == (cells.distinct.index("") if "" in cells.distinct else -1))


def _is_empty(origin: Origin, line: int, cells: list[str], width: int) -> bool:
    """A row that is not empty must have the header's width."""
    if not "".join(cells).strip():
        return True
    if len(cells) < width or "".join(cells[width:]).strip():
        hint = " If curves differ in length, end the shorter with empty cells, and pass --fill-gaps."
        raise InputError(f"{origin}, line {line}: {len(cells)} cells, where the header has {width}.{hint}")
    return False


def _without_empty_columns(table: Table) -> Table:
    kept = [c for c, name in enumerate(table.header) if name or not _is_blank(table, c).all()]

    def moved(by_column: dict[int, Any]) -> dict[int, Any]:
        return {new: by_column[old] for new, old in enumerate(kept) if old in by_column}

    header = [table.header[column] for column in kept]
    return replace(table, header=header, places=moved(table.places), texts=moved(table.texts), above=moved(table.above))
