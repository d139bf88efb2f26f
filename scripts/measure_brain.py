"""Section 6 at the paper's size, on simulated images: python scripts/measure_brain.py FOLDER

It needs 12 GB of disk, and writes the images only if FOLDER has none.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from fasten.cli.example_images import CENTRES_MM, RADIUS_MM, write_images

VOXEL_MM = 3.25  # This gives the brain mask about as many voxels as the paper's.
COMMANDS = ["fit", "fit --method paper --n-components 3 --smooth --screen 0.02"]


def run(folder: Path, command: str) -> str:
    images = sorted(path.name for path in folder.glob("sub-*_bold.nii.gz"))
    arguments = [*command.split(), *images, "hrv.csv", "-y", "hrv", "--mask", "mask.nii.gz", "--out", "out", "--force"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "fasten", *arguments], cwd=folder, stdout=sys.stderr)
    while process.poll() is None:
        memory = process.memory_info()
        peak = max(peak, memory.rss - memory.shared)  # Pages of the mapped file count as shared.
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    voxels = pd.read_csv(folder / "out/voxels.csv")
    chosen = voxels[voxels["selected"] if "selected" in voxels else voxels["frequency"] >= 0.3]
    distances = np.linalg.norm(chosen[["x", "y", "z"]].to_numpy() - CENTRES_MM[:, None], axis=2)
    inside = " and ".join(map(str, np.sum(distances <= RADIUS_MM, axis=1)))
    far = np.sum(distances.min(axis=0, initial=np.inf) > RADIUS_MM)
    return f"| `{command}` | {time.perf_counter() - start:.0f} | {peak / 1e9:.1f} | {inside} | {far} |"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if not (folder / "mask.nii.gz").exists():
        write_images(folder, 188, 200, VOXEL_MM, seed=1)
    print("| Command | Seconds | GB beyond the mapped file | Voxels in the two regions | Elsewhere |")
    print("|---|---|---|---|---|")
    for command in sys.argv[2:] or COMMANDS:
        print(run(folder, command), flush=True)
