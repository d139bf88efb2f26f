"""Marginal screening, then least squares on as many of the top features as the extended BIC likes."""

# | title: Screening
# | read_only: true
# | seconds: 0.2
# | memory: 0.2

from dataclasses import replace

import numpy as np

from competitors import Data, Fit
from competitors._scores import ScoreProblem


def fit(data: Data, seed: int, n_components: int = 3, max_selected: int = 50) -> Fit:
    problem = ScoreProblem(data, n_components)
    blocks = problem.X.transpose(1, 2, 0)
    moments = blocks @ problem.Y
    coef = np.linalg.pinv(blocks @ blocks.transpose(0, 2, 1), hermitian=True) @ moments
    explained = np.sum(coef * moments, axis=(1, 2))
    order = np.argsort(-explained)[:max_selected]
    selected = min((order[:count] for count in range(len(order) + 1)), key=problem.extended_bic)
    return replace(problem.refit(selected), scores=explained)
