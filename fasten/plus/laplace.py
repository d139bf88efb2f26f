"""The posterior under a likelihood that is not normal, by Laplace's approximation.

Near the mode, a likelihood with the gradient g and the curvature W acts as a normal one would, whose response is
T = η + W⁻¹ g and whose noise has the known covariance W⁻¹. So `Mode` is the normal model's `Posterior` for that working
response, and Bayes factors, the background, subjects and serial noise need nothing new.

All terms together give η a normal prior with some covariance P. Every η that is tried has the form intercept + P α, and
its α is carried along. Its log prior is then −αᵀη / 2, and P itself is never needed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fasten.plus.likelihoods.base import Curvature, Likelihood
from fasten.plus.noise import Dependence, KnownNoise
from fasten.plus.posterior import Block, Posterior
from fasten.plus.separable import Separable, Spectrum

# Λ, the dispersion and the curvature are renewed until the log evidence changes by less than this, or so often.
SETTLED, MOST_EXPANSIONS = 0.03, 25
FLAT, MOST_STEPS = 1e-5, 50  # The same for the climb to the mode, between two of those.
LIGHTEST = 1e-7  # Of a row's curvature over the mean, so that T stays within double precision.
KNOWN = 1e7  # Degrees of freedom, with which a scale that is integrated out acts as a known one.
BENT = 1.5  # The normal model is not trusted if its change in the loss and the true one differ by this factor.
DISPERSIONS = np.log([1e-6, 1e3])


@dataclass(frozen=True)
class Mode(Posterior):
    """
    Attributes
    ----------
    eta, alpha : (n, K). η has all terms in it, those of N too.
    dependence : the terms of N, without those of the likelihood.
    """

    likelihood: Likelihood
    eta: np.ndarray
    alpha: np.ndarray
    dependence: Dependence
    has_converged: bool = True

    @classmethod
    def found(
        cls, F: np.ndarray, likelihood: Likelihood, eta: np.ndarray, dependence: Dependence, ratios: np.ndarray
    ) -> "Mode":
        """The mode with the columns `F`, sought from `eta`."""
        before = -np.inf
        for _ in range(MOST_EXPANSIONS):
            mode = _Expansion(F, likelihood, eta, dependence, ratios).mode()
            if abs(mode.log_likelihood - before) < SETTLED:
                return mode
            likelihood, eta, before = mode._with_dispersion(), mode.eta, mode.log_likelihood
        return replace(mode, has_converged=False)

    def relearned(self, F: np.ndarray, T: np.ndarray, blocks: list[Block], kernels: np.ndarray) -> "Mode":
        """The likelihood stands in for `T`."""
        return Mode.found(F, self.likelihood, self.eta, self.dependence, blocks[0].noise.ratios)

    @cached_property
    def log_likelihood(self) -> float:
        """Laplace's approximation of the log evidence."""
        fit, noise = self.fits[0], self.noise
        assert isinstance(noise, KnownNoise)
        volume = len(fit.gains) * (noise.added_volume() - np.log(noise.mean_variance)) - np.linalg.slogdet(fit.noise)[1]
        prior = np.sum(self.alpha * self.eta) + volume - np.log(fit.lost).sum()
        return float(-self.likelihood.losses(self.eta).sum() - prior / 2)

    @property
    def freedom(self) -> float:
        return KNOWN

    @cached_property
    def misfits(self) -> np.ndarray:
        """The noise is known, unless the gradients vary more than the curvature says, as with quasi-likelihood."""
        return np.full(len(self.gains), KNOWN * max(np.average(self.row_errors, weights=self.noise.weights), 1))

    @cached_property
    def row_errors(self) -> np.ndarray:
        """The squares of Pearson's residuals."""
        weights = self.noise.weights
        scores = self.likelihood.gradient(self.eta) @ self.unrotate.T
        return np.asarray(np.mean(scores**2, axis=1) * weights.mean() / weights / (1 - self.row_leverages))

    @cached_property
    def leverages(self) -> np.ndarray:
        """The terms of N are taken as a row's own noise."""
        noise = self.noise
        precisions = 1 / (1 / noise.weights + noise.ratios.sum()) / noise.weights.mean()
        return np.asarray(np.minimum(self.fit_variances * precisions[:, None], 0.99))

    def misjudged_loss(self, columns: slice) -> float:
        """What the likelihood loses without these columns, less what its curvature at the mode says. 0 if they agree.

        A term that nearly separates the classes leaves next to no curvature, and so looks as if it were not needed
        (Hauck and Donner, 1977). One that raises the hazard of a few early deaths makes curvature where there was none,
        and so looks far more needed than it is.
        """
        return self._misjudged(-self.F[:, columns] @ self.mean[columns])

    def overrates(self, F: np.ndarray) -> bool:
        """Whether the likelihood would gain far less by these new columns than its curvature at the mode says."""
        measured, gains = self.measure(F), self.gains[:, None, None]
        mean = np.linalg.solve(np.eye(F.shape[1]) / gains + measured.information, measured.score[:, :, None])
        return self._misjudged(F @ mean[:, :, 0].T) > 0

    def _misjudged(self, term: np.ndarray) -> float:
        """The error of the normal model's curvature along an (n, K) change in η · rotation, if that is large."""
        expected, step = np.sum(self.noise.whiten(term) ** 2) / 2, (term - self.noise.mean(term)) @ self.unrotate
        before, after = (self.likelihood.losses(eta).sum() for eta in (self.eta, self.eta + step))
        lost = after - before + np.sum(self.likelihood.gradient(self.eta) * step)
        return float((lost - expected) * (max(lost, expected) > BENT * min(lost, expected) + 1))

    def latent_variances(self) -> dict[str, float]:
        """What "subjects" and "serial" noise add to the variance of η."""
        size = np.trace(self.fits[0].noise) * self.noise.weights.mean()
        names = np.array(self.dependence.names, dtype=str)
        return {name: float(size * self.noise.ratios[names == name].sum()) for name in ("subjects", "serial")}

    def next_blocks(self, weights: np.ndarray) -> list[Block]:
        """The likelihood gives the rows their weights."""
        return [replace(self.blocks[0], noise=self._fitted_noise(self.rotation, self.noise))]

    def _with_dispersion(self) -> Likelihood:
        """The greatest evidence at this η. Its determinant allows for what the terms fit of the noise, as in REML.

        A prior of 1 / (1 + dispersion) on its logarithm keeps it finite where the data say next to nothing.
        """
        if not self.likelihood.has_dispersion:
            return self.likelihood
        shares = self.leverages.sum(axis=1) + self.noise.weights / self.noise.weights.sum()

        def misfit(log_dispersion: float) -> float:
            likelihood = replace(self.likelihood, dispersion=float(np.exp(log_dispersion)))
            noise = _noise(likelihood.curvature(self.eta), self.dependence, self.noise.ratios)
            precisions = 1 / (1 / noise.weights + noise.ratios.sum())
            volume = noise.added_volume() + shares @ np.log(precisions)
            return float(likelihood.losses(self.eta).sum() + volume / 2 + np.log1p(likelihood.dispersion))

        best = minimize_scalar(misfit, bounds=DISPERSIONS, method="bounded", options={"xatol": 1e-5}).x
        return replace(self.likelihood, dispersion=float(np.exp(best)))


