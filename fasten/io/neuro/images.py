"""A 4-D NIfTI image for each subject, as one curve for each voxel of a mask."""

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import numpy as np

from fasten.io.bids import bids_subject, pattern_of
from fasten.io.file_kinds import stem_of
from fasten.io.layouts.subject_files import subject_ids
from fasten.io.neuro.nifti import Image, Space, note_doubts, read_labels, read_slabs, voxel_of
from fasten.io.reading import Origin
from fasten.io.text import InputError, note, some
from fasten.io.variables import Axis, Contents, Variables
from fasten.runtime.progress import track
from fasten.runtime.threads import map_threads, using_threads

MASK_ENDINGS = ("desc-brain_mask", "brainmask", "mask")
MOST_LOST = 0.1  # The share of the usual voxels that one subject may lack without a note.


@dataclass(frozen=True)
class Fitted:
    """Of a model: the images that it was fitted on, and the features that it needs.

    Models of earlier releases have a `step` that is `by_header`, whatever the sidecars said.
    """

    space: Space
    n_volumes: int
    step: float | None
    features: list[str]
    by_header: bool = False


@dataclass(frozen=True)
class Images:
    """What the headers and masks say. `voxels` are (p, 3) indices, and `step` the seconds between volumes."""

    paths: list[Path]
    ids: list[str]
    space: Space
    n_volumes: int
    step: float | None
    voxels: np.ndarray
    mask_source: str

    @classmethod
    def open(cls, paths: Sequence[Path], masks: Sequence[Path], fitted: Fitted | None = None) -> "Images":
        """3-D files among `paths` that are named as masks join `masks`."""
        images = [Image.open(path) for path in paths if path not in masks]
        masks = [*masks, *(one.path for one in images if "mask" in one.path.name.lower() and one.n_volumes == 1)]
        if not (images := [image for image in images if image.path not in masks]):
            raise InputError("There is a mask, but no 4-D image.")
        note_doubts(images)
        grids = [(one.shape, np.round(one.space.affine, 1).tobytes()) for one in images]
        lead = images[grids.index(mode(grids))]
        space, n_volumes = (fitted.space, fitted.n_volumes) if fitted else (lead.space, lead.n_volumes)
        other = "the images of the fit" if fitted else str(lead.path)
        for image in images:
            if len(image.shape) != 4 or image.n_volumes < 2:
                raise InputError(f"{image.path} has shape {image.shape}, but each subject needs a 4-D image.")
            space.check(image, other)
            if (count := image.n_volumes) != n_volumes:
                raise InputError(
                    f"{image.path} has {count} volumes, not {n_volumes} like {other}. Cut them to one length."
                )
        if odd := [image.path for image in images if image.space.code != space.code]:
            note(f"{odd[0]} has the affine of {other}, but another code for its space. Are both in the same space?")
        paths, step = [image.path for image in images], _common_step(images, fitted)
        ids = subject_ids(paths)
        if len(kinds := sorted({stem_of(pattern_of(path)) for path in paths if bids_subject(path)})) > 1:
            note(f"By their names, the images are not all of one kind: {some(kinds)}.")
        masks = masks or masks_beside(paths)
        voxels, source = fitted_voxels(fitted.features, masks, space) if fitted else find_voxels(paths, masks, space)
        return cls(paths, ids, space, n_volumes, step, voxels, source)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.paths), len(self.voxels), self.n_volumes

    @property
    def names(self) -> list[str]:
        return [f"voxel_{i}_{j}_{k}" for i, j, k in self.voxels.tolist()]

    def allocate(self, folder: Path) -> np.memmap:
        """An empty memory-mapped file for `read_into`."""
        if (needed := 4 * int(np.prod(self.shape))) > shutil.disk_usage(folder).free:
            raise InputError(
                f"The voxels' curves take {needed / 1e9:.1f} GB, more than {folder.parent} has free. Pass --scratch."
            )
        return np.lib.format.open_memmap(folder / "voxels.npy", "w+", np.float32, self.shape)

    def contents(self, values: np.ndarray | None = None) -> Contents:
        """Without `values` it only describes them."""
        origin = Origin(self.paths[0].with_name(f"{len(self.paths)} images such as {self.paths[0].name}"), "voxels")
        axis = None if self.step is None else Axis(self.step * np.arange(self.n_volumes), title="s")
        values = np.broadcast_to(np.float32(0), self.shape) if values is None else values
        layout = f"{' × '.join(map(str, self.space.shape))} voxels, {self.mask_source}"
        voxels = Variables(origin, self.names, values, axis, self.ids)
        return Contents(origin, layout, "the files' names", [voxels], files=self.paths)

    def read_into(self, values: np.memmap) -> None:
        """By way of its file, which is much quicker than a first write to each page of the map."""
        places = np.ravel_multi_index(tuple(self.voxels.T), self.space.shape, order="F")

        def read(row: int) -> bool:
            """Whether it varies."""
            path, curves = self.paths[row], np.empty(values.shape[1:], values.dtype)
            for volumes, slab in read_slabs(path):
                inside = slab.reshape(-1, slab.shape[3], order="F").T.take(places, axis=1)  # A volume lies together.
                if not (is_finite := np.isfinite(inside).all(axis=0)).all():
                    voxel = tuple(self.voxels[is_finite.argmin()].tolist())
                    raise InputError(f"{path} has no finite value in voxel {voxel}. Pass a --mask without it.")
                curves[:, volumes] = inside.T
            with open(str(values.filename), "r+b") as file:
                file.seek(values.offset + row * curves.nbytes)
                file.write(curves.data)
            return any(np.ptp(curve) for curve in curves)

        with using_threads(None):
            varies = map_threads(read, range(len(self.paths)), "Reading images")
        for path in (path for path, own in zip(self.paths, varies, strict=True) if not own):
            note(f"{path} does not vary in any voxel that is used. If the image is faulty, leave that subject out.")


