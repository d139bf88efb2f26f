"""Which region each feature belongs to, from a table or from an atlas."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fasten.curves.features import Features
from fasten.curves.labels import spelt_alike
from fasten.io.dataset import Catalogue
from fasten.io.file_kinds import kind_of
from fasten.io.neuro.images import Images
from fasten.io.neuro.nifti import Image, note_doubts
from fasten.io.numbers import is_missing, parse
from fasten.io.readers.pairs import read_pairs
from fasten.io.text import InputError, note, some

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
    for place, name, region in read_pairs(path, FEATURE_COLUMNS, REGION_COLUMNS, catalogue.__contains__, encoding):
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
    numbers = _atlas_labels(path, images)[tuple(images.voxels.T)].tolist()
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


def _atlas_labels(path: Path, images: Images) -> np.ndarray:
    if kind_of(path) != "image":
        raise InputError(f"The atlas {path} is no NIfTI image (.nii or .nii.gz). For a table, pass --regions.")
    image = Image.open(path)
    note_doubts([image])
    if (count := image.n_volumes) != 1:
        raise InputError(f"The atlas {path} is 4-D, with {count} volumes. It must be one volume of integer labels.")
    images.space.check(image, "the images", "Resample the atlas to theirs, by the nearest neighbour.")
    values = image.volume()
    with np.errstate(invalid="ignore"):
        is_label = (np.abs(values - np.round(values)) <= 0.01) & (values > -0.5) & (values < 2**53)
    if not is_label.all():
        raise InputError(
            f"The atlas {path} holds {values[~is_label][0]:g}, but its labels must be integers from 1, with 0 for no "
            "region. A probability map is no atlas, and one must be resampled by the nearest neighbour."
        )
    return np.asarray(np.round(values), dtype=np.int64)


def _atlas_names(path: Path, encoding: str | None) -> dict[int, str]:
    found: dict[int, str] = {}
    for place, text, name in read_pairs(path, LABEL_COLUMNS, NAME_COLUMNS, str.isdecimal, encoding):
        if (number := parse(text, ".")) is None or not float(number).is_integer():
            raise InputError(f"{place}: {text!r} is no integer, as a label of the atlas must be.")
        if found.setdefault(int(number), name) != name:
            raise InputError(f"{place}: the label {text} is named {found[int(number)]!r} already.")
    return found
