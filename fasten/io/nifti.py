"""One NIfTI file: its place in space, its timing, and its values a few volumes at a time."""

import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fasten.io.text import InputError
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

    def check(self, path: Path, image: Any, other: object, remedy: str = "Resample all images to one grid.") -> None:
        own = Space.of(image)
        if own.shape != self.shape:
            cause = f"it has {' × '.join(map(str, own.shape))} voxels, not {' × '.join(map(str, self.shape))}"
        elif not np.allclose(own.affine, self.affine, rtol=0, atol=TOLERANCE_MM):
            cause = "its voxels lie elsewhere in space"
        else:
            return
        raise InputError(f"{path} is on another grid than {other}: {cause}. {remedy}")


def voxel_of(name: str) -> tuple[int, ...] | None:
    found = _VOXEL.fullmatch(name)
    return tuple(map(int, found.groups())) if found else None


def read_slabs(path: Path) -> Iterator[tuple[slice, np.ndarray]]:
    image = load_image(path, keep_file_open=True)  # Or else each slab unpacks the file from its start.
    for volumes in slices(image.shape[3], SLAB_VALUES / np.prod(image.shape[:3])):
        with naming_errors(path):
            slab = np.asarray(image.dataobj[..., volumes])
        yield volumes, slab


def load_image(path: Path, **options: Any) -> Any:
    try:
        import nibabel
        import nilearn  # noqa: F401  It draws the results, and should not turn out to be missing after the fit.
    except ImportError:
        raise InputError(
            f"{path} is an image. To read those, install this package with its extra: '.[neuro]'."
        ) from None
    with naming_errors(path):
        image: Any = nibabel.load(path, **options)
    if not hasattr(image, "affine") or len(image.shape) < 3 or image.get_data_dtype().kind not in "fiu":
        raise InputError(f"{path} holds no volume of real numbers.")
    return image


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        yield
    except (ImageFileError, HeaderDataError, OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is not a readable NIfTI image ({error}).") from None


def count_volumes(image: Any) -> int:
    return int(np.prod(image.shape[3:]))


def seconds_per_volume(image: Any) -> float | None:
    """In seconds, if the header says so."""
    unit, zooms = image.header.get_xyzt_units()[1], image.header.get_zooms()
    return round(float(zooms[3]) * _SECONDS[unit], 6) if unit in _SECONDS and len(zooms) > 3 and zooms[3] > 0 else None
