"""`goal="predict"` checks the posterior on held-out rows, and leans on ridge regression as far as that does better.

Real data can break the model in ways that its likelihood cannot see, such as slopes that differ between subjects. Its
fine detail then fits the training rows and fails on new ones. Both predictors are linear, so their weighted mean is one
more set of surfaces (stacking: Wolpert, 1992).
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS
from fasten.estimators.inference import Inference, Outcome
from fasten.estimators.ridge import LeastSquares, PenalisedLikelihood, tuned
from fasten.paths.blocks import time_blocks
from fasten.paths.folds import Fold, make_folds
from fasten.plus.background import Background
from fasten.plus.estimates import Estimates, from_cosines, terms_of
from fasten.plus.sample import Sample
from fasten.plus.screen import cosine_scores
from fasten.plus.uncertainty import Uncertainty

FOLDS = 4


def safeguarded(found: Outcome, inference: Inference, sample: Sample) -> tuple[Outcome, float]:
    """The outcome with the surfaces of the weighted mean, and the weight of the ridge in it."""
    data, features, response = found.fit.data, sample.features, sample.response
    if data.is_constant:
        return found, 0.0
    cosines = data.cosines if data.features is features else cosine_scores(features)
    units, folds = _folds(sample, found.places, cosines, inference.seed)
    if not folds:
        return found, 0.0

    own = np.empty_like(found.fitted)
    for train, test in folds:
        fold = inference.run(sample.rows(train))
        terms = terms_of(features, fold.estimates.surfaces, own.shape[1])
        own[test] = terms[test] + np.mean(fold.fitted - terms[train], axis=0)
    flat = (data.background if data.features is features else Background(cosines, inference.seed)).flat
    scores, weights = flat.vectors * np.sqrt(flat.values), found.weights * sample.importance
    ridge = (
        LeastSquares(response, weights)
        if isinstance(response, Variable)
        else PenalisedLikelihood(replace(response, weights=weights))
    )
    penalty, other = tuned(ridge, scores, folds)

    def errors(share: float) -> np.ndarray:
        return ridge.errors(own + share * (other - own))

    share = float(minimize_scalar(lambda share: errors(share).sum(), bounds=(0, 1), method="bounded").x)
    gains = np.bincount(units, errors(0) - errors(share))
    if gains.sum() <= np.sqrt(len(gains)) * gains.std():
        return found, 0.0

    coef, level = next(ridge.path(scores, np.arange(len(sample)), np.array([penalty])))
    dual, surfaces = flat.vectors / np.sqrt(flat.values) @ coef, {}
    for j in range(features.n_features):
        surface = from_cosines(Variable.feature(features, j), len(cosines)) @ (cosines[:, j] @ dual)
        surfaces[j] = share * surface + (1 - share) * found.estimates.surfaces.get(j, 0.0)
    noise = found.estimates.uncertainty.noise
    if isinstance(response, Variable):
        # The folds have fewer rows than the fit, so their errors are too large. Those of the model are too small here.
        noise = (noise + np.average((response.values - own - share * (other - own)) ** 2, 0, weights)) / 2
    estimates = Estimates(surfaces, Uncertainty.of_noise(noise, [len(surface) for surface in surfaces.values()]))
    fitted = found.fitted + share * (level + scores @ coef - found.fitted)
    return replace(found, estimates=estimates, fitted=fitted), share


def _folds(sample: Sample, places: np.ndarray, cosines: np.ndarray, seed: int) -> tuple[np.ndarray, list[Fold]]:
    """The units whose errors count as independent, and the folds. None, if a fold would have too few rows to fit."""
    blocks = time_blocks(FOLDS, sample.subjects, sample.times)
    if blocks is not None:
        whole, units = blocks, np.arange(len(sample))
    elif sample.subjects is not None:
        whole = units = sample.subjects
    else:  # Rows are dealt by their values, so that their order does not count.
        observed = sample.observed.mean(axis=1)
        keys = np.c_[observed / (observed.std() or 1), cosines[0, :3].T].round(4)
        whole, units = np.unique(keys, axis=0, return_inverse=True)[1], places
    sizes = np.bincount(whole)
    if len(whole) < FOLDS * MIN_ROWS or len(whole) - sizes.max() < 2 * MIN_ROWS:
        return units, []
    return units, make_folds(min(FOLDS, len(sizes)), len(whole), whole, seed)
