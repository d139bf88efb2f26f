"""Effects that act point by point: Y(t) = … + β_j(t) X_j(t − lag).

Such a surface lies along one diagonal, so it does not separate into a kernel in s and one in t. But β_j has only a few
coefficients. So these terms are part of the mean of T. Once they and T are whitened by the whole covariance,
they are a linear regression with unit noise, under the same likelihood as all else.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.legendre import legvander

from fasten.curves.components import eigenpairs
from fasten.curves.feature import Feature
from fasten.curves.grid import Grid
from fasten.curves.surface import Diagonal
from fasten.plus import constants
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
    nearest = np.searchsorted((feature.points[1:] + feature.points[:-1]) / 2, response.points)
    is_shared = np.abs(feature.points[nearest] - response.points) < 1e-3 * np.diff(response.points).min()
    return np.where(is_shared, nearest, -1) if is_shared.sum() > SCREEN_DEGREES else None


@dataclass(frozen=True)
class Term:
    """`lag` counts the feature's grid points. With a `blur`, the term takes a local mean of X_j about t − lag."""

    feature: int
    lag: int
    blur: float
    curves: Feature
    places: np.ndarray
    response: Response

    @cached_property
    def placement(self) -> Diagonal:
        """The surface whose integrals against the feature are the curves that β multiplies."""
        grid, sources = self.curves.grid, self.places - self.lag
        is_inside = (self.places >= 0) & (sources >= 0) & (sources < grid.size)
        in_s = np.ones(grid.size) if self.blur else 1 / grid.weights
        plain = Diagonal(grid.unit, grid.unit[sources * is_inside], self.blur, in_s, np.ones(len(sources)))
        largest = plain.mapped(grid.weights.__matmul__).max() if self.blur else 1.0
        in_t = is_inside * (self.response.scale > 0) / largest / self.curves.size
        return replace(plain, in_s=in_s * (self.curves.sd > 0), in_t=in_t)

    @cached_property
    def polynomials(self) -> np.ndarray:
        return polynomials_on(self.response.grid, DEGREES)

    @cached_property
    def values(self) -> np.ndarray:
        """(n, m_t), the curves that β multiplies."""
        return self.placement.mapped(self.curves.integrals)

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        """(n, K), what a β with these coefficients adds to T."""
        return np.asarray(self.values @ ((self.polynomials @ coefficients)[:, None] * self.response.projector))

    def log_prior(self) -> float:
        """Half the prior is on no lag. All blurs are equally likely."""
        return float(-np.log(2 * (self.curves.grid.size if self.lag else 1) * len(BLURS)))


@dataclass(frozen=True)
class Slope:
    """A term with the (degrees,) prior variances of its coefficients, and what it cost to choose them and the term."""

    term: Term
    variances: np.ndarray
    charge: float


@dataclass(frozen=True)
class _Columns:
    """Some columns of the regression, in the forms that their inner products need.

    Attributes
    ----------
    white, taken : (count, ·), their part within the response's components, whitened by N and Σ, and what G takes of it.
    inside : the same part, whitened by N alone.
    curves, factors : (n, m_t) whitened by N, and (m_t, count). Column a is the curves times factors[:, a].
    """

    white: np.ndarray
    taken: np.ndarray
    inside: np.ndarray
    curves: np.ndarray
    factors: np.ndarray

    def within(self, other: "_Columns") -> np.ndarray:
        """The inner products of the parts within the response's components, under the whole covariance."""
        return np.asarray(self.white @ other.white.T - self.taken @ other.taken.T)

    def outside(self, other: "_Columns") -> np.ndarray:
        """The inner products of the parts that lie outside the response's components."""
        whole = self.factors.T * np.einsum("it,it->t", self.curves, other.curves) @ other.factors
        return np.asarray(whole - self.inside @ other.inside.T)


