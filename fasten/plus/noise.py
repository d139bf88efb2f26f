"""N, the covariance of the noise between rows: N = diag(1 / w) + Σ_r a_r R_r.

A serial term is zero between series, and exp(−|time − time′| / length) within one. A subject's own level is such a term
of infinite length. The seasons are Σ_ω cos(ω (time − time′)). With the rows in order of series and time, all this is a
Markov process. So a Kalman filter turns it into independent noise, in a time that is linear in the rows. Any serial
correlation that is left then is taken out too: see timeline.py.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.signal import find_peaks
from scipy.sparse import csr_array
from scipy.special import chdtri

from fasten.plus.separable import Separable
from fasten.plus.subjects import Subjects
from fasten.plus.timeline import Timeline
from fasten.runtime.jit import cached

LENGTH_STEP = 5.0  # From one serial term to the next. Their sums then come close to any falling correlation.
SEASON_LEVEL, MOST_SEASONS = 0.05, 6  # The chance of a season that is none, and the most frequencies.
# The prior sd of log a_r, which keeps them finite, and the size to which an a_r falls if the data say nothing of it.
RATIO_SPREAD, SLIGHT = 5.0, 0.05
SETTLED, MOST_SCORINGS = 0.02, 40  # Scoring stops when a step promises less log posterior, or after so many.
NUDGE, STEEPEST_FALL, LARGEST_RATIO = 1e-5, 0.05, 5e8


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
    """The terms R_r, as states that move from row to row.

    Attributes
    ----------
    order : of the rows, by series and time.
    decays : (n, states), the correlation of a state in each row of `order` with its value in the row before.
    loadings : (n, states), how much of it that row's noise has.
    terms : (states,), the r of each, or −1 for a state whose variance is known to be 1.
    names : for each r, "subjects" or "serial".
    importance : (n,), the power to which each row's density, given the rows before it, is raised. See `Sample`.
    volumes : (n,), that power in log det N alone, where a likelihood and the `loadings` have taken care of the rest.
    precisions : the part of that importance which acts as a factor on w instead.
    timeline, subjects : if the rows have times, and (n,) if they have subjects.
    """

    order: np.ndarray
    decays: np.ndarray
    loadings: np.ndarray
    terms: np.ndarray
    names: list[str]
    importance: np.ndarray
    volumes: np.ndarray
    precisions: np.ndarray | float = 1.0
    timeline: Timeline | None = None
    subjects: np.ndarray | None = None

    @classmethod
    def of(
        cls, n_rows: int, subjects: np.ndarray | None, times: np.ndarray | None, turns: np.ndarray | None = None
    ) -> "Dependence":
        """`turns` put the rows of one series and time in order."""
        series = np.zeros(n_rows) if subjects is None else subjects
        order = np.lexsort([key for key in (turns, times, series) if key is not None])
        goes_on, ones = np.append(False, np.diff(series[order]) == 0)[:, None], np.ones((n_rows, 1))
        found = cls(order, ones[:, :0], ones[:, :0], np.empty(0, np.intp), [], np.ones(n_rows), np.ones(n_rows))
        if subjects is not None:
            found = replace(found._with("subjects", 1.0 * goes_on, ones), subjects=subjects)
        if times is not None:
            gaps = np.diff(times[order], prepend=times[order[0]])[:, None] * goes_on
            numbers = np.cumsum(~goes_on)  # Of each row's series.
            span = np.bincount(numbers, gaps[:, 0]).max()
            found = replace(found, timeline=Timeline.of(order, numbers, times[order]))
            length = 1.5 * np.median(gaps[gaps > 0]) if span else np.inf
            while length < LENGTH_STEP * span:
                found, length = found._with("serial", np.exp(-gaps / length) * goes_on, ones), length * LENGTH_STEP
        return found

    def with_seasons(self, times: np.ndarray, white: np.ndarray) -> "Dependence":
        """With the frequencies at which the periodogram of (n, K) `white` noise has peaks beyond chance."""
        if len(distinct := np.unique(times)) < 2:
            return self
        step = max(np.median(np.diff(distinct)), np.ptp(times) / (16 * len(distinct)))
        places = np.rint((times - distinct[0]) / step).astype(int)
        size = 16 * (places.max() + 1)  # Finer than the record resolves, so that a season keeps its phase throughout.
        power = np.zeros(size // 2 + 1)
        for column in white.T:
            power += np.abs(np.fft.rfft(np.bincount(places, column), size)) ** 2 / len(white)
        bar = chdtri(2 * white.shape[1], SEASON_LEVEL / places.max()) / 2
        peaks = find_peaks(np.append(power, 0), height=bar, distance=40)[0]
        peaks = peaks[np.argsort(-power[peaks])[:MOST_SEASONS]]
        if not len(peaks):
            return self
        angles = np.outer((times[self.order] - distinct[0]) / step, 2 * np.pi * peaks / size)
        loadings = np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(len(peaks))
        return self._with("serial", _constant(loadings), loadings)

    def with_known(self, loadings: np.ndarray) -> "Dependence":
        """With the term loadings loadingsᵀ, whose size is not learned."""
        return self._with(None, _constant(loadings), loadings[self.order])

    def _with(self, name: str | None, decays: np.ndarray, loadings: np.ndarray) -> "Dependence":
        return replace(
            self,
            decays=np.hstack([self.decays, decays]),
            loadings=np.hstack([self.loadings, loadings]),
            terms=np.append(self.terms, np.full(decays.shape[1], len(self.names) if name else -1)),
            names=[*self.names, name] if name else self.names,
        )


def _constant(loadings: np.ndarray) -> np.ndarray:
    """The decays of states that keep their first value."""
    return np.asarray(np.ones_like(loadings) * (np.arange(len(loadings)) > 0)[:, None])


@dataclass(frozen=True)
class Noise:
    """`weights` are the w and `ratios` the a_r. N is scaled to a determinant of 1, which leaves its size to Σ.

    Any `autoregression` whitens the Kalman filter's innovations once more.
    """

    dependence: Dependence
    weights: np.ndarray
    ratios: np.ndarray
    autoregression: csr_array | None = None

    @classmethod
    def even(cls, dependence: Dependence, weights: np.ndarray) -> "Noise":
        """With all terms of the same size."""
        return cls(dependence, weights, np.ones(len(dependence.names)))

    @cached_property
    def is_plain(self) -> bool:
        return not len(self.dependence.terms) and bool(np.all(self.counts == 1))

    @cached_property
    def counts(self) -> np.ndarray:
        """(n,) how much each row counts, by its noise and by its importance."""
        return np.asarray(self.weights * self.dependence.importance)

    @cached_property
    def n_rows(self) -> float:
        """The rows that the evidence is worth, less one for the intercept."""
        return max(float(self.dependence.importance.sum()) - 1, 1.0)

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """W values, for (n, columns) values. After W, noise is independent and even, and the intercept is gone."""
        return self._centred(self._filtered(values, backward=False))

    def whiten_transposed(self, values: np.ndarray) -> np.ndarray:
        """Wᵀ values. With it, (W X)ᵀ v = Xᵀ (Wᵀ v) needs no copy of X."""
        return self._filtered(self._centred(values), backward=True)

    def innovations(self, values: np.ndarray) -> np.ndarray:
        """As `whiten`, but without the autoregression."""
        filtered = replace(self, autoregression=None)
        return np.asarray(filtered.whiten(values) * np.sqrt(self._scale / filtered._scale))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(columns,) the mean by generalised least squares."""
        return np.asarray(self.shares @ values)

    @cached_property
    def shares(self) -> np.ndarray:
        """(n,) the weights of that mean."""
        return np.asarray(self._filtered(self._ones[:, None], backward=True)[:, 0] * self.mean_variance)

    @cached_property
    def mean_variance(self) -> float:
        return float(1 / (self._ones @ self._ones))

    def design_effects(self, fit: Separable, scores: np.ndarray) -> tuple[np.ndarray, float]:
        """(K,) by how much chance products of whitened `scores` with the residuals of a `fit` vary more than N says.
        Also the share of the degrees of freedom with which that is known."""
        timeline = self.dependence.timeline
        if self._subjects:
            return self._subjects.design_effects(fit, scores, timeline)
        effects = np.maximum(timeline.design_effects(fit.residuals, scores), 1) if timeline else np.ones(len(fit.gains))
        return effects, 1.0

    @cached_property
    def _subjects(self) -> Subjects | None:
        labels = self.dependence.subjects
        return None if labels is None else Subjects.of(labels, self._ones, self.counts * self._scale, self._powers)

    def variances(self) -> dict[str, float]:
        """What each kind of term adds to the variance of a row of weight 1."""
        rest = float(np.mean(self._left))
        found = {"rest": rest, "subjects": 0.0, "serial": 1 - rest}
        for name, ratio in zip(self.dependence.names, self.ratios, strict=True):
            found[name] += ratio
        return {name: variance / self._scale for name, variance in found.items()}

    def fitted(self, residuals: np.ndarray, unseen: np.ndarray) -> "Noise":
        """With the a_r of the greatest restricted likelihood, by Fisher's scoring from the present ones.

        The columns of `residuals` have one variance. The squares of the `unseen` columns add to theirs.
        """
        if not len(self.ratios):
            return self
        values, count = np.hstack([residuals, unseen]), residuals.shape[1]

        def at(ratios: np.ndarray) -> tuple[float, np.ndarray]:
            """Minus the log posterior, and values whose derivatives have the information for their inner products."""
            noise = replace(self, ratios=np.minimum(ratios, LARGEST_RATIO))
            white = noise._filtered(values, backward=False)
            squares = max(np.vdot(white, white) - np.sum((noise._ones @ white) ** 2) * noise.mean_variance, 0) / count
            prior = np.sum((np.log(ratios) / RATIO_SPREAD) ** 2 + np.log1p(ratios / SLIGHT))
            spreads = np.log(noise._steps[1] / noise._scale) * np.sqrt(count * self._importance) / 2
            standard = noise._centred(white[:, :count]) * np.sqrt(self.n_rows / (squares + 1e-300))
            return float(noise._deviance(squares) * count + prior) / 2, np.append(standard, spreads)

        ratios, units = self.ratios, np.eye(len(self.ratios))
        misfit, standard = at(ratios)
        for _ in range(MOST_SCORINGS):
            misfits, standards = map(np.array, zip(*(at(ratios * (1 + NUDGE * unit)) for unit in units), strict=True))
            slopes, gradient = (standards - standard) / NUDGE, (misfits - misfit) / NUDGE
            root = np.linalg.cholesky(slopes @ slopes.T + units / RATIO_SPREAD**2)
            # The step is in the a_r themselves, as shares of the present ones. None falls to zero at once.
            target = root.T.sum(axis=1) * (1 - STEEPEST_FALL) - np.linalg.solve(root, gradient)
            step = nnls(root.T, target)[0] + STEEPEST_FALL - 1
            while -gradient @ step > SETTLED and (found := at(ratios * (1 + step)))[0] > misfit:
                step /= 3
            if -gradient @ step <= SETTLED:
                break
            ratios, (misfit, standard) = ratios * (1 + step), found
        return replace(self, ratios=np.minimum(ratios, LARGEST_RATIO))._with_autoregression(values)

    def _with_autoregression(self, values: np.ndarray) -> "Noise":
        timeline = self.dependence.timeline
        return replace(self, autoregression=timeline.autoregression(self.whiten(values))) if timeline else self

    def _deviance(self, squares: float) -> float:
        """Of one column with this whitened sum of squares, at its likeliest scale."""
        return float(self.n_rows * np.log(squares + 1e-300) - np.log(self.mean_variance))

    def _filtered(self, values: np.ndarray, backward: bool) -> np.ndarray:
        if not len(self.dependence.terms):
            return values if self.is_plain else values * self._factors[:, None]
        values, terms, factors = np.ascontiguousarray(values, dtype=float), self.dependence, self._factors
        kalman = terms.order, terms.decays, terms.loadings, self._steps[0]
        if self.autoregression is None:
            return _innovations(values, *kalman, factors, backward)
        # A row's importance counts only once it has been freed of its predecessors.
        factors, importance = np.sqrt(self._scale / self._steps[1]), np.sqrt(terms.importance)[:, None]
        if backward:
            return _innovations(self.autoregression.T @ (values * importance), *kalman, factors, True)
        return np.asarray(self.autoregression @ _innovations(values, *kalman, factors, False) * importance)

    def _centred(self, white: np.ndarray) -> np.ndarray:
        ones = self._ones.astype(white.dtype, copy=False)
        along = ones @ white * self.mean_variance
        return np.asarray(white - (along if self.is_plain else ones[:, None] * along))

    @cached_property
    def _factors(self) -> np.ndarray:
        return np.asarray(np.sqrt(self._scale / self._steps[1] * self._importance))

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The filter's gains, and the variance of each row given those before it."""
        terms = self.dependence
        if not len(terms.terms):
            return terms.decays, 1 / self.weights
        ratios = np.append(self.ratios, 1.0)[terms.terms]
        return _kalman(terms.decays, terms.loadings, ratios, 1 / (self.weights * terms.precisions)[terms.order])

    @cached_property
    def _importance(self) -> np.ndarray:
        """In the order of `_steps`."""
        terms = self.dependence
        return self._powers[terms.order] if len(terms.terms) else self._powers

    @cached_property
    def _powers(self) -> np.ndarray:
        return np.asarray(self.dependence.importance / self.dependence.precisions)

    @cached_property
    def _scale(self) -> float:
        logs = np.log(self.dependence.precisions) * self._powers  # They say nothing of the rows' noise.
        logs = logs.sum() + np.log(self._steps[1]) @ self._importance + np.log(self._left) @ self.dependence.importance
        return float(np.exp(logs / self._importance.sum()))

    @cached_property
    def _left(self) -> np.ndarray:
        """(n,) the share of each innovation's variance that the autoregression leaves."""
        return np.ones(len(self.weights)) if self.autoregression is None else self.autoregression.diagonal() ** -2

    @cached_property
    def _ones(self) -> np.ndarray:
        return self._filtered(np.ones((len(self.weights), 1)), backward=False)[:, 0]


