"""Linear predictors on all grid values, tuned by cross-validation: what `ridge`, `pls` and `oracle_ridge` share."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from competitors import Data
from competitors._tuning import subject_splits
from fasten.bench.model.families import FAMILIES, Family
from fasten.paths.folds import make_folds

# From centred training rows and responses to coefficients (count, columns, responses), from the simplest model on.
Path = Callable[[np.ndarray, np.ndarray], np.ndarray]
Solution = tuple[np.ndarray, np.ndarray, int]  # Slopes, the intercept, and the step of the path.
PENALTIES = np.logspace(2, -11, 53)  # As shares of the total sum of squares.
PATIENCE = 4  # Other families try the penalties until so many in a row gain nothing.


def tuned(data: Data, X: np.ndarray, path: Path, folds: int, seed: int) -> Solution:
    """Slopes on the flattened values of X, the intercept, and the step of `path` that the folds chose."""

    def solve(Z: np.ndarray) -> Solution:
        Y, errors = data.Y.reshape(len(Z), -1), []
        for train, test in make_folds(folds, len(Y), data.groups, seed, data.row_time):
            centre, level = Z[train].mean(axis=0), Y[train].mean(axis=0)
            predicted = (Z[test] - centre) @ path(Z[train] - centre, Y[train] - level) + level
            errors.append(np.sum((predicted - Y[test]) ** 2, axis=(1, 2)))
        shortest = min(map(len, errors))
        best = int(np.argmin(np.sum([error[:shortest] for error in errors], axis=0)))
        return path(Z, Y - Y.mean(axis=0))[best], Y.mean(axis=0), best

    return _in_row_space(data, X, solve)


def tuned_ridge(data: Data, X: np.ndarray, folds: int, seed: int) -> Solution:
    """As `tuned`, with a ridge penalty on the deviance of the data's family."""
    if data.family == "gaussian":
        return tuned(data, X, ridge_path, folds, seed)
    family, splits = FAMILIES[data.family], subject_splits(data, seed, folds)

    def solve(Z: np.ndarray) -> Solution:
        # A likelihood is as sharp as the response varies, so the penalties are scaled with that.
        shape = family.shape(data.Y)
        null = np.broadcast_to(family.link(family.baseline(data.Y)), (len(Z), *shape))
        sharpness = float(family.deviance(data.Y, null).residuals.var()) or 1.0
        design, sizes = np.column_stack([np.ones(len(Z)), Z]), sharpness * np.append(len(Z), np.sum(Z**2, axis=0))
        start = np.concatenate([null[:1], np.zeros((Z.shape[1], *shape))])
        fits, errors = [start] * len(splits), []
        penalties = np.outer(PENALTIES * sizes[1:].sum(), np.arange(len(sizes)) > 0)
        for penalty in penalties:
            errors.append(0.0)
            for k, (train, _) in enumerate(splits):
                fits[k] = _penalised(family, design[train], data.Y[train], penalty, sizes, fits[k])
                # What the test rows add to the deviance. Unlike their own, that suits a partial likelihood too.
                eta = design @ fits[k]
                errors[-1] += family.deviance(data.Y, eta).total - family.deviance(data.Y[train], eta[train]).total
            if len(errors) - (best := int(np.argmin(errors))) > PATIENCE:
                break
        B = _penalised(family, design, data.Y, penalties[best], sizes, start).reshape(len(sizes), -1)
        return B[1:], B[0], best

    return _in_row_space(data, X, solve)


def _penalised(
    family: Family, design: np.ndarray, Y: np.ndarray, penalty: np.ndarray, sizes: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The B of least deviance + Σ penalty · B². L-BFGS works on a scale where the curvature is about 1 every way."""
    scale, penalty = (one.reshape(-1, *[1] * (start.ndim - 1)) for one in (np.sqrt(sizes + penalty), penalty))

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        B = scaled.reshape(start.shape) / scale
        total, residuals = family.deviance(Y, design @ B)
        return (total + np.sum(penalty * B**2)) / 2, ((penalty * B - design.T @ residuals) / scale).ravel()

    found = minimize(objective, (start * scale).ravel(), jac=True, method="L-BFGS-B", options={"gtol": 1e-4})
    return np.asarray(found.x.reshape(start.shape) / scale)


def _in_row_space(data: Data, X: np.ndarray, solve: Callable[[np.ndarray], Solution]) -> Solution:
    """Each point of each feature is standardised. The rows span at most n directions, so `solve` sees only those."""
    values = X.reshape(len(X), -1)
    mean, sd = values.mean(axis=0), values.std(axis=0)
    scale = np.where(sd > 1e-12 * np.abs(mean), sd, np.inf)
    standard = (values - mean) / scale
    squares, directions = np.linalg.eigh(standard @ standard.T)
    keep = squares > 1e-13 * squares[-1]
    if not keep.any():
        family = FAMILIES[data.family]
        level = family.link(family.baseline(data.Y)).ravel()
        return np.zeros((values.shape[1], len(level))), level, 0
    directions, lengths = directions[:, keep], np.sqrt(squares[keep])
    B, level, best = solve(directions * lengths)
    slopes = standard.T @ (directions / lengths @ B) / scale[:, None]
    return slopes, level - mean @ slopes, best


def predictor(data: Data, slopes: np.ndarray, intercept: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    family = FAMILIES[data.family]
    return lambda X: family.mean((X.reshape(len(X), -1) @ slopes + intercept).reshape(len(X), *family.shape(data.Y)))


def ridge_path(Z: np.ndarray, Y: np.ndarray) -> np.ndarray:
    U, singular, Vt = np.linalg.svd(Z, full_matrices=False)
    shrunk = singular / (singular**2 + np.sum(singular**2) * PENALTIES[:, None] + 1e-300)
    return np.asarray(Vt.T @ (shrunk[:, :, None] * (U.T @ Y)))
