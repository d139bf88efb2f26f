"""Screening by marginal R²."""

from typing import Any

import numpy as np

from fasten.curves.filling import whole_response
from fasten.curves.pairing import Paired
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable
from fasten.runtime.checks import check_count, check_fraction
from fasten.runtime.threads import using_threads


def marginal_r2(X: Any, Y: Any, grid_x: Any = None, grid_y: Any = None, n_components: int = 3) -> np.ndarray:
    """(p,) shares of the standardised response's variance that each feature explains alone, with K = L components.

    An unrelated curve explains about n_components / n by chance. Arguments are as in `FAStEN.fit`.
    """
    check_count("n_components", n_components)
    data = Paired.of(X, Y, grid_x, grid_y)
    features = data.features
    response = Variable.response(whole_response(data.response, False), data.response.grid.points, len(features))
    if not response.size:
        raise ValueError("Y is constant, so R² is not defined.")
    with using_threads(None):
        scores = compute_scores(features, n_components, response if response.grid.size > 1 else None).values
        blocks = scores.transpose(1, 0, 2)
        moments = blocks @ response.scores(n_components)
        coef = np.linalg.pinv(blocks @ blocks.transpose(0, 2, 1), rcond=1e-12, hermitian=True) @ moments
    total = len(features) * response.grid.weights @ (response.sd * response.inverse_sd) ** 2
    return np.sum(coef * moments, axis=(1, 2)) / total


def screen(
    X: Any, Y: Any, grid_x: Any = None, grid_y: Any = None, n_components: int = 3, threshold: float = 0.02
) -> np.ndarray:
    """Indices of the features whose `marginal_r2` exceeds `threshold`. `Features.subset` takes them without a copy."""
    check_fraction("threshold", threshold)
    return np.flatnonzero(marginal_r2(X, Y, grid_x, grid_y, n_components) > threshold)
