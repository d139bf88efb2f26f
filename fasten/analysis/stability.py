"""How often each feature is selected over bootstrap samples."""

from typing import Any

import numpy as np
import pandas as pd

from fasten.analysis.resampling import Resampler
from fasten.estimators.base import FunctionalRegressor
from fasten.runtime.checks import check_count


def selection_frequencies(
    estimator: FunctionalRegressor,
    X: Any,
    Y: Any,
    grid_x: Any = None,
    grid_y: Any = None,
    *,
    groups: Any = None,
    n_bootstrap: int = 100,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.Series:
    """The share of bootstrap samples that select each feature, indexed by name or else by number.

    Subjects are drawn with replacement: the `groups` if there are any, and otherwise the rows. All
    copies of a subject stay in one cv fold. The result does not depend on `n_jobs`; −1 uses every core.
    """
    check_count("n_bootstrap", n_bootstrap)
    data = Resampler.of(estimator, X, Y, grid_x, grid_y, groups)
    members = [np.flatnonzero(data.units == unit) for unit in range(data.units.max() + 1)]
    draws = np.random.default_rng(random_state).integers(len(members), size=(n_bootstrap, len(members)))
    jobs = [(np.sort(np.concatenate([members[unit] for unit in draw])),) for draw in draws]
    counts = np.bincount(np.concatenate(data.map(_select, jobs, n_jobs, progress)), minlength=data.features.n_features)
    return pd.Series(counts / n_bootstrap, index=data.features.names, name="frequency").rename_axis("feature")


def _select(data: Resampler, rows: np.ndarray) -> np.ndarray:
    return data.fit(rows).selected_
