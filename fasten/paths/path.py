"""The solutions along a path."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Path:
    """Solutions of the group elastic net for decreasing λ. Each array has one entry for each point.

    Attributes
    ----------
    lambda_max : max_j ‖X_jᵀY‖ / (α ω_j).
    c_lambdas, lambda1, lambda2 : λ₁ = α c λ_max and λ₂ = (1 − α) c λ_max.
    n_selected : number of nonzero blocks.
    kkt_violation : the largest violation of any of the p blocks, in units of ω_j λ₁.
    converged : whether that is at most `tol`.
    n_iter : Newton steps.
    kkt1, kkt3 : the paper's standardised residuals (section 2.3), as diagnostics.
    n_features : p.
    features : (w,) the sorted features that are active anywhere on the path.
    blocks : (points, w, L, K) their coefficients.
    """

    lambda_max: float
    c_lambdas: np.ndarray
    lambda1: np.ndarray
    lambda2: np.ndarray
    n_selected: np.ndarray
    kkt_violation: np.ndarray
    converged: np.ndarray
    n_iter: np.ndarray
    kkt1: np.ndarray
    kkt3: np.ndarray
    n_features: int
    features: np.ndarray
    blocks: np.ndarray

    def __len__(self) -> int:
        return len(self.c_lambdas)

    def positions(self, index: int) -> np.ndarray:
        """Where in `features` the active ones of a point are."""
        return np.flatnonzero(self.blocks[index].any(axis=(1, 2)))

    def support(self, index: int) -> np.ndarray:
        """The sorted active features at `c_lambdas[index]`."""
        return self.features[self.positions(index)]

    def coef(self, index: int) -> np.ndarray:
        """The dense (pL, K) solution at `c_lambdas[index]`."""
        dense = np.zeros((self.n_features, *self.blocks.shape[2:]))
        dense[self.features] = self.blocks[index]
        return dense.reshape(-1, dense.shape[2])
