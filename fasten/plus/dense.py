"""Models in which every feature has an effect, each with its predictions of rows that it was not fitted on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.paths.folds import Fold
from fasten.plus import constants
from fasten.plus.concurrent import on_diagonal
from fasten.plus.ridge import Ridge
from fasten.plus.rows import Rows
from fasten.plus.smoothness import broad_factor


@dataclass(frozen=True)
class Member:
    """`held_out` (n, m_t) predicts the centred response. `surface` takes a feature's index and values."""

    held_out: np.ndarray
    surface: Callable[[int, Variable], np.ndarray | float]


def ridge_member(features: Features, response: Variable, rows: Rows, folds: list[Fold], smooth: bool) -> Member:
    """Ridge on the standardised values, or with a `smooth` prior in s. Each band of the response's FPCs has a penalty.

    A fold's predictions use the penalty that suits the other folds, so that the choice does not flatter them.
    """

    def to_scores(feature: Variable) -> np.ndarray:
        """(m_s, columns), such that the feature's scores are its values times this."""
        if smooth:
            return (
                broad_factor(feature.grid, constants.DENSE_WIDTH) * (feature.inverse_sd * feature.grid.weights)[:, None]
            )
        return np.diag(feature.inverse_sd * np.sqrt(feature.grid.weights))

    variables = (Variable.feature(features, j) for j in range(features.n_features))
    ridge = Ridge.of((one.centred @ to_scores(one) for one in variables), rows)
    root = np.sqrt(response.grid.weights)
    variances, basis = eigenpairs(rows.apply(response.centred) * root)
    basis = basis[:, variances > 0]
    Y = response.centred * root @ basis
    held_out, penalties = np.empty_like(Y), np.empty(Y.shape[1])
    for band in np.split(np.arange(Y.shape[1]), constants.NESTED):
        residuals = ridge.held_out_residuals(Y[:, band])
        errors = np.sum(residuals**2, axis=2) * rows.weights
        penalties[band] = ridge.penalties[errors.sum(axis=1).argmin()]
        for train, test in folds:
            held_out[np.ix_(test, band)] = (Y[:, band] - residuals[errors[:, train].sum(axis=1).argmin()])[test]
    dual = ridge.dual(Y, penalties) @ basis.T / root

    def surface(_: int, feature: Variable) -> np.ndarray:
        left = to_scores(feature)
        return np.asarray(left @ ((feature.centred @ left).T @ dual) / feature.grid.weights[:, None])

    return Member(held_out @ basis.T / root, surface)


def concurrent_member(
    features: Features, eligible: np.ndarray, response: Variable, rows: Rows, folds: list[Fold]
) -> Member:
    """Ridge for Y(t) = Σ_j b_j X_j(t), over the `eligible` features, which lie on the response's grid."""
    root = np.sqrt(np.outer(rows.weights, response.grid.weights))
    X, sizes = np.empty((len(eligible), *root.shape)), np.empty(len(eligible))
    for k, j in enumerate(eligible):
        feature = Variable.feature(features, j)
        sizes[k] = feature.size or 1
        X[k] = (feature.centred - rows.mean(feature.centred)) * root / sizes[k]
    mean = rows.mean(response.centred)
    Y = (response.centred - mean) * root

    def moments(these: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flat = X[:, these].reshape(len(X), -1)
        return flat @ flat.T, flat @ Y[these].ravel()

    grams, products = (np.array(parts) for parts in zip(*(moments(test) for _, test in folds), strict=True))
    gram, product = grams.sum(axis=0), products.sum(axis=0)
    penalties = constants.PENALTIES * (np.trace(gram) or 1)
    paths = np.array([_ridge_path(gram - g, product - p, penalties) for g, p in zip(grams, products, strict=True)])
    errors = np.sum(paths * (paths @ grams - 2 * products[:, None]), axis=(0, 2))
    best, held_out = np.argmin(errors), np.empty_like(Y)
    for (_, test), path in zip(folds, paths, strict=True):
        held_out[test] = np.tensordot(path[best], X[:, test], 1)
    slopes = dict(zip(eligible.tolist(), _ridge_path(gram, product, penalties)[best] / sizes, strict=True))

    def surface(j: int, feature: Variable) -> np.ndarray | float:
        return on_diagonal(slopes[j] * (feature.sd > 0), 0, response.grid.weights) if j in slopes else 0.0

    return Member(held_out / root + mean, surface)


def rough_ridge_errors(cosines: np.ndarray, response: Variable, rows: Rows) -> np.ndarray:
    """(n,) held-out integrated squared errors of a quick ridge, on as many (B, p, n) `cosines` as time allows."""
    _, n_features, n_rows = cosines.shape
    count = max(int(constants.QUICK_PRODUCTS // (n_rows**2 * n_features)), 2)
    ridge = Ridge.of((component.T for component in cosines[:count]), rows)
    weighted = response.centred * np.sqrt(response.grid.weights)
    basis = eigenpairs(rows.apply(weighted), constants.NESTED[-2])[1]
    rest = weighted - weighted @ basis @ basis.T
    errors = np.sum(ridge.held_out_residuals(weighted @ basis) ** 2, axis=2)
    return np.asarray(errors[np.argmin(errors @ rows.weights)] + np.sum((rest - rows.mean(rest)) ** 2, axis=1))


def _ridge_path(gram: np.ndarray, product: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    return np.asarray(product @ vectors / np.add.outer(penalties, np.maximum(values, 0)) @ vectors.T)
