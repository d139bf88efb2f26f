"""Multi-response ridge regression with a separable prior, in closed form.

Y = Z Θ + E. The rows of Θ are independent N(0, Λ), and those of E are N(0, Σ). The SVD of Z and
the generalised eigenvectors of (Λ, Σ) turn this into independent scalar problems: entry (i, k)
has signal-to-noise ratio d_i e_k, with d the eigenvalues of ZᵀZ and e those of (Λ, Σ).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from fasten.curves.components import eigenpairs

NOISE_FLOOR = 1e-9  # Share of a component's variance that counts as noise even in a perfect fit.
NOISE_PRIOR_ROWS = 2.0  # The noise covariance leans to its diagonal with the weight of this many rows.


@dataclass(frozen=True)
class Spectrum:
    """Z and Y along the singular vectors of Z.

    Attributes
    ----------
    values, vectors : (q,) nonzero eigenvalues of ZᵀZ, and its (columns, q) eigenvectors.
    rows : (n, q), the left singular vectors.
    Y : (n, K), centred as Z is.
    """

    values: np.ndarray
    vectors: np.ndarray
    rows: np.ndarray
    Y: np.ndarray

    @classmethod
    def of(cls, Z: np.ndarray, Y: np.ndarray) -> "Spectrum":
        values, vectors = eigenpairs(Z)
        rank = np.count_nonzero(values)
        values, vectors = values[:rank], vectors[:, :rank]
        return cls(values, vectors, Z @ (vectors / np.sqrt(values)), Y)

    @property
    def n_rows(self) -> int:
        """Centring costs one."""
        return len(self.Y) - 1

    @cached_property
    def response(self) -> np.ndarray:
        """(q, K): Y on the left singular vectors."""
        return self.rows.T @ self.Y

    @cached_property
    def total(self) -> np.ndarray:
        return self.Y.T @ self.Y

    @cached_property
    def unexplained(self) -> np.ndarray:
        return self.total - self.response.T @ self.response


@dataclass(frozen=True)
class Posterior:
    """The model for one prior Λ and noise Σ.

    Attributes
    ----------
    rotation : (K, K), with rotationᵀ Σ rotation = I and rotationᵀ Λ rotation = diag(gains).
    gains : (K,), the e_k.
    """

    spectrum: Spectrum
    noise: np.ndarray
    rotation: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, spectrum: Spectrum, prior: np.ndarray, noise: np.ndarray) -> "Posterior":
        gains, rotation, failed = lapack.dsygv(prior, noise)
        if failed:
            raise np.linalg.LinAlgError("The noise covariance is not positive definite.")
        return cls(spectrum, noise, rotation, np.maximum(gains, 1e-14 * gains[-1]))

    @classmethod
    def starting(cls, spectrum: Spectrum, prior: np.ndarray) -> "Posterior":
        """With all of Y taken for noise, and the best scale for that."""
        variances = spectrum.total.diagonal() / spectrum.n_rows
        return cls.of(
            spectrum, prior, _regularised(spectrum.total / spectrum.n_rows, variances, spectrum.n_rows)
        ).tuned()

    @classmethod
    def by_component(cls, spectrum: Spectrum) -> "Posterior":
        """With Λ and Σ diagonal, and each column of Y given the pair with the most evidence."""
        gains = np.geomspace(1e-2, 1e10, 49) / spectrum.values[0]
        ratios = np.outer(gains, spectrum.values)
        total = spectrum.total.diagonal()
        misfits = np.maximum(total - (ratios / (1 + ratios)) @ spectrum.response**2, NOISE_FLOOR * total)
        best = np.argmin(np.log1p(ratios).sum(axis=1)[:, None] + spectrum.n_rows * np.log(misfits), axis=0)
        noise = misfits[best, np.arange(len(total))] / spectrum.n_rows
        return cls(spectrum, np.diag(noise), np.diag(noise**-0.5), gains[best])

    @cached_property
    def rotated(self) -> np.ndarray:
        return self.spectrum.response @ self.rotation

    @cached_property
    def kept(self) -> np.ndarray:
        """(q, K): the share of each entry that the posterior mean keeps."""
        ratio = np.outer(self.spectrum.values, self.gains)
        return ratio / (1 + ratio)

    @cached_property
    def mean(self) -> np.ndarray:
        """Of Θ · rotation: (columns, K)."""
        return self.spectrum.vectors @ (self.kept * self.rotated / np.sqrt(self.spectrum.values)[:, None])

    @cached_property
    def unrotate(self) -> np.ndarray:
        """The inverse of `rotation`."""
        return self.rotation.T @ self.noise

    @cached_property
    def log_evidence(self) -> float:
        """The log marginal likelihood, up to a constant."""
        misfit = np.vdot(self.rotation, self.spectrum.total @ self.rotation) - np.vdot(self.kept, self.rotated**2)
        complexity = np.log1p(np.outer(self.spectrum.values, self.gains)).sum()
        return float(self.spectrum.n_rows * np.linalg.slogdet(self.rotation)[1] - (misfit + complexity) / 2)

    def tuned(self) -> "Posterior":
        """With the factor on Λ that maximises the evidence, found by Newton steps on its logarithm."""
        ratio, squares, log_scale = np.outer(self.spectrum.values, self.gains).ravel(), self.rotated.ravel() ** 2, 0.0
        for _ in range(20):
            lost = 1 / (1 + np.exp(log_scale) * ratio)
            kept = 1 - lost
            explained, expected = (kept * lost) @ squares, kept.sum()
            if expected < 1e-3:
                break
            # Solve log(explained / expected) = 0.
            slope = (kept * lost * (lost - kept)) @ squares / max(explained, 1e-300) - kept @ lost / expected
            step = np.clip(np.log(max(explained, 1e-300) / expected) / max(-slope, 0.2), -3, 3)
            log_scale += step
            if abs(step) < 0.05:
                break
        return replace(self, gains=self.gains * np.exp(log_scale))

    def moved(self, spectrum: Spectrum, shape: np.ndarray, noise: np.ndarray) -> "Posterior":
        """For other data or a prior of another `shape`, tuned from the total prior variance of this one."""
        variance = self.gains @ np.sum(self.unrotate**2, axis=1)
        return Posterior.of(spectrum, shape * variance / np.trace(shape), noise).tuned()

    def leave_one_out_errors(self) -> np.ndarray:
        """(n,) squared errors of each row's prediction from all the others."""
        rows, Y = self.spectrum.rows, self.spectrum.Y
        residuals = Y @ self.rotation - rows @ (self.kept * self.rotated)
        room = np.maximum(1 - 1 / len(Y) - rows**2 @ self.kept, 1e-12)
        return np.sum(((residuals / room) @ self.unrotate) ** 2, axis=1)

    def residual_noise(self) -> np.ndarray:
        """Σ from the residuals, each rotated component on its own residual degrees of freedom."""
        residuals = (1 - self.kept) * self.rotated
        scatter = self.rotation.T @ self.spectrum.unexplained @ self.rotation + residuals.T @ residuals
        room = np.sqrt(np.maximum(self.spectrum.n_rows - self.kept.sum(axis=0), 1.0))
        noise = self.unrotate.T @ (scatter / np.outer(room, room)) @ self.unrotate
        return _regularised(noise, self.spectrum.total.diagonal() / self.spectrum.n_rows, float(room.min() ** 2))


def _regularised(noise: np.ndarray, variances: np.ndarray, n_rows: float) -> np.ndarray:
    """A covariance estimate from `n_rows` residuals, made positive definite."""
    lean = NOISE_PRIOR_ROWS / (n_rows + NOISE_PRIOR_ROWS)
    return (1 - lean) * noise + np.diag(lean * np.abs(noise.diagonal()) + NOISE_FLOOR * variances)
