"""A 4-D NIfTI image for each subject, as one curve for each voxel of a mask."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fasten.io.axes import Axis
from fasten.io.masks import find_mask, fitted_voxels, masks_beside
from fasten.io.nifti import Space, count_volumes, load_image, read_slabs, seconds_per_volume
from fasten.io.reading import Origin
from fasten.io.subject_files import subject_ids
from fasten.io.text import InputError
from fasten.io.variables import Contents, Variables
from fasten.runtime.progress import track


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
        headers = {path: load_image(path) for path in paths}
        masks = [*masks, *(path for path in paths if "mask" in path.name.lower() and count_volumes(headers[path]) == 1)]
        paths = [path for path in paths if path not in masks]
        if not paths:
            raise InputError("There is a mask, but no 4-D image.")
        usual = _most_common(
            [(tuple(headers[path].shape), np.round(headers[path].affine, 1).tobytes()) for path in paths]
        )
        lead, first = paths[usual], headers[paths[usual]]
        space, steps = (
            fitted.space if fitted else Space.of(first),
            {path: seconds_per_volume(headers[path]) for path in paths},
        )
        n_volumes, other = (fitted.n_volumes, "the images of the fit") if fitted else (count_volumes(first), str(lead))
        step = fitted.step if fitted else next((one for one in (steps[lead], *steps.values()) if one), None)
        for path in paths:
            if len(headers[path].shape) != 4 or count_volumes(headers[path]) < 2:
                raise InputError(f"{path} has shape {headers[path].shape}, but each subject needs a 4-D image.")
            space.check(path, headers[path], other)
            if (count := count_volumes(headers[path])) != n_volumes:
                raise InputError(f"{path} has {count} volumes, not {n_volumes} like {other}. Cut them to one length.")
            if step and abs((own := steps[path] or step) - step) > 1e-3 * step:
                raise InputError(f"{path} has a volume every {own:g} s, not every {step:g} s like {other}.")
        ids = subject_ids(paths)
        if fitted:
            voxels, source = fitted_voxels(fitted.features, masks or masks_beside(paths), space)
        else:
            mask, source = find_mask(paths, masks, space)
            voxels = np.argwhere(mask)
        return cls(paths, ids, space, n_volumes, step, voxels, source)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.paths), len(self.voxels), self.n_volumes

    @property
    def names(self) -> list[str]:
        return [f"voxel_{i}_{j}_{k}" for i, j, k in self.voxels.tolist()]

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
        axis = None if self.step is None else Axis(self.step * np.arange(self.n_volumes), title="s")
        values = np.broadcast_to(np.float32(0), self.shape) if values is None else values
        layout = f"{' × '.join(map(str, self.space.shape))} voxels, {self.mask_source}"
        return Contents(origin, layout, "the files' names", [Variables(origin, self.names, values, axis, self.ids)])

    def read_into(self, values: np.ndarray) -> None:
        for row, path in enumerate(track(self.paths, len(self.paths), "Reading images")):
            for volumes, slab in read_slabs(path):
                curves = slab[tuple(self.voxels.T)]
                if not (is_finite := np.isfinite(curves).all(axis=1)).all():
                    voxel = tuple(self.voxels[is_finite.argmin()].tolist())
                    raise InputError(f"{path} has no finite value in voxel {voxel}. Pass a --mask without it.")
                values[row, :, volumes] = curves


def _most_common(values: list[Any]) -> int:
    """The first place of the commonest value."""
    return values.index(Counter(values).most_common(1)[0][0])
