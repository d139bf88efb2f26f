"""Serial correlation that no sum of falling terms can draw: cycles, rolling means, seasons that change, zigzags.

After the Kalman filter the rows should be independent. Two things are done about what is left.

- An autoregression takes it out. That is triangular, so it whitens a valid covariance whose determinant is known.
- No estimate of it is exact, and gaps or volatility escape it. What still remains misleads only if a feature has the
  same pattern. So each Bayes factor allows for the variance that this adds to its scores.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse
from scipy.special import stdtrit

LEVEL, HIGHEST_ORDER = 0.05, 50  # The chance of an autoregression where there is none, and its longest lag in rows.
FINEST_ERROR = 1e-4  # Of a partial correlation. It keeps one of 1 from dividing by zero.
FINEST = 16  # A timeline has at most so many places for each row.


@dataclass(frozen=True)
class Timeline:
    """The rows that are alone at their time, by series and time. The others have no order, and are left out.

    Attributes
    ----------
    before : for each of the `rows`, how many of its series come before it.
    places : their times in even steps, with the series so far apart that the `longest` lag joins none.
    """

    rows: np.ndarray
    before: np.ndarray
    places: np.ndarray
    longest: int

    @classmethod
    def of(cls, order: np.ndarray, series: np.ndarray, times: np.ndarray) -> "Timeline | None":
        """`series` and `times` are in the `order` of the rows. None if no series has two such rows."""
        is_tied = np.diff(series, prepend=-1, append=-1) == 0
        is_tied[1:-1] &= np.diff(times) == 0
        rows, series, times = (own[~is_tied[1:] & ~is_tied[:-1]] for own in (order, series, times))
        before = np.arange(len(rows)) - np.searchsorted(series, series)
        if not before.any():
            return None
        gaps = np.diff(times, prepend=0) * (before > 0)
        gaps = gaps / max(np.median(gaps[before > 0]), gaps.sum() / (FINEST * len(gaps)))
        spans = np.bincount(series, gaps)
        longest = int(np.clip(np.median(spans[series]) / 2, 1, FINEST * len(rows) / np.count_nonzero(before == 0)))
        places = np.rint(np.cumsum(np.where(before > 0, gaps, longest + 2))).astype(int)
        return cls(rows, before, places - places[0], longest)

    def autoregression(self, white: np.ndarray) -> sparse.csr_array | None:
        """(n, n), from rows to their errors of prediction over the sd of those. None if no lag helps clearly.

        The first rows of a series are predicted from as many as there are, by Levinson's recursion.
        """
        if not len(partials := np.trim_zeros(self._partial_correlations(white), "b")):
            return None
        filters = np.eye(1, len(partials) + 1).repeat(len(partials) + 1, axis=0)  # One for each order.
        for order, partial in enumerate(partials, 1):
            last = filters[order - 1, : order + 1]
            filters[order, : order + 1] = (last - partial * last[::-1]) / np.sqrt(1 - partial**2)
        own = filters[np.minimum(self.before, len(partials))]
        own[:, 0] -= 1
        at, lags = np.nonzero(own)
        added = sparse.csr_array((own[at, lags], (self.rows[at], self.rows[at - lags])), (len(white),) * 2)
        return sparse.csr_array(added + sparse.diags_array(np.ones(len(white))))

    def _partial_correlations(self, white: np.ndarray) -> np.ndarray:
        """By Burg's method. Each is shrunk to zero unless it is clear, and does not jump when it becomes so."""
        found = np.zeros(min(int(np.median(self.before)) + 1, self.before.max(), HIGHEST_ORDER))
        forward = backward = white[self.rows]
        for lag in range(1, len(found) + 1):
            forward, backward, is_pair = forward[1:], backward[:-1], self.before[lag:] >= lag
            products = np.vecdot(forward, backward)[is_pair]
            squares = (np.vecdot(forward, forward) + np.vecdot(backward, backward))[is_pair].sum() / 2 + 1e-300
            partial = products.sum() / squares
            # The error comes from the products themselves, so that a few rows with large noise cannot make it clear.
            error = np.linalg.norm(products - products.mean()) / squares * np.sqrt(abs(1 - partial**2)) + FINEST_ERROR
            if abs(partial) > (least := -stdtrit(len(products) - 1, LEVEL / 2 / len(found)) * error):
                found[lag - 1] = partial = partial - least**2 / partial
                forward, backward = forward - partial * backward, backward - partial * forward
        return found

    def design_effects(self, residuals: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """(K,) for each of the (n, K) whitened `residuals`: the variance of its products with idle whitened `scores`
        like these, over that among independent rows. It is Bartlett's formula, with a sandwich's term for lag 0."""
        sizes = np.vecdot(scores, scores)
        added = (sizes[self.rows] - sizes.mean()) @ residuals[self.rows] ** 2
        added += 2 * (self._lagged_sums(self._spectra(residuals)) @ self._mean_products(scores))
        return np.asarray(1 + added / (sizes.mean() * np.sum(residuals**2, axis=0) + 1e-300))

    def _mean_products(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._lagged_sums(self._spectra(values).sum(axis=0)) / self._pairs)

    @cached_property
    def _pairs(self) -> np.ndarray:
        return np.asarray(np.maximum(self._lagged_sums(self._spectra(np.ones((self.rows.max() + 1, 1))))[0], 1))

    def _spectra(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(fft.rfft((self._placing @ values[self.rows]).T)) ** 2)

    def _lagged_sums(self, spectra: np.ndarray) -> np.ndarray:
        """(…, longest) the sums of products at each lag."""
        return np.asarray(fft.irfft(spectra, self._placing.shape[0])[..., 1 : self.longest + 1])

    @cached_property
    def _placing(self) -> sparse.csr_array:
        shape = fft.next_fast_len(int(self.places[-1]) + self.longest + 1, real=True), len(self.rows)
        return sparse.csr_array((np.ones(len(self.rows)), (self.places, np.arange(len(self.rows)))), shape)
