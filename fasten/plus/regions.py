"""Regions: groups of features, such as brain areas or pathways, whose members may all act a little.

A region is one more term of G. Its members have independent smooth effects, as in SKAT, or nearly the same one, as in a
burden test (Lee, Wu and Lin, 2012).
"""

from dataclasses import dataclass

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.plus import constants
from fasten.plus.evidence import NOTHING_LENT, log_factors_of, log_prior, log_sum
from fasten.plus.posterior import Posterior

# Each kernel's reach among the cosines, and the correlation of its members' effects.
KERNELS = ((3.0, 0.0), (1.0, 0.0), (3.0, 0.9))
COSINES, RANK = 8, 80


@dataclass(frozen=True)
class RegionEvidence:
    """The likeliest kernel and τ. `log_factor` and `charge` are as in `Evidence`."""

    kernel: int
    size: float
    log_factor: float
    charge: float


@dataclass(frozen=True)
class Region:
    """
    Attributes
    ----------
    loadings : for each kernel, (cosines, members, rank), from the members' cosine scores to its `scores`.
    scores : for each kernel, (n, rank), with a variance of 1 in all.
    """

    members: np.ndarray
    loadings: list[np.ndarray]
    scores: list[np.ndarray]

    @classmethod
    def of(cls, cosines: np.ndarray, members: np.ndarray) -> "Region":
        own, loadings, scores = cosines[:COSINES, members].astype(float), [], []
        for reach, correlation in KERNELS:
            spectrum = 1 / (1 + (np.arange(len(own))[:, None, None] / reach) ** 2)
            design = _mixed(own * spectrum, correlation).reshape(-1, own.shape[2]).T
            values, vectors = eigenpairs(design, RANK)
            vectors = vectors[:, : max(np.count_nonzero(values > 1e-3 * values[0]), 1)]
            vectors = vectors / np.sqrt(values.sum() / len(design) + 1e-300)
            loadings.append(spectrum * _mixed(vectors.reshape(len(own), len(members), -1), correlation))
            scores.append(design @ vectors)
        return cls(members, loadings, scores)

    def evidence(self, posterior: Posterior, without: slice | None) -> RegionEvidence:
        factors = np.concatenate(
            [log_factors_of(posterior.measure(Z, without), np.eye(Z.shape[1])[None], posterior) for Z in self.scores]
        )
        weights = np.logaddexp.reduce(log_prior(posterior, NOTHING_LENT), axis=0)
        # As in the background, no member's effect may be strong. Such a feature is to be named.
        weights = np.where(2 * constants.WEAK * len(self.members) >= constants.SIZES, weights, -np.inf) - np.log(
            len(KERNELS)
        )
        kernel, size = np.unravel_index((factors + weights)[:, 0].argmax(), factors[:, 0].shape)
        total = log_sum(factors + weights)
        return RegionEvidence(
            int(kernel), float(constants.SIZES[size]), total, min(total - factors[kernel, 0, size], 0)
        )


def _mixed(values: np.ndarray, correlation: float) -> np.ndarray:
    """Times the root of the members' correlation matrix, along axis 1."""
    apart, together = np.sqrt([1 - correlation, 1 - correlation + correlation * values.shape[1]])
    return np.asarray(apart * values + (together - apart) * values.mean(axis=1, keepdims=True))
