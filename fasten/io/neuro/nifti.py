"""Read a NIfTI file's place in space, its timing and its values, and write results for voxels as a map.

`Image.open` is the only place that reads a header. What it cannot trust there, it refuses or lists as a doubt.
"""

import gzip
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xopen import xopen

from fasten.io.bids import sidecar_value
from fasten.io.file_kinds import check_fetched, reading_as
from fasten.io.text import InputError, note
from fasten.runtime.atomic import atomic_file
from fasten.runtime.threads import slices

SLAB_VALUES = 2**24  # Of an image, that are in memory at a time.
TOLERANCE = 0.01  # In mm, or in voxels where those are smaller.
SHORTEST_STEP, LONGEST_STEP = 0.01, 100  # Seconds between volumes. Beyond these, the unit is more likely wrong.
LARGEST_VOXEL = 100  # In mm.
# By NIfTI's codes for units. An image that names no unit of space is in mm, by custom.
_MILLIMETRES, _SECONDS = {0: 1.0, 1: 1e3, 2: 1.0, 3: 1e-3}, {8: 1.0, 16: 1e-3, 24: 1e-6}
_SPACE_BITS, _TIME_BITS = 0b000111, 0b111000
_VOXEL = re.compile(r"voxel_(\d+)_(\d+)_(\d+)")


@dataclass(frozen=True)
class Space:
    """`affine` takes a voxel's indices to millimetres. `code` is NIfTI's for what those mean, such as 4 for MNI.

    With code 0 the voxels have no known place, and the affine serves only to compare grids.
    """

    shape: list[int]
    affine: list[list[float]]
    code: int

    def check(self, image: "Image", other: object, remedy: str = "Resample all images to one grid.") -> None:
        own, size = image.space, np.linalg.norm(np.array(self.affine)[:3, :3], axis=0).min()
        if own.shape != self.shape:
            cause = f"it has {' × '.join(map(str, own.shape))} voxels, not {' × '.join(map(str, self.shape))}"
        elif not np.allclose(own.affine, self.affine, rtol=0, atol=TOLERANCE * min(size, 1)):
            cause = "its voxels lie elsewhere in space" if own.code else "its header gives no place in space"
        else:
            return
        raise InputError(f"{image.path} is on another grid than {other}: {cause}. {remedy}")


@dataclass(frozen=True)
class Image:
    """
    Attributes
    ----------
    step : the seconds between volumes, if they are known.
    header_step : the same by the header alone.
    doubts : each continues a sentence that begins with the file's name.
    """

    path: Path
    shape: tuple[int, ...]
    space: Space
    step: float | None
    header_step: float | None
    doubts: list[str]

    @classmethod
    def open(cls, path: Path) -> "Image":
        image = _load(path)
        space, doubts = _space_of(path, image)
        step = header_step = None
        if len(image.shape) > 3 and image.shape[3] > 1:
            spacing = float(image.header["pixdim"][4])
            seconds = spacing * _SECONDS.get(int(image.header["xyzt_units"]) & _TIME_BITS, 0)
            header_step = round(seconds, 6) if 0 < seconds < np.inf else None
            step, more = _step_of(path, header_step, spacing)
            doubts += more
        return cls(path, tuple(image.shape), space, step, header_step, doubts)

    @property
    def n_volumes(self) -> int:
        return int(np.prod(self.shape[3:]))


def note_doubts(images: Iterable[Image]) -> None:
    """Each doubt once, however many images share it."""
    paths: dict[str, list[Path]] = {}
    for image in images:
        for doubt in image.doubts:
            paths.setdefault(doubt, []).append(image.path)
    for doubt, (first, *others) in paths.items():
        note(f"{first} {doubt}" + (f" The same holds for {len(others)} more." if others else ""))


def voxel_of(name: str) -> tuple[int, ...] | None:
    found = _VOXEL.fullmatch(name)
    return tuple(map(int, found.groups())) if found else None


def read_labels(path: Path, space: Space, kind: str) -> np.ndarray:
    """The whole numbers of a mask or an atlas, with 0 for NaN."""
    image = Image.open(path)
    if image.n_volumes != 1:
        raise InputError(f"The {kind} {path} is 4-D, with {image.n_volumes} volumes. It must be one volume.")
    space.check(image, "the images", f"Resample the {kind} to theirs, by the nearest neighbour.")
    with reading_as(path, "NIfTI image"):
        values = np.nan_to_num(_load(path).get_fdata()).reshape(space.shape)
    if len(fractions := values[np.abs(values - np.round(values)) > 0.01]):
        raise InputError(
            f"The {kind} {path} holds {fractions[0]:g}, but its labels must be integers. Threshold a probability map "
            "first, and resample only by the nearest neighbour."
        )
    return np.asarray(np.round(values))


def read_slabs(path: Path) -> Iterator[tuple[slice, np.ndarray]]:
    stored = _load(path, mmap=False).dataobj
    # xopen unpacks gzip about twice as fast as nibabel does. The file stays open, or each slab would start it anew.
    opener = partial(xopen, threads=0) if path.suffix.lower() in (".gz", ".bz2", ".zst") else open
    with reading_as(path, "NIfTI image"), opener(stored.file_like, "rb") as stored.file_like:
        for volumes in slices(stored.shape[3], SLAB_VALUES / np.prod(stored.shape[:3])):
            yield volumes, np.asarray(stored[..., volumes])


