"""Algorithm 1 on the dual variable V itself, for models with more active columns than rows.

`dal.py` keeps V = X A − Y and works on XᵀX, where a product costs (rL)². Here it costs 2n · rL, and no Gram matrix is
formed. Each product is large enough that the loop around it can be Python.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasten.runtime.vectors import aligned
from fasten.solver import dal
from fasten.solver.descent import curvatures_of, sweep
from fasten.solver.dual_newton import DualNewton
from fasten.solver.rows import add_rows, products_with
from fasten.solver.sequence import NEARLY_ACTIVE

LANES = 8  # Rows of zeros bring n to a multiple of this, so that no vectorised loop has a remainder.
MAX_NEWTON_STEPS = 25  # A λ takes about four. One that takes more than this is left to the Gram space.
LOOSE, MAX_SWEEPS = 1e-3, 8  # At this tolerance or more, so many sweeps of descent are tried before Newton's method.
COARSEST = 0.1  # The relative residual at which a Newton system counts as solved, far from the optimum.


@dataclass(frozen=True)
class Solution:
    """Of one λ, on the whole working set.

    Attributes
    ----------
    coef, gradient : (w, L · K), B and Xᵀ(XB − Y).
    residual, slack : (K, n), Y − XB and V − (XB − Y).
    violation, infeasibility, steps : the largest KKT violation, Σ_j ‖X_jᵀV + Z_j‖, and the Newton steps.
    """

    coef: np.ndarray
    gradient: np.ndarray
    residual: np.ndarray
    slack: np.ndarray
    violation: float
    infeasibility: float
    steps: int


class WideSolver:
    """For the transposed `blocks` (wL, n) of a working set, and the (n, K) response."""

    def __init__(self, blocks: np.ndarray, block: int, response: np.ndarray) -> None:
        self._block, (self._n_rows, self._width) = block, response.shape
        length = LANES * -(-self._n_rows // LANES)
        self._matrix, self._response = aligned((len(blocks), length)), np.zeros((self._width, length))
        self._matrix[:, : self._n_rows], self._response[:, : self._n_rows] = blocks, response.T
        self._sizes = np.einsum("an,an->a", self._matrix, self._matrix).reshape(-1, block).mean(axis=1)
        self._rows = np.arange(len(blocks)).reshape(-1, block)
        self._rng = np.random.default_rng(0)

    @cached_property
    def _newton(self) -> DualNewton:
        return DualNewton(self._matrix, self._block)

    @cached_property
    def _curvatures(self) -> np.ndarray:
        return curvatures_of(self._matrix, self._block)

    def gradient(self, coef: np.ndarray) -> np.ndarray:
        """Xᵀ(XB − Y), shaped like `coef`."""
        everything = np.arange(len(coef))
        return self._correlate(everything, self._misfit(everything, coef))

    def solve(
        self, start: np.ndarray, likely: np.ndarray, l1: np.ndarray, l2: np.ndarray, tol: float, max_iter: int
    ) -> Solution | None:
        """From the (w, L · K) `start`, first on the blocks marked `likely`. None if the Newton steps stall."""
        coef, inside, everything = start.copy(), likely | start.any(axis=1), np.arange(len(start))
        dual, total, real = self._misfit(everything, coef), 0, np.s_[:, : self._n_rows]
        for _ in range(MAX_SWEEPS if tol >= LOOSE else 0):
            # In a fixed order, the errors of one λ would build up in the starts of the next.
            sweep(self._matrix, self._curvatures, self._rng.permutation(np.flatnonzero(inside)), l1, l2, coef, dual)
            gradient = self._correlate(everything, dual)
            if (violation := dal.kkt_violation(coef, gradient, l1, l2)) <= tol:
                return Solution(coef, gradient, -dual[real], np.zeros_like(dual[real]), violation, 0.0, 0)
            inside |= np.einsum("ji,ji->j", gradient, gradient) > l1**2
        while True:
            members = np.flatnonzero(inside)
            found = self._dal(members, coef[members], dual, l1[members], l2[members], tol, max_iter - total)
            if found is None:
                return None
            coef[members], dual, misfit, infeasibility, steps = found
            gradient, total = self._correlate(everything, misfit), total + steps
            entering = ~inside & (np.einsum("ji,ji->j", gradient, gradient) > ((1 + tol) * l1) ** 2)
            if not entering.any() or total >= max_iter:
                break
            inside |= entering
        violation = dal.kkt_violation(coef, gradient, l1, l2)
        return Solution(coef, gradient, -misfit[real], (dual - misfit)[real], violation, infeasibility, total)

    def _dal(
        self,
        members: np.ndarray,
        primal: np.ndarray,
        dual: np.ndarray,
        l1: np.ndarray,
        l2: np.ndarray,
        tol: float,
        max_iter: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, int] | None:
        """As `dal.dal`. Returns B, V, XB − Y, the dual infeasibility, and the Newton steps."""
        level, sizes = dal.SIGMA_START_FIRM, self._sizes[members]
        # A gradient of ψ of norm 1, in no special direction, violates a block's condition by about this much.
        reach = np.sqrt(np.max(sizes / l1**2, initial=0) * self._block / self._n_rows)
        sigma, correlation = level / sizes, self._correlate(members, dual)
        point, norms, value = dal.proximal_point(primal, correlation, sigma, l1, l2)
        steps, updated = 0, False
        while True:
            misfit = self._misfit(members, point)
            gradient = dual - misfit  # ∇ψ
            squares, moves = np.vdot(gradient, gradient), np.einsum("ji,ji->j", point - primal, point - primal)
            violation = reach * np.sqrt(squares)
            if violation <= tol or steps >= max_iter:
                violation = dal.kkt_violation(point, self._correlate(members, misfit), l1, l2)
                if violation <= tol or steps >= max_iter:
                    return point, dual, misfit, float(np.sum(np.sqrt(moves) / sigma)), steps
            if steps >= MAX_NEWTON_STEPS or not np.isfinite(violation):
                return None

            if not updated and squares <= np.sum(moves / sigma):  # Step 2.
                primal, level, updated = point, min(level * dal.SIGMA_GROWTH, dal.SIGMA_CAP), True
                sigma = level / sizes
                point, norms, value = dal.proximal_point(primal, correlation, sigma, l1, l2)
                continue

            # Step 1. Newton's method squares the error, so a finer solve would be lost.
            accuracy = min(max(violation, 0.2 * tol / violation), COARSEST)
            excess = norms - sigma * l1
            active = np.flatnonzero(excess > 1e-12 * norms)
            along = 1 / (1 / sigma[active] + l2[active])
            across = along * excess[active] / norms[active]
            unit = point[active] * (sigma[active] / along / excess[active])[:, None]
            direction = self._newton.solve(members[active], unit, across, along, -gradient, accuracy)
            if direction is None:
                return None
            image = self._correlate(members, direction)
            slope, linear = np.vdot(gradient, direction), np.vdot(dual + self._response, direction)
            quadratic, noise = np.vdot(direction, direction), 10 * dal.ROUNDING * abs(value)
            length = 1.0
            for _ in range(dal.MAX_HALVINGS):  # The line search of section 2.3.
                point, norms, trial_value = dal.proximal_point(primal, correlation + length * image, sigma, l1, l2)
                if (
                    length * linear + length**2 * quadratic / 2 + trial_value - value
                    <= dal.ARMIJO * length * slope + noise
                ):
                    break
                length /= 2
            else:
                return None
            dual, correlation = dual + length * direction, correlation + length * image
            value, steps, updated = trial_value, steps + 1, False

    def _correlate(self, members: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """X_jᵀ vectors, a row for each member."""
        rows = self._rows.take(members, axis=0).ravel()
        products = products_with(self._matrix, rows, vectors, np.empty((len(rows), self._width)))
        return products.reshape(len(members), self._block * self._width)

    def _misfit(self, members: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """(XB − Y)ᵀ."""
        active = np.flatnonzero(np.einsum("ji,ji->j", coef, coef))
        rows = self._rows.take(members[active], axis=0).ravel()
        return add_rows(self._matrix, rows, coef[active].reshape(-1, self._width), -self._response)


def solve_wide_sequence(
    solver: WideSolver,
    l1: np.ndarray,
    l2: np.ndarray,
    before: np.ndarray,
    stretches: np.ndarray,
    tol: float,
    max_iter: int,
) -> Iterator[Solution]:
    """A solution for each row of `l1` and `l2`, until one stalls.

    Each starts on the line through the last two, `stretches` times their distance further. `before` has the first two.
    """
    older, last = before
    gradient = solver.gradient(last)
    for own_l1, own_l2, stretch in zip(l1, l2, stretches, strict=True):
        start = np.where(last != 0, last + stretch * (last - older), 0.0)
        likely = np.einsum("ji,ji->j", gradient, gradient) > (NEARLY_ACTIVE * own_l1) ** 2
        if (solution := solver.solve(start, likely, own_l1, own_l2, tol, max_iter)) is None:
            return
        yield solution
        older, last, gradient = last, solution.coef, solution.gradient
