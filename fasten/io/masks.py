"""Which voxels of the subjects' images are features."""

import re
from pathlib import Path

import numpy as np

from fasten.io.nifti import Space, count_volumes, load_image, naming_errors, read_slabs, voxel_of
from fasten.io.subject_files import bids_subject
from fasten.io.text import InputError, note
from fasten.runtime.progress import track


def find_mask(paths: list[Path], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """The overlap of the given masks, or else of those beside the images, or else the voxels that vary in all."""
    masks = masks or masks_beside(paths)
    inside = np.ones(space.shape, dtype=bool)
    for path in masks:
        inside &= _read_mask(path, space)
    if not masks:
        note("No mask was found, so every voxel that varies in all images is a feature. --mask names one.")
        for path in track(paths, len(paths), "Finding the mask"):
            extremes = np.array([(slab.min(axis=3), slab.max(axis=3)) for _, slab in read_slabs(path)])
            inside &= np.isfinite(extremes).all(axis=(0, 1)) & (extremes[:, 1].max(axis=0) > extremes[:, 0].min(axis=0))
    source = (
        "those that vary"
        if not masks
        else f"within {masks[0]}"
        if len(masks) == 1
        else f"within all {len(masks)} masks"
    )
    if not inside.any():
        raise InputError(f"No voxel is left: there is none {source.replace('those ', '')}.")
    return inside, source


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
        if bids_subject(path) and (own := [path.with_name(name) for name in names if path.with_name(name).is_file()]):
            found[path] = own[0]
    if found and (lacking := [path for path in paths if path not in found]):
        raise InputError(f"{lacking[0]} has no mask beside it, as other images have. Add it, or pass --mask.")
    return list(found.values())


def _read_mask(path: Path, space: Space) -> np.ndarray:
    image = load_image(path)
    space.check(path, image, "the images")
    if count_volumes(image) != 1:
        raise InputError(f"The mask {path} has {count_volumes(image)} volumes, not one.")
    with naming_errors(path):
        values = np.nan_to_num(np.asarray(image.dataobj).reshape(space.shape))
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
