"""A data set: training rows, test rows, and whatever is known of the truth."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Dataset:
    """One replicate of a scenario, for the model Y(t) = intercept(t) + Σ_j ∫ X_j(s) B_j(s, t) ds + noise.

    Attributes
    ----------
    X, X_test : (n, p, m_s) curves, or (n, p) scalars.
    Y, Y_test : (n, m_t) curves, or (n,) scalars.
    grid_x, grid_y : (m_s,) and (m_t,) increasing points. By default even on [0, 1]. A scalar side has none.
    support : (p0,) the active features, counting from 0. None if they are not known.
    coef : (p0, m_s, m_t) their surfaces, in the order of `support`. An axis drops for a scalar side.
    groups : (n,) the subject of each training row, if rows share subjects.
    signal, signal_test : the responses before noise.
    """

    X: np.ndarray
    Y: np.ndarray
    X_test: np.ndarray
    Y_test: np.ndarray
    grid_x: np.ndarray | None = None
    grid_y: np.ndarray | None = None
    support: np.ndarray | None = None
    coef: np.ndarray | None = None
    groups: np.ndarray | None = None
    signal: np.ndarray | None = None
    signal_test: np.ndarray | None = None

    @property
    def model(self) -> str:
        response = "function" if self.Y.ndim == 2 else "scalar"
        features = "function" if self.X.ndim == 3 else "scalar"
        return f"{response}-on-{features}"
