"""Warn when a sparse model is the wrong kind: ridge regression on all features predicts clearly better."""

from typing import Any

import numpy as np

from fasten.curves.variable import Variable
from fasten.estimators.sparse import SparseFit, SparseFitter
from fasten.plus import constants
from fasten.plus.dense import rough_ridge_errors
from fasten.plus.rows import Rows


def dense_doubts(fitter: SparseFitter, fit: SparseFit, response: Variable, random_state: Any) -> list[str]:
    """The sparse model's leave-one-out errors take its selection as given, so they are too small.

    A feature that was picked from p can gain 2 log p / n of the error by chance. Only if the verdict hangs on that is
    the selection repeated in folds, which takes several times as long.
    """
    n_rows, subjects = len(response.centred), fitter.subjects
    if response.size == 0 or (subjects is not None and subjects.max() < 2):
        return []
    these = slice(None, None, int(np.ceil(n_rows / constants.MOST_QUICK_ROWS)))
    rows = Rows(
        fit.rows.weights[these], None if subjects is None else np.unique(subjects[these], return_inverse=True)[1]
    )
    part = Variable.of(response.centred[these], response.grid, np.dtype(float))
    dense = rows.weights * rough_ridge_errors(fit.choice.cosines.values[:, :, these], part, rows)
    total = np.sum(rows.apply(part.centred) ** 2 @ response.grid.weights)

    def is_behind(sparse: np.ndarray) -> bool:
        gains = sparse - dense if rows.subjects is None else np.bincount(rows.subjects, sparse - dense)
        standard_error = np.sqrt(len(gains)) * gains.std()
        return bool(gains.sum() > max(constants.DENSE_GAIN * sparse.sum(), 0.01 * total, 2 * standard_error))

    sparse = rows.weights * fit.errors(response.grid)[these]
    if not is_behind(sparse):
        chance = 2 * len(fit.surfaces) * np.log(fitter.features.n_features) / n_rows
        is_near = total - dense.sum() > (total - sparse.sum()) / 2
        if not (is_near and is_behind(sparse * (1 + chance))):
            return []
        residuals = response.centred - fitter.held_out(response, fitter.folds(random_state))
        sparse = rows.weights * (residuals[these] ** 2 @ response.grid.weights)
        if not is_behind(sparse):
            return []
    return [
        "Ridge regression on all features predicts clearly better than this sparse model: R² "
        f"{1 - dense.sum() / total:.2f} against {1 - sparse.sum() / total:.2f} on held-out rows. Many weak effects "
        "are likely, which selection cannot name. To predict, use goal='predict'."
    ]
