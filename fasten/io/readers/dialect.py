"""From the first lines of a text file: its delimiter, and where its header is."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

from fasten.io import names
from fasten.io.grids.axes import is_point, ordered_axis
from fasten.io.numbers import is_missing, looks_numeric
from fasten.io.reading import NONE, Origin, Reading
from fasten.io.text import InputError, note

DELIMITERS = "\t;|, "  # In order of preference, where two fit equally well.
NO_DELIMITER = "\x1f"
SNIFFED_ROWS, SNIFFED_CELLS = 50, 100_000
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Head:
    """The header, which ends at `line`, and the first `rows` below it. `above` is as in `Table`."""

    header: list[str]
    line: int
    rows: list[list[str]]
    is_real: bool = True
    above: dict[int, str] = field(default_factory=dict)


def text_lines(origin: Origin, raw: bytes, delimiter: str) -> Iterator[Line]:
    """The rows that are not empty, each with the number of its last line."""
    text = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{origin}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def first_lines(lines: Iterator[Line]) -> list[Line]:
    """Enough to find the header, without comments above it."""
    found: list[Line] = []
    for line in lines:
        if found or not re.match(r"# |sep=.?$", line[1][0], re.IGNORECASE):
            found.append(line)
        if len(found) >= SNIFFED_ROWS or (len(found) >= 8 and len(found) * len(line[1]) > SNIFFED_CELLS):
            break
    return found


def delimiter_of(origin: Origin, raw: bytes, reading: Reading) -> str:
    if given := reading.choice("delimiter", origin):
        return "\t" if given == "tab" else given
    if declared := re.match(rb'"?sep=(.)"?\n', raw, re.IGNORECASE):
        return declared[1].decode()
    start = raw[:2_000_000]
    lines = [line.strip() for line in start.split(b"\n", SNIFFED_ROWS)[:SNIFFED_ROWS] if line.strip()]
    is_one_name = len(lines) > 1 and re.fullmatch(rb'"[^"]*"|[^"\t;|,]*', lines[0]) is not None
    if is_one_name and all(re.fullmatch(rb"[-+]?[\d.]+(,\d+)? ?%?|NA", line) for line in lines[1:]):
        if b"," in b"".join(lines[1:]) and reading.decimal != ".":
            note(f"{origin} was read as one column with decimal commas. If it has two, pass --delimiter ,")
        return NO_DELIMITER
    present = [delimiter for delimiter in DELIMITERS if delimiter.encode() in start]
    scores = {delimiter: _regularity(origin, raw, delimiter) for delimiter in present}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else DELIMITERS[0]


def _regularity(origin: Origin, raw: bytes, delimiter: str) -> float:
    """The share of the first rows that `delimiter` cuts into the same number of cells, if that is two or more."""
    try:
        widths = [len(row) for _, row in first_lines(text_lines(origin, raw, delimiter))]
    except InputError:
        return 0.0
    width, count = Counter(widths or [0]).most_common(1)[0]
    share = count / len(widths) if width > 1 else 0.0
    if delimiter == "," and share == 1 and width > 2:
        return 0.99  # The header fits too, so only another delimiter that fits every row can win.
    # Commas and spaces also occur inside cells, so they lose to any other delimiter that fits most rows.
    return share * {",": 0.6, " ": 0.2}.get(delimiter, 1.0)


def head_of(origin: Origin, lines: Iterator[Line], reading: Reading) -> Head:
    """Titles above the header are skipped. Without a header, the columns are numbered."""
    given = reading.choice("header", origin)
    if given not in (None, NONE):
        lines = (line for line in lines if line[0] >= int(given or 0))
    found = first_lines(_without_comments(origin, lines, given))
    if given == NONE and found:
        numbered = [f"V{number + 1}" for number in range(len(found[0][1]))]
        return Head(numbered, found[0][0] - 1, [row for _, row in found], is_real=False)
    if len(found) < 2:
        raise InputError(f"{origin} has no table: it needs a header and at least one row.")
    start = 0 if given else _below_title([row for _, row in found])
    for upper in () if given else range(min(start + 1, len(found) - 2)):
        if head := _two_rows(_with_headings([row for _, row in found[: upper + 1]]), found[upper + 1 :]):
            return head
    (line, header), rows = found[start], [row for _, row in islice(found, start + 1, None)]
    if not rows:
        raise InputError(f"{origin} has no rows below its header at line {line}.")
    if all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows):
        header = ["", *header]  # R's write.table leaves out the cell above the row names.
    while not header[-1]:
        header = header[:-1]
    return Head(header, line, rows)


def _without_comments(origin: Origin, lines: Iterator[Line], given: str | None) -> Iterator[Line]:
    """NumPy's savetxt writes its header as a comment. So the last one is the header if it fits rows that have none."""
    comments: list[Line] = []
    for line in lines:
        if not re.match("#( |$)", line[1][0]):
            lines = chain([line], lines)
            break
        comments.append(line)
    if not comments:
        return lines
    (number, last), first = comments[-1], line[1]
    if last[0] == "#" and sum(map(bool, last)) <= len(first):  # A column may be called #.
        return chain(comments, lines)
    cells = last[1:] if last[0] == "#" else [last[0][1:].strip(), *last[1:]]
    has_ids = names.plain(last[0]) in names.ID_NAMES and names.plain(first[0]) not in names.ID_NAMES
    are_values = has_ids or (first[0] and all(looks_numeric(cell) or is_missing(cell) for cell in first))
    if given == NONE or len(cells) != len(first) or not all(cells[1:]) or not (are_values or given):
        return lines
    points = list(filter(is_point, first))
    if not given and len(points) > 2 and ordered_axis(origin, points) and not all(map(is_point, cells[1:])):
        advice = f"If the row below it is, pass {origin.flag('header', line[0])}."
        note(f"{origin}: the comment at line {number} was read as the header. {advice}")
    return chain([(number, cells)], lines)