class KnownNoise(Noise):
    """The noise of a working response, whose size is known. N is scaled to a mean weight of 1, and Σ has the factor."""

    def added_volume(self) -> float:
        """What the terms R_r add to log det N."""
        if not len(self.ratios):
            return 0.0
        return float(np.log(self._steps[1] / replace(self, ratios=0 * self.ratios)._steps[1]) @ self.dependence.volumes)

    def design_effects(self, fit: Separable, scores: np.ndarray) -> tuple[np.ndarray, float]:
        """The residuals can only add to the noise that is known."""
        return np.maximum(super().design_effects(fit, scores)[0], 1), 1.0

    def _with_autoregression(self, values: np.ndarray) -> "Noise":
        """It would change the noise that is known."""
        return self

    def _deviance(self, squares: float) -> float:
        return float(squares + np.log(self._steps[1]) @ self.dependence.volumes - np.log(self.mean_variance))

    @cached_property
    def _scale(self) -> float:
        return float(1 / self.weights.mean())


@cached
def _kalman(
    decays: np.ndarray, loadings: np.ndarray, ratios: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    n_rows, n_terms = decays.shape
    gains, variances, state = np.zeros((n_rows, n_terms)), own.copy(), np.zeros((n_terms, n_terms))
    for i in range(n_rows):
        for r in range(n_terms):
            for c in range(n_terms):
                state[r, c] *= decays[i, r] * decays[i, c]
                state[r, c] += ratios[r] * (1 - decays[i, r] ** 2) * (r == c)
                gains[i, r] += state[r, c] * loadings[i, c]
            variances[i] += gains[i, r] * loadings[i, r]
        for r in range(n_terms):
            for c in range(n_terms):
                state[r, c] -= gains[i, r] * gains[i, c] / variances[i]
        for r in range(n_terms):
            gains[i, r] /= variances[i]
    return gains, variances


@cached
def _innovations(
    values: np.ndarray,
    order: np.ndarray,
    decays: np.ndarray,
    loadings: np.ndarray,
    gains: np.ndarray,
    factors: np.ndarray,
    backward: bool,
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
            share = gains[i, r] if backward else -decays[i, r] * loadings[i, r]
            for c in range(n_columns):
                new[c] += share * state[r, c]
        for r in range(n_terms):
            decay, share = decays[i, r], -decays[i, r] * loadings[i, r] if backward else gains[i, r]
            for c in range(n_columns):
                state[r, c] = decay * state[r, c] + share * new[c]
        for c in range(n_columns):
            result[order[i], c] = new[c] * after
    return result
