"""As lasso_cv.py with 10 folds, which takes about three times as long."""

# | models: scalar-on-function

import numpy as np
from sklearn.linear_model import LassoCV

from fasten.bench import Data, Fit


def fit(data: Data, seed: int) -> Fit:
    model = LassoCV(cv=10).fit(data.X.mean(axis=2), data.Y)
    return Fit(np.flatnonzero(model.coef_), predict=lambda X: model.predict(X.mean(axis=2)))
