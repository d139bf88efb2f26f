"""Ridge regression on all values of all features, tuned by cross-validation. It predicts, and selects nothing."""

# | title: Ridge
# | families: gaussian, binomial, multinomial, count, cox
# | selects: false
# | seconds: 1.5
# | memory: 2

from competitors import Data, Fit
from competitors._linear import PENALTIES, predictor, tuned_ridge


def fit(data: Data, seed: int, folds: int = 5) -> Fit:
    slopes, intercept, step = tuned_ridge(data, data.X, folds, seed)
    return Fit([], predict=predictor(data, slopes, intercept), info={"penalty": PENALTIES[step]})
