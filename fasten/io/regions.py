"""Which region each feature belongs to, from a table or from an atlas."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from fasten.curves.features import Features
from fasten.curves.labels import spelt_alike
from fasten.io.dataset import Catalogue
from fasten.io.file_kinds import kind_of, read_utf8, stem_of
from fasten.io.names import find
from fasten.io.neuro.images import Images
from fasten.io.neuro.nifti import Image, note_doubts, read_labels
from fasten.io.numbers import is_missing, parse
from fasten.io.readers.dialect import Line, delimiter_of, head_of, text_lines
from fasten.io.readers.frames import read_sheets
from fasten.io.reading import Origin, Reading
from fasten.io.text import InputError, note, some
from fasten.runtime.escape import from_spreadsheet

FEATURE_COLUMNS, REGION_COLUMNS = ("feature", "variable", "name"), ("region", "group", "pathway", "label")
LABEL_COLUMNS, NAME_COLUMNS = ("index", "label", "id", "number", "value"), ("name", "region", "label")


@dataclass(frozen=True)
class Regions:
    """`by_variable` has the region of each variable that is in one. `labels` are an atlas's numbers for them."""

    source: Path
    by_variable: dict[str, str]
    labels: dict[str, int] = field(default_factory=dict)

    def of(self, X: Features) -> dict[str, str]:
        """For those of these features that are in a region. The indicators of a text variable share its region."""
        variables = {f"{name}={level}": name for name, levels in X.levels.items() for level in levels}
        found = {name: self.by_variable.get(variables.get(name, name)) for name in X.names or []}
        return {name: region for name, region in found.items() if region is not None}

    def describe(self) -> str:
        return f"{self.source}: {len(set(self.by_variable.values())):,} regions of {len(self.by_variable):,} variables"


def read_region_table(path: Path, catalogue: Catalogue, encoding: str | None = None) -> Regions:
    found: dict[str, str] = {}
    for place, name, region in _read_pairs(path, FEATURE_COLUMNS, REGION_COLUMNS, catalogue.__contains__, encoding):
        if not name:
            raise InputError(f"{place}: the feature is empty.")
        try:
            name, region = catalogue.resolve(name), "" if is_missing(region) else region
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if found.setdefault(name, region) != region:
            raise InputError(f"{place}: {name!r} is listed for {found[name]!r} already, and can have only one region.")
    if not (found := {name: region for name, region in found.items() if region}):
        raise InputError(f"{path} puts no feature into a region.")
    for alike in spelt_alike(sorted(found.values())):
        note(f"{path}: {some(alike)} are different regions. If they mean the same, spell them alike.")
    return Regions(path, found)


def read_atlas(path: Path, images: Images, names_path: Path | None = None, encoding: str | None = None) -> Regions:
    """Without a table of names, a region is called by its number."""
    if kind_of(path) != "image":
        raise InputError(f"The atlas {path} is no NIfTI image (.nii or .nii.gz). For a table, pass --regions.")
    note_doubts([Image.open(path)])
    volume = read_labels(path, images.space, "atlas")
    if len(odd := volume[(volume < 0) | (volume >= 2**53)]):
        raise InputError(f"The atlas {path} holds {odd[0]:g}, but its labels must count from 1, with 0 for no region.")
    numbers = list(map(int, volume[tuple(images.voxels.T)]))
    if not (present := sorted(set(numbers) - {0})):
        raise InputError(f"The atlas {path} labels no voxel of the mask: it is 0 in all {len(numbers):,} of them.")
    given = _atlas_names(names_path, encoding) if names_path else {}
    if names_path and (nameless := [str(number) for number in present if not given.get(number)]):
        if len(nameless) == len(present):
            raise InputError(f"{names_path} names none of the atlas's labels within the mask: {some(nameless)}.")
        note(f"{names_path} has no name for the labels {some(nameless)}, which are called by their numbers.")
    names = {number: given.get(number) or str(number) for number in present}
    counts = Counter(names.values())  # Both hemispheres may have the same names.
    names = {number: name if counts[name] == 1 else f"{name} ({number})" for number, name in names.items()}
    voxels = {voxel: names[number] for voxel, number in zip(images.names, numbers, strict=True) if number}
    return Regions(path, voxels, {name: number for number, name in names.items()})


def _atlas_names(path: Path, encoding: str | None) -> dict[int, str]:
    found: dict[int, str] = {}
    for place, text, name in _read_pairs(path, LABEL_COLUMNS, NAME_COLUMNS, str.isdecimal, encoding):
        if (number := parse(text, ".")) is None or not float(number).is_integer():
            raise InputError(f"{place}: {text!r} is no integer, as a label of the atlas must be.")
        if found.setdefault(int(number), name) != name:
            raise InputError(f"{place}: the label {text} is named {found[int(number)]!r} already.")
    return found


def _read_pairs(
    path: Path, keys: Sequence[str], values: Sequence[str], is_key: Callable[[str], bool], encoding: str | None = None
) -> list[tuple[str, str, str]]:
    """Each row's place, key and value. `keys` and `values` are the names that those columns may have, likeliest first.

    A table of just two columns may have any header, or none: `is_key` tells a first row from a header.
    """
    origin = Origin(path, stem_of(path))
    lines = _lines(origin, encoding)
    head = head_of(origin, iter(lines), Reading()) if len(lines) != 1 else None
    header, start = (head.header, head.line) if head else lines[0][::-1]
    key = next(iter(find(header, keys, str.casefold)), None)
    value = next((column for column in find(header, values, str.casefold) if column != key), None)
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
        pairs.append((f"{origin}, line {number}", cells[key], " ".join(cells[value].split())))
    return pairs


def _lines(origin: Origin, encoding: str | None) -> list[Line]:
    if kind_of(origin.path) == "workbook":
        if len(sheets := read_sheets(origin.path)) > 1:
            note(f"{origin} has several sheets, of which the first was read.")
        return list(text_lines(origin, next(iter(sheets.values()), b""), "\t"))
    if kind_of(origin.path) != "text":
        raise InputError(f"{origin} must be a table, as .csv, .tsv or .xlsx.")
    raw = read_utf8(origin.path, encoding)
    return list(text_lines(origin, raw, delimiter_of(origin, raw, Reading())))
