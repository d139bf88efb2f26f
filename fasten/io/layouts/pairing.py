"""Columns with the same labels must give each to the same subject, or else rows may be paired wrongly."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from fasten.curves.labels import loose_key
from fasten.io.layouts.roles import NEARLY_DISTINCT, PARTLY_SHARED
from fasten.io.names import is_id_name
from fasten.io.numbers import looks_numeric
from fasten.io.reading import Reading
from fasten.io.text import note
from fasten.io.variables import Contents

MOST_COMPARED = 50  # Earlier columns that each is held against. One that deviates does so from the first few.


@dataclass(frozen=True, eq=False)
class _Column:
    """`subjects` has the id or the row number for each label. It is None for the ids themselves."""

    file: Contents
    name: str
    subjects: Mapping[str, str] | None = None

    @cached_property
    def keys(self) -> dict[str, str]:
        subjects = self.subjects or {label: label for label in self.file.variables[0].ids or []}
        return {loose_key(label): loose_key(subject) for label, subject in subjects.items()}

    @property
    def is_named(self) -> bool:
        """Whether it is more than numbers that happen to differ."""
        return not self.subjects or is_id_name(self.name) or not looks_numeric(next(iter(self.subjects)))

    def contradicts(self, other: "_Column") -> bool:
        shared = self.keys.keys() & other.keys.keys() if self.subjects or other.subjects else set()
        is_most = shared and len(shared) >= PARTLY_SHARED * max(min(len(self.keys), len(other.keys)), 3)
        return bool(is_most) and any(self.keys[label] != other.keys[label] for label in shared)


def with_pairing_checked(files: list[Contents], reading: Reading) -> list[Contents]:
    """A file that would be paired by its order gets an `id_doubt`. Where ids pair the rows, a note is enough."""
    columns = [column for file in files for column in _columns(file, reading)]
    doubts: dict[int, str] = {}
    notes: dict[str, str] = {}
    for pair in ((one, last) for count, last in enumerate(columns) for one in columns[: min(count, MOST_COMPARED)]):
        first, second = pair
        unsure = [one for one in pair if one.file.is_by_order and first.file is not second.file]
        if all(one in unsure or one.is_named for one in pair) and first.contradicts(second):
            both = " and ".join(f"{one.name!r} of {one.file.origin}" for one in pair)
            cause = f"{both} share their values, but not row by row"
            flags = " ".join(one.file.origin.flag("id", one.name) for one in unsure)
            doubts |= {id(one.file): f"{cause}, so they could hold ids. Pass {flags}" for one in unsure}
            if not unsure:
                rival = first if first.subjects else second
                notes.setdefault(rival.name, f"{cause}. Rows were paired by {rival.file.ids or 'their order'}")
    for name, cause in notes.items():
        note(f"{cause}, but {name!r} would pair them otherwise. --id chooses.")
    return [
        replace(file, variables=[replace(one, id_doubt=doubts.get(id(file), one.id_doubt)) for one in file.variables])
        for file in files
    ]


def _columns(file: Contents, reading: Reading) -> Iterator[_Column]:
    """Row names that are numbers may be left from before rows were sorted or dropped, so they prove nothing."""
    if not file.variables or (reading.by_order and file.is_by_order):
        return
    first = file.variables[0]
    if first.ids and (file.id_column or not looks_numeric(first.ids[0])):
        yield _Column(file, file.id_column or "ids")
    for name, subjects in file.labels.items():
        if NEARLY_DISTINCT * len(first.values) <= len(subjects) <= len(first.values) and not reading.wants_any([name]):
            yield _Column(file, name, subjects)
