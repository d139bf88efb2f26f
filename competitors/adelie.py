"""adelie's group lasso (Yang and Hastie, 2024) on standardised FPC scores, at the λ of least cross-validated error.

Cross-validation also chooses the numbers of components, unless `n_components` gives them.
"""

# | requires: adelie
# | environment: adelie.yaml
# | families: gaussian, binomial, multinomial, count, cox
# | seconds: 20
# | memory: 3

import warnings
from typing import Any

import adelie
import numpy as np

from competitors import Data, Fit
from competitors._tuning import (
    COUNTS,
    Components,
    Split,
    both_counts,
    column_sizes,
    subject_splits,
    tune_components,
    tune_on_deviance,
)
from fasten.bench import FPCScores

# The first is the default of cv_grpnet. Its help says to lower that if the error has not begun to rise.
MIN_RATIOS = (0.1, 0.01, 0.001)
SHORT_RATIO = 0.3  # Other families are slow near a perfect fit, so their search for L first tries a shorter path.
N_LAMBDAS, ROUGH_N_LAMBDAS = 100, 20


def fit(data: Data, seed: int, n_components: Components | None = None, min_ratio: float | None = None) -> Fit:
    fpc = FPCScores(data, COUNTS[-1] if n_components is None else both_counts(n_components))
    X, family = fpc.X.reshape(*data.X.shape[:2], -1), data.family
    Y = np.eye(int(data.Y.max()) + 1)[data.Y] if family == "multinomial" else fpc.Y.reshape(len(X), -1).astype(float)
    X = X / (size := column_sizes(X))
    splits, ratios = subject_splits(data, seed), MIN_RATIOS if min_ratio is None else (min_ratio,)

    def error(K: int, L: int) -> float:
        errors = cross_validate(X[:, :, :L], Y[:, :K], splits, ratios, ROUGH_N_LAMBDAS)[1]
        return float(errors.min() + 1 - Y[:, :K].var(axis=0).sum())  # The response has a total variance of 1.

    def deviance(L: int) -> float:
        ends = (SHORT_RATIO, *ratios) if min_ratio is None else ratios
        return float(cross_validate(X[:, :, :L], Y, splits, ends, ROUGH_N_LAMBDAS, family)[1].min())

    width = 1 if family == "cox" else Y.shape[1]  # Of the linear predictor.
    K, L, most_L = width, X.shape[2], max(X.any(axis=(0, 1)).sum(), 1)
    if n_components is None and family == "gaussian":
        K, L = tune_components(error, max(Y.any(axis=0).sum(), 1), most_L)
        Y = Y[:, :K]
    elif n_components is None:
        L = tune_on_deviance(deviance, most_L)
    lambdas, errors = cross_validate(X[:, :, :L], Y, splits, ratios, N_LAMBDAS, family)
    if (best := errors.argmin()) == len(lambdas) - 1:
        warnings.warn("Cross-validation chose the smallest λ on offer. A lower min_ratio may do better.", stacklevel=2)

    state = _grpnet(X[:, :, :L], Y, family, lmda_path=lambdas)
    path = state.betas.toarray().reshape(len(lambdas), -1, L, K)
    entry = (path.any(axis=(2, 3)) * lambdas[:, None]).max(axis=0)  # The λ at which each feature comes in.
    B, offset = np.zeros((*X.shape[1:], width)), np.zeros(width)
    B[:, :L, :K], offset[:K] = path[best], state.intercepts[best]
    B /= size[:, :, None]
    return fpc.fit(B.reshape(-1, width), offset, scores=entry, info={"lambda": lambdas[best], "K": K, "L": L})


def cross_validate(
    X: np.ndarray,
    Y: np.ndarray,
    splits: list[Split],
    ratios: tuple[float, ...],
    n_lambdas: int,
    family: str = "gaussian",
) -> tuple[np.ndarray, np.ndarray]:
    """The λ values and their errors, on the first path whose least error is not at its end."""
    largest = _grpnet(X, Y, family, lmda_path_size=0).lmda_max
    for ratio in ratios:
        lambdas = largest * np.geomspace(1, ratio, n_lambdas)
        errors = held_out_errors(X, Y, splits, lambdas, family)
        if errors.argmin() < n_lambdas - 1:
            break
    return lambdas, errors


def held_out_errors(
    X: np.ndarray, Y: np.ndarray, splits: list[Split], lambdas: np.ndarray, family: str = "gaussian"
) -> np.ndarray:
    """As from `cv_grpnet`, which cannot be given folds that keep a subject's rows together.

    For another family it is the deviance for each row, less a constant. As there, a fold's loss is that of all rows
    less that of its training rows, which suits a partial likelihood too.
    """
    total, whole = np.zeros(len(lambdas)), _glm(Y, family)
    for train, test in splits:
        state = _grpnet(X[train], Y[train], family, lmda_path=lambdas)
        slopes = state.betas.toarray().reshape(len(lambdas), X[0].size, -1)
        rows = X[test] if family == "gaussian" else X
        etas = rows.reshape(len(rows), -1) @ slopes + state.intercepts.reshape(len(lambdas), 1, -1)
        if family == "gaussian":
            total += np.sum((etas - Y[test]) ** 2, axis=(1, 2))
        else:
            part, width = _glm(Y[train], family), etas.shape[2]  # adelie's loss is a mean over rows and classes.
            etas = etas if width > 1 else etas[:, :, 0]
            total += [2 * width * (len(Y) * whole.loss(eta) - len(train) * part.loss(eta[train])) for eta in etas]
    return total / len(Y)


def _glm(Y: np.ndarray, family: str) -> Any:
    if family == "cox":
        return adelie.glm.cox(np.full(len(Y), -1.0), Y[:, 0].copy(), Y[:, 1].copy())  # All are at risk from the start.
    if Y.shape[1] > 1:
        return (adelie.glm.multigaussian if family == "gaussian" else adelie.glm.multinomial)(Y.copy())
    return getattr(adelie.glm, "poisson" if family == "count" else family)(Y[:, 0].copy())


def _grpnet(X: np.ndarray, Y: np.ndarray, family: str, **path: Any) -> Any:
    """X is (n, p, L), and a feature's L scores are one group."""
    n, p, L = X.shape
    design = np.asfortranarray(X.reshape(n, -1))
    return adelie.grpnet(design, _glm(Y, family), groups=L * np.arange(p), early_exit=False, progress_bar=False, **path)
