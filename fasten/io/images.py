"""A 4-D NIfTI image for each subject, as one curve for each voxel of a mask."""

import re
import shutil
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fasten.io.axes import Axis
from fasten.io.reading import Origin
from fasten.io.subject_files import bids_subject, subject_ids
from fasten.io.text import InputError, note
from fasten.io.variables import Contents, Variables
from fasten.runtime.progress import track
from fasten.runtime.threads import slices

SLAB_VALUES = 2**24  # Of an image, that are in memory at a time.
TOLERANCE_MM = 0.01
_SECONDS = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}
_VOXEL = re.compile(r"voxel_(\d+)_(\d+)_(\d+)")


@dataclass(frozen=True)
class Space:
    """`affine` takes a voxel's indices to millimetres. `code` is NIfTI's for what those mean, such as 4 for MNI."""

    shape: list[int]
    affine: list[list[float]]
    code: int

    @classmethod
    def of(cls, image: Any) -> "Space":
        code = int(image.header["sform_code"]) or int(image.header["qform_code"])
        return cls(list(map(int, image.shape[:3])), image.affine.tolist(), code)

    def check(self, path: Path, image: Any, other: object) -> None:
        own = Space.of(image)
        if own.shape != self.shape:
            cause = f"it has {' × '.join(map(str, own.shape))} voxels, not {' × '.join(map(str, self.shape))}"
        elif not np.allclose(own.affine, self.affine, rtol=0, atol=TOLERANCE_MM):
            cause = "its voxels lie elsewhere in space"
        else:
            return
        raise InputError(f"{path} is on another grid than {other}: {cause}. Resample all images to one grid.")


@dataclass(frozen=True)
class Fitted:
    """Of a model: the images that it was fitted on, and the features that it needs."""

    space: Space
    n_volumes: int
    step: float | None
    features: list[str]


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
        headers = {path: _load(path) for path in paths}
        masks = [*masks, *(path for path in paths if "mask" in path.name.lower() and _volumes(headers[path]) == 1)]
        paths = [path for path in paths if path not in masks]
        if not paths:
            raise InputError("There is a mask, but no 4-D image.")
        usual = _most_common(
            [(tuple(headers[path].shape), np.round(headers[path].affine, 1).tobytes()) for path in paths]
        )
        lead, first = paths[usual], headers[paths[usual]]
        space, steps = fitted.space if fitted else Space.of(first), {path: _step(headers[path]) for path in paths}
        n_volumes, other = (fitted.n_volumes, "the images of the fit") if fitted else (_volumes(first), str(lead))
        step = fitted.step if fitted else next((one for one in (steps[lead], *steps.values()) if one), None)
        for path in paths:
            if len(headers[path].shape) != 4 or _volumes(headers[path]) < 2:
                raise InputError(f"{path} has shape {headers[path].shape}, but each subject needs a 4-D image.")
            space.check(path, headers[path], other)
            if (count := _volumes(headers[path])) != n_volumes:
                raise InputError(f"{path} has {count} volumes, not {n_volumes} like {other}. Cut them to one length.")
            if step and abs((own := steps[path] or step) - step) > 1e-3 * step:
                raise InputError(f"{path} has a volume every {own:g} s, not every {step:g} s like {other}.")
        ids = subject_ids(paths)
        if fitted:
            voxels, source = _fitted_voxels(fitted.features, masks or _masks_beside(paths), space)
        else:
            mask, source = _mask(paths, masks, space)
            voxels = np.argwhere(mask)
        return cls(paths, ids, space, n_volumes, step, voxels, source)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.paths), len(self.voxels), self.n_volumes

    def allocate(self, folder: Path) -> np.ndarray:
        """An empty memory-mapped file for `read_into`."""
        if (needed := 4 * int(np.prod(self.shape))) > shutil.disk_usage(folder).free:
            raise InputError(
                f"The voxels' curves take {needed / 1e9:.1f} GB, more than {folder.parent} has free. Pass --scratch."
            )
        return np.lib.format.open_memmap(folder / "voxels.npy", "w+", np.float32, self.shape)

    def contents(self, values: np.ndarray | None = None) -> Contents:
        """Without `values` it only describes them."""
        origin = Origin(self.paths[0].with_name(f"{len(self.paths)} images such as {self.paths[0].name}"), "voxels")
        names = [f"voxel_{i}_{j}_{k}" for i, j, k in self.voxels.tolist()]
        axis = None if self.step is None else Axis(self.step * np.arange(self.n_volumes), title="s")
        values = np.broadcast_to(np.float32(0), self.shape) if values is None else values
        layout = f"{' × '.join(map(str, self.space.shape))} voxels, {self.mask_source}"
        return Contents(origin, layout, "the files' names", [Variables(origin, names, values, axis, self.ids)])

    def read_into(self, values: np.ndarray) -> None:
        for row, path in enumerate(track(self.paths, len(self.paths), "Reading images")):
            for volumes, slab in _slabs(path):
                curves = slab[tuple(self.voxels.T)]
                if not (is_finite := np.isfinite(curves).all(axis=1)).all():
                    voxel = tuple(self.voxels[is_finite.argmin()].tolist())
                    raise InputError(f"{path} has no finite value in voxel {voxel}. Pass a --mask without it.")
                values[row, :, volumes] = curves


