"""Stability selection (Meinshausen and Bühlmann, 2010): the features that FAStEN selects in most halves of the rows."""

# | read_only: true
# | seconds: 3

import numpy as np

from competitors import Data, Fit
from fasten import FAStEN, selection_frequencies


def fit(data: Data, seed: int, threshold: float = 0.6, max_selected: int = 15, n_samples: int = 20) -> Fit:
    shares = selection_frequencies(
        FAStEN(max_selected=max_selected),
        data.X,
        data.Y,
        data.grid_x,
        data.grid_y,
        groups=data.groups,
        row_time=data.row_time,
        scheme="subsample",
        n_bootstrap=n_samples,
        random_state=seed,
    ).to_numpy()
    return Fit(np.flatnonzero(shares >= threshold), scores=shares)
