"""Bayes factors that look in many directions, for signal that the leading components miss.

The features that are in the model are taken out by least squares. That leaves residuals R (rows, K) with f degrees of
freedom, and of a candidate the part Z of its scores that is new. The candidate's model is R = Z Θ + E. The rows of E
are N(0, Σ), those of Θ are N(0, g Σ), and Σ has Jeffreys's prior. With Q an orthonormal basis of R's first k columns,

    Bayes factor = det(I + g ZᵀZ)^(−k/2) · det(I − Qᵀ Z (ZᵀZ + I/g)⁻¹ Zᵀ Q)^(−f/2).

This is averaged over k, over g, and over three kinds of Z: one shape, the leading scores, or all cosines. For a
feature that has no effect its expectation is 1, so the many directions cost power but raise no false alarm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from fasten.plus import constants
from fasten.plus.candidates import Candidates
from fasten.plus.shapes import shapes
from fasten.runtime.threads import slices

# For each feature in the model, (L + B, columns): the combinations of its scores that stand for it.
Loadings = dict[int, np.ndarray]
BATCH = 24  # Candidates at a time, to bound the memory.
DEPENDENT = 1e-5  # A column is left out if less than this share of its length is new.


@dataclass(frozen=True)
class Evidence:
    """For each candidate: its log Bayes factor, (L + B, columns) loadings for its signal, and its (B,) best shape."""

    log_factors: np.ndarray
    loadings: list[np.ndarray]
    shapes: list[np.ndarray]


class WideModel:
    """Least squares of `response` (rows, K) on the features in `loadings`.

    Attributes
    ----------
    basis : (rows, q), orthonormal.
    freedom : the residuals' degrees of freedom.
    """

    def __init__(self, candidates: Candidates, response: np.ndarray, loadings: Loadings) -> None:
        self._candidates = candidates
        blocks = candidates.blocks(np.array(list(loadings), dtype=np.intp))
        parts = [block.T @ own for block, own in zip(blocks, loadings.values(), strict=True)]
        columns = np.hstack([np.empty((len(response), 0)), *parts])
        owners = np.repeat(list(loadings), [part.shape[1] for part in parts])
        self._lengths = np.linalg.norm(columns, axis=0)
        self._used = np.flatnonzero(self._lengths > 0)[: len(response) - 2]
        while True:
            self.basis, self._triangle = np.linalg.qr(columns[:, self._used] / self._lengths[self._used])
            if np.all(new := np.abs(self._triangle.diagonal()) > DEPENDENT):
                break
            self._used = self._used[new]
        self._owners, self.freedom = owners[self._used], len(response) - 1 - len(self._used)
        self._inverse = solve_triangular(self._triangle, np.eye(len(self._used))) if len(self._used) else self._triangle

        self._response = response[:, : max(self.freedom // constants.ROWS_PER_COMPONENT, 1)]
        self._explained = self.basis.T @ self._response
        self._residuals = self._response - self.basis @ self._explained
        self._floor = np.diag(constants.NOISE_FLOOR * np.sum(self._response**2, axis=0) + 1e-300)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Of (rows, m) `values` on all the columns that the loadings give."""
        coefficients = np.zeros((len(self._lengths), values.shape[1]))
        coefficients[self._used] = self._inverse @ (self.basis.T @ values) / self._lengths[self._used, None]
        return coefficients

    def white_residuals(self) -> np.ndarray:
        factor = np.linalg.cholesky(self._residuals.T @ self._residuals + self._floor)
        return np.asarray(solve_triangular(factor, self._residuals.T, lower=True).T)

    def signature(self, feature: int) -> np.ndarray:
        """(rows,) of length 1: the leading pattern of a feature's term. Zero if it has none."""
        own = self._owners == feature
        if not own.any():
            return np.zeros(len(self.basis))
        term = self._triangle[:, own] @ self._inverse[own] @ self._explained
        return np.asarray(self.basis @ np.linalg.svd(term, full_matrices=False)[0][:, 0])

    def evidence(self, features: np.ndarray, without: np.ndarray | None = None) -> Evidence:
        """For adding each of `features`: to the whole model, or to the model `without` a feature given for each."""
        batches = slices(len(features), BATCH)
        parts = [self._evidence(features[these], None if without is None else without[these]) for these in batches]
        return Evidence(
            np.concatenate([part.log_factors for part in parts]),
            [own for part in parts for own in part.loadings],
            [shape for part in parts for shape in part.shapes],
        )

    def _evidence(self, features: np.ndarray, without: np.ndarray | None) -> Evidence:
        blocks = self._candidates.blocks(features)
        along = (blocks.reshape(-1, blocks.shape[2]) @ self.basis).reshape(*blocks.shape[:2], -1)
        grams = blocks @ blocks.swapaxes(1, 2)
        squares = grams.diagonal(axis1=1, axis2=2).copy()
        grams -= along @ along.swapaxes(1, 2)
        moments = blocks @ self._residuals
        scatters = np.tile(self._residuals.T @ self._residuals + self._floor, (len(features), 1, 1))
        freedom = np.full(len(features), self.freedom)
        for absent in np.unique(without) if without is not None else ():
            # The directions that this feature alone brought in go back to the residuals.
            own, these = np.linalg.qr(self._inverse[self._owners == absent].T)[0], without == absent
            scores, response = along[these] @ own, own.T @ self._explained
            grams[these] += scores @ scores.swapaxes(1, 2)
            moments[these] += scores @ response
            scatters[these] += response.T @ response
            freedom[these] += own.shape[1]
        moments = np.linalg.solve(np.linalg.cholesky(scatters), moments.swapaxes(1, 2))
        return _averaged(grams, moments, squares, freedom, self._candidates.n_leading)


