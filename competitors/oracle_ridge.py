"""Ridge regression on all values of the true features: a ceiling that truncates no basis, unlike `oracle`."""

# | title: Oracle ridge
# | families: gaussian, binomial, multinomial, count, cox
# | knows_truth: true
# | seconds: 0.5
# | memory: 0.2

import numpy as np

from competitors import Data, Fit
from competitors._linear import PENALTIES, tuned_ridge
from fasten.bench import trapezoid_weights
from fasten.bench.model.families import FAMILIES


def fit(data: Data, seed: int, folds: int = 5) -> Fit:
    support = data.true_support
    assert support is not None
    slopes, intercept, step = tuned_ridge(data, data.X[:, support], folds, seed)
    weights = np.ones(1) if data.grid_x is None else trapezoid_weights(data.grid_x)
    coef = slopes.reshape(len(support), len(weights), len(intercept)) / weights[:, None]
    response = FAMILIES[data.family].shape(data.Y)
    shape = (len(support), *data.X.shape[2:], *response)
    return Fit(support, coef.reshape(shape), intercept.reshape(response), info={"penalty": PENALTIES[step]})
