"""Surface families: files that define `surface(rng, s, t)`, found by name."""

import runpy
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fasten.bench.model.places import SHIPPED

BUILT_IN = SHIPPED / "simulations" / "surfaces"
Family = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]


def surface_file(name: str) -> Path:
    """The file of a family, from `surfaces/` in the current folder or from the built-in ones."""
    folders = (BUILT_IN, Path.cwd() / "surfaces")
    known = {file.stem: file for folder in folders for file in sorted(folder.glob("[!_]*.py"))}
    if name not in known:
        raise ValueError(f"Unknown regime {name!r}. Use one of {', '.join(known)}, or add surfaces/{name}.py.")
    return known[name]


def draw_surfaces(name: str, rng: np.random.Generator, grid: np.ndarray, count: int) -> np.ndarray:
    """Draw `count` surfaces of shape (m_s, m_t) from a family."""
    file = surface_file(name)
    family: Family | None = runpy.run_path(str(file)).get("surface")
    if family is None:
        raise ValueError(f"{file} must define surface(rng, s, t).")
    s, t = np.meshgrid(grid, grid, indexing="ij")
    surfaces = np.empty((count, *s.shape))
    for surface in surfaces:
        values = np.asarray(family(rng, s, t), dtype=float)
        if values.shape != s.shape or not np.isfinite(values).all() or not values.any():
            raise ValueError(f"{file} must return a finite, nonzero array of shape {s.shape}.")
        surface[:] = values
    return surfaces