def _common_step(images: list[Image], fitted: Fitted | None) -> float | None:
    """The seconds between volumes, which must be the same in all images that state them."""
    steps = {image.path: image.header_step if fitted and fitted.by_header else image.step for image in images}
    if not (known := {path: step for path, step in steps.items() if step}):
        return fitted.step if fitted else None
    usual = mode(known.values())
    lead = next(path for path in known if known[path] == usual)
    step, other = (fitted.step, "the images of the fit") if fitted and fitted.step else (known[lead], str(lead))
    for path, own in known.items():
        if abs(own - step) > 1e-3 * step:
            raise InputError(f"{path} has a volume every {own:g} s, not every {step:g} s like {other}.")
    if silent := [path for path in steps if path not in known]:
        note(f"{silent[0]} states no repetition time. It was taken to be {step:g} s, like that of {other}.")
    return fitted.step if fitted else step


def find_voxels(paths: list[Path], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """The overlap of the masks, or without any the voxels that vary in all images."""
    if masks:
        volumes = {f"the mask {path}": np.packbits(read_labels(path, space, "mask") != 0) for path in masks}
        source = f"within {masks[0]}" if len(masks) == 1 else f"within all {len(masks)} masks"
    else:
        note("No mask was found, so every voxel that varies in all images is a feature. --mask names one.")
        steps = track(paths, len(paths), "Finding the mask")
        volumes = {f"the varying part of {path}": np.packbits(_varying(path)) for path in steps}
        source = "those that vary"
    return np.argwhere(_overlap(volumes)[: np.prod(space.shape)].reshape(space.shape)), source


def _varying(path: Path) -> np.ndarray:
    extremes = np.array([(slab.min(axis=3), slab.max(axis=3)) for _, slab in read_slabs(path)])
    return np.asarray(
        np.isfinite(extremes).all(axis=(0, 1)) & (extremes[:, 1].max(axis=0) > extremes[:, 0].min(axis=0))
    )


def _overlap(volumes: dict[str, np.ndarray]) -> np.ndarray:
    """Of these packed bits. It names those that lack much of what most have."""
    counts = np.asarray(sum(np.unpackbits(bits).astype(np.int32) for bits in volumes.values()))
    inside, usual = counts == len(volumes), 2 * counts > len(volumes)
    usual = usual if usual.any() else counts > 0
    lost = {name: int(np.sum(usual > np.unpackbits(bits))) for name, bits in volumes.items()}
    worst, *others = sorted(lost, key=lambda name: -lost[name])
    cause = f"{worst} lacks {lost[worst]:,} of the {usual.sum():,} voxels that others have"
    cause = cause if usual.any() else f"{worst} is empty"
    if not inside.any():
        raise InputError(f"No voxel is left: {cause}. Leave that subject out, or pass another --mask.")
    if lost[worst] > MOST_LOST * usual.sum():
        alike = [name for name in others if lost[name] > MOST_LOST * usual.sum()]
        more = f" Many are also lacking in {some(alike)}." if alike else ""
        note(f"Only {inside.sum():,} voxels are features: {cause}.{more} Leave that subject out, or pass one --mask.")
    return inside


def masks_beside(paths: list[Path]) -> list[Path]:
    """As fMRIPrep names them: for …_desc-preproc_bold.nii.gz it is …_desc-brain_mask.nii.gz."""
    found = {}
    for path in paths:
        start = re.sub(r"(_desc-[^_]+)?_[^_]+$", "", path.name)
        names = [f"{start}_{end}{suffix}" for end in MASK_ENDINGS for suffix in (".nii.gz", ".nii")]
        if bids_subject(path) and (own := [file for file in map(path.with_name, names) if os.path.lexists(file)]):
            found[path] = own[0]
    if found and (lacking := [path for path in paths if path not in found]):
        raise InputError(f"{lacking[0]} has no mask beside it, as other images have. Add it, or pass --mask.")
    return list(found.values())


def fitted_voxels(names: list[str], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """Only those that a model needs. A model without any still needs a variable, for the ids."""
    voxels = np.array([voxel for name in names if (voxel := voxel_of(name))], dtype=np.intp).reshape(-1, 3)
    for path in masks:
        if not (inside := read_labels(path, space, "mask")[tuple(voxels.T)] != 0).all():
            raise InputError(
                f"The model needs voxel {tuple(voxels[inside.argmin()].tolist())}, which lies outside {path}."
            )
    return voxels if len(voxels) else np.array([space.shape]) // 2, "of which the model's are read"
