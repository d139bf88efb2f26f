"""Keep the features that covary most with the response, and fit ridge regression on their grid values."""

# | requires: scikit-learn
# | models: function-on-function

import numpy as np
from sklearn.linear_model import RidgeCV

from competitors import Data, Fit


def fit(data: Data, seed: int, n_keep: int = 4) -> Fit:
    assert data.grid_x is not None  # Only scalar features have no grid.
    covariance = np.tensordot(data.X, data.Y - data.Y.mean(axis=0), axes=(0, 0))  # (p, m_s, m_t)
    selected = np.argsort(-np.linalg.norm(covariance, axis=(1, 2)))[:n_keep]

    weights = np.trapezoid(np.eye(len(data.grid_x)), data.grid_x)  # ∫ f ds = weights @ f
    design = (data.X[:, selected] * weights).reshape(len(data.X), -1)
    ridge = RidgeCV(alphas=np.geomspace(1e-4, 10, 20)).fit(design, data.Y)
    return Fit(selected, coef=ridge.coef_.T.reshape(len(selected), len(weights), -1), intercept=ridge.intercept_)
