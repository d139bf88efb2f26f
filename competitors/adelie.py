"""adelie's group lasso (Yang and Hastie, 2024) on standardised FPC scores, at the λ of least cross-validated error.

Cross-validation also chooses the numbers of components, unless `n_components` gives them.
"""

# | requires: adelie
# | environment: adelie.yaml
# | seconds: 20
# | memory: 3

import warnings
from typing import Any

import adelie
import numpy as np

from competitors import Data, Fit
from competitors._tuning import COUNTS, Components, Split, both_counts, column_sizes, subject_splits, tune_components
from fasten.bench import FPCScores

# The first is the default of cv_grpnet. Its help says to lower that if the error has not begun to rise.
MIN_RATIOS = (0.1, 0.01, 0.001)
N_LAMBDAS, ROUGH_N_LAMBDAS = 100, 20


def fit(data: Data, seed: int, n_components: Components | None = None, min_ratio: float | None = None) -> Fit:
    fpc = FPCScores(data, COUNTS[-1] if n_components is None else both_counts(n_components))
    X, Y = fpc.X.reshape(*data.X.shape[:2], -1), fpc.Y
    X = X / (size := column_sizes(X))
    splits, ratios = subject_splits(data, seed), MIN_RATIOS if min_ratio is None else (min_ratio,)

    def error(K: int, L: int) -> float:
        errors = cross_validate(X[:, :, :L], Y[:, :K], splits, ratios, ROUGH_N_LAMBDAS)[1]
        return float(errors.min() + 1 - Y[:, :K].var(axis=0).sum())  # The response has a total variance of 1.

    K, L = Y.shape[1], X.shape[2]
    if n_components is None:
        K, L = tune_components(error, max(Y.any(axis=0).sum(), 1), max(X.any(axis=(0, 1)).sum(), 1))
    lambdas, errors = cross_validate(X[:, :, :L], Y[:, :K], splits, ratios, N_LAMBDAS)
    if (best := errors.argmin()) == len(lambdas) - 1:
        warnings.warn("Cross-validation chose the smallest λ on offer. A lower min_ratio may do better.", stacklevel=2)

    state = _grpnet(X[:, :, :L], Y[:, :K], lmda_path=lambdas)
    path = state.betas.toarray().reshape(len(lambdas), -1, L, K)
    entry = (path.any(axis=(2, 3)) * lambdas[:, None]).max(axis=0)  # The λ at which each feature comes in.
    B, offset = np.zeros((*X.shape[1:], Y.shape[1])), np.zeros(Y.shape[1])
    B[:, :L, :K], offset[:K] = path[best], state.intercepts[best]
    B /= size[:, :, None]
    return fpc.fit(B.reshape(-1, Y.shape[1]), offset, scores=entry, info={"lambda": lambdas[best], "K": K, "L": L})


def cross_validate(
    X: np.ndarray, Y: np.ndarray, splits: list[Split], ratios: tuple[float, ...], n_lambdas: int
) -> tuple[np.ndarray, np.ndarray]:
    """The λ values and their errors, on the first path whose least error is not at its end."""
    largest = _grpnet(X, Y, lmda_path_size=0).lmda_max
    for ratio in ratios:
        lambdas = largest * np.geomspace(1, ratio, n_lambdas)
        errors = held_out_errors(X, Y, splits, lambdas)
        if errors.argmin() < n_lambdas - 1:
            break
    return lambdas, errors


def held_out_errors(X: np.ndarray, Y: np.ndarray, splits: list[Split], lambdas: np.ndarray) -> np.ndarray:
    """As from `cv_grpnet`, which cannot be given folds that keep a subject's rows together."""
    squares = np.zeros(len(lambdas))
    for train, test in splits:
        state = _grpnet(X[train], Y[train], lmda_path=lambdas)
        slopes = state.betas.toarray().reshape(len(lambdas), -1, Y.shape[1])
        predicted = X[test].reshape(len(test), -1) @ slopes + state.intercepts.reshape(len(lambdas), 1, -1)
        squares += np.sum((predicted - Y[test]) ** 2, axis=(1, 2))
    return squares / len(Y)


def _grpnet(X: np.ndarray, Y: np.ndarray, **path: Any) -> Any:
    """X is (n, p, L), and a feature's L scores are one group."""
    n, p, L = X.shape
    family = adelie.glm.gaussian(Y[:, 0].copy()) if Y.shape[1] == 1 else adelie.glm.multigaussian(Y.copy())
    design = np.asfortranarray(X.reshape(n, -1))
    return adelie.grpnet(design, family, groups=L * np.arange(p), early_exit=False, progress_bar=False, **path)
