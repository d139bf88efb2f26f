"""Effects that act point by point: Y(t) = … + β_j(t) X_j(t − lag).

Such a surface lies along one diagonal, so it does not separate into a kernel in s and one in t. But β_j has only a few
coefficients. So these terms are part of the mean of T. After `Posterior.whitened` has been applied to them and to T,
they are a linear regression with unit noise, under the same likelihood as all else.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from fasten.curves.grid import Grid
from fasten.curves.variable import Variable
from fasten.plus.evidence import log_sum
from fasten.plus.posterior import Posterior
from fasten.plus.response import Response

DEGREES, SCREEN_DEGREES = 12, 3  # Of the polynomials that draw β.
DECAYS = (1, 2, 4, 10)  # The prior variance of degree d is (1 + d)^−decay.
SIGNALS = 10.0 * 4.0 ** np.arange(16)  # What a term may add to the whitened sum of squares.
# As shares of the domain: the sd of a band along the diagonal, or, if negative, the reach of an effect of the past.
BLURS = (-1.2, -0.4, -0.12, -0.04, 0.0, 0.02, 0.04, 0.08, 0.16)


def shared_points(feature: Grid, response: Grid) -> np.ndarray | None:
    """(m_t,) the place of each point of the response on the feature's grid, or −1. None if they share too few.

    Grids of one size and spacing are matched by position, as Monday's hours are with Tuesday's.
    """
    if feature.points is None or response.points is None or min(feature.size, response.size) <= SCREEN_DEGREES:
        return None
    if feature.size == response.size and np.allclose(feature.unit, response.unit):
        return np.arange(response.size)
    nearest = np.abs(response.points[:, None] - feature.points).argmin(axis=1)
    is_shared = np.abs(feature.points[nearest] - response.points) < 1e-3 * np.diff(response.points).min()
    return np.where(is_shared, nearest, -1) if is_shared.sum() > SCREEN_DEGREES else None


@dataclass(frozen=True)
class Term:
    """`lag` counts the feature's grid points. With a `blur`, the term takes a local mean of X_j about t − lag."""

    feature: int
    lag: int
    blur: float
    curves: Variable
    places: np.ndarray
    response: Response

    @cached_property
    def placement(self) -> np.ndarray:
        """(m_s, m_t), from the feature's values to the curve that β multiplies."""
        grid, sources = self.curves.grid, self.places - self.lag
        is_inside = (self.places >= 0) & (sources >= 0) & (sources < grid.size)
        distances = grid.unit[:, None] - grid.unit[sources * is_inside]
        weights = 1.0 * (distances == 0)
        if self.blur > 0:
            weights = np.exp(-((distances / self.blur) ** 2) / 2) * grid.weights[:, None]
        elif self.blur < 0:
            weights = np.exp(np.abs(distances) / self.blur) * (distances <= 0) * grid.weights[:, None]
        weights = weights / weights.sum(axis=0).max() * is_inside * (self.curves.sd > 0)[:, None]
        return np.asarray(weights * (self.response.scale > 0) / self.curves.size)

    @cached_property
    def polynomials(self) -> np.ndarray:
        return polynomials_on(self.response.grid, DEGREES)

    @cached_property
    def design(self) -> np.ndarray:
        """(degrees, n, K), what each coefficient of β adds to T."""
        return np.asarray(
            self.curves.centred @ self.placement @ (self.polynomials.T[:, :, None] * self.response.projector)
        )

    def log_prior(self) -> float:
        """Half the prior is on no lag, and half on no blur."""
        return float(np.log(0.25 / (self.curves.grid.size if self.lag else 1) / (len(BLURS) - 1 if self.blur else 1)))


@dataclass(frozen=True)
class Slope:
    """A term with the (degrees,) prior variances of its coefficients, and what it cost to choose them and the term."""

    term: Term
    variances: np.ndarray
    charge: float


class Regression:
    """Of the whole of T on the `slopes`, under the covariance of a `posterior`."""

    def __init__(self, slopes: list[Slope], T: np.ndarray, posterior: Posterior) -> None:
        self._posterior, self._y = posterior, posterior.whitened(T[None])[0]
        columns = [posterior.whitened(one.term.design) * np.sqrt(one.variances)[:, None] for one in slopes]
        self._slopes, self._X = slopes, np.vstack([np.empty((0, len(self._y))), *columns])
        self._owners = np.repeat([one.term.feature for one in slopes], [len(own) for own in columns])
        self._precision = np.eye(len(self._X)) + self._X @ self._X.T

    def coefficients(self) -> list[np.ndarray]:
        mean = np.linalg.solve(self._precision, self._X @ self._y)
        return [mean[self._owners == one.term.feature] * np.sqrt(one.variances) for one in self._slopes]

    def covariances(self) -> list[np.ndarray]:
        covariance, found = np.linalg.inv(self._precision), []
        for one in self._slopes:
            own, sd = self._owners == one.term.feature, np.sqrt(one.variances)
            found.append(covariance[np.ix_(own, own)] * np.outer(sd, sd))
        return found

    def complexity(self) -> float:
        """The log likelihood with the coefficients at their mean, less that with them integrated out."""
        moment = self._X @ self._y
        return float(np.linalg.slogdet(self._precision)[1] + np.sum(np.linalg.solve(self._precision, moment) ** 2)) / 2

    def evidence(self, term: Term, without: int) -> tuple[float, Slope]:
        """The log Bayes factor of a term, times the prior of its lag and blur, in place of any of feature `without`."""
        others, own = self._owners != without, self._posterior.whitened(term.design)
        both = np.vstack([own, self._y])
        overlap = (self._X @ both.T)[others]
        gram = both @ both.T - overlap.T @ np.linalg.solve(self._precision[np.ix_(others, others)], overlap)
        spectra = (1.0 + np.arange(len(own))) ** -np.array(DECAYS)[:, None]
        spectra /= (spectra @ np.sum(own**2, axis=1))[:, None] + 1e-300
        roots = np.sqrt(spectra)
        values, vectors = np.linalg.eigh(gram[:-1, :-1] * roots[:, None] * roots[:, :, None])
        squares = ((roots * gram[-1, :-1])[:, None] @ vectors) ** 2
        ratios = SIGNALS[:, None] * np.maximum(values, 0)[:, None]
        factors = np.sum(SIGNALS[:, None] * squares / (1 + ratios) - np.log1p(ratios), axis=2) / 2
        total = log_sum(factors) - np.log(factors.size) + term.log_prior()
        decay, signal = np.unravel_index(factors.argmax(), factors.shape)
        return total, Slope(term, spectra[decay] * SIGNALS[signal], total - factors.max())


def polynomials_on(grid: Grid, count: int) -> np.ndarray:
    """(m, count), orthonormal in L²([0, 1])."""
    count = min(count, grid.size)
    return np.asarray(legvander(2 * grid.unit - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1))
