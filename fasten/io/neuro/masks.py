"""Which voxels of the subjects' images are features."""

import os
import re
from pathlib import Path

import numpy as np

from fasten.io.bids import bids_subject
from fasten.io.neuro.nifti import Image, Space, read_slabs, voxel_of
from fasten.io.text import InputError, note, some
from fasten.runtime.progress import track

MOST_LOST = 0.1  # The share of the usual voxels that one subject may lack without a note.


def find_mask(paths: list[Path], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """The overlap of the given masks, or else of those beside the images, or else the voxels that vary in all."""
    if masks := masks or masks_beside(paths):
        volumes = {f"the mask {path}": np.packbits(_read_mask(path, space)) for path in masks}
        source = f"within {masks[0]}" if len(masks) == 1 else f"within all {len(masks)} masks"
    else:
        note("No mask was found, so every voxel that varies in all images is a feature. --mask names one.")
        steps = track(paths, len(paths), "Finding the mask")
        volumes = {f"the varying part of {path}": np.packbits(_varying(path)) for path in steps}
        source = "those that vary"
    return _overlap(volumes)[: np.prod(space.shape)].reshape(space.shape), source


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
        names = [
            f"{start}_{end}{suffix}"
            for end in ("desc-brain_mask", "brainmask", "mask")
            for suffix in (".nii.gz", ".nii")
        ]
        if bids_subject(path) and (own := [file for file in map(path.with_name, names) if os.path.lexists(file)]):
            found[path] = own[0]
    if found and (lacking := [path for path in paths if path not in found]):
        raise InputError(f"{lacking[0]} has no mask beside it, as other images have. Add it, or pass --mask.")
    return list(found.values())


def _read_mask(path: Path, space: Space) -> np.ndarray:
    image = Image.open(path)
    space.check(image, "the images")
    if image.n_volumes != 1:
        raise InputError(f"The mask {path} has {image.n_volumes} volumes, not one.")
    values = np.nan_to_num(image.volume())
    if np.any(np.abs(values - np.round(values)) > 0.01):
        raise InputError(f"The mask {path} holds fractions, as a probability map does. Threshold it first.")
    return np.asarray(np.round(values) != 0)


def fitted_voxels(names: list[str], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """Only those that a model needs. A model without any still needs a variable, for the ids."""
    voxels = np.array([voxel for name in names if (voxel := voxel_of(name))], dtype=np.intp).reshape(-1, 3)
    for path in masks:
        if not (inside := _read_mask(path, space)[tuple(voxels.T)]).all():
            raise InputError(
                f"The model needs voxel {tuple(voxels[inside.argmin()].tolist())}, which lies outside {path}."
            )
    return voxels if len(voxels) else np.array([space.shape]) // 2, "of which the model's are read"
