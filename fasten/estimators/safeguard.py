"""`goal="predict"` checks the posterior on held-out rows, and leans on ridge regression as far as those allow.

Real data can break the model in ways that its likelihood cannot see, such as slopes that differ between subjects. Its
fine detail then fits the training rows and fails on new ones. Both predictors are linear, so their weighted mean is one
more set of surfaces (stacking: Wolpert, 1992).
"""

from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.feature import Feature
from fasten.curves.surface import Surface
from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS
from fasten.estimators.inference import Outcome
from fasten.estimators.ridge import (
    Axes,
    LeastSquares,
    PenalisedLikelihood,
    Ridge,
    Tuned,
    mean_errors,
    tuned,
    weighted_gram,
)
from fasten.paths.blocks import time_blocks
from fasten.paths.folds import Fold, make_folds
from fasten.plus.background import Background
from fasten.plus.estimates import Estimates
from fasten.plus.held_out import held_out_changes
from fasten.plus.sample import Sample
from fasten.plus.screen import cosine_scores, from_cosines
from fasten.plus.shares import mean_fit_variance
from fasten.plus.span import Root
from fasten.plus.uncertainty import Uncertainty

FOLDS, SHARES = 4, np.linspace(0, 1, 21)
# Among few rows or subjects, the best penalty and share depend on the deal into folds. So they are dealt again until
# enough have been held out, as far as time allows.
ENOUGH_HELD_OUT, MOST_DEALS, MOST_DEALT_ROWS = 500, 4, 1000


def safeguarded(found: Outcome, sample: Sample, keep: list[int]) -> tuple[Outcome, float]:
    """The outcome with the surfaces of the weighted mean, and the weight of the ridge in it."""
    data, features, response = found.fit.data, sample.features, sample.response
    if data.is_constant:
        return found, 0.0
    cosines = data.cosines if data.features is features else cosine_scores(features)
    units, deals = _deals(sample, found.places, cosines, data.seed)
    if not deals:
        return found, 0.0

    changes = (held_out_changes(found.fit, keep, [found.places[test] for _, test in folds]) for folds in deals)
    own = np.array([found.fitted + change[found.places] for change in changes])
    flat = (data.background if data.features is features else Background(cosines, data.seed)).flat
    root = Root.of(flat.gram)
    scores, weights = flat.span.in_rows(root.factor), found.weights * sample.importance
    gram = weighted_gram(scores, weights)
    ridges: list[Ridge] = (
        [LeastSquares(response, weights)]
        if isinstance(response, Variable)
        else [PenalisedLikelihood(one) for one in replace(response, weights=weights).variants()]
    )
    blend, *others = (
        _Blend.of(ridge, own, one, units)
        for ridge, one in zip(ridges, tuned(ridges, scores, weights, gram, deals), strict=True)
    )
    blend = next((other for other in others if other.share and _is_clear(blend.errors - other.errors, units)), blend)
    if not blend.share:
        return found, 0.0

    share, axes = blend.share, Axes.of(scores, np.arange(len(sample)), weights, gram)
    coef, level = next(blend.ridge.path(axes, np.array([blend.penalty])))
    coef = axes.vectors @ coef
    dual, surfaces = flat.span.in_rows(root.dual(coef)), {}
    for j in range(features.n_features):
        feature = data.feature(j) if data.features is features else Feature(features, j)
        surfaces[j] = Surface.of(from_cosines(feature, len(cosines)), share * cosines[:, j] @ dual)
        if j in found.estimates.surfaces:
            surfaces[j] += found.estimates.surfaces[j].scaled(1 - share)
    fitted = share * (level + (scores - axes.centre) @ coef) + (1 - share) * found.fitted
    noise = found.estimates.uncertainty.noise
    if isinstance(response, Variable):
        # The folds have fewer rows than the fit, so their errors are too large. Those of the model are too small here.
        noise = (noise + np.average(np.mean((response.values - blend.predicted) ** 2, 0), 0, weights)) / 2
    else:  # The surfaces get no bands, so their error counts here, with the distance that the ridge has moved them.
        had_bands = found.estimates.uncertainty.kept.size > 0
        noise = noise + had_bands * mean_fit_variance(found.fit) + np.var(fitted - found.fitted, axis=0)
    uncertainty = Uncertainty.of_noise(noise, [len(surface) for surface in surfaces.values()])
    estimates = Estimates(surfaces, uncertainty)
    likelihood = blend.ridge.likelihood if isinstance(blend.ridge, PenalisedLikelihood) else None
    return replace(found, estimates=estimates, fitted=fitted, likelihood=likelihood), share


@dataclass(frozen=True)
class _Blend:
    """The `share` of a ridge with this `penalty`, and each deal's held-out predictions with their mean errors."""

    ridge: Ridge
    penalty: float
    share: float
    predicted: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, ridge: Ridge, own: np.ndarray, other: Tuned, units: np.ndarray) -> "_Blend":
        """The largest share that is not clearly worse than the best, as in the lasso's rule of one standard error.

        A ridge that is not clearly better than a model without features gets none.
        """
        step = other.predicted - own
        errors = np.array([mean_errors(ridge, own + share * step) for share in SHARES])
        least = errors[errors.sum(axis=1).argmin()]
        last = max(k for k, one in enumerate(errors) if not _is_clear(one - least, units)) * _is_clear(
            other.gains, units
        )
        return cls(ridge, other.penalty, float(SHARES[last]), own + SHARES[last] * step, errors[last])


def _is_clear(gains: np.ndarray, units: np.ndarray) -> bool:
    """Whether the rows' gains add up to over one standard error."""
    totals = np.bincount(units, gains)
    return bool(totals.sum() > np.sqrt(len(totals)) * totals.std())


def _deals(sample: Sample, places: np.ndarray, cosines: np.ndarray, seed: int) -> tuple[np.ndarray, list[list[Fold]]]:
    """The units whose errors count as independent, and deals of the rows into folds. None, if the rows are too few."""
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
    count = min(ENOUGH_HELD_OUT // len(sizes), MOST_DEALS, MOST_DEALT_ROWS // len(whole)) if len(sizes) > FOLDS else 1
    return units, [make_folds(min(FOLDS, len(sizes)), len(whole), whole, seed + deal) for deal in range(count or 1)]
