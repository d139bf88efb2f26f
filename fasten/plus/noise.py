"""N, the covariance of the noise between rows: N = diag(1 / w) + Σ_r a_r R_r.

Every R_r is zero between series, and exp(−|time − time′| / length_r) within one. A subject's own level is the term of
infinite length. With the rows in order of series and time, such noise is a Markov process. So a Kalman filter turns it
into independent noise in a time that is linear in the rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from fasten.runtime.jit import cached

LENGTH_STEP = 5.0  # From one serial term to the next. Their sums then come close to any falling correlation.
RATIO_SPREAD = 5.0  # The prior sd of log a_r. It only keeps them finite.


def number_subjects(groups: np.ndarray | None) -> np.ndarray | None:
    """Each row's subject, counting from 0. None if every row is a subject of its own."""
    if groups is None:
        return None
    labels, subjects = np.unique(groups, return_inverse=True)
    if len(labels) == 1:
        raise ValueError("groups puts all rows into one group. It must name each row's subject.")
    return subjects if len(labels) < len(subjects) else None


@dataclass(frozen=True)
class Dependence:
    """The terms R_r. `decays` (n, terms) is the correlation of each row in `order` with the one before it."""

    order: np.ndarray
    decays: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, n_rows: int, subjects: np.ndarray | None, times: np.ndarray | None) -> "Dependence":
        series = np.zeros(n_rows) if subjects is None else subjects
        order = np.lexsort((np.zeros(n_rows) if times is None else times, series))
        goes_on = np.append(False, np.diff(series[order]) == 0)
        terms = [] if subjects is None else [("subjects", 1.0 * goes_on)]
        if times is not None:
            gaps = np.diff(times[order], prepend=times[order[0]]) * goes_on
            span = np.bincount(np.cumsum(~goes_on), gaps).max()
            length = 1.5 * np.median(gaps[gaps > 0]) if span else np.inf
            while length < LENGTH_STEP * span:
                terms.append(("serial", np.exp(-gaps / length) * goes_on))
                length *= LENGTH_STEP
        decays = np.ascontiguousarray(np.reshape([decay for _, decay in terms], (len(terms), n_rows)).T)
        return cls(order, decays, [name for name, _ in terms])


@dataclass(frozen=True)
class Noise:
    """`weights` are the w and `ratios` the a_r. N is scaled to a determinant of 1, which leaves its size to Σ."""

    dependence: Dependence
    weights: np.ndarray
    ratios: np.ndarray

    @classmethod
    def even(cls, dependence: Dependence, weights: np.ndarray) -> "Noise":
        """With all terms of the same size."""
        return cls(dependence, weights, np.ones(len(dependence.names)))

    @cached_property
    def is_plain(self) -> bool:
        return not len(self.ratios) and bool(np.all(self.weights == 1))

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """W values, for (n, columns) values. After W, noise is independent and even, and the intercept is gone."""
        return self._centred(self._filtered(values, backward=False))

    def whiten_transposed(self, values: np.ndarray) -> np.ndarray:
        """Wᵀ values. With it, (W X)ᵀ v = Xᵀ (Wᵀ v) needs no copy of X."""
        return self._filtered(self._centred(values), backward=True)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(columns,) the mean by generalised least squares."""
        return np.asarray(self._ones @ self._filtered(values, backward=False) * self.mean_variance)

    @cached_property
    def mean_variance(self) -> float:
        return float(1 / (self._ones @ self._ones))

    def variances(self) -> dict[str, float]:
        """What each kind of term adds to the variance of a row of weight 1."""
        found = {"rest": 1.0, "subjects": 0.0, "serial": 0.0}
        for name, ratio in zip(self.dependence.names, self.ratios, strict=True):
            found[name] += ratio
        return {name: variance / self._scale for name, variance in found.items()}

    def fitted(self, residuals: np.ndarray, n_columns: int) -> "Noise":
        """With the a_r of the greatest restricted likelihood. `residuals` stand for `n_columns` of one variance."""

        def misfit(log_ratios: np.ndarray) -> float:
            noise = replace(self, ratios=np.exp(np.clip(log_ratios, -20, 20)))
            squares = np.sum(noise.whiten(residuals) ** 2) + 1e-300
            deviance = ((len(residuals) - 1) * np.log(squares) - np.log(noise.mean_variance)) * n_columns
            return float(deviance + np.sum((log_ratios / RATIO_SPREAD) ** 2)) / 2

        if not len(self.ratios):
            return self
        found = minimize(misfit, np.log(self.ratios), method="L-BFGS-B", options={"gtol": 0.2, "eps": 1e-5})
        return replace(self, ratios=np.exp(np.clip(found.x, -20, 20)))

    def _filtered(self, values: np.ndarray, backward: bool) -> np.ndarray:
        factors = np.sqrt(self._scale / self._steps[1])
        if not len(self.ratios):
            return values if self.is_plain else values * factors[:, None]
        values, terms = np.ascontiguousarray(values, dtype=float), self.dependence
        return _innovations(values, terms.order, terms.decays, self._steps[0], factors, backward)

    def _centred(self, white: np.ndarray) -> np.ndarray:
        ones = self._ones.astype(white.dtype)
        return white - np.outer(ones, ones @ white * self.mean_variance)

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The filter's gains, and the variance of each row given those before it."""
        if not len(self.ratios):
            return self.dependence.decays, 1 / self.weights
        return _kalman(self.dependence.decays, self.ratios, 1 / self.weights[self.dependence.order])

    @cached_property
    def _scale(self) -> float:
        return float(np.exp(np.log(self._steps[1]).mean()))

    @cached_property
    def _ones(self) -> np.ndarray:
        return self._filtered(np.ones((len(self.weights), 1)), backward=False)[:, 0]


@cached
def _kalman(decays: np.ndarray, ratios: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_rows, n_terms = decays.shape
    gains, variances, state = np.zeros((n_rows, n_terms)), own.copy(), np.zeros((n_terms, n_terms))
    for i in range(n_rows):
        for r in range(n_terms):
            for c in range(n_terms):
                state[r, c] *= decays[i, r] * decays[i, c]
                state[r, c] += ratios[r] * (1 - decays[i, r] ** 2) * (r == c)
                gains[i, r] += state[r, c]
            variances[i] += gains[i, r]
        for r in range(n_terms):
            for c in range(n_terms):
                state[r, c] -= gains[i, r] * gains[i, c] / variances[i]
        for r in range(n_terms):
            gains[i, r] /= variances[i]
    return gains, variances


@cached
def _innovations(
    values: np.ndarray, order: np.ndarray, decays: np.ndarray, gains: np.ndarray, factors: np.ndarray, backward: bool
) -> np.ndarray:
    """What is new in each row, times `factors`. `backward` is the transpose of that linear map."""
    (n_rows, n_terms), n_columns = decays.shape, values.shape[1]
    result, state, new = np.empty_like(values), np.zeros((n_terms, n_columns)), np.empty(n_columns)
    for step in range(n_rows):
        i = n_rows - 1 - step if backward else step
        before, after = (factors[i], 1.0) if backward else (1.0, factors[i])
        for c in range(n_columns):
            new[c] = values[order[i], c] * before
        for r in range(n_terms):
            share = gains[i, r] if backward else -decays[i, r]
            for c in range(n_columns):
                new[c] += share * state[r, c]
        for r in range(n_terms):
            decay, share = decays[i, r], -decays[i, r] if backward else gains[i, r]
            for c in range(n_columns):
                state[r, c] = decay * state[r, c] + share * new[c]
        for c in range(n_columns):
            result[order[i], c] = new[c] * after
    return result
