"""The paper's section 6 at its size, on simulated curves in a float32 file. Each step runs once."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fasten.analysis.screening import marginal_r2
from fasten.analysis.stability import selection_frequencies
from fasten.bench.run.measure import measured
from fasten.curves.features import Features
from fasten.curves.smoothing import smooth
from fasten.estimators.paper import FAStEN
from fasten.speed.timing import Result, stopwatch

SHAPE = (188, 55_551, 200)
N_ACTIVE, N_SCREENED, N_WAVES = 5, 26_682, 16
STABLE = 0.3  # The paper's threshold.


def simulate(file: Path) -> tuple[np.ndarray, np.ndarray]:
    """Write X, and return Y and the active features. The file stays in the page cache if memory allows."""
    (n, p, m), rng, orders = SHAPE, np.random.default_rng(0), np.arange(N_WAVES)[:, None]
    if shutil.disk_usage(file.parent).free < 4.4 * n * p * m:
        raise ValueError(f"{file.parent} has no room for the 8.4 GB file. Pass another --scratch, or --skip-fmri.")
    waves = (np.cos(np.pi * orders * np.linspace(0, 1, m)) / (1 + orders)).astype(np.float32)
    X = np.lib.format.open_memmap(file, "w+", np.float32, SHAPE)
    for subject in X:
        np.matmul(rng.standard_normal((p, N_WAVES), dtype=np.float32), waves, out=subject)
    X.flush()
    active = np.sort(rng.choice(p, N_ACTIVE, replace=False))
    return X[:, active].sum(axis=1) + 0.7 * rng.standard_normal((n, N_WAVES)) @ waves, active


def analysis(scratch: Path) -> Iterator[Result]:
    Y, active = simulate(file := scratch / "fmri.npy")
    X = np.load(file, mmap_mode="r+")
    FAStEN().fit(np.array(X[:, :100]), Y)  # Compiles for float32.
    with measured() as cost:
        selected = FAStEN().fit(X, Y).selected_
    work = "`FAStEN.fit`, 188 × 55,551 × 200, float32, memory-mapped"
    yield Result(work, cost.wall_seconds, note=_found(selected, active))
    yield Result("Its memory beyond the file", cost.extra_mb - X.nbytes / 1e6, "The file", X.nbytes / 1e6, "MB")

    yield Result("Smoothing that file in place", stopwatch(lambda: (smooth(X, out=X), X.flush()))())
    with measured() as cost:
        kept = np.sort(np.argsort(marginal_r2(X, Y))[-N_SCREENED:])
    yield Result(f"Screening it down to {N_SCREENED:,} voxels", cost.wall_seconds)
    with measured() as cost:
        shares = selection_frequencies(FAStEN(n_components=3), Features(X).subset(kept), Y, n_jobs=2, progress=False)
    note = f"In {STABLE:.0%} of them: {_found(kept[shares >= STABLE], active)}"
    yield Result("100 bootstrap fits on those, in two processes", cost.wall_seconds, note=note)


def _found(selected: np.ndarray, active: np.ndarray) -> str:
    hits = np.count_nonzero(np.isin(selected, active))
    return f"{hits} of {len(active)} active voxels, and {len(selected) - hits} others"
