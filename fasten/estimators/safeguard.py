"""`goal="predict"` checks the posterior on held-out rows, and leans on ridge regression as far as that does better.

Real data can break the model in ways that its likelihood cannot see, such as slopes that differ between subjects. Its
fine detail then fits the training rows and fails on new ones. Both predictors are linear, so their weighted mean is one
more set of surfaces (stacking: Wolpert, 1992).
"""

from dataclasses import replace

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS
from fasten.estimators.inference import Inference, Outcome
from fasten.paths.blocks import time_blocks
from fasten.paths.folds import Fold, make_folds
from fasten.plus.background import Background
from fasten.plus.estimates import from_cosines, residuals_of
from fasten.plus.screen import cosine_scores
from fasten.plus.uncertainty import Uncertainty

FOLDS = 4
PENALTIES = np.geomspace(1e-9, 1e2, 45)  # Over the sum of squares of all scores.


def safeguarded(
    found: Outcome,
    inference: Inference,
    features: Features,
    response: Variable,
    subjects: np.ndarray | None,
    times: np.ndarray | None,
) -> tuple[Outcome, float]:
    """The outcome with the surfaces of the weighted mean, and the weight of the ridge in it."""
    if found.fit.data.is_constant:
        return found, 0.0
    data = found.fit.data
    cosines = data.cosines if data.features is features else cosine_scores(features)
    # Rows are dealt by their values, so that their order does not count.
    keys = np.c_[response.centred.mean(axis=1) / response.size, cosines[0, :3].T].round(4)
    units = np.unique(keys, axis=0, return_inverse=True)[1] if subjects is None else subjects
    blocks = time_blocks(FOLDS, subjects, times)
    units = units if blocks is None else blocks
    sizes = np.unique(units, return_counts=True)[1]
    if len(units) < FOLDS * MIN_ROWS or len(units) - sizes.max() < 2 * MIN_ROWS:
        return found, 0.0  # A fold would have too few rows to fit.
    folds = make_folds(min(FOLDS, len(sizes)), len(units), units, inference.seed)

    own = np.empty_like(response.centred)
    for train, test in folds:
        labels = None if subjects is None else np.unique(subjects[train], return_inverse=True)[1]
        labels = labels if labels is not None and 0 < labels.max() < len(train) - 1 else None
        part = Variable.of(response.centred[train], response.grid, np.dtype(float))
        fold = inference.run(features[train], part, labels, None if times is None else times[train])
        residuals = residuals_of(features, response.centred, fold.estimates.surfaces)
        own[test] = residuals[test] - fold.mean(residuals[train])
    flat = (data.background if data.features is features else Background(cosines, inference.seed)).flat
    scores, weights = flat.vectors * np.sqrt(flat.values), found.weights
    penalty, ridge = _tuned_ridge(scores, response, weights, folds)

    importance, step = np.outer(weights, response.grid.weights), own - ridge
    share = float(np.clip(np.sum(importance * own * step) / (np.sum(importance * step**2) + 1e-300), 0, 1))
    gains = np.sum(importance * (own**2 - (own - share * step) ** 2), axis=1)
    gains = gains if subjects is None or blocks is not None else np.bincount(subjects, gains)
    if gains.sum() <= np.sqrt(len(gains)) * gains.std():
        return found, 0.0

    dual = flat.vectors / np.sqrt(flat.values) @ _ridge_path(scores, response.centred, weights, np.array([penalty]))[0]
    surfaces = {}
    for j in range(features.n_features):
        surface = from_cosines(Variable.feature(features, j), len(cosines)) @ (cosines[:, j] @ dual)
        surfaces[j] = share * surface + (1 - share) * found.estimates.surfaces.get(j, 0.0)
    # The folds have fewer rows than the fit, so their errors are too large. Those of the model are too small here.
    noise = (np.average((own - share * step) ** 2, 0, weights) + found.estimates.uncertainty.noise) / 2
    uncertainty = Uncertainty.of_noise(noise, [len(surface) for surface in surfaces.values()])
    return replace(found, estimates=replace(found.estimates, surfaces=surfaces, uncertainty=uncertainty)), share


def _tuned_ridge(
    scores: np.ndarray, response: Variable, weights: np.ndarray, folds: list[Fold]
) -> tuple[float, np.ndarray]:
    """The penalty with the least held-out error, and the (n, m_t) held-out residuals at it."""
    Y, penalties = response.centred, PENALTIES * np.sum(scores**2)

    def held_out(train: np.ndarray, test: np.ndarray, these: np.ndarray) -> list[np.ndarray]:
        new, observed = (values[test] - np.average(values[train], 0, weights[train]) for values in (scores, Y))
        return [observed - new @ coef for coef in _ridge_path(scores[train], Y[train], weights[train], these)]

    errors = [[weights[b] @ one**2 @ response.grid.weights for one in held_out(a, b, penalties)] for a, b in folds]
    best, residuals = penalties[[np.argmin(np.sum(errors, axis=0))]], np.empty_like(Y)
    for train, test in folds:
        residuals[test] = held_out(train, test, best)[0]
    return float(best[0]), residuals


def _ridge_path(scores: np.ndarray, Y: np.ndarray, weights: np.ndarray, penalties: np.ndarray) -> list[np.ndarray]:
    """For each penalty, the (scores, m_t) coefficients."""
    Z = (scores - np.average(scores, 0, weights)) * np.sqrt(weights)[:, None]
    values, vectors = eigenpairs(Z)
    moments = vectors.T @ (Z.T @ (Y * np.sqrt(weights)[:, None]))
    return [vectors @ (moments / (values + penalty)[:, None]) for penalty in penalties]
