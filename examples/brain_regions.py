"""The analysis of the paper's section 6, from smoothing to stability, on SIMULATED data.

A slice of 24 × 24 voxels is observed over time, with noise. Neighbouring voxels are correlated, and two
planted regions drive a response curve. Usage: python examples/brain_regions.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.ndimage import binary_dilation, gaussian_filter, label

from fasten import FAStEN, Features, error_by_components, screen, selection_frequencies, smooth
from fasten.plot_style import STYLE, save
from fasten.plots import plot_errors

N, SIDE, POINTS = 188, 24, 60
STABLE = 0.3  # The paper's threshold: 30 of 100 samples.


def simulate() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng, t = np.random.default_rng(0), np.linspace(0, 1, POINTS)
    activity = gaussian_filter(rng.normal(size=(N, SIDE, SIDE, POINTS)), (0, 1, 1, 8), mode="reflect")
    activity /= activity.std()
    planted = np.zeros((SIDE, SIDE), dtype=bool)
    planted[5:8, 5:8] = planted[15:18, 14:17] = True
    first, second = (activity[:, label(planted)[0] == region].mean(axis=1) for region in (1, 2))
    response = (first - second) @ np.exp(-((t[:, None] - t) ** 2) / 0.1) / POINTS
    response += 3 * response.std() * gaussian_filter(rng.normal(size=response.shape), (0, 6))
    voxels = activity.reshape(N, -1, POINTS)
    return voxels + 0.5 * rng.normal(size=voxels.shape), response + 0.1 * rng.normal(size=response.shape), planted


def main(folder: Path) -> None:
    raw_X, raw_Y, planted = simulate()
    X, Y = Features(smooth(raw_X)), smooth(raw_Y)
    kept = screen(X, Y, threshold=0.02)
    frequency = np.zeros(planted.shape)
    frequency.flat[kept] = selection_frequencies(FAStEN(n_components=3), X.subset(kept), Y, n_bootstrap=100)
    stable = frequency >= STABLE
    errors = error_by_components(
        FAStEN(criterion="cv"), X.subset(np.flatnonzero(stable)), Y, components=range(1, 7), n_splits=10
    )

    regions, count = label(planted)
    print(f"Simulated data: {planted.size} voxels, of which {len(kept)} pass the screen.")
    print(f"Planted regions found: {len(set(regions[stable]) - {0})} of {count}.")
    near = stable & binary_dilation(planted, np.ones((3, 3)))
    print(f"Stable voxels: {stable.sum()}, of which {near.sum()} lie in or next to a region.")

    with rc_context(STYLE):
        figure = Figure(figsize=(4.4, 3.6), layout="constrained")
        ax = figure.subplots()
        figure.colorbar(ax.imshow(frequency, cmap="Blues", vmin=0, vmax=1), label="Share of bootstrap samples")
        ax.contour(planted, levels=[0.5], colors="#D55E00")
        ax.set_title("Simulated data. The planted regions are outlined.")
    save(figure, folder / "frequencies.png")
    save(plot_errors(errors), folder / "errors.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/brain_regions"))
