"""Partial least squares on all values of all features, tuned by cross-validation. It predicts, and selects nothing."""

# | title: PLS
# | selects: false
# | seconds: 1.5
# | memory: 2

import warnings
from functools import partial

import numpy as np

from competitors import Data, Fit
from competitors._linear import predictor, tuned


def fit(data: Data, seed: int, max_components: int = 30, folds: int = 5) -> Fit:
    slopes, intercept, count = tuned(data, data.X, partial(pls_path, most=max_components), folds, seed)
    if count == max_components:
        warnings.warn(f"Cross-validation chose all {count} components. More may predict better.", stacklevel=2)
    return Fit([], predict=predictor(data, slopes, intercept), info={"n_components": count})


def pls_path(Z: np.ndarray, Y: np.ndarray, most: int) -> np.ndarray:
    """The coefficients with 0 to `most` components, as scikit-learn's PLSRegression would give them one by one.

    Each weight vector is the leading singular vector of ZᵀY, where Z has lost the earlier components.
    """
    path, rest, total = [np.zeros((Z.shape[1], Y.shape[1]))], Z.copy(), np.sum(Z**2)
    to_rest = np.eye(Z.shape[1])  # rest = Z @ to_rest
    for _ in range(min(most, Z.shape[1], len(Z) - 1)):
        weights = np.linalg.svd(rest.T @ Y, full_matrices=False)[0][:, 0]
        component, direction = rest @ weights, to_rest @ weights
        if (size := component @ component) <= 1e-20 * total:
            break
        loading = component @ rest / size
        rest, to_rest = rest - np.outer(component, loading), to_rest - np.outer(direction, loading)
        path.append(path[-1] + np.outer(direction, component @ Y / size))
    return np.array(path)
