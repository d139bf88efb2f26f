"""A small table that pairs keys with values, such as features with their regions. Its cells stay text."""

from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from fasten.io.file_kinds import kind_of, read_utf8, stem_of
from fasten.io.readers.dialect import Line, delimiter_of, head_of, text_lines
from fasten.io.readers.workbooks import read_sheets
from fasten.io.reading import Origin, Reading
from fasten.io.text import InputError, note, some
from fasten.runtime.escape import from_spreadsheet


class Pair(NamedTuple):
    place: str  # The file and the line, for a message.
    key: str
    value: str


def read_pairs(
    path: Path, keys: Sequence[str], values: Sequence[str], is_key: Callable[[str], bool], encoding: str | None = None
) -> list[Pair]:
    """`keys` and `values` are the names that the two columns may have, the likeliest first.

    A table of just two columns may have any header, or none: `is_key` tells a first row from a header.
    """
    origin = Origin(path, stem_of(path))
    lines = _lines(origin, encoding)
    head = head_of(origin, iter(lines), Reading()) if len(lines) != 1 else None
    header, start = (head.header, head.line) if head else lines[0][::-1]
    names = [name.casefold() for name in header]
    key = next((names.index(name) for name in keys if name in names), None)
    value = next((names.index(name) for name in values if name in names and names.index(name) != key), None)
    if key is None or value is None:
        if len(header) != 2:
            raise InputError(
                f"{origin}, line {start}: the header needs the columns {keys[0]!r} and {values[0]!r}, but has "
                f"{some(header)}."
            )
        has_names = key is not None or value is not None
        key = key if key is not None else 0 if value is None else 1 - value
        value = 1 - key
        if not has_names and is_key(header[key]):
            start = 0 if lines[0][0] == start or is_key(lines[0][1][0]) else start - 1
        elif not has_names:
            note(f"{origin}, line {start}: {some(header)} was taken for the header, as {keys[0]} and {values[0]}.")
    pairs = []
    for number, row in (line for line in lines if line[0] > start):
        if any(row[len(header) :]):
            raise InputError(f"{origin}, line {number}: {len(row)} cells, where the header has {len(header)}.")
        cells = [str(from_spreadsheet(cell)) for cell in chain(row, [""] * len(header))]
        pairs.append(Pair(f"{origin}, line {number}", cells[key], " ".join(cells[value].split())))
    return pairs


def _lines(origin: Origin, encoding: str | None) -> list[Line]:
    if kind_of(origin.path) == "workbook":
        if len(sheets := read_sheets(origin.path)) > 1:
            note(f"{origin} has several sheets, of which the first was read.")
        return next(iter(sheets.values()), [])
    if kind_of(origin.path) != "text":
        raise InputError(f"{origin} must be a table, as .csv, .tsv or .xlsx.")
    raw = read_utf8(origin.path, encoding)
    return list(text_lines(origin, raw, delimiter_of(origin, raw, Reading())))
