"""Least squares at each point of the response, on the true features, with a simultaneous 95% band and no smoothing.

The band's factor is the quantile of the largest t statistic, in a multiplier bootstrap of the residual curves.
"""

# | models: function-on-scalar
# | knows_truth: true

import numpy as np
from scipy.stats import t

from competitors import Data, Fit

DRAWS = 1000


def fit(data: Data, seed: int) -> Fit:
    assert data.true_support is not None
    design = np.column_stack([np.ones(len(data.X)), data.X[:, data.true_support]])
    coef, freedom = np.linalg.lstsq(design, data.Y, rcond=None)[0], len(design) - design.shape[1]
    residuals = data.Y - design @ coef
    sizes = np.linalg.norm(residuals, axis=0)
    largest = np.abs(np.random.default_rng(seed).standard_normal((DRAWS, len(design))) @ residuals / sizes).max(axis=1)
    factor = np.quantile(largest, 0.95) * t.ppf(0.975, freedom) / 1.96
    margin = factor * np.outer(np.sqrt(np.linalg.inv(design.T @ design).diagonal()[1:] / freedom), sizes)
    return Fit(data.true_support, coef[1:], coef[0], coef_interval=lambda: (coef[1:] - margin, coef[1:] + margin))
