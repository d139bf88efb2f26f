"""The integrated squared error of all p surfaces, over that of the empty model: Σ_j ‖B̂_j − B_j‖² / Σ_j ‖B_j‖².

The paper's `mse_coef` covers the true positives only, so a method improves it by missing the weak features. Here a
missed feature and a false one both count.
"""

# | title: Squared coefficient error
# | better: lower
# | mc_error: 0.01

import numpy as np

from fasten.bench import Answer, Dataset
from metrics._integrals import integrals


def score(data: Dataset, answer: Answer) -> float | None:
    if data.support is None or data.coef is None or not len(data.support) or answer.coef is None:
        return None
    features = np.union1d(data.support, answer.selected)
    errors = np.zeros((len(features), *data.coef.shape[1:]))
    errors[np.searchsorted(features, answer.selected)] = answer.coef
    errors[np.searchsorted(features, data.support)] -= data.coef
    return float(integrals(errors**2, data).sum() / integrals(data.coef**2, data).sum())
