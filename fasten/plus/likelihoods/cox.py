"""Right-censored times: Cox's partial likelihood, with Efron's rule for ties. η is the log relative hazard."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fasten.plus.likelihoods.base import Curvature, Learned, Likelihood
from fasten.runtime.checks import finite_array

INTERVALS = 8  # Of the baseline hazard, in the curvature. More do not change standard errors by 1%.
RANGE = 300.0  # Of the log hazards, so that no risk set underflows.
PAIRS_AT_ONCE = 2**22


@dataclass(frozen=True)
class _Ties:
    """
    Attributes
    ----------
    times, places : the distinct times in order, and each row's place among them.
    events : the rows with an event, in order of time.
    gone, weights : for each of those, the share of its ties that have left its risk set, and their mean weight.
    """

    times: np.ndarray
    places: np.ndarray
    events: np.ndarray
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
        ties, logs, losses = self._ties, self._log_hazards(eta), np.zeros(len(eta))
        at_risk = self._at_risk(self.weights * np.exp(logs)) / ties.weights
        losses[ties.events] = ties.weights * np.log(at_risk) - (self.weights * logs)[ties.events]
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
        reached = hazard[np.minimum(places[:, None], ends)]
        shares = np.diff(reached, prepend=0) / (reached[:, -1:] + 1e-300)
        scaled = shares / np.sqrt(expected @ shares + 1e-300)
        squares, vectors = np.linalg.eigh((scaled.T * expected) @ scaled)
        return Curvature(expected, shared=scaled @ vectors[:, :-1] / np.sqrt(np.maximum(1 - squares[:-1], 1e-4)))

    @staticmethod
    def mean(predictor: np.ndarray) -> np.ndarray:
        return predictor

    def noise_variance(self, eta: np.ndarray) -> float:
        """That of the extreme value distribution, which the log of an exponential time has."""
        return float(np.pi**2 / 6)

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
        """Hazards are relative to that of the mean training row."""
        return 1.0, -np.average(known, 0, self.weights)

    def learned(self, eta: np.ndarray, unknown_variance: float) -> Learned:
        """The baseline's cumulative hazard at each event time, as a logarithm."""
        ties, top = self._ties, np.max(eta[:, 0] + self.offset)
        places = np.unique(ties.places[ties.events])
        logs = np.log(self._expected(eta)[1][places]) - top
        return {"event_times": ties.times[places], "log_hazard": logs, "last_time": float(ties.times[-1])}

    @staticmethod
    def survival(predictor: np.ndarray, times: np.ndarray, learned: Learned) -> np.ndarray:
        """(n, times), the chance of being without an event. It is NaN after the last time that was observed."""
        logs = np.append(-np.inf, learned["log_hazard"])[np.searchsorted(learned["event_times"], times, side="right")]
        chances = np.exp(-np.exp(np.minimum(predictor[:, None] + logs, RANGE)))
        return np.where(times <= learned["last_time"], chances, np.nan)

    @cached_property
    def _ties(self) -> _Ties:
        times, places = np.unique(self.y[:, 0], return_inverse=True)
        events = np.flatnonzero(self.y[:, 1])
        events = events[np.argsort(places[events], kind="stable")]
        own = places[events]
        counts, ranks = np.bincount(own)[own], np.arange(len(own)) - np.searchsorted(own, own)
        return _Ties(times, places, events, ranks / counts, np.bincount(own, self.weights[events])[own] / counts)

    def _log_hazards(self, eta: np.ndarray) -> np.ndarray:
        logs = eta[:, 0] + self.offset
        return np.asarray(np.maximum(logs - logs.max(), -RANGE))

    def _at_risk(self, risks: np.ndarray) -> np.ndarray:
        """For each event, the sum of `risks` over its risk set."""
        ties = self._ties
        own, later = ties.places[ties.events], np.cumsum(np.bincount(ties.places, risks)[::-1])[::-1]
        return np.asarray(later[own] - ties.gone * ties.totals(risks[ties.events])[own])

    def _expected(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's expected number of events, and the cumulative hazard of the riskiest row at each time."""
        ties, risks = self._ties, self.weights * np.exp(self._log_hazards(eta))
        steps = ties.weights / self._at_risk(risks)
        hazard = np.cumsum(ties.totals(steps))
        return risks * (hazard[ties.places] - self.y[:, 1] * ties.totals(steps * ties.gone)[ties.places]), hazard
