"""Marginal screening, then least squares on as many of the top features as the extended BIC likes.

Cross-validation chooses the numbers of components, unless `n_components` gives them.
"""

# | title: Screening
# | read_only: true
# | seconds: 3
# | memory: 1

from dataclasses import replace

import numpy as np

from competitors import Data, Fit
from competitors._scores import ScoreProblem, reported_refit, tuned_problem
from competitors._tuning import Components


def fit(data: Data, seed: int, n_components: Components | None = None, max_selected: int = 50) -> Fit:
    def select(problem: ScoreProblem) -> np.ndarray:
        order = np.argsort(-_explained(problem))[:max_selected]
        return min((order[:count] for count in range(len(order) + 1)), key=problem.extended_bic)

    problem = tuned_problem(data, seed, n_components, select)
    return replace(reported_refit(problem, select(problem), max_selected), scores=_explained(problem))


def _explained(problem: ScoreProblem) -> np.ndarray:
    """The sum of squares that each feature explains alone."""
    blocks = np.ascontiguousarray(problem.X.transpose(1, 2, 0))
    moments = blocks @ problem.Y
    coef = np.linalg.pinv(blocks @ blocks.transpose(0, 2, 1), hermitian=True) @ moments
    return np.asarray(np.sum(coef * moments, axis=(1, 2)))
