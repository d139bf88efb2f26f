"""Simulated brain images in a real mask, with two planted regions that drive a response curve."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from fasten.io.result_tables import responses
from fasten.runtime.escape import write_csv
from fasten.runtime.progress import track

CENTRES_MM = np.array([[28, 44, -12], [-2, -28, -10]])  # In the orbitofrontal cortex, and in the midbrain.
RADIUS_MM, CORRELATION_SD_MM = 8, 5
WAVES, SECONDS = 12, 2.0
N_AREAS = 20


def write_images(folder: Path, n_subjects: int = 80, n_volumes: int = 24, voxel_mm: float = 9, seed: int = 0) -> None:
    """A voxel's curve is a sum of cosines whose weights are smooth in space, plus white noise of half its sd."""
    try:
        import nibabel
        from nibabel.affines import apply_affine
        from nilearn.datasets import load_mni152_brain_mask
        from nilearn.image import resample_img
    except ImportError:
        raise ValueError("Images need this package's extra: install it as '.[neuro]'.") from None
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    options = {"interpolation": "nearest", "force_resample": True, "copy_header": True}
    mask = resample_img(load_mni152_brain_mask(), voxel_mm * np.eye(3), **options)
    inside, rng, t = mask.get_fdata() > 0, np.random.default_rng(seed), np.linspace(0, 1, n_volumes)
    places = apply_affine(mask.affine, np.argwhere(inside))
    regions = np.linalg.norm(places - CENTRES_MM[:, None], axis=2) <= RADIUS_MM
    waves = np.cos(np.pi * np.outer(np.arange(WAVES), t)) / (1 + np.arange(WAVES))[:, None]
    waves /= np.sqrt(np.mean(np.sum(waves**2, axis=0)))

    ids, drives = [f"sub-{number + 1:03}" for number in range(n_subjects)], []
    for label in track(ids, n_subjects, "Writing images"):
        noise = rng.standard_normal((*inside.shape, WAVES), dtype=np.float32)
        weights = gaussian_filter(noise, CORRELATION_SD_MM / voxel_mm, axes=(0, 1, 2))[inside]
        activity = weights / weights.std() @ waves
        drives.append(activity[regions[0]].mean(axis=0) - activity[regions[1]].mean(axis=0))
        volumes = np.zeros((*inside.shape, n_volumes), np.int16, order="F")
        volumes[inside] = np.round(1000 + 20 * activity + 10 * rng.standard_normal(activity.shape, dtype=np.float32))
        image = nibabel.Nifti1Image(volumes, mask.affine)
        image.header.set_xyzt_units("mm", "sec")
        image.header.set_zooms((*image.header.get_zooms()[:3], SECONDS))
        image.to_filename(folder / f"{label}_task-rest_bold.nii.gz")

    signal = np.array(drives) @ np.exp(-((t[:, None] - t) ** 2) / 0.1) / n_volumes
    hrv = signal + 0.5 * signal.std() * rng.standard_normal((n_subjects, WAVES)) @ waves
    write_csv(folder / "hrv.csv", responses(ids, hrv, SECONDS * np.arange(n_volumes), "hrv"))
    mask.to_filename(folder / "mask.nii.gz")

    # An atlas of the voxels nearest to each of some centres. The planted ones are the first two.
    centres = np.vstack([CENTRES_MM, places[np.linspace(0, len(places) - 1, N_AREAS - 2).astype(int)]])
    labels = np.zeros(inside.shape, np.int16)
    labels[inside] = 1 + np.linalg.norm(places - centres[:, None], axis=2).argmin(axis=0)
    nibabel.Nifti1Image(labels, mask.affine).to_filename(folder / "atlas.nii.gz")
    names = ["orbitofrontal", "midbrain", *(f"area {number}" for number in range(3, N_AREAS + 1))]
    write_csv(folder / "atlas.csv", pd.DataFrame({"index": range(1, N_AREAS + 1), "name": names}))
