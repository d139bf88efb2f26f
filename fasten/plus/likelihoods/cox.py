"""Right-censored times: Cox's partial likelihood, with Efron's rule for ties. η is the log relative hazard."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fasten.plus.likelihoods.base import Curvature, Learned, Likelihood
from fasten.runtime.checks import finite_array

INTERVALS = 8  # Of the baseline hazard, in the curvature. More do not change standard errors by 1%.
LARGEST = 300.0  # Of a log cumulative hazard, so that it does not overflow.
HEAVY_TIES = 0.25  # The share of a risk set that fails at once.
PAIRS_AT_ONCE = 2**22


@dataclass(frozen=True)
class _Ties:
    """
    Attributes
    ----------
    times, places : the distinct times in order, and each row's place among them.
    latest_first : the rows, from the last time to the first.
    events : the rows with an event, in order of time.
    n_at_risk, gone, weights : for each of those, the size of its risk set, the share of its ties that have left that,
        and their mean weight.
    """

    times: np.ndarray
    places: np.ndarray
    latest_first: np.ndarray
    events: np.ndarray
    n_at_risk: np.ndarray
    gone: np.ndarray
    weights: np.ndarray

    def totals(self, values: np.ndarray) -> np.ndarray:
        """At each time, the sum of these values of the events."""
        return np.bincount(self.places[self.events], values, len(self.times))


@dataclass(frozen=True)
class Cox(Likelihood):
    """`y` is (n, 2): the time, and 1 for an event or 0 for censoring."""

    @staticmethod
    def read(Y: Any) -> np.ndarray:
        """A column of booleans is the event wherever it stands, as in scikit-survival's arrays."""
        if getattr(getattr(Y, "dtype", None), "names", None):
            Y = pd.DataFrame(Y)
        if isinstance(Y, pd.DataFrame) and list(map(pd.api.types.is_bool_dtype, Y.dtypes)) == [True, False]:
            Y = Y.iloc[:, ::-1]
        y = finite_array("Y", Y).astype(float)
        if y.shape[1:] != (2,):
            raise ValueError(f"family='cox' needs Y with two columns, time and event, but Y has shape {y.shape}.")
        if (is_bad := ~np.isin(y[:, 1], (0, 1))).any():
            advice = " Its first column looks like that: swap the two." if np.isin(y[:, 0], (0, 1)).all() else ""
            raise ValueError(
                "The second column of Y must be 1 for an event and 0 for censoring, but it is "
                f"{y[is_bad, 1][0]:g} in row {is_bad.argmax()}.{advice}"
            )
        if (is_bad := y[:, 0] < 0).any():
            raise ValueError(f"Times cannot be negative, but Y has {y[is_bad, 0][0]:g} in row {is_bad.argmax()}.")
        if not y[:, 1].any():
            raise ValueError("Y has no event: every time is censored. Its second column must be 1 for an event.")
        return y

    def losses(self, eta: np.ndarray) -> np.ndarray:
        ties, losses = self._ties, np.zeros(len(eta))
        own = (self.weights * (eta[:, 0] + self.offset))[ties.events]
        losses[ties.events] = ties.weights * (self._risk_sets(eta)[1] - np.log(ties.weights)) - own
        return losses

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        """The martingale residuals."""
        return np.asarray(self.weights * self.y[:, 1] - self._expected(eta)[0])[:, None]

    def curvature(self, eta: np.ndarray) -> Curvature:
        """That of a Poisson model with a baseline for each of a few intervals, which is profiled out.

        With B the events that each row expects in each interval, and D and E its row and column sums, that is
        D − B E⁻¹ Bᵀ. The singular vectors of D^(−1/2) B E^(−1/2) invert it. The first of them is the intercept.
        """
        expected, hazard = self._expected(eta)
        places, events = self._ties.places, self._ties.events
        if not len(events):
            return Curvature(expected)
        ends = np.unique(places[events[np.linspace(0, len(events) - 1, INTERVALS + 1)[1:].astype(int)]])
        reached = hazard[np.clip(places[:, None], places[events[0]], ends)]
        shares = np.diff(np.exp(reached - reached[:, -1:]), prepend=0)
        scaled = shares / np.sqrt(expected @ shares + 1e-300)
        squares, vectors = np.linalg.eigh((scaled.T * expected) @ scaled)
        return Curvature(expected, shared=scaled @ vectors[:, :-1] / np.sqrt(np.maximum(1 - squares[:-1], 1e-4)))

    @staticmethod
    def mean(predictor: np.ndarray) -> np.ndarray:
        return predictor

    def score_sizes(self) -> np.ndarray:
        """Weights often go with the event, as in a case-cohort study, and rare events say the most."""
        return np.asarray((self.gradient(self.start())[:, 0] / self.weights) ** 2 + 1e-300)

    def noise_variance(self, eta: np.ndarray) -> float:
        """That of the extreme value distribution, which the log of an exponential time has."""
        return float(np.pi**2 / 6)

    def explained(self, eta: np.ndarray) -> float:
        """The explained randomness of O'Quigley, Xu and Stare (2005). A share of the deviance would fall as n grows."""
        gain = self.deviances(self.start()).sum() - self.deviances(eta).sum()
        return float(-np.expm1(-max(gain / (self._ties.weights.sum() + 1e-300), -LARGEST)))

    def skill(self, eta: np.ndarray) -> float:
        """Harrell's concordance: the share of comparable pairs in which the earlier event has the higher hazard."""
        (times, events), risks, agreeing, total = self.y.T, eta[:, 0] + self.offset, 0.0, 0.0
        for own in np.array_split(self._ties.events, 1 + len(times) ** 2 // PAIRS_AT_ONCE):
            outlives = (times > times[own, None]) | ((times == times[own, None]) & (events == 0))
            pairs = outlives * np.outer(self.weights[own], self.weights)
            agreeing += np.sum(pairs * (1 + np.sign(risks[own, None] - risks))) / 2
            total += pairs.sum()
        return agreeing / total if total else np.nan

    def averaged(self, known: np.ndarray, whole: np.ndarray) -> tuple[float, np.ndarray]:
        """The factor at which the known part has the score that it has in the whole model.

        Hazards are relative to that of the mean training row.
        """

        def slope(factor: float) -> float:
            return float(np.sum((self.gradient(factor * known) - self.gradient(whole)) * known))

        factor = float(brentq(slope, 0.05, 1)) if slope(1) < 0 < slope(0.05) else 1.0
        return factor, -factor * np.average(known, 0, self.weights)

    def doubts(self, eta: np.ndarray) -> list[str]:
        ties, doubts = self._ties, []
        own = ties.places[ties.events]
        if (share := np.mean((np.bincount(own)[own] - 1) / ties.n_at_risk)) > HEAVY_TIES:
            doubts.append(
                f"An event is tied with {share:.0%} of those at risk, on average. With such coarse times, Cox's "
                "likelihood shrinks effects towards zero, and intervals and checks do not hold. Use finer times, or "
                "FAStENPlusClassifier with a row for each subject and period at risk."
            )
        if self.explained(eta) > 0.99:
            doubts.append(
                "The fit orders the events of its training rows almost perfectly. The data then give no upper bound on "
                "the effects, so their sizes and intervals mean little. Is a feature measured after the event?"
            )
        return doubts

    def learned(self, eta: np.ndarray, unknown_variance: float) -> Learned:
        """The baseline's cumulative hazard at each event time, as a logarithm."""
        ties = self._ties
        places = np.unique(ties.places[ties.events])
        logs = self._expected(eta)[1][places]
        return {"event_times": ties.times[places], "log_hazard": logs, "last_time": float(ties.times[-1])}

    @staticmethod
    def survival(predictor: np.ndarray, times: np.ndarray, learned: Learned) -> np.ndarray:
        """(n, times), the chance of being without an event. It is NaN after the last time that was observed."""
        logs = np.append(-np.inf, learned["log_hazard"])[np.searchsorted(learned["event_times"], times, side="right")]
        chances = np.exp(-np.exp(np.minimum(predictor[:, None] + logs, LARGEST)))
        return np.where(times <= learned["last_time"], chances, np.nan)

    @cached_property
    def _ties(self) -> _Ties:
        times, places = np.unique(self.y[:, 0], return_inverse=True)
        events = np.flatnonzero(self.y[:, 1])
        events = events[np.argsort(places[events], kind="stable")]
        own = places[events]
        counts, ranks = np.bincount(own)[own], np.arange(len(own)) - np.searchsorted(own, own)
        at_risk, weights = np.cumsum(np.bincount(places)[::-1])[::-1][own], np.bincount(own, self.weights[events])[own]
        return _Ties(times, places, np.argsort(-places), events, at_risk, ranks / counts, weights / counts)

    def _risk_sets(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of each row's weighted hazard, and of their sum over each event's risk set.

        Hazards can span hundreds of decades, so they are added as logarithms.
        """
        ties, logs = self._ties, eta[:, 0] + self.offset + np.log(self.weights)
        own = ties.places[ties.events]
        later = np.logaddexp.accumulate(logs[ties.latest_first])[ties.n_at_risk - 1]
        return logs, later + np.log1p(-ties.gone * ties.totals(np.exp(logs[ties.events] - later))[own])

    def _expected(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's expected number of events, and the logarithm of the cumulative hazard at each time."""
        ties, (logs, at_risk) = self._ties, self._risk_sets(eta)
        steps, own = np.log(ties.weights) - at_risk, ties.places[ties.events]
        hazard = np.append(-np.inf, np.logaddexp.accumulate(steps))[
            np.searchsorted(own, np.arange(len(ties.times)), "right")
        ]
        expected = np.exp(logs + hazard[ties.places])
        expected[ties.events] *= 1 - ties.totals(ties.gone * np.exp(steps - hazard[own]))[own]
        return expected, hazard