def _averaged(
    grams: np.ndarray, moments: np.ndarray, squares: np.ndarray, freedom: np.ndarray, n_leading: int
) -> Evidence:
    """From ZᵀZ (candidates, L + B, L + B) and QᵀZ (candidates, K, L + B). `squares` are those of the whole scores."""
    sizes = np.unique(np.minimum(constants.NESTED, moments.shape[1]))
    leading, cosines = slice(None, n_leading), slice(n_leading, None)
    kinds = [(_one_shape, cosines), (_whole_block, leading), (_whole_block, cosines)]
    factors, proposals = [], []
    for kind, part in kinds:
        floors = DEPENDENT**2 * squares[:, part].sum(axis=1) + 1e-300
        log_factors, loadings = kind(grams[:, part, part], moments[:, :, part], floors, freedom, sizes)
        factors.append(log_factors - np.log(len(kinds)))
        proposals.append((part, loadings))
    chosen = []
    for index, best in enumerate(np.argmax(factors, axis=0)):
        part, loadings = proposals[best]
        chosen.append(np.zeros((grams.shape[1], loadings[index].shape[1])))
        chosen[-1][part] = loadings[index]
    return Evidence(np.logaddexp.reduce(factors), chosen, [shape[:, 0] for shape in proposals[0][1]])


def _one_shape(
    grams: np.ndarray, moments: np.ndarray, floors: np.ndarray, freedom: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """For one column the determinants are numbers: (1 + γ)^(−k/2) (1 − R² γ / (1 + γ))^(−f/2), with γ = g zᵀz."""
    dictionary = shapes(grams.shape[1])
    squares = np.einsum("jba,ba->ja", grams @ dictionary, dictionary)
    real = squares > floors[:, None]
    nested = (np.arange(moments.shape[1]) < sizes[:, None]).astype(float)
    shares = np.minimum(nested @ (moments @ dictionary) ** 2 / np.where(real, squares, np.inf)[:, None], 1)
    gamma = np.divide.outer(constants.SHAPE_SIGNALS, sizes)[:, :, None]  # The signal is spread over the k components.
    misfits = np.log1p(-shares[:, None] * (gamma / (1 + gamma)))
    logs = -(sizes[:, None] * np.log1p(gamma) + freedom[:, None, None, None] * misfits) / 2
    top = logs.max(axis=(1, 2, 3))
    by_shape = np.mean(np.exp(logs - top[:, None, None, None]), axis=(1, 2))
    return top + np.log(by_shape.mean(axis=1)), [dictionary[:, [best]] for best in by_shape.argmax(axis=1)]


def _whole_block(
    grams: np.ndarray, moments: np.ndarray, floors: np.ndarray, freedom: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The loadings are the directions in which the data outweigh the likeliest prior."""
    values, vectors = np.linalg.eigh(grams)
    values = np.where(values > floors[:, None], values, 0)
    g = np.outer(1 / np.maximum(values[:, -1], floors), constants.BLOCK_SIGNALS)[:, :, None]
    ratios = g * values[:, None]
    scaled = (moments @ vectors)[:, None] * np.sqrt(g * (ratios > 0) / (1 + ratios))[:, :, None]
    left = (1 + 1e-6) * np.eye(moments.shape[1]) - scaled @ scaled.swapaxes(2, 3)
    # The leading minors of a matrix are the running products of its Cholesky diagonal.
    minors = 2 * np.cumsum(np.log(np.linalg.cholesky(left).diagonal(axis1=2, axis2=3)), axis=2)[:, :, sizes - 1]
    logs = -(np.log1p(ratios).sum(axis=2, keepdims=True) * sizes + freedom[:, None, None] * minors) / 2
    best = ratios[np.arange(len(logs)), logs.max(axis=2).argmax(axis=1)]
    loadings = [own[:, ratio >= min(1, ratio[-1] / 2)][:, ::-1] for own, ratio in zip(vectors, best, strict=True)]
    return np.logaddexp.reduce(logs.reshape(len(logs), -1), axis=1) - np.log(logs[0].size), loadings
