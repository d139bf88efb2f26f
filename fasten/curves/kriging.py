"""Carry the fine detail of a curve a short way into a gap, by kriging from the nearest observations."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fasten.curves.observations import Observations
from fasten.runtime.threads import slices

NEIGHBOURS = 6
LENGTHS = (1.0, 2.0, 4.0, 10.0, 30.0)  # Of the correlation, in usual steps between a row's observations.
NOISE_SHARES = (1e-8, 1e-5, 1e-3, 0.03, 0.2, 0.6)
MOST_WINDOWS = 150  # Runs of neighbours from which those are chosen.
MOST_AT_ONCE = 20_000


@dataclass(frozen=True)
class Kriging:
    """A Matérn correlation of this `length`, with ν = 5/2 if it `is_smooth` and 1/2 otherwise, plus white noise."""

    length: float
    is_smooth: bool
    noise_share: float

    @classmethod
    def learn(cls, detail: Observations) -> "Kriging":
        """The likeliest for some runs of neighbours. Detail that is white noise is not carried at all."""
        white = cls(1.0, False, 1.0)
        steps = np.diff(detail.times)[np.diff(detail.rows) == 0]
        if not len(steps) or not detail.values.any():
            return white
        centres = np.unique(np.linspace(0, len(detail.times) - 1, MOST_WINDOWS).astype(np.intp))
        times, values, is_real = _windows(detail, detail.rows[centres], centres)
        if not values.any():
            return white
        values = values / np.sqrt(np.mean(values[is_real] ** 2))

        def deviance(option: Kriging) -> float:
            matrices = option._among(times, is_real)
            misfit = np.vdot(values, np.linalg.solve(matrices, values[:, :, None]))
            return float(np.linalg.slogdet(matrices)[1].sum() + misfit)

        lengths = (np.median(steps) * np.array(LENGTHS)).tolist()
        return min([white, *(cls(*one) for one in product(lengths, (False, True), NOISE_SHARES))], key=deviance)

    def at(self, detail: Observations, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The expected detail of each of `rows` at each of `times`, which lie in [0, 1]."""
        result = np.zeros(len(rows))
        if self.noise_share == 1:
            return result
        places = np.searchsorted(2 * detail.rows + detail.times, 2 * rows + times)
        for piece in slices(len(rows), MOST_AT_ONCE):
            near, values, is_real = _windows(detail, rows[piece], places[piece])
            weights = np.linalg.solve(self._among(near, is_real), values[:, :, None])[:, :, 0]
            result[piece] = np.sum(weights * self._covariance(near - times[piece, None]), axis=1)
        return result

    def _covariance(self, lags: np.ndarray) -> np.ndarray:
        distances = np.abs(lags) / self.length
        shape = 1 + distances + distances**2 / 3 if self.is_smooth else 1
        return np.asarray((1 - self.noise_share) * shape * np.exp(-distances))

    def _among(self, times: np.ndarray, is_real: np.ndarray) -> np.ndarray:
        """(windows, NEIGHBOURS, NEIGHBOURS). Padding is independent of the rest."""
        matrices = self._covariance(times[:, :, None] - times[:, None]) * (is_real[:, :, None] & is_real[:, None])
        matrices[:, range(NEIGHBOURS), range(NEIGHBOURS)] = 1
        return matrices


def _windows(seen: Observations, rows: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times and values of each row's entries around a place, and which are no padding of a short row."""
    starts, ends = seen.starts[rows], seen.starts[rows + 1]
    entries = np.maximum(np.minimum(places - NEIGHBOURS // 2, ends - NEIGHBOURS), starts)[:, None] + range(NEIGHBOURS)
    is_real = entries < ends[:, None]
    entries = np.minimum(entries, len(seen.times) - 1)
    return seen.times[entries], seen.values[entries] * is_real, is_real
