"""Which way the curves of a matrix run, by its values. Neighbouring points are alike, and subjects are not."""

import numpy as np
import pandas as pd

SEEN = 200  # Rows and columns that are looked at.


def runs_down(values: np.ndarray) -> bool:
    """Whether it is smooth down its columns, and more so than along its rows."""
    if values.ndim != 2 or len(values) < 5 or values.shape[1] < 3:
        return False
    cells = pd.DataFrame(values[:SEEN, :SEEN], dtype=float)
    return _roughness(cells) < min(0.5, _roughness(cells.T))


def _roughness(cells: pd.DataFrame) -> float:
    """Von Neumann's ratio of a typical column: 1 if its order is random, and near 0 if it is smooth."""
    return float(((cells.diff() ** 2).mean() / (2 * cells.var())).median())
