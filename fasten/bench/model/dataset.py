"""A data set: training rows, test rows, and whatever is known of the truth."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Dataset:
    """One replicate of a scenario, for the model Y(t) = intercept(t) + Σ_j ∫ X_j(s) B_j(s, t) ds + noise.

    Attributes
    ----------
    X, X_test : ndarray of shape (n, p, m_s) or (n, p)
        The features of the training rows and of the test rows: curves or scalars. The two may differ in n.
    Y, Y_test : ndarray of shape (n, m_t) or (n,)
        Their responses: curves or scalars.
    grid_x, grid_y : ndarray of shape (m_s,) and (m_t,), optional
        Increasing points. Where a design gives none, a study takes even ones on [0, 1]. A scalar side has none.
    support : ndarray of shape (p0,), optional
        The active features, counting from 0. None if they are not known.
    coef : ndarray of shape (p0, m_s, m_t), optional
        Their surfaces, in the order of `support`. An axis drops for a scalar side.
    groups : ndarray of shape (n,), optional
        The subject of each training row, if rows share subjects.
    signal, signal_test : ndarray, optional
        The responses before noise, shaped like `Y` and `Y_test`.
    model : str
        Such as "scalar-on-function". It follows from the shapes.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import Dataset
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 10))
    >>> Y = X[:, 1].mean(axis=1)
    >>> Dataset(X[:30], Y[:30], X[30:], Y[30:], support=np.array([1])).model
    'scalar-on-function'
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
