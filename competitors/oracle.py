"""Least squares on FPC scores of the true support: what selection could achieve at best."""

# | title: Oracle
# | knows_truth: true
# | read_only: true
# | seconds: 0.1
# | memory: 0.1

from competitors import Data, Fit
from competitors._scores import ScoreProblem


def fit(data: Data, seed: int, n_components: int = 3) -> Fit:
    assert data.true_support is not None
    return ScoreProblem(data, n_components).refit(data.true_support)
