"""The mean and covariance of curves that are each seen at a few times, as in sparse FPCA.

Row i is y_i = B_i c_i + e_i, with B_i a smooth basis at its own times, c_i ~ N(μ, Σ) and e_i ~ N(0, σ² I). Given its
observations, the whole curve is expected at B E[c_i | y_i]. EM estimates μ, Σ and σ² (James, Hastie and Sugar, 2000).
Σ has no fixed rank. It leans to the covariance of a stationary process, chosen by likelihood.
"""

from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.observations import Observations

ORDERS = np.arange(1, 15)  # Of the cosines. Finer detail is left to `kriging`.
BANDWIDTHS = (0.7, 1.5, 3.0, 6.0, 12.0)  # The order at which the stationary process's spectrum bends.
NOISE_SHARES = 1 / (1 + np.geomspace(1e-2, 1e6, 17))  # Of that process's variance, with its noise.
PRIOR_ROWS = 5  # Σ leans to the stationary covariance with the weight of this many curves.
EM_STEPS = 25  # Further steps fit Σ to the noise, and fill no better.
TINY = 1e-20  # Against the standardised values.


@dataclass(frozen=True)
class Population:
    """μ, Σ and σ². Times lie in [0, 1]."""

    mean: np.ndarray
    covariance: np.ndarray
    noise: float

    @classmethod
    def learn(cls, seen: Observations, floor: float) -> "Population":
        """σ² is at least the share `floor` of the variance about the mean."""
        design, start, count = basis(seen.times), pooled_mean(seen, floor), len(seen.values)
        residuals = seen.values - design @ start
        moments, squares = _Moments.of(seen, design, residuals), residuals @ residuals
        model = prior = _stationary(moments, squares, count, floor)
        for _ in range(EM_STEPS):
            model = model._em_step(moments, squares, count, prior.covariance)
            model = replace(model, noise=max(model.noise, floor * squares / count, TINY))
        return cls(start + model.mean, model.covariance, model.noise)

    def coefficients(self, seen: Observations) -> np.ndarray:
        """(n, q) E[c_i | y_i]."""
        return self.coefficients_of(_Moments.of(seen, basis(seen.times), seen.values))

    def coefficients_of(self, moments: "_Moments") -> np.ndarray:
        return self._posterior(moments)[0]

    def _posterior(self, moments: "_Moments") -> tuple[np.ndarray, np.ndarray]:
        """The mean of each row's coefficients, and their covariance for each pattern of times."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = vectors * np.sqrt(np.maximum(values, 0))
        spreads = root @ np.linalg.inv(np.eye(len(root)) + root.T @ moments.grams @ root / self.noise) @ root.T
        pulls = (moments.products - (moments.grams @ self.mean)[moments.pattern]) / self.noise
        return self.mean + np.einsum("iab,ib->ia", spreads[moments.pattern], pulls), spreads

    def _em_step(self, moments: "_Moments", squares: float, count: int, prior: np.ndarray) -> "Population":
        (coefficients, spreads), n_rows = self._posterior(moments), len(moments.pattern)
        summed = spreads * moments.repeats[:, None, None]
        mean = coefficients.sum(axis=0) / (n_rows + 1)
        scatter = (coefficients - mean).T @ (coefficients - mean) + summed.sum(axis=0)
        fitted = np.einsum("iab,ib->ia", moments.grams[moments.pattern], coefficients)
        misfit = squares + np.vdot(coefficients, fitted - 2 * moments.products) + np.vdot(summed, moments.grams)
        covariance = (scatter + PRIOR_ROWS * prior) / (n_rows + PRIOR_ROWS)
        return Population(mean, covariance, misfit / count)


def pooled_mean(seen: Observations, floor: float) -> np.ndarray:
    """(q,) the coefficients of all rows taken as one curve."""
    design = basis(seen.times)
    pooled = _Moments(np.array([design.T @ design]), np.zeros(1, np.intp), (seen.values @ design)[None])
    return _stationary(pooled, seen.values @ seen.values, len(design), floor).coefficients_of(pooled)[0]


def basis(times: np.ndarray) -> np.ndarray:
    """(times, q): a constant, a line, a parabola and cosines. Cosines alone would be flat at both ends."""
    distinct, position = np.unique(times, return_inverse=True)
    centred = 2 * distinct - 1
    waves = np.cos(np.pi * np.outer(distinct, ORDERS))
    return np.column_stack([np.ones_like(centred), centred, centred**2 - 1 / 3, waves])[position]


@dataclass(frozen=True)
class _Moments:
    """BᵀB for each pattern of times, the pattern of each row, and Bᵀy for each row."""

    grams: np.ndarray
    pattern: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, seen: Observations, design: np.ndarray, values: np.ndarray) -> "_Moments":
        numbers: dict[bytes, int] = {}
        grams: list[np.ndarray] = []
        pattern, products = [], []
        for own in map(slice, seen.starts[:-1], seen.starts[1:]):
            pattern.append(numbers.setdefault(seen.times[own].tobytes(), len(numbers)))
            products.append(values[own] @ design[own])
            if pattern[-1] == len(grams):
                grams.append(design[own].T @ design[own])
        return cls(np.array(grams), np.array(pattern), np.array(products))

    @property
    def repeats(self) -> np.ndarray:
        return np.bincount(self.pattern)


def _stationary(moments: _Moments, squares: float, count: int, floor: float) -> Population:
    """The likeliest process with a Matérn spectrum, mean zero, and a variance of `squares` over `count`."""
    options, variance = [], max(squares / count, TINY)
    for bandwidth in BANDWIDTHS:
        spectrum = (1 + (np.concatenate([[0, 1, 2], ORDERS]) / bandwidth) ** 2) ** -2.5
        root = np.sqrt(spectrum / spectrum.sum())
        values, vectors = np.linalg.eigh(moments.grams * np.outer(root, root))
        values = np.maximum(values, 0)
        along = np.einsum("iab,ia->ib", vectors[moments.pattern], moments.products * root) ** 2
        for share in NOISE_SHARES[min(floor, 1) / 3 < NOISE_SHARES]:
            noise, ratio = max(share, floor) * variance, max(share, floor) / (1 - share)
            misfit = (squares - np.sum(along / (values[moments.pattern] + ratio))) / noise
            deviance = misfit + count * np.log(noise) + moments.repeats @ np.log1p(values / ratio).sum(axis=1)
            options.append((deviance, Population(np.zeros(len(root)), np.diag(root**2) * noise / ratio, noise)))
    return min(options, key=lambda option: option[0])[1]
