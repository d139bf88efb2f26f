"""A known signal planted in your own features, so that selection can be scored on real correlations."""

import glob
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench import Dataset, Outline, Streams, trapezoid_weights
from fasten.bench.model.sources import DataFiles
from fasten.bench.plugins.surfaces import draw_surfaces, surface_file
from fasten.bench.plugins.user_arrays import UserArrays, read_user_arrays
from simulations._shapes import matern_curves

GRID_Y = np.linspace(0, 1, 100)


def simulate(
    rng: Streams,
    files: str,
    p0: int,
    snr: float,
    regime: str = "easy",
    scalar: bool = False,
    groups: str = "",
    fill_gaps: bool = False,
    drop_incomplete: bool = False,
) -> Dataset:
    """Each replicate draws the active features, their surfaces, Matérn noise, and a quarter of the subjects to test on.

    Parameters
    ----------
    files : a pattern, relative to the current folder. Every variable in those files is a feature.
    regime : the surface family. Each surface is scaled so that its term has a variance of 1.
    scalar : the response is the cut at t = 0.5.
    groups, fill_gaps, drop_incomplete : as in a study's `datasets`.
    """
    real, truth = _read(files, groups, fill_gaps, drop_incomplete), rng.truth()
    support = np.sort(truth.permutation(_varying(real.X))[:p0])
    surfaces = draw_surfaces(regime, truth, GRID_Y, p0)
    if real.grid_x is None:
        coef, features = surfaces[:, [len(GRID_Y) // 2]], real.X[:, support, None]
    else:
        unit = (real.grid_x - real.grid_x[0]) / np.ptp(real.grid_x)
        coef = np.array([np.interp(unit, GRID_Y, column) for column in np.eye(len(GRID_Y))]).T @ surfaces
        features = real.X[:, support] * trapezoid_weights(real.grid_x)
    coef = coef[:, :, [len(GRID_Y) // 2]] if scalar else coef
    terms = (features - features.mean(axis=0)).swapaxes(0, 1) @ coef
    sizes = np.sqrt(np.mean(terms**2, axis=(1, 2)))[:, None, None]
    coef, signal = coef / sizes, np.sum(terms / sizes, axis=0)

    noise = matern_curves(rng.named("noise"), (len(signal),), len(GRID_Y), 2.5)[:, : signal.shape[1]]
    Y = signal + (np.sqrt(signal.var() / snr) if p0 else 1.0) * noise
    Y, signal = (Y[:, 0], signal[:, 0]) if scalar else (Y, signal)
    test = rng.named("split").permutation(real.units.max() + 1)[real.units] % 4 == 0
    return Dataset(
        *(real.X[~test], Y[~test], real.X[test], Y[test]),
        grid_x=real.grid_x,
        support=support,
        coef=coef.reshape(p0, *real.X.shape[2:], *Y.shape[1:]),
        groups=real.units[~test] if groups else None,
        signal=signal[~test],
        signal_test=signal[test],
        feature_names=real.names,
    )


def outline(files: str, p0: int, snr: float, regime: str, scalar: bool, **reading: Any) -> Outline:
    real = _read(files, **reading)
    if not 0 <= p0 <= len(_varying(real.X)) or not snr > 0:
        raise ValueError(f"planted needs snr > 0, and p0 from 0 to the {len(_varying(real.X))} features that vary.")
    if scalar and real.grid_x is None:
        raise ValueError(f"The features in {files} are scalars, so the response cannot be one too.")
    model = f"{'scalar' if scalar else 'function'}-on-{'scalar' if real.grid_x is None else 'function'}"
    return Outline(model, 3 * real.X.nbytes / 1e6, (*_matches(files), surface_file(regime)), real.X.shape[1])


def _matches(pattern: str) -> tuple[Path, ...]:
    if not (found := sorted(glob.glob(pattern))):
        raise ValueError(f"No file matches {pattern!r} in {Path.cwd()}.")
    return tuple(map(Path, found))


def _read(files: str, groups: str, fill_gaps: bool, drop_incomplete: bool) -> UserArrays:
    return read_user_arrays(DataFiles(files, _matches(files), "", None, groups, 4, fill_gaps, drop_incomplete))


def _varying(X: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.ptp(X, axis=0).reshape(X.shape[1], -1).any(axis=1))
