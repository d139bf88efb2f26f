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
from fasten.plus import constants


@dataclass(frozen=True)
class Spectrum:
    """Z and Y along the singular vectors of Z.

    Attributes
    ----------
    values, vectors : (q,) nonzero eigenvalues of ZᵀZ, and its (columns, q) eigenvectors.
    rows : (n, q), the left singular vectors.
    Y : (n, K), centred as Z is.
    absorbed : the degrees of freedom that Z and Y have lost; centring costs one.
    """

    values: np.ndarray
    vectors: np.ndarray
    rows: np.ndarray
    Y: np.ndarray
    absorbed: int = 1

    @classmethod
    def of(cls, Z: np.ndarray, Y: np.ndarray, absorbed: int = 1) -> "Spectrum":
        values, vectors = eigenpairs(Z)
        rank = np.count_nonzero(values)
        values, vectors = values[:rank], vectors[:, :rank]
        return cls(values, vectors, Z @ (vectors / np.sqrt(values)), Y, absorbed)

    @property
    def n_rows(self) -> int:
        return len(self.Y) - self.absorbed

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
        """With the scale of the prior, and the noise, that have the most evidence.

        The evidence can have several peaks in the scale: a low one where the features' main variation explains little,
        and a high one where their fine detail explains much. So all scales are tried, each with its best noise in
        every rotated component.
        """
        variances = spectrum.total.diagonal() / spectrum.n_rows
        first = cls.of(spectrum, prior, _regularised(spectrum.total / spectrum.n_rows, variances, spectrum.n_rows))
        scales = constants.GAINS / (spectrum.values[0] * first.gains[-1])
        ratios = scales[:, None, None] * np.outer(spectrum.values, first.gains)
        totals = np.sum(first.rotation * (spectrum.total @ first.rotation), axis=0)
        misfits = np.maximum(totals - np.sum(ratios / (1 + ratios) * first.rotated**2, axis=1), 1e-9 * totals)
        best = np.argmin(np.log1p(ratios).sum(axis=(1, 2)) + spectrum.n_rows * np.log(misfits).sum(axis=1))
        scaled = replace(first, gains=first.gains * scales[best])
        return scaled.moved(spectrum, prior, scaled.residual_noise())

    @classmethod
    def by_component(cls, spectrum: Spectrum) -> "Posterior":
        """With Λ and Σ diagonal, and each column of Y given the pair with the most evidence."""
        gains = constants.GAINS / spectrum.values[0]
        ratios = np.outer(gains, spectrum.values)
        total = spectrum.total.diagonal()
        misfits = np.maximum(total - (ratios / (1 + ratios)) @ spectrum.response**2, constants.NOISE_FLOOR * total)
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

    def with_learned_prior(self) -> "Posterior":
        """One step towards the Λ and Σ of most evidence, both without any structure (MacKay's fixed point).

        In the rotated components, the new Λ is the scatter of Θ's mean over its effective number of rows. It leans to
        the old one, so that a direction in which Θ seems empty is not shut for good.
        """
        whitened, counts = self.mean / np.sqrt(self.gains), np.sqrt(self.kept.sum(axis=0) + 1)
        root = self.unrotate * np.sqrt(self.gains)[:, None]
        shape = (whitened.T @ whitened + np.eye(len(counts))) / np.outer(counts, counts)
        return Posterior.of(self.spectrum, root.T @ shape @ root, self.residual_noise())

    def leave_one_out_errors(self) -> np.ndarray:
        """(n,) squared errors of each row's prediction from all the others."""
        room = np.maximum(1 - 1 / len(self.spectrum.Y) - self.spectrum.rows**2 @ self.kept, 1e-12)
        return np.sum(((self._residuals / room) @ self.unrotate) ** 2, axis=1)

    def optimism(self) -> float:
        """The leave-one-out error over that of the fitted rows."""
        return float(self.leave_one_out_errors().sum() / (np.sum((self._residuals @ self.unrotate) ** 2) + 1e-300))

    @cached_property
    def _residuals(self) -> np.ndarray:
        return self.spectrum.Y @ self.rotation - self.spectrum.rows @ (self.kept * self.rotated)

    def residual_noise(self) -> np.ndarray:
        """Σ from the residuals, each rotated component on its own residual degrees of freedom."""
        residuals = (1 - self.kept) * self.rotated
        scatter = self.rotation.T @ self.spectrum.unexplained @ self.rotation + residuals.T @ residuals
        room = np.sqrt(np.maximum(self.spectrum.n_rows - self.kept.sum(axis=0), 1.0))
        noise = self.unrotate.T @ (scatter / np.outer(room, room)) @ self.unrotate
        return _regularised(noise, self.spectrum.total.diagonal() / self.spectrum.n_rows, float(room.min() ** 2))


def _regularised(noise: np.ndarray, variances: np.ndarray, n_rows: float) -> np.ndarray:
    """A covariance estimate from `n_rows` residuals, made positive definite."""
    lean = constants.NOISE_PRIOR_ROWS / (n_rows + constants.NOISE_PRIOR_ROWS)
    return (1 - lean) * noise + np.diag(lean * np.abs(noise.diagonal()) + constants.NOISE_FLOOR * variances)
