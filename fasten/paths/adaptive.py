"""One round of Algorithm E.1: the unweighted path, then the adaptive step."""

from dataclasses import dataclass, replace

import numpy as np

from fasten.paths.criteria import Estimates, PathSearch, ScoredPath
from fasten.paths.solve import DEFAULT_GRID
from fasten.paths.tracing import find_lambda_max
from fasten.solver.design import Design

ADAPTIVE_GRID = np.geomspace(1, 1e-4, 50)
# sd_B is zero at p = 1, where the weights would vanish. It is kept above this share of the largest norm.
SMALLEST_SPREAD = 1e-4


@dataclass(frozen=True)
class Round:
    """The `first` path and the `adaptive` one, if there was any. Both number features as X does."""

    first: ScoredPath
    adaptive: ScoredPath | None = None

    @property
    def final(self) -> ScoredPath:
        return self.adaptive or self.first

    @property
    def criterion(self) -> float:
        return float(self.final.criterion.min())


def run_round(design: Design, search: PathSearch, adaptive: str) -> Round:
    n_features = len(design.columns)
    first = search.run(design, DEFAULT_GRID, np.ones(n_features), first=True)
    selected = first.path.support(first.best)
    if adaptive == "none" or not len(selected):
        return Round(first)

    relaxed = Estimates(design, first.path).at(first.best, relax=True)[2]
    norms = np.linalg.norm(relaxed.reshape(len(selected), -1), axis=1)
    weights = 1 / np.maximum(norms, 1e-12 * norms.max())
    reduced, c_lambdas = design.on_features(selected), ADAPTIVE_GRID
    if adaptive == "soft":
        weights *= max(np.std(np.pad(norms, (0, n_features - len(norms)))), SMALLEST_SPREAD * norms.max())
        same_lambda = first.path.lambda1[first.best] / search.alpha / find_lambda_max(reduced, weights, search.alpha)
        c_lambdas = np.array([same_lambda])
    second = search.run(reduced, c_lambdas, weights, first=False)
    renumbered = replace(second.path, n_features=n_features, features=selected[second.path.features])
    return Round(first, replace(second, path=renumbered))
