"""Multi-response ridge regression with a separable prior, in closed form.

Y = Z Θ + E. The rows of Θ are independent N(0, Λ), and those of E are N(0, Σ). The SVD of Z and
the generalised eigenvectors of (Λ, Σ) turn this into independent scalar problems: entry (i, k)
has signal-to-noise ratio d_i λ_k, with d the eigenvalues of ZᵀZ and λ those of (Λ, Σ).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, lapack
from scipy.optimize import nnls

from fasten.curves.components import eigenpairs
from fasten.plus import constants

FIRST_GAINS = np.geomspace(1e-2, 1e10, 25)  # Signal-to-noise ratios of the first direction, from none to a perfect fit.
LEARNING_STEPS = 4
CLEARLY_BETTER = 10.0  # In log posterior. Λ is fitted and not integrated out, which flatters a smooth kernel a little.


@dataclass(frozen=True)
class Spectrum:
    """Z and Y along the singular vectors of Z. Both are centred, which has cost a degree of freedom.

    Attributes
    ----------
    values, vectors : (R,) nonzero eigenvalues of ZᵀZ, and its (columns, R) eigenvectors.
    rows : (n, R), the left singular vectors.
    Y : (n, K).
    n_rows : the degrees of freedom.
    """

    values: np.ndarray
    vectors: np.ndarray
    rows: np.ndarray
    Y: np.ndarray
    n_rows: float

    @classmethod
    def of(cls, Z: np.ndarray, Y: np.ndarray, n_rows: float) -> "Spectrum":
        values, vectors = eigenpairs(Z)
        rank = np.count_nonzero(values)
        values, vectors = values[:rank], vectors[:, :rank]
        return cls(values, vectors, Z @ (vectors / np.sqrt(values)), Y, n_rows)

    @cached_property
    def response(self) -> np.ndarray:
        """(R, K): Y on the left singular vectors."""
        return self.rows.T @ self.Y

    @cached_property
    def total(self) -> np.ndarray:
        return self.Y.T @ self.Y

    @cached_property
    def unexplained(self) -> np.ndarray:
        """From the residuals themselves. Taken from `total`, it can be negative where there is no noise."""
        residuals = self.Y - self.rows @ self.response
        return residuals.T @ residuals


@dataclass(frozen=True)
class Separable:
    """The model for one Λ and Σ.

    Attributes
    ----------
    noise : Σ.
    rotation : (K, K), with rotationᵀ Σ rotation = I and rotationᵀ Λ rotation = diag(gains).
    gains : (K,), the λ_k.
    """

    spectrum: Spectrum
    noise: np.ndarray
    rotation: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, spectrum: Spectrum, prior: np.ndarray, noise: np.ndarray) -> "Separable":
        gains, rotation, failed = lapack.dsygv(prior, noise)
        if failed:
            raise np.linalg.LinAlgError("The noise covariance is not positive definite.")
        return cls(spectrum, noise, rotation, np.maximum(gains, 1e-14 * gains[-1]))

    @classmethod
    def learned(cls, spectrum: Spectrum, kernels: np.ndarray) -> tuple["Separable", np.ndarray]:
        """With Λ and Σ learned, and the log likelihood of each of the `kernels`. Λ leans to the likeliest."""
        noise = _regularised(spectrum.total / spectrum.n_rows, spectrum, spectrum.n_rows)
        fit = cls.of(spectrum, kernels[0], noise)
        if not len(spectrum.values):
            return fit, np.zeros(len(kernels))
        fit = fit._rescaled()
        fit = fit._moved(kernels[0], fit._residual_noise())
        noise = fit._moved(kernels[0], fit._residual_noise())._residual_noise()
        fits = [fit._moved(kernel, noise) for kernel in kernels[len(kernels) > 1 :]]
        likelihoods = np.array([one.log_likelihood for one in fits])
        # One rough effect among smooth ones makes a rough kernel the likeliest. But Λ can take that effect up by
        # itself, so smoother kernels are tried while they do clearly better after a step of learning.
        best: _Leaning | None = None
        for fit in fits[likelihoods.argmax() :: -1]:
            leaning = _Leaning.to(fit, kernels[0]).learned()
            if best and leaning.log_posterior < best.log_posterior + CLEARLY_BETTER:
                break
            best = leaning
        assert best
        for _ in range(LEARNING_STEPS - 1):
            best = best.learned()
        return best.fit, likelihoods

    @classmethod
    def with_noise(cls, spectrum: Spectrum, noise: np.ndarray) -> "Separable":
        """For a known Σ. Λ leans to the identity, and keeps a trace of 1: the τ and δ alone say how large effects are.

        A working response can be far from normal, and a scale that was learned from it could grow without bound.
        """
        lean = np.eye(len(noise)) / len(noise)
        fit = cls.of(spectrum, lean, noise)
        for _ in range(LEARNING_STEPS if len(noise) > 1 and len(spectrum.values) else 0):
            prior = fit._learned_prior(lean)
            fit = cls.of(spectrum, prior / np.trace(prior), noise)
        return fit

    def with_noise_near(self, kernels: np.ndarray) -> "Separable":
        """With Σ shrunk to the nearest sum of these (count, K, K) kernels, by James and Stein's rule.

        Σ has K² entries, and their errors spoil the estimates. If it is no further from that sum than chance would put
        it, the sum takes its place. The further it is, the less it moves. Distances are those between the logarithms
        of variances, so that a direction with next to no noise keeps its precision.
        """
        whitener = self.rotation
        for _ in range(2):  # Least squares, with the errors first in units of Σ and then in those of the sum.
            columns = (whitener.T @ kernels @ whitener).reshape(len(kernels), -1).T
            lengths, wanted = np.linalg.norm(columns, axis=0) + 1e-300, whitener.T @ self.noise @ whitener
            weights = nnls(columns / lengths, wanted.ravel(), maxiter=100 * len(kernels))[0] / lengths
            ratios, vectors = eigh(np.tensordot(weights, kernels, 1), self.noise)
            whitener = vectors / np.sqrt(ratios := np.maximum(ratios, constants.NOISE_FLOOR))
        errors = 1 / np.sqrt(self._room)
        lean = min((errors.sum() ** 2 + errors @ errors) / (np.sum(np.log(ratios) ** 2) + 1e-300), 1)
        root = self.noise @ vectors * ratios ** (lean / 2)
        return Separable.of(self.spectrum, self.prior, root @ root.T)._tuned()

    @cached_property
    def rotated(self) -> np.ndarray:
        return self.spectrum.response @ self.rotation

    @cached_property
    def lost(self) -> np.ndarray:
        """(R, K): the share of each entry that the posterior mean leaves to the noise."""
        return np.asarray(1 / (1 + np.outer(self.spectrum.values, self.gains)))

    @cached_property
    def kept(self) -> np.ndarray:
        return np.asarray(np.outer(self.spectrum.values, self.gains) * self.lost)

    @cached_property
    def residuals(self) -> np.ndarray:
        """(n, K), of the rotated columns."""
        return np.asarray(self.spectrum.Y @ self.rotation - self.spectrum.rows @ (self.kept * self.rotated))

    @cached_property
    def unrotate(self) -> np.ndarray:
        """The inverse of `rotation`."""
        return self.rotation.T @ self.noise

    @cached_property
    def prior(self) -> np.ndarray:
        """Λ."""
        return np.asarray(self.unrotate.T * self.gains @ self.unrotate)

    @cached_property
    def misfits(self) -> np.ndarray:
        """(K,) yᵀ C⁻¹ y, for each rotated column y with its covariance C."""
        outside = np.sum(self.rotation * (self.spectrum.unexplained @ self.rotation), axis=0)
        return np.asarray(np.maximum(outside, 1e-9) + np.sum(self.lost * self.rotated**2, axis=0))

    @cached_property
    def log_likelihood(self) -> float:
        """With Θ integrated out, up to a constant."""
        volume = self.spectrum.n_rows * np.linalg.slogdet(self.rotation)[1]
        return float(volume + (np.log(self.lost).sum() - self.misfits.sum()) / 2)

    @property
    def _room(self) -> np.ndarray:
        """(K,) the residual degrees of freedom of each rotated column."""
        return np.asarray(np.maximum(self.spectrum.n_rows - self.kept.sum(axis=0), 1.0))

    def _rescaled(self) -> "Separable":
        """With the best scale of Λ, if every rotated column gets the noise that suits it.

        The likelihood can have several peaks in the scale: a low one where the features' main variation explains
        little, and a high one where their fine detail explains much. So all scales are tried.
        """
        scales = FIRST_GAINS / (self.spectrum.values[0] * self.gains[-1])
        ratios = scales[:, None, None] * np.outer(self.spectrum.values, self.gains)
        totals = np.sum(self.rotation * (self.spectrum.total @ self.rotation), axis=0)
        misfits = np.maximum(totals - np.sum(ratios / (1 + ratios) * self.rotated**2, axis=1), 1e-9 * totals)
        best = np.argmin(np.log1p(ratios).sum(axis=(1, 2)) + self.spectrum.n_rows * np.log(misfits).sum(axis=1))
        return replace(self, gains=self.gains * scales[best])

    def _tuned(self) -> "Separable":
        """With the likeliest factor on Λ, found by Newton steps on its logarithm."""
        ratio, squares, log_scale = np.outer(self.spectrum.values, self.gains).ravel(), self.rotated.ravel() ** 2, 0.0
        for _ in range(20):
            lost = 1 / (1 + np.exp(log_scale) * ratio)
            kept = 1 - lost
            explained, expected = (kept * lost) @ squares, kept.sum()
            if expected < 1e-3:
                break
            # Solve log(explained / expected) = 0.
            slope = (kept * lost * (lost - kept)) @ squares / max(explained, 1e-300) - kept @ lost / expected
            step = min(max(np.log(max(explained, 1e-300) / expected) / max(-slope, 0.2), -3), 3)
            log_scale += step
            if abs(step) < 0.05:
                break
        return replace(self, gains=self.gains * np.exp(log_scale))

    def _moved(self, kernel: np.ndarray, noise: np.ndarray) -> "Separable":
        """For a Λ in proportion to `kernel`, tuned from the total variance of this one."""
        return Separable.of(self.spectrum, kernel * np.trace(self.prior) / np.trace(kernel), noise)._tuned()

    def _learned_prior(self, lean: np.ndarray) -> np.ndarray:
        """MacKay's fixed point: in the rotated columns, Λ is the scatter of Θ's mean over its effective rows."""
        mean = self.kept * self.rotated / np.sqrt(self.spectrum.values)[:, None]
        scatter = mean.T @ mean + constants.EFFECT_PRIOR_ROWS * self.rotation.T @ lean @ self.rotation
        root = self.unrotate / np.sqrt(self.kept.sum(axis=0) + constants.EFFECT_PRIOR_ROWS)[:, None]
        return np.asarray(root.T @ scatter @ root)

    def _residual_noise(self) -> np.ndarray:
        """Σ from the residuals, each rotated column on its own residual degrees of freedom."""
        residuals = self.lost * self.rotated
        scatter = self.rotation.T @ self.spectrum.unexplained @ self.rotation + residuals.T @ residuals
        room = np.sqrt(self._room)
        noise = self.unrotate.T @ (scatter / np.outer(room, room)) @ self.unrotate
        return _regularised(noise, self.spectrum, float(room.min() ** 2))


@dataclass(frozen=True)
class _Leaning:
    """A `fit` whose Λ has an inverse Wishart prior about some multiple of `lean`."""

    fit: Separable
    lean: np.ndarray

    @classmethod
    def to(cls, fit: Separable, unlike: np.ndarray) -> "_Leaning":
        """To its present Λ, plus a share of the `unlike` kernel."""
        lean = fit.prior + constants.UNLIKE_SHARE * unlike * np.trace(fit.prior) / np.trace(unlike)
        return cls(Separable.of(fit.spectrum, lean, fit.noise), lean)

    def learned(self) -> "_Leaning":
        """After one step for Λ and Σ."""
        fit = Separable.of(self.fit.spectrum, self.fit._learned_prior(self.lean), self.fit._residual_noise())
        return _Leaning(fit._tuned(), self.lean)

    @cached_property
    def log_posterior(self) -> float:
        whitener = self.fit.rotation / np.sqrt(self.fit.gains)
        ratio, count = whitener.T @ self.lean @ whitener, len(self.lean)
        divergence = (count * np.log(np.trace(ratio) / count) - np.linalg.slogdet(ratio)[1]) / 2
        return float(self.fit.log_likelihood - constants.EFFECT_PRIOR_ROWS * divergence)


def _regularised(noise: np.ndarray, spectrum: Spectrum, n_rows: float) -> np.ndarray:
    """A covariance estimate from `n_rows` residuals, made positive definite."""
    lean = constants.NOISE_PRIOR_ROWS / (n_rows + constants.NOISE_PRIOR_ROWS)
    floor = constants.NOISE_FLOOR * spectrum.total.diagonal() / spectrum.n_rows + 1e-20
    return np.asarray((1 - lean) * noise + np.diag(lean * np.abs(noise.diagonal()) + floor))