def _space_of(path: Path, image: Any) -> tuple[Space, list[str]]:
    """By the sform, or else the qform. One counts only if its code switches it on, and it keeps the voxels apart."""
    header, shape = image.header, list(map(int, image.shape[:3]))
    codes = {name: code for name in ("sform", "qform") if (code := int(header[f"{name}_code"]))}
    affines = {}
    for name in codes:
        with suppress(ValueError):  # A qform that is no rotation.
            affine = getattr(header, f"get_{name}")()
            if np.isfinite(affine).all() and np.linalg.matrix_rank(affine[:3, :3]) == 3:
                affines[name] = affine
    if codes and not affines:
        raise InputError(f"{path} has no place in space: the affine of its {' and '.join(codes)} is empty or damaged.")
    if (unit := int(header["xyzt_units"]) & _SPACE_BITS) not in _MILLIMETRES:
        raise InputError(f"{path} has the code {unit} for its unit of space, which NIfTI does not know. Mend it.")
    if not affines:
        doubt = "has neither an sform nor a qform, so its voxels get no coordinates."
        return Space(shape, header.get_base_affine().tolist(), 0), [doubt]
    name, doubts = next(iter(affines)), []
    if name != next(iter(codes)):
        doubts.append("has an empty or damaged sform, so its qform was used.")
    sform, qform = affines[name], affines.get("qform", affines[name])
    if (np.linalg.det(sform) > 0) != (np.linalg.det(qform) > 0):
        doubts.append("has an sform and a qform that disagree on left and right. The sform was used.")
    elif len(set(codes.values())) == 1 and not np.allclose(sform, qform, atol=1):
        doubts.append("has an sform and a qform that put it in different places. The sform was used.")
    affine = np.diag([_MILLIMETRES[unit]] * 3 + [1]) @ affines[name]
    if (size := np.linalg.norm(affine[:3, :3], axis=0).max()) > LARGEST_VOXEL:
        doubts.append(f"has voxels of {size:g} mm. If its unit of space is wrong, so are the coordinates.")
    return Space(shape, affine.tolist(), codes[name]), doubts


def _step_of(path: Path, step: float | None, spacing: float) -> tuple[float | None, list[str]]:
    """The sidecar comes before the header's `step`, because programs often leave 1 there. `spacing` has no unit."""
    doubts = []
    if found := sidecar_value(path, "RepetitionTime"):
        stated, sidecar = found
        if type(stated) not in (int, float) or not 0 < stated < np.inf:
            raise InputError(f"{sidecar}: RepetitionTime must be a positive number of seconds; it is {stated!r}.")
        if step and not np.isclose(step, stated, rtol=1e-3):
            doubts.append(f"has a repetition time of {step:g} s in its header. Its sidecar's {stated:g} s were used.")
        step = float(stated)
    elif sidecar_value(path, "VolumeTiming"):
        return None, ["has a VolumeTiming in its sidecar, but its volumes were taken in even steps."]
    elif step is None and spacing not in (0, 1):
        doubts.append(f"has volumes {spacing:g} apart, in no unit of time. A sidecar's RepetitionTime gives seconds.")
    if step and not SHORTEST_STEP <= step <= LONGEST_STEP:
        doubts.append(f"has a repetition time of {step:g} s. If seconds and milliseconds were confused, mend it.")
    return step, doubts


def _load(path: Path, **options: Any) -> Any:
    try:
        import nibabel
        import nilearn  # noqa: F401  It draws the results, and should not turn out to be missing after the fit.
    except ImportError:
        raise InputError(
            f"{path} is an image. To read those, install this package with its extra: '.[neuro]'."
        ) from None
    check_fetched(path)
    with reading_as(path, "NIfTI image"):
        image: Any = nibabel.load(path, **options)
    if not isinstance(image, nibabel.Nifti1Pair) or len(image.shape) < 3 or image.get_data_dtype().kind not in "fiu":
        raise InputError(f"{path} holds no NIfTI volume of real numbers.")
    return image


def voxel_table(results: pd.DataFrame, space: Space) -> pd.DataFrame:
    """The rows of `results` whose index names a voxel, with its indices i, j, k and its place x, y, z in mm."""
    results = results.loc[[name for name in results.index if voxel_of(name)]]
    indices, affine = np.array(list(map(voxel_of, results.index)), dtype=np.intp).reshape(-1, 3), np.array(space.affine)
    places = np.round(indices @ affine[:3, :3].T + affine[:3, 3], 4) if space.code else np.full(indices.shape, np.nan)
    located = dict(zip("ijkxyz", [*indices.T, *places.T], strict=True))
    return pd.DataFrame({"feature": results.index, **located, **results.reset_index(drop=True)})


def write_map(path: Path, table: pd.DataFrame, column: str, space: Space) -> None:
    """A column of a `voxel_table` on the images' grid, and zero elsewhere."""
    import nibabel

    volume = np.zeros(space.shape, np.uint8 if table[column].dtype == bool else np.float32)
    volume[table["i"], table["j"], table["k"]] = table[column]
    image = nibabel.Nifti1Image(volume, None)
    image.header.set_zooms(np.linalg.norm(np.array(space.affine)[:3, :3], axis=0))
    image.header.set_sform(np.array(space.affine), space.code)
    image.header.set_xyzt_units("mm")
    with atomic_file(path) as file:
        file.write(gzip.compress(image.to_bytes(), mtime=0))
