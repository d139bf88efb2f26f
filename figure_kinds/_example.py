"""One FAStEN fit, on the first data set of a study."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fasten.bench import Dataset, Results
from fasten.estimators.paper import FAStEN


@dataclass(frozen=True)
class Example:
    scenario: str
    data: Dataset
    support: np.ndarray
    coef: np.ndarray
    signal_test: np.ndarray
    model: FAStEN

    def estimate(self, feature: int, coef: np.ndarray) -> np.ndarray:
        """The feature's surface in `coef`, or zero if it was not selected."""
        return np.asarray(coef[: len(self.model.selected_)][self.model.selected_ == feature].sum(axis=0))


@lru_cache(maxsize=1)
def fit_example(results: Results) -> Example:
    scenario = next(iter(results.scenarios))
    data = results.dataset(scenario, results.runs["replicate"].min())
    assert data.support is not None and data.coef is not None and data.signal_test is not None
    return Example(scenario, data, data.support, data.coef, data.signal_test, FAStEN().fit(data.X, data.Y))
