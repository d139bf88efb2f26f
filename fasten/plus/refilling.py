"""Estimates from a response with gaps, by EM.

At first the gaps are filled without regard to the features. That pulls filled values to the mean of all rows, and so
every effect to zero. So the fitted values and a filling of the residuals take their place, and the same terms are
fitted again, until the filled values settle.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from fasten.curves.filler import LEAST_PASSED, Filler
from fasten.curves.grid import Grid
from fasten.curves.observations import Observations
from fasten.curves.variable import Variable
from fasten.plus.model import Fit
from fasten.plus.rivals import signature
from fasten.plus.search import Search
from fasten.plus.uncertainty import Uncertainty

MOST_STEPS = 30
COSINES = 6
SETTLED = 0.15  # Standard errors by which a step may still move the fitted values.
Widening = Callable[[Uncertainty], Uncertainty]


def refilled(fit: Fit, search: Search, seen: Observations) -> tuple[Fit, Widening]:
    """The fit, and what turns its uncertainty into that of a response with these gaps."""
    points = fit.data.response.grid.points
    assert points is not None
    for _ in range(MOST_STEPS):
        fitted, before = _fitted(fit), fit.data.sample.response
        assert isinstance(before, Variable)
        # A higher floor may guess single values better. But it discounts the last ones, on which dropout can depend.
        filler = Filler.of(rest := _less(seen, fitted, points), points)
        residuals = filler.fill(rest)
        if _has_settled(fit, fitted + residuals - before.values, np.maximum(residuals.std(0), fitted.std(0) / 100)):
            break
        response = Variable.of(fitted + residuals, before.grid, np.dtype(float))
        fit = search.refitted(fit.terms, fit.data.with_response(response))
    else:
        warnings.warn("The values in the response's gaps had not settled.", ConvergenceWarning, stacklevel=2)
    return fit, partial(_widened, filler, rest, fit.data.response.grid)


def _widened(filler: Filler, seen: Observations, grid: Grid, found: Uncertainty) -> Uncertainty:
    """Filling passes on only a part of a change in the curves. So an error in the filled residuals moves the values
    on which EM settles by the inverse of that. It is measured on the first few cosines."""
    root = np.sqrt(grid.weights)
    basis = np.linalg.qr(root[:, None] * np.cos(np.pi * np.outer(grid.unit, np.arange(min(COSINES, grid.size)))))[0].T
    left, shares, right = np.linalg.svd(filler.passed_on(seen, basis / root) * root @ basis.T)
    added = right.T / np.maximum(shares, LEAST_PASSED) @ left.T - np.eye(len(basis))
    curves = found.curves + found.curves * root @ basis.T @ added @ basis / root
    return replace(found, curves=curves, noise=found.noise / filler.carried(seen))


def _fitted(fit: Fit) -> np.ndarray:
    return np.asarray((fit.values - fit.residual_curves()) * fit.data.response.scale)


def _less(seen: Observations, curves: np.ndarray, points: np.ndarray) -> Observations:
    own = zip(np.split(seen.times, seen.starts[1:-1]), curves, strict=True)
    return replace(seen, values=seen.values - np.concatenate([np.interp(times, points, one) for times, one in own]))


def _has_settled(fit: Fit, change: np.ndarray, noise: np.ndarray) -> bool:
    """By the regression of the change on the terms, at each point. `noise` is the (m_t,) sd there."""
    terms = np.column_stack([np.ones(len(change)), *(signature(fit, j) for j in fit.terms.support)])
    along = np.linalg.qr(terms)[0].T @ change
    return bool(np.all(np.abs(along) <= SETTLED * noise))
