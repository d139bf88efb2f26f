"""`goal="predict"`: a weighted sum of the sparse model and dense ones (stacking: Wolpert, 1992; Breiman, 1996).

The weights are not negative, and best predict rows that the members were not fitted on. All members are linear, so the
sum is one more set of surfaces.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from fasten.curves.variable import Variable
from fasten.estimators.sparse import SparseFit, SparseFitter
from fasten.paths.folds import Fold
from fasten.plus import constants
from fasten.plus.dense import Member, concurrent_member, ridge_member
from fasten.plus.rows import Rows
from fasten.plus.uncertainty import Uncertainty


@dataclass(frozen=True)
class Stack:
    """`surfaces` are as in `SparseFit`. `uncertainty` has the held-out errors alone."""

    weights: dict[str, float]
    surfaces: dict[int, np.ndarray]
    uncertainty: Uncertainty
    rows: Rows


def stack(fitter: SparseFitter, sparse: SparseFit, response: Variable, folds: list[Fold]) -> Stack:
    features, rows = fitter.features, Rows(sparse.rows.weights, fitter.subjects)
    members = {"sparse": Member(fitter.held_out(response, folds), lambda j, _: sparse.surfaces.get(j, 0.0))}
    members["ridge"] = ridge_member(features, response, rows, folds, smooth=False)
    if any(group.grid.size > 1 for group in features.groups):
        members["smooth ridge"] = ridge_member(features, response, rows, folds, smooth=True)
    if 0 < len(eligible := np.flatnonzero(fitter.on_grid_of(response))) <= constants.MOST_CONCURRENT:
        members["concurrent ridge"] = concurrent_member(features, eligible, response, rows, folds)

    mean = rows.mean(response.centred)
    predictions = np.array([member.held_out - mean for member in members.values()])
    Y, importance = response.centred - mean, np.outer(rows.weights, response.grid.weights)
    weights = _weights(predictions, Y, importance)
    weights *= _trust(np.tensordot(weights, predictions, 1), Y, importance, rows.subjects, len(members))
    used = [(weight, member) for weight, member in zip(weights, members.values(), strict=True) if weight > 0]
    surfaces = {}
    for j in range(features.n_features):
        feature = Variable.feature(features, j)
        zero = np.zeros((feature.grid.size, response.grid.size))
        surface = sum((weight * member.surface(j, feature) for weight, member in used), start=zero)
        if surface.any() or j in fitter.keep:
            surfaces[j] = surface

    residuals = Y - np.tensordot(weights, predictions, 1)
    noise = rows.weights @ residuals**2 / len(residuals) * (1 + len(members) / len(residuals))
    uncertainty = Uncertainty.of_noise(noise).among([], {j: len(surface) for j, surface in surfaces.items()})
    return Stack(dict(zip(members, weights.tolist(), strict=True)), surfaces, uncertainty, rows)


def _weights(predictions: np.ndarray, Y: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """They add up to at most 1. The rest is on the mean, which predicts zero here."""
    root = np.sqrt(importance / (np.sum(importance * Y**2) or 1))
    errors = np.array([((Y - one) * root).ravel() for one in [*predictions, 0.0]])
    # Least squares on the simplex: the last row asks for a sum of 1, and dividing by the sum then makes it exact.
    system = np.vstack([np.linalg.qr(errors.T, mode="r"), np.ones(len(errors))])
    shares = nnls(system, np.eye(len(system))[-1])[0]
    return np.asarray(shares[:-1] / shares.sum())


def _trust(
    predicted: np.ndarray, Y: np.ndarray, importance: np.ndarray, subjects: np.ndarray | None, n_members: int
) -> float:
    """The weights were fitted too, so they shrink by James and Stein's 1 − members / t².

    t is that of the response's slope on its held-out prediction, with a sandwich variance over the subjects.
    """
    scores = np.sum(importance * predicted * (Y - predicted), axis=1)
    scores = scores if subjects is None else np.bincount(subjects, scores)
    chance = np.sum((scores - scores.mean()) ** 2)
    return float(max(1 - n_members * chance / (np.sum(importance * predicted * Y) ** 2 + 1e-300), 0))