def _below_title(rows: list[list[str]]) -> int:
    """A title fills fewer cells than a row. A header may lack one: that above the ids."""
    used = [sum(map(bool, row)) for row in rows]
    typical = sorted(used)[len(used) // 2]
    return next(
        index
        for index, (row, count) in enumerate(zip(rows, used, strict=True))
        if count >= typical or (count == typical - 1 and (count > 2 or not row[0]))
    )


def _with_headings(rows: list[list[str]]) -> list[str]:
    """The last row. If the one before it fills the same cells, as names above their units do, the two are joined."""
    if len(rows) < 2 or list(map(bool, rows[-2][1:])) != list(map(bool, rows[-1][1:])):
        return rows[-1]
    return [rows[-1][0], *(" ".join(pair).strip() for pair in zip(rows[-2][1:], rows[-1][1:], strict=True))]


def _two_rows(upper: list[str], lines: list[Line]) -> Head | None:
    """A header with the variables above and their times below. A merged cell holds its name in the first column."""
    (line, lower), *rest = lines
    lower = [re.sub(r"^Unnamed: \d+_level_1$", "", text) for text in lower]  # What pandas makes of an empty cell.
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    spans: dict[str, list[int]] = {}
    name = ""
    for column, (top, bottom) in enumerate(pairs):
        is_continued = not top and column and is_point(bottom) >= is_point(pairs[column - 1][1])
        name = name if is_continued else top
        if name and bottom:
            spans.setdefault(name, []).append(column)
    times = {name: tuple(lower[c] for c in columns) for name, columns in spans.items() if len(columns) > 1}
    headed = {column for name in times for column in spans[name]}
    # A heading may also stand over scalars. Times look like points, or are the same under several names.
    shared = Counter(times.values())
    times = {name: own for name, own in times.items() if shared[own] > 1 or all(map(is_point, own))}
    above = {column: name for name in times for column in spans[name]}
    if not times or any(map(is_point, times)) or any(len(set(own)) < len(own) for own in times.values()):
        return None
    has_ids_above = names.plain(upper[0]) in names.ID_NAMES and not lower[0]
    if len(times) == 1 and not has_ids_above and any(pairs[column][0] != name for column, name in above.items()):
        return None  # One name over one curve is a title.
    header = [bottom or top for top, bottom in pairs]
    if any(rest[0][1][: min(above)]) and not any(rest[0][1][min(above) :]) and len(rest) > 1:
        (line, index_names), *rest = rest  # pandas gives the name of the ids a row of its own.
        header[: min(above)] = index_names[: min(above)]
    elif any(_is_value(*pair) for column, pair in enumerate(pairs) if column not in headed):
        return None
    while not header[-1]:
        header.pop()
    return Head(header, line, [row for _, row in rest], above=above)


def _is_value(top: str, bottom: str) -> bool:
    """Whether the lower cell is data under a header, and no part of that header."""
    return bool(top and bottom) and top != bottom and names.plain(bottom) not in (*names.ID_NAMES, *names.AXIS_NAMES)
