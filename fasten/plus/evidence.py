"""Bayes factors for single features, given the others in the model.

On the scores, B_j has independent rows: row l is N(0, a_l Λ). The a_l, Λ and the noise covariance are
learned from the current support, leaning on defaults that follow the variances of the scores.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from fasten.plus import constants
from fasten.plus.separable import Posterior, Spectrum
from fasten.runtime.jit import cached
from fasten.solver.design import Design


@dataclass(frozen=True)
class Remainder:
    """What is left of a design once the features `taken` are regressed out. `basis` (rows, q) spans their columns."""

    design: Design
    basis: np.ndarray
    taken: np.ndarray

    @cached_property
    def response(self) -> np.ndarray:
        Y = self.design.response
        return np.asarray(Y - self.basis @ (self.basis.T @ Y))

    @property
    def absorbed(self) -> int:
        """The degrees of freedom that are gone, with that of the mean."""
        return 1 + self.basis.shape[1]

    def gather(self, features: np.ndarray) -> np.ndarray:
        blocks = self.design.gather(features)
        return np.asarray(blocks - blocks @ self.basis @ self.basis.T)


class SelectionModel:
    """The model for one support at a time. Call `learn` first."""

    def __init__(self, data: Remainder) -> None:
        self._data, design = data, data.design
        Y, (n_features, block) = data.response, design.columns.shape
        sample = design.gather(np.argsort(-design.norms, kind="stable")[: min(n_features, 50)])
        scatter = Y.T @ Y + np.diag(constants.NOISE_FLOOR * np.sum(design.response**2, axis=0))
        self._total = scatter / (len(Y) - data.absorbed)
        self._squares = np.mean(np.sum(sample**2, axis=1).reshape(-1, block), axis=0)
        self._default_rows = np.sqrt(self._squares / self._squares.max()) + 1e-6
        self._default_columns = constants.FIRST_SHARE * scatter / (self._default_rows @ self._squares)
        self._rows, self._columns, self._noise = self._default_rows, self._default_columns, self._total

    def learn(self, support: np.ndarray) -> None:
        """Condition on `support`, and update the prior and the noise from it by MacKay's fixed point."""
        Y, block = self._data.response, len(self._rows)
        if not len(support):
            self._rows, self._columns = self._default_rows, self._default_columns
            nothing = Spectrum(np.empty(0), np.empty((0, 0)), np.empty((len(Y), 0)), Y, self._data.absorbed)
            self._posterior = Posterior.of(nothing, self._columns, self._total)
            return
        X = self._data.gather(support).T

        def condition() -> Posterior:
            spectrum = Spectrum.of(X * np.tile(np.sqrt(self._rows), len(support)), Y, self._data.absorbed)
            fit = Posterior.of(spectrum, self._columns, self._noise).tuned()
            self._noise = fit.residual_noise()
            return fit.moved(spectrum, self._columns, self._noise)

        fit = condition()
        whitened = fit.mean / np.sqrt(fit.gains)
        sizes = np.sum(whitened**2, axis=1).reshape(-1, block).sum(axis=0)
        counts = (fit.spectrum.vectors**2 @ fit.kept.sum(axis=1)).reshape(-1, block).sum(axis=0)
        default = self._default_rows * self._rows[0] / self._default_rows[0]
        self._rows = (self._rows * sizes + constants.PRIOR_DOF * default) / (counts + constants.PRIOR_DOF)

        root, to_white = fit.unrotate * np.sqrt(fit.gains)[:, None], fit.rotation / np.sqrt(fit.gains)
        default = self._default_columns * np.sum(root**2) / np.trace(self._default_columns)
        counts = np.sqrt(fit.kept.sum(axis=0) + constants.PRIOR_DOF)
        shape = (whitened.T @ whitened + constants.PRIOR_DOF * to_white.T @ default @ to_white) / np.outer(
            counts, counts
        )
        self._columns = root.T @ shape @ root
        self._posterior = condition()

    def screen(self, count: int) -> np.ndarray:
        """The features most likely to help, from one pass that takes each as unrelated to the support."""
        fit = self._posterior
        correlations = self._data.design.correlate(self._residuals().T)
        prior = np.outer(self._rows, fit.gains)
        merit = np.einsum("jlk,jlk,lk->j", correlations, correlations, prior / (1 + prior * self._squares[:, None]))
        return np.argsort(-merit, kind="stable")[: min(count, np.count_nonzero(merit))]

    def log_bayes_factors(self, blocks: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """For each feature of the transposed `blocks`: the model with it, against the model without it."""
        fit, count, block = self._posterior, len(inside), len(self._rows)
        scaled = blocks * np.tile(np.sqrt(self._rows), count)[:, None]
        stacked = scaled.reshape(count, block, -1)
        along = (scaled @ fit.spectrum.rows).reshape(count, 1, block, -1)
        # X_jᵀ C⁻¹ X_j and X_jᵀ C⁻¹ y for each response component, with C its covariance under the model.
        explained = (along * fit.kept.T[:, None]) @ along.swapaxes(2, 3)
        information = (stacked @ stacked.transpose(0, 2, 1))[:, None] - explained
        score = (scaled @ self._residuals()).reshape(count, block, -1).transpose(0, 2, 1).copy()
        if inside.any():  # Take a feature's own term out of C.
            removal = np.linalg.inv(np.eye(block) - fit.gains[:, None, None] * information[inside])
            information[inside] = removal @ information[inside]
            score[inside] = (removal @ score[inside][..., None])[..., 0]
        by_strength = log_factors(information, score, np.outer(constants.STRENGTHS, fit.gains))
        return logsumexp(by_strength + np.log(constants.STRENGTH_WEIGHTS), axis=1)

    def standardised(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(features, L, rows) scores, the (rows, K) response and the (K,) gains, where prior and noise are diagonal."""
        blocks = self._data.gather(features).reshape(len(features), len(self._rows), -1)
        fit = self._posterior
        return blocks * np.sqrt(self._rows)[:, None], fit.spectrum.Y @ fit.rotation, fit.gains

    def _residuals(self) -> np.ndarray:
        fit = self._posterior
        return fit.spectrum.Y @ fit.rotation - fit.spectrum.rows @ (fit.kept * fit.rotated)


@cached
def log_factors(information: np.ndarray, score: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Σ_k ½ [qᵀ (S + I/v)⁻¹ q − log det(I + v S)] for each feature and each row of prior `variances`."""
    n_features, n_outputs, block = score.shape
    result = np.zeros((n_features, len(variances)))
    factor, solved = np.empty((block, block)), np.empty(block)
    for j in range(n_features):
        for strength in range(len(variances)):
            for k in range(n_outputs):
                variance = variances[strength, k]
                for a in range(block):
                    for b in range(a + 1):
                        entry = variance * information[j, k, a, b]
                        for c in range(b):
                            entry -= factor[a, c] * factor[b, c]
                        factor[a, b] = entry / factor[b, b] if b < a else np.sqrt(1 + max(entry, 0.0))
                    entry = score[j, k, a]
                    for c in range(a):
                        entry -= factor[a, c] * solved[c]
                    solved[a] = entry / factor[a, a]
                    result[j, strength] += variance * solved[a] ** 2 / 2 - np.log(factor[a, a])
    return result
