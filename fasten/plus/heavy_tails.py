"""The posterior mean of a linear model whose coefficients have a heavy-tailed prior.

z = A h + N(0, C), and each h_k is normal with a variance drawn from a short list. Picking the likeliest
variances would overfit, so expectation propagation (Minka, 2001) averages over them.
"""

import numpy as np
from scipy.linalg import lapack

EP_STEPS, EP_DAMPING = 4, 0.5  # More steps do not lower the error of the surfaces.


def posterior_mean(
    design: np.ndarray, z: np.ndarray, covariance: np.ndarray, variances: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """E[h | z], and C⁻¹ (z − A E[h | z]). The prior takes each of `variances` with its share of `weights`."""
    # Each prior has a normal stand-in, which is moved until h_k has the same mean and variance under both.
    precisions, shifts = np.full(design.shape[1], 1 / (weights @ variances)), np.zeros(design.shape[1])

    def condition() -> tuple[np.ndarray, np.ndarray]:
        factor = np.linalg.cholesky(covariance + (design / precisions) @ design.T)
        return factor, whitened(factor, z - design @ (shifts / precisions))

    for _ in range(EP_STEPS):
        factor, residual = condition()
        seen = whitened(factor, design)
        squares = np.sum(seen**2, axis=0)
        left = np.maximum(1 - squares / precisions, 1e-12)
        information, score = squares / left, (residual @ seen + squares * shifts / precisions) / left
        mean, variance = _moments(information, score, variances[:, None], weights[:, None])
        matched = np.maximum(1 / variance - information, 1 / variances.max())
        precisions += EP_DAMPING * (matched - precisions)
        shifts += EP_DAMPING * (mean * (matched + information) - score - shifts)
    factor, residual = condition()
    dual = whitened(factor, residual, transposed=True)
    return (shifts + dual @ design) / precisions, dual


def whitened(factor: np.ndarray, targets: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Solve with a lower Cholesky factor, which may be empty."""
    if not len(factor):
        return targets
    # `solve_triangular` spends longer on its checks than on systems of this size.
    return np.asarray(lapack.dtrtrs(factor.T, targets, trans=int(not transposed))[0])


def _moments(
    information: np.ndarray, score: np.ndarray, variances: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of each h under its true prior and the likelihood exp(score · h − information · h² / 2)."""
    given = variances / (1 + variances * information)
    logs = (given * score**2 - np.log1p(variances * information)) / 2
    shares = weights * np.exp(logs - logs.max(axis=0))
    shares /= shares.sum(axis=0)
    average = np.sum(shares * given, axis=0)
    return average * score, average + score**2 * np.sum(shares * (given - average) ** 2, axis=0)
