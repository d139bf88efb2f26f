"""Ridge regression on all values of the true features: a ceiling that truncates no basis, unlike `oracle`."""

# | title: Oracle ridge
# | knows_truth: true
# | seconds: 0.5
# | memory: 0.2

import numpy as np

from competitors import Data, Fit
from competitors._linear import PENALTIES, ridge_path, tuned
from fasten.bench import trapezoid_weights


def fit(data: Data, seed: int, folds: int = 5) -> Fit:
    support = data.true_support
    assert support is not None
    slopes, intercept, step = tuned(data, data.X[:, support], ridge_path, folds, seed)
    weights = np.ones(1) if data.grid_x is None else trapezoid_weights(data.grid_x)
    coef = slopes.reshape(len(support), len(weights), len(intercept)) / weights[:, None]
    shape = (len(support), *data.X.shape[2:], *data.Y.shape[1:])
    return Fit(support, coef.reshape(shape), intercept.reshape(data.Y.shape[1:]), info={"penalty": PENALTIES[step]})
