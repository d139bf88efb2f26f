"""Columns with the same labels must give each to the same subject, or else rows may be paired wrongly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from fasten.curves.labels import loose_key
from fasten.io.layouts.roles import IN_HEADER, NEARLY_DISTINCT, PARTLY_SHARED, ROW_NUMBERS, SHARED, Labels, edges
from fasten.io.names import is_id_name
from fasten.io.numbers import counted, looks_numeric
from fasten.io.readers.frames import cell_text
from fasten.io.reading import Reading
from fasten.io.text import note
from fasten.io.variables import Contents, Variables

MOST_COMPARED = 50  # Earlier columns that each is held against. One that deviates does so from the first few.


@dataclass(frozen=True, eq=False)
class _Column:
    """`subjects` are the ids or the row numbers of its file."""

    file: Contents
    name: str
    labels: Sequence[str]
    subjects: Sequence[str]
    is_by_order: bool

    @cached_property
    def owners(self) -> dict[str, str]:
        """The subject of each label. If some labels repeat, that is not known."""
        subjects = map(loose_key, self.subjects) if len(self.labels) == len(self.subjects) else repeat(str(id(self)))
        return dict(zip(map(loose_key, self.labels), subjects, strict=False))

    @property
    def is_named(self) -> bool:
        """Whether it is more than numbers that happen to differ."""
        is_meant = self.labels == self.subjects or is_id_name(self.name) or not looks_numeric(self.labels[0])
        return is_meant and len(self.labels) == len(self.subjects)

    def contradicts(self, other: "_Column") -> bool:
        if self.labels == self.subjects and other.labels == other.subjects:
            return False
        if self.file is other.file and set(self.labels).isdisjoint(other.labels):
            return False  # One file spells its labels alike, which saves matching them.
        shared = self.owners.keys() & other.owners.keys()
        share = SHARED if "arrays" in (self.file.layout, other.file.layout) else PARTLY_SHARED
        is_most = len(shared) >= share * max(min(len(self.owners), len(other.owners)), 3)
        return is_most and any(self.owners[label] != other.owners[label] for label in shared)


def with_pairing_checked(files: list[Contents], labels: list[Labels], reading: Reading) -> list[Contents]:
    """A file that would be paired by its order gets an `id_doubt`. Where ids pair the rows, a note is enough."""
    pairs = [(file, own) for file, own in zip(files, labels, strict=True) if file.variables]
    columns = [column for file, own in pairs for column in _columns(file, own, reading, len(pairs) == 1)]
    doubts: dict[int, str] = {}
    notes: dict[str, str] = {}
    for pair in ((one, last) for count, last in enumerate(columns) for one in columns[: min(count, MOST_COMPARED)]):
        first, second = pair
        unsure = [one for one in pair if one.is_by_order and first.file is not second.file]
        # Within one file, numbers of any name count if they are the very same.
        are_twins = first.file is second.file and first.is_by_order and set(first.labels) == set(second.labels)
        if (are_twins or all(one in unsure or one.is_named for one in pair)) and first.contradicts(second):
            both = " and ".join(f"{one.name!r} of {one.file.origin}" for one in pair)
            cause = f"{both} share their values, but not row by row"
            flags = " ".join(one.file.origin.flag("id", one.name) for one in unsure)
            doubts |= {id(one.file): f"{cause}, so they could hold ids. Pass {flags}" for one in unsure}
            if not unsure:
                rival = second if first.labels == first.subjects else first
                notes.setdefault(rival.name, f"{cause}. Rows were paired by {rival.file.ids or 'their order'}")
    for name, cause in notes.items():
        note(f"{cause}, but {name!r} would pair them otherwise. --id chooses.")
    _note_row_numbers([file for file, _ in pairs])
    return [
        replace(file, variables=[replace(one, id_doubt=doubts.get(id(file), one.id_doubt)) for one in file.variables])
        for file in files
    ]


def _note_row_numbers(files: list[Contents]) -> None:
    """R and pandas add them unasked. They are matched as ids, which matters if another file's ids differ."""
    numbered = [file for file in files if file.ids.endswith(f"({ROW_NUMBERS})")]
    for other in [file for file in files if file.id_column] + numbered[1:] if numbered else []:
        pairs = zip(numbered[0].variables[0].ids or [], other.variables[0].ids or [], strict=False)
        if any(loose_key(number) != loose_key(label) for number, label in pairs):
            cause = f"its row numbers were matched as ids with those of {other.origin}, which differ from them."
            flags = " ".join(file.origin.flag("id", "none") for file in numbered)
            note(f"{numbered[0].origin}: {cause} If the rows are in the same order, pass {flags} --by-order.")
            break


def _columns(file: Contents, labels: Labels, reading: Reading, is_alone: bool) -> Iterator[_Column]:
    """Its ids, and those of its scalars and unused columns in which few values repeat."""
    first, scalars = file.variables[0], [one for one in file.variables if one.values.ndim == 2]
    subjects = (file.id_column and labels.columns.get(file.id_column)) or first.ids or counted(len(first.values))
    is_by_order = not first.ids or file.ids.endswith(f"({ROW_NUMBERS})")
    known = {"", *file.unused, *(name for one in scalars for name in one.names)}
    found = {name or "row names": texts for name, texts in labels.columns.items() if name in known}
    if file.ids == IN_HEADER or (first.ids and first.lines is None and not found):  # No column holds the ids.
        found = {file.id_column or "ids": subjects}
    for name, texts in (found | (_of_arrays(scalars, is_alone) if file.layout == "arrays" else {})).items():
        is_distinct = NEARLY_DISTINCT * len(subjects) <= len(texts) <= len(subjects)
        if is_distinct and not reading.wants_any([name]) and not (is_by_order and reading.by_order):
            yield _Column(file, name, texts, subjects, is_by_order)


def _of_arrays(scalars: list[Variables], is_alone: bool) -> dict[str, list[str]]:
    """Those in which no value repeats. Fractions are measurements, unless they are a vector beside other files."""
    found = {}
    for one in scalars:
        for index in edges(len(one.names)):
            values = one.values[:, index]
            may_be_any = one.is_text or (len(one.names) == 1 and not is_alone)
            if (may_be_any or not np.any(values % 1)) and len(pd.unique(values)) == len(values):
                found[one.names[index]] = list(map(cell_text, values.tolist()))
    return found