class _Expansion:
    """The normal model that stands for the likelihood near one η, with Λ learned from it."""

    def __init__(
        self, F: np.ndarray, likelihood: Likelihood, eta: np.ndarray, dependence: Dependence, ratios: np.ndarray
    ) -> None:
        self._F, self._likelihood, self._dependence = F, likelihood, dependence
        curvature = likelihood.curvature(eta)
        self._noise, self._shared = _noise(curvature, dependence, ratios), curvature.shared
        self._across = np.linalg.inv(curvature.across)
        self._T = eta + self._over_curvature(likelihood.gradient(eta))
        spectrum = Spectrum.of(self._noise.whiten(F), self._noise.whiten(self._T), self._noise.n_rows)
        self._fit = Separable.with_noise(spectrum, self._across / self._noise.weights.mean())

    def mode(self) -> Mode:
        """Conjugate gradients on the true log posterior, with Newton's step of the normal model as the gradient."""
        likelihood, eta = self._likelihood, self._likelihood.start()
        point = np.array([eta, 0 * eta])
        point = self._best_along(point, self._solved(self._T) - point)
        direction, last_step, last_slope = 0 * point, 0 * eta, np.inf
        for _ in range(MOST_STEPS):
            gradient = likelihood.gradient(point[0])
            step, pull = self._solved(point[0] + self._over_curvature(gradient)) - point, gradient - point[1]
            if (slope := np.sum(pull * step[0])) < FLAT:
                break
            direction = step + max(np.sum(pull * (step[0] - last_step)) / last_slope, 0) * direction
            direction = direction if np.sum(pull * direction[0]) > 0 else step
            point, last_step, last_slope = self._best_along(point, direction), step[0], slope
        eta, alpha = point
        T = eta + self._over_curvature(likelihood.gradient(eta))
        fit = replace(self._fit, spectrum=replace(self._fit.spectrum, Y=self._noise.whiten(T)))
        blocks = [Block(np.eye(T.shape[1]), self._noise)]
        return Mode(self._F, T, blocks, [fit], np.zeros(1), likelihood, eta, alpha, self._dependence)

    def _over_curvature(self, values: np.ndarray) -> np.ndarray:
        """W⁻¹ values."""
        shared = 0 if self._shared is None else self._shared @ (self._shared.T @ values)
        return np.asarray((values / self._noise.weights[:, None] + shared) @ self._across)

    def _solved(self, T: np.ndarray) -> np.ndarray:
        """(2, n, K): the posterior mean of η under the normal model with this response, and its α."""
        fit, rows = self._fit, self._fit.spectrum.rows
        white = self._noise.whiten(T @ fit.rotation)
        alpha = self._noise.whiten_transposed(white - rows @ (fit.kept * (rows.T @ white))) @ fit.rotation.T
        return np.array([T - self._over_curvature(alpha), alpha])

    def _best_along(self, point: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The log posterior is concave, so its slope along a line has one root."""

        def slope(length: float) -> float:
            eta, alpha = point + length * direction
            return float(np.sum((self._likelihood.gradient(eta) - alpha) * direction[0]))

        if (first := slope(0)) <= 0:
            return point
        for length in (1, 2, 4):
            if (last := slope(length)) < -first / 10:
                return np.asarray(point + brentq(slope, 0, length, xtol=1e-9, rtol=0.05) * direction)
            if last < first / 10:
                break
        return np.asarray(point + length * direction)


def _noise(curvature: Curvature, dependence: Dependence, ratios: np.ndarray) -> KnownNoise:
    weights = np.maximum(curvature.weights, LIGHTEST * curvature.weights.mean() + 1e-30)
    return KnownNoise(
        dependence if curvature.shared is None else dependence.with_known(curvature.shared), weights, ratios
    )
