"""Linear predictors on all grid values, tuned by cross-validation: what `ridge`, `pls` and `oracle_ridge` share."""

from collections.abc import Callable

import numpy as np

from competitors import Data
from fasten.paths.folds import make_folds

# From centred training rows and responses to coefficients (count, columns, responses), from the simplest model on.
Path = Callable[[np.ndarray, np.ndarray], np.ndarray]
PENALTIES = np.logspace(2, -11, 53)  # As shares of the total sum of squares.


def tuned(data: Data, X: np.ndarray, path: Path, folds: int, seed: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Slopes on the flattened values of X, the intercept, and the step of `path` that the folds chose.

    Each point of each feature is standardised. The rows span at most n directions, so `path` sees only those.
    """
    values, Y = X.reshape(len(X), -1), data.Y.reshape(len(X), -1)
    mean, sd = values.mean(axis=0), values.std(axis=0)
    scale = np.where(sd > 1e-12 * np.abs(mean), sd, np.inf)
    standard = (values - mean) / scale
    squares, directions = np.linalg.eigh(standard @ standard.T)
    keep = squares > 1e-13 * squares[-1]
    if not keep.any():
        return np.zeros((values.shape[1], Y.shape[1])), Y.mean(axis=0), 0
    directions, lengths = directions[:, keep], np.sqrt(squares[keep])
    Z = directions * lengths

    errors = []
    for train, test in make_folds(folds, len(Y), data.groups, seed, data.row_time):
        centre, level = Z[train].mean(axis=0), Y[train].mean(axis=0)
        predicted = (Z[test] - centre) @ path(Z[train] - centre, Y[train] - level) + level
        errors.append(np.sum((predicted - Y[test]) ** 2, axis=(1, 2)))
    shortest = min(map(len, errors))
    best = int(np.argmin(np.sum([error[:shortest] for error in errors], axis=0)))
    slopes = standard.T @ (directions / lengths @ path(Z, Y - Y.mean(axis=0))[best]) / scale[:, None]
    return slopes, Y.mean(axis=0) - mean @ slopes, best


def predictor(data: Data, slopes: np.ndarray, intercept: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda X: (X.reshape(len(X), -1) @ slopes + intercept).reshape(len(X), *data.Y.shape[1:])


def ridge_path(Z: np.ndarray, Y: np.ndarray) -> np.ndarray:
    U, singular, Vt = np.linalg.svd(Z, full_matrices=False)
    shrunk = singular / (singular**2 + np.sum(singular**2) * PENALTIES[:, None] + 1e-300)
    return np.asarray(Vt.T @ (shrunk[:, :, None] * (U.T @ Y)))