class Regression:
    """Of the response on the `slopes`, under the covariance of a `posterior`.

    A concurrent term also reaches outside the response's components, and would be free to do any harm there. So that
    part counts too, with noise in every direction as large as the response is in the largest of them.
    """

    def __init__(self, slopes: list[Slope], response: Response, posterior: Posterior) -> None:
        self._slopes, self._response, self._posterior = slopes, response, posterior
        self._y = self._columns(response.values, np.ones((response.grid.size, 1)))
        inside = self._y.inside.reshape(response.basis.shape[1], -1).T
        rest = self._y.curves - inside @ (response.basis.T * np.sqrt(response.grid.weights))
        self._outside_variance = eigenpairs(rest, 1)[0][0] / (posterior.noise.n_rows + 1) + constants.NOISE_FLOOR
        self._terms = [self._of_term(one.term) for one in slopes]
        self._owners = np.repeat([one.term.feature for one in slopes], [len(one.variances) for one in slopes])
        self._sd = np.sqrt(np.concatenate([np.empty(0), *(one.variances for one in slopes)]))
        gram = np.zeros((len(self._sd),) * 2)
        for (a, first), (b, second) in combinations_with_replacement(zip(slopes, self._terms, strict=True), 2):
            block = np.ix_(self._owners == a.term.feature, self._owners == b.term.feature)
            gram[block] = gram.T[block] = self._products(first, second)
        self._precision = np.eye(len(self._sd)) + gram * np.outer(self._sd, self._sd)
        self._moment = self._with_terms(self._y)[:, 0]

    def coefficients(self) -> list[np.ndarray]:
        mean = np.linalg.solve(self._precision, self._moment) * self._sd
        return [mean[self._owners == one.term.feature] for one in self._slopes]

    def covariances(self) -> list[np.ndarray]:
        covariance = np.linalg.inv(self._precision) * np.outer(self._sd, self._sd)
        return [covariance[np.ix_(own := self._owners == one.term.feature, own)] for one in self._slopes]

    def complexity(self) -> float:
        """The log likelihood of T with the coefficients at their mean, less that of all with them integrated out."""
        mean = np.linalg.solve(self._precision, self._moment)
        pairs = list(zip(self.coefficients(), self._terms, strict=True))
        white, taken = sum(b @ own.white for b, own in pairs), sum(b @ own.taken for b, own in pairs)
        within = np.sum(white * (2 * self._y.white[0] - white)) - np.sum(taken * (2 * self._y.taken[0] - taken))
        return float(within - mean @ self._moment + np.linalg.slogdet(self._precision)[1]) / 2

    def evidence(self, term: Term, without: int) -> tuple[float, Slope]:
        """The log Bayes factor of a term, times the prior of its lag and blur, in place of any of feature `without`."""
        known = (own for own, one in zip(self._terms, self._slopes, strict=True) if one.term is term)
        others, own = self._owners != without, next(known, None) or self._of_term(term)
        overlap = self._with_terms(own)[others]
        solved = np.linalg.solve(self._precision[np.ix_(others, others)], overlap)
        gram = self._products(own, own)
        spectra = (1.0 + np.arange(len(gram))) ** -np.array(DECAYS)[:, None]
        spectra /= (spectra @ gram.diagonal())[:, None] + 1e-300
        roots, moment = np.sqrt(np.abs(spectra)), self._products(own, self._y)[:, 0] - self._moment[others] @ solved
        values, vectors = np.linalg.eigh((gram - overlap.T @ solved) * roots[:, None] * roots[:, :, None])
        squares = ((roots * moment)[:, None] @ vectors) ** 2
        ratios = SIGNALS[:, None] * np.maximum(values, 0)[:, None]
        factors = np.sum(SIGNALS[:, None] * squares / (1 + ratios) - np.log1p(ratios), axis=2) / 2
        total = log_sum(factors) - np.log(factors.size) + term.log_prior()
        decay, signal = np.unravel_index(factors.argmax(), factors.shape)
        return total, Slope(term, roots[decay] ** 2 * SIGNALS[signal], total - factors.max())

    def _of_term(self, term: Term) -> _Columns:
        return self._columns(term.values, term.polynomials)

    def _columns(self, curves: np.ndarray, factors: np.ndarray) -> _Columns:
        posterior, response, count = self._posterior, self._response, factors.shape[1]

        def weighed(projector: np.ndarray) -> np.ndarray:
            """(count · K, m_t), from the curves to the columns' scores."""
            return np.asarray(factors.T[:, None] * projector.T).reshape(-1, len(factors))

        whites, takens, main = [], [], posterior.noise.whiten(curves)
        inside = (weighed(response.projector) @ main.T).reshape(count, -1, len(curves))
        for block, fit in zip(posterior.blocks, posterior.fits, strict=True):
            rotation, rows = block.directions @ fit.rotation, fit.spectrum.rows
            own = main if block.noise is posterior.noise else block.noise.whiten(curves)
            mapping = weighed(response.projector @ rotation)
            white = (rotation.T @ inside).reshape(len(mapping), -1) if own is main else mapping @ own.T
            along = mapping @ (own.T @ rows) if len(factors) < len(mapping) else white @ rows
            whites.append(white.reshape(count, -1))
            takens.append(along.reshape(count, fit.kept.size) * np.sqrt(fit.kept.T.ravel()))
        curves = main * np.sqrt(response.grid.weights)
        return _Columns(np.hstack(whites), np.hstack(takens), inside.reshape(count, -1), curves, factors)

    def _products(self, one: _Columns, other: _Columns) -> np.ndarray:
        return np.asarray(one.within(other) + one.outside(other) / self._outside_variance)

    def _with_terms(self, other: _Columns) -> np.ndarray:
        """The products of the slopes' columns, each times its prior sd, with others."""
        products = [np.empty((0, len(other.white))), *(self._products(own, other) for own in self._terms)]
        return np.asarray(np.vstack(products) * self._sd[:, None])


def polynomials_on(grid: Grid, count: int) -> np.ndarray:
    """(m, count), orthonormal in L²([0, 1])."""
    count = min(count, grid.size)
    return np.asarray(legvander(2 * grid.unit - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1))
