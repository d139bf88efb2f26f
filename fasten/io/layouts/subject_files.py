"""Files of which each holds one subject, as one tidy table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mode

import numpy as np

from fasten.io.bids import bids_subject, check_sampling
from fasten.io.file_kinds import stem_of
from fasten.io.layouts.roles import FROM_NAMES, ROW_NUMBER, named_id, time_columns
from fasten.io.numbers import looks_numeric, without_unit
from fasten.io.reading import Origin, Reading
from fasten.io.table import Column, Table, Texts, joined
from fasten.io.text import InputError, flag, note, some


def subject_ids(paths: Sequence[Path]) -> list[str]:
    """From BIDS names, or else the names without an ending that all share: s1 for s1_hr.csv."""
    stems = [stem_of(path) for path in paths]
    endings = [stems[0][found.start() :] for found in re.finditer(r"[-_. ]", stems[0])] if stems[1:] else []
    shared = next((ending for ending in endings if all(stem.endswith(ending) for stem in stems)), "")
    ids = [bids_subject(path) or stem.removesuffix(shared) for path, stem in zip(paths, stems, strict=True)]
    first: dict[str, Path] = {}
    for label, path in zip(ids, paths, strict=True):
        if first.setdefault(label, path) != path:
            raise InputError(f"{first[label]} and {path} are both of the subject {label!r}. Pass one file a subject.")
    return ids


def join_subjects(origin: Origin, tables: list[Table], reading: Reading) -> Table:
    """The ids come first. Without a column of times, the rows are even steps, and all files must have as many."""
    first = replace(tables[0], origin=origin)
    ids, id_name = _ids_of(first, tables, reading)
    places = [{name.casefold(): column for column, name in enumerate(table.header)} for table in tables]
    for table, own in zip(tables, places, strict=True):
        if all(map(looks_numeric, table.header)) or len(own) < len(table.header):
            raise table.error(None, "a subject's file needs a header that names each column once.")
    names = [name for name in first.header if all(name.casefold() in own for own in places)]
    for name in first.header:
        if name not in names and (name.casefold() in reading.wanted or not names):
            lacking = next(table for table, own in zip(tables, places, strict=True) if name.casefold() not in own)
            raise InputError(f"{lacking.origin} lacks the column {name!r}, which {tables[0].origin} has.")
    if extra := sorted(set().union(*places) - {name.casefold() for name in names}):
        note(f"{origin}: the columns {some(extra)} are not in every subject's file, and were left out.")
    names = [name for name in names if name.casefold() != id_name.casefold()]

    lengths = [len(table) for table in tables]
    subjects, header = np.repeat(np.arange(len(tables)), lengths), [id_name, *names]
    columns: list[Column] = [Texts.of(subjects, ids)]
    for name in names:
        sources = [(table, own[name.casefold()]) for table, own in zip(tables, places, strict=True)]
        are_numbers = all(table.is_numeric(c) for table, c in sources) and not reading.picks("text", name)
        are_numbers &= not all(_is_spelt(table.columns[c]) for table, c in sources)
        columns.append(
            joined([table.numbers(c) if are_numbers else table.columns[c] for table, c in sources], first.decimal)
        )
    files = Texts.of(subjects, [str(table.origin) for table in tables])
    lines = np.concatenate([table.lines for table in tables])
    whole = replace(first, header=header, lines=lines, columns=columns, files=files, above={}, factors=())
    if any(first.header[column] in names for column in time_columns(first, reading, [])):
        return whole
    could_be_time = len(names) > 1 and whole.is_numeric(1) and reading.column("time", origin, names) is None
    if could_be_time and np.all(np.diff(whole.numbers(1))[np.diff(subjects) == 0] > 0):
        advice = f"Pass {flag('time', names[0])}, or else --time none."
        raise InputError(f"{origin}: {names[0]!r} rises in every file. {advice}")
    usual = mode(lengths)
    if odd := [table for table in tables if len(table) != usual]:
        cause = f"{odd[0].origin} has {len(odd[0])} rows, but most subjects have {usual}."
        raise InputError(f"{cause} Add a column of times.")
    check_sampling(table.origin.path for table in tables)
    steps = np.tile(np.arange(usual, dtype=float), len(tables))
    return replace(whole, header=[*header, ROW_NUMBER], columns=[*columns, steps])


def _is_spelt(column: Column) -> bool:
    """Whether its numbers say more than their values, as 30 min and 0930 do. The files must then be read together."""
    return isinstance(column, Texts) and any(
        without_unit(text)[1] or re.fullmatch(r"0\d+", text) for text in column.distinct[:100]
    )


def _ids_of(first: Table, tables: list[Table], reading: Reading) -> tuple[list[str], str]:
    """From a column that has one value in each file, or else from the names of the files or sheets."""
    given = reading.column("id", first.origin, first.header)
    column = named_id(first) if given is None else given
    if isinstance(column, int):
        name = first.header[column]
        found = [table.text(table.header.index(name)).distinct if name in table.header else [] for table in tables]
        if all(len(own) == 1 for own in found):
            return [own[0] for own in found], name
        if given is not None:
            raise InputError(f"{first.origin}: {name!r} does not have one value in each subject's file.")
    if tables[0].origin.sheet is not None:
        return [table.origin.name for table in tables], FROM_NAMES
    return subject_ids([table.origin.path for table in tables]), FROM_NAMES
