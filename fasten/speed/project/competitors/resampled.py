"""Marginal covariances on bootstrap samples: a fit that spends its time on fresh memory."""

# | models: scalar-on-function

import numpy as np

from fasten.bench import Data, Fit


def fit(data: Data, seed: int) -> Fit:
    draws = np.random.default_rng(seed).integers(len(data.Y), size=(50, len(data.Y)))
    samples = [data.X[rows] * data.Y[rows, None, None] for rows in draws]
    return Fit(np.argsort(-sum(np.abs(sample.mean(axis=(0, 2))) for sample in samples))[:3])
