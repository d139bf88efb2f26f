"""Files of which each holds one subject, as one tidy table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fasten.io.file_kinds import stem_of
from fasten.io.numbers import looks_numeric
from fasten.io.reading import Origin, Reading
from fasten.io.stacked import find_time
from fasten.io.table import Table
from fasten.io.text import InputError, note, some
from fasten.io.texts import Texts, TextsBuilder

_SUBJECT = re.compile(r"(?:^|_)(sub-[^\W_]+)")


def bids_subject(path: Path) -> str | None:
    """sub-01 for sub-01_task-rest_bold.nii.gz."""
    found = _SUBJECT.search(path.name)
    return found[1] if found else None


def subject_ids(paths: Sequence[Path]) -> list[str]:
    """From BIDS names, or else the names without their suffixes."""
    ids = [bids_subject(path) or stem_of(path) for path in paths]
    first: dict[str, Path] = {}
    for label, path in zip(ids, paths, strict=True):
        if first.setdefault(label, path) != path:
            raise InputError(f"{first[label]} and {path} are both of the subject {label!r}. Pass one file a subject.")
    return ids


def join_subjects(origin: Origin, tables: list[Table], reading: Reading) -> Table:
    """The ids come first. Without a column of times, the rows are even steps, and all files must have as many."""
    ids, first = subject_ids([table.origin.path for table in tables]), replace(tables[0], origin=origin)
    places = [{name.casefold(): column for column, name in enumerate(table.header)} for table in tables]
    for table, own in zip(tables, places, strict=True):
        if all(map(looks_numeric, table.header)) or len(own) < len(table.header):
            raise table.error(None, "a subject's file needs a header that names each column once.")
    names = [name for name in first.header if all(name.casefold() in own for own in places)]
    for table, own in zip(tables, places, strict=True):
        if lacking := [
            name
            for name in first.header
            if name.casefold() not in own and (name.casefold() in reading.wanted or not names)
        ]:
            raise InputError(f"{table.origin} lacks the column {lacking[0]!r}, which {tables[0].origin} has.")
    if extra := sorted(set().union(*places) - {name.casefold() for name in names}):
        note(f"{origin}: the columns {some(extra)} are not in every subject's file, and were left out.")

    lengths = [len(table) for table in tables]
    subjects, header = np.repeat(np.arange(len(tables)), lengths), ["id", *names]
    numbers, texts = {}, {0: Texts.of(subjects, ids)}
    for column, name in enumerate(names, start=1):
        sources = [(table, own[name.casefold()]) for table, own in zip(tables, places, strict=True)]
        if all(table.is_numeric(c) for table, c in sources) and not reading.picks("text", name):
            numbers[column] = np.concatenate([table.read_numbers([c])[:, 0] for table, c in sources], dtype=float)
        else:
            builder = TextsBuilder()
            for table, c in sources:
                builder.add(table.text(c).codes, table.text(c).distinct)
            texts[column] = builder.result()
    time = find_time(first, reading, [])
    if time is None or first.header[time] not in names:
        usual = max(set(lengths), key=lengths.count)
        if odd := [table for table in tables if len(table) != usual]:
            raise InputError(
                f"{odd[0].origin} has {len(odd[0])} rows, but most subjects have {usual}. Add a column of times."
            )
        numbers[len(header)] = np.tile(np.arange(usual, dtype=float), len(tables))
        header.append("time")
    files = Texts.of(subjects, [str(table.origin) for table in tables])
    lines, matrix = np.concatenate([table.lines for table in tables]), np.array(list(numbers.values())).T
    own_places = {column: place for place, column in enumerate(numbers)}
    return Table(
        origin, header, first.header_line, lines, matrix, own_places, texts, missing=first.missing, files=files
    )
