"""A fit of a few milliseconds, which touches many pages of a large library."""

# | models: scalar-on-function

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from fasten.bench import Data, Fit


def fit(data: Data, seed: int) -> Fit:
    model = make_pipeline(StandardScaler(), Lasso(alpha=0.05)).fit(data.X.mean(axis=2), data.Y)
    return Fit(np.flatnonzero(model[-1].coef_))
