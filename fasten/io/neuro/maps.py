"""Results for voxels, as NIfTI maps and as a table with world coordinates."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.io.neuro.nifti import Space, voxel_of
from fasten.runtime.atomic import atomic_file


def voxel_table(results: pd.DataFrame, space: Space) -> pd.DataFrame:
    """The rows of `results` whose index names a voxel, with its indices i, j, k and its place x, y, z in mm."""
    results = results.loc[[name for name in results.index if voxel_of(name)]]
    indices, affine = np.array(list(map(voxel_of, results.index)), dtype=np.intp).reshape(-1, 3), np.array(space.affine)
    places = np.round(indices @ affine[:3, :3].T + affine[:3, 3], 4) if space.code else np.full(indices.shape, np.nan)
    table = pd.DataFrame({"feature": results.index, **dict(zip("ijk", indices.T, strict=True))})
    return table.assign(
        **dict(zip("xyz", places.T, strict=True)), **{name: own.to_numpy() for name, own in results.items()}
    )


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
