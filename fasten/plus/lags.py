"""The search for concurrent terms: a quick look at all features and lags, and then a climb in lag and blur."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fasten.curves.surface import AT_ONCE
from fasten.plus.concurrent import BLURS, SCREEN_DEGREES, Slope, Term, polynomials_on
from fasten.plus.kernels import cosines
from fasten.plus.model import Fit
from fasten.plus.posterior import Posterior
from fasten.plus.screen import Screen
from fasten.runtime.threads import slices

STANDS_OUT = 30.0  # The score of a lag over that of the median one.
PROMISING = 14.0  # The merit from which a lag is worth an exact Bayes factor, before the prior odds.


def slope_merits(fit: Fit) -> np.ndarray:
    """(p,) rough χ² statistics, or −∞ for a feature that can have no concurrent term, or has one."""
    data, merits = fit.data, np.full(fit.data.features.n_features, -np.inf)
    screen = data.screen(fit.posterior.noise)
    alike = defaultdict[tuple[int, tuple[int, ...]], list[int]](list)
    for (start, group), places in zip(data.features.located(), data.places, strict=True):
        if places is not None:
            alike[group.grid.size, tuple(places)] += range(start, start + len(group.columns))
    for (size, shared), these in alike.items():
        moments = screen.residual_moments(fit.posterior)[these]
        merits[these] = _merits(screen, moments, these, size, np.array(shared), fit)
    merits[~screen.varies] = merits[list(fit.terms.slopes)] = -np.inf
    return merits


def best_slope(fit: Fit, plain: Term, prior: float, merit: float, left_over: int | None) -> tuple[float, Slope]:
    """Climb in lag and blur, from the feature's own term, or else from the best of a few lags, if that is any good."""
    j, tried = plain.feature, {}

    def at(lag: int, blur: int) -> float:
        if (lag, blur) not in tried:
            tried[lag, blur] = fit.regression.evidence(replace(plain, lag=lag, blur=BLURS[blur]), j)
        return tried[lag, blur][0]

    sharp = BLURS.index(0)
    starts, before = [(0, sharp)], None
    if own := fit.terms.slopes.get(j):
        starts = [(own.term.lag, BLURS.index(own.term.blur))]
    elif merit > PROMISING:
        starts.append((_likeliest_lag(plain, fit.posterior), sharp))
    starts += [] if left_over is None else [(left_over, sharp)]
    best = max(starts, key=lambda place: at(*place))
    while best != before and at(*best) + prior > 0:
        before = lag, blur = best
        around = [(lag + step, blur) for step in (0, -1, 1, -4, 4)]
        around += [(k, b) for k in (lag, 0) for b in (blur - 1, blur + 1, sharp - 2, sharp + 2) if 0 <= b < len(BLURS)]
        best = max(around, key=lambda place: at(*place))
    return tried[best]


def lags_left_over(fit: Fit) -> dict[int, int]:
    """For each feature with a surface, any lag at which the residual curves follow it far more than at others.

    A surface can draw a concurrent effect within the response's components, and so hide it from `slope_merits`.
    """
    if not (terms := [term for j in fit.terms.surfaces if j not in fit.terms.slopes and (term := fit.data.term(j))]):
        return {}
    found, residuals = {}, fit.residual_curves() * fit.posterior.noise.counts[:, None]
    for term in terms:
        lags, scores = _along_lags(term, residuals)
        if scores.max() > STANDS_OUT * np.median(scores):
            found[term.feature] = int(lags[scores.argmax()])
    return found


def _likeliest_lag(term: Term, posterior: Posterior) -> int:
    """The lag along which the residuals follow the feature most."""
    lags, scores = _along_lags(term, posterior.dual @ (term.response.projector @ posterior.rotation).T)
    return int(lags[scores.argmax()])


def _along_lags(term: Term, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lags up to half the domain, and the smooth signal that (n, m_t) `residuals` share with the feature at each."""
    size, polynomials = term.curves.grid.size, polynomials_on(term.response.grid, SCREEN_DEGREES)
    lags = np.arange(-(size // 2), size // 2 + 1)
    sums = np.zeros((len(lags), polynomials.shape[1]))
    for points in slices(len(term.places), AT_ONCE / size):
        sources, is_inside = _sources(term.places[points], lags, size)
        products = term.curves.summed(residuals[:, points])
        sums += (products[np.arange(len(products)), sources] * is_inside) @ polynomials[points]
    return lags, np.sum(sums**2, axis=1)


def _sources(places: np.ndarray, lags: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """(lags, points): the feature's point that acts on each of the response's, and whether there is any."""
    sources = places - lags[:, None]
    is_inside = (places >= 0) & (sources >= 0) & (sources < size)
    return sources * is_inside, is_inside


def _merits(
    screen: Screen, moments: np.ndarray, these: list[int], size: int, places: np.ndarray, fit: Fit
) -> np.ndarray:
    """Rough chi-square statistics at the best lag, for `these` features, which have one grid of this `size`."""
    count, response, posterior, sums = len(screen.values), fit.data.response, fit.posterior, screen.squares[these]
    lags = np.unique(np.round(np.linspace(-0.5, 0.5, 2 * count + 1) * size).astype(int))
    in_t = (
        polynomials_on(response.grid, SCREEN_DEGREES)[:, :, None] * (response.projector @ posterior.rotation)[:, None]
    )
    in_t, in_s = in_t.reshape(len(places), -1).T, cosines(size, count)
    parts = [in_t @ (in_s[at] * inside[:, None]) for at, inside in zip(*_sources(places, lags, size), strict=True)]
    patterns = np.reshape(parts, (len(lags) * SCREEN_DEGREES, -1, count))
    patterns = (patterns / np.abs(patterns).max()).astype(np.float32)
    variances = np.sum(patterns**2, axis=1).T

    def of_piece(piece: slice) -> np.ndarray:
        scores = moments[piece].reshape(-1, patterns[0].size) @ patterns.reshape(len(patterns), -1).T
        squares = scores**2 / (sums[piece] @ variances + 1e-20) * screen.values.shape[2]
        return np.asarray(np.max(squares.reshape(len(scores), len(lags), -1).sum(axis=2) + 6 * (lags == 0), axis=1))

    return np.concatenate([of_piece(piece) for piece in slices(len(moments), 256)])