def voxel_of(name: str) -> tuple[int, ...] | None:
    found = _VOXEL.fullmatch(name)
    return tuple(map(int, found.groups())) if found else None


def _mask(paths: list[Path], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """The overlap of the given masks, or else of those beside the images, or else the voxels that vary in all."""
    masks = masks or _masks_beside(paths)
    inside = np.ones(space.shape, dtype=bool)
    for path in masks:
        inside &= _read_mask(path, space)
    if not masks:
        note("No mask was found, so every voxel that varies in all images is a feature. --mask names one.")
        for path in track(paths, len(paths), "Finding the mask"):
            extremes = np.array([(slab.min(axis=3), slab.max(axis=3)) for _, slab in _slabs(path)])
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


def _masks_beside(paths: list[Path]) -> list[Path]:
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
    image = _load(path)
    space.check(path, image, "the images")
    if _volumes(image) != 1:
        raise InputError(f"The mask {path} has {_volumes(image)} volumes, not one.")
    with _reading(path):
        values = np.nan_to_num(np.asarray(image.dataobj).reshape(space.shape))
    if np.any(np.abs(values - np.round(values)) > 0.01):
        raise InputError(f"The mask {path} holds fractions, as a probability map does. Threshold it first.")
    return np.asarray(np.round(values) != 0)


def _fitted_voxels(names: list[str], masks: list[Path], space: Space) -> tuple[np.ndarray, str]:
    """Only those that a model needs. A model without any still needs a variable, for the ids."""
    voxels = np.array([voxel for name in names if (voxel := voxel_of(name))], dtype=np.intp).reshape(-1, 3)
    for path in masks:
        if not (inside := _read_mask(path, space)[tuple(voxels.T)]).all():
            raise InputError(
                f"The model needs voxel {tuple(voxels[inside.argmin()].tolist())}, which lies outside {path}."
            )
    return voxels if len(voxels) else np.array([space.shape]) // 2, "of which the model's are read"


def _slabs(path: Path) -> Iterator[tuple[slice, np.ndarray]]:
    image = _load(path, keep_file_open=True)  # Or else each slab unpacks the file from its start.
    for volumes in slices(image.shape[3], SLAB_VALUES / np.prod(image.shape[:3])):
        with _reading(path):
            slab = np.asarray(image.dataobj[..., volumes])
        yield volumes, slab


def _load(path: Path, **options: Any) -> Any:
    try:
        import nibabel
        import nilearn  # noqa: F401  It draws the results, and should not turn out to be missing after the fit.
    except ImportError:
        raise InputError(
            f"{path} is an image. To read those, install this package with its extra: '.[neuro]'."
        ) from None
    with _reading(path):
        image: Any = nibabel.load(path, **options)
    if not hasattr(image, "affine") or len(image.shape) < 3 or image.get_data_dtype().kind not in "fiu":
        raise InputError(f"{path} holds no volume of real numbers.")
    return image


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        yield
    except (ImageFileError, HeaderDataError, OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is not a readable NIfTI image ({error}).") from None


def _volumes(image: Any) -> int:
    return int(np.prod(image.shape[3:]))


def _step(image: Any) -> float | None:
    """In seconds, if the header says so."""
    unit, zooms = image.header.get_xyzt_units()[1], image.header.get_zooms()
    return round(float(zooms[3]) * _SECONDS[unit], 6) if unit in _SECONDS and len(zooms) > 3 and zooms[3] > 0 else None


def _most_common(values: list[Any]) -> int:
    """The first place of the commonest value."""
    return values.index(Counter(values).most_common(1)[0][0])
