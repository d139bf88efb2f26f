"""Trace a path: solve many λ on a working set, verify them together, and go back only where one fails."""

import numpy as np

from fasten.paths.path import Path
from fasten.runtime.progress import track
from fasten.runtime.threads import slices
from fasten.solver.certificate import Certificate
from fasten.solver.design import Design
from fasten.solver.sequence import extrapolations, solve_sequence
from fasten.solver.wide import WideSolver, solve_wide_sequence
from fasten.solver.working_set import WorkingSet, block_rows

FIRST_SET = 80  # At least. It grows as √p, because a violator costs a pass over X.
CLOSE = 0.99  # A feature whose gradient is this share of its threshold joins along with the violators.
FULL_SHARE = 0.7  # A working set grows once this share of it is active.
CALL_ELEMENTS = 2e7  # Bounds the work of one compiled call, which Ctrl-C cannot interrupt.
EXACT_FEATURES = 512  # Checked exactly at a time.
# The dual variable's own space takes over once the active columns are as many as the rows, and at least this many.
WIDE_COLUMNS = 256
WIDE_RIDGE = 2e-3  # With a smaller ω_j λ₂ over a column's squared norm, its Newton system is too ill-conditioned.
WIDE_POINTS = 8  # Solved there before they are verified.
WIDE_GROWTH = 2
VIOLATION, INFEASIBILITY, STEPS, ACTIVE = range(4)
# For some points: Y − XB and V − (XB − Y), each (points, K, n), and Σ_j ‖X_jᵀR‖ if the working set has all features.
Solved = tuple[np.ndarray, np.ndarray, np.ndarray]


def find_lambda_max(design: Design, weights: np.ndarray, alpha: float) -> float:
    return float(np.max(_entry_levels(design, weights)) / alpha)


def trace_path(
    design: Design,
    c_lambdas: np.ndarray,
    weights: np.ndarray,
    alpha: float,
    tol: float,
    max_iter: int,
    max_selected: int | None = None,
) -> Path:
    """Solve for decreasing `c_lambdas`, up to the first point with `max_selected` features or more."""
    lambda_max = find_lambda_max(design, weights, alpha)
    tracer = _Tracer(design, weights, alpha * c_lambdas * lambda_max, (1 - alpha) * c_lambdas * lambda_max)
    limit = max_selected or len(weights) + 1
    done = 0 if lambda_max > 0 else len(c_lambdas)
    for index in track(range(len(c_lambdas)), len(c_lambdas), "λ path"):
        while done <= index:
            done = tracer.advance(done, limit, tol, max_iter)
        if tracer.diagnostics[index, ACTIVE] >= limit:
            break
    return tracer.result(c_lambdas[: index + 1], lambda_max, tol)


def _entry_levels(design: Design, weights: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("jlk,jlk->j", design.moment, design.moment)) / weights


def _used(coef: np.ndarray) -> np.ndarray:
    """The blocks that are not zero at some point. The long axis is reduced first, which is much the faster."""
    return np.flatnonzero(np.any(coef.any(axis=0), axis=1))


def _wide_from(design: Design, least_ridge: np.ndarray) -> int:
    """The number of active features from which `WideSolver` is the faster. More than there are, if it never is."""
    n_features, block = design.columns.shape
    if np.any(least_ridge * block < WIDE_RIDGE * design.norms**2):
        return n_features + 1
    return -(-max(len(design.response), WIDE_COLUMNS) // block)


class _Tracer:
    """The state of a path under way: solutions on the working set, and which features should join it next."""

    def __init__(self, design: Design, weights: np.ndarray, lambda1: np.ndarray, lambda2: np.ndarray) -> None:
        self.design, self.weights, self.lambda1, self.lambda2 = design, weights, lambda1, lambda2
        self.working = WorkingSet(design)
        self.certificate: Certificate | None = None
        size = max(FIRST_SET, int(1.5 * np.sqrt(len(weights))))
        self.joining = self.working.best_outside(_entry_levels(design, weights), size)
        self.coef = np.zeros((len(lambda1), 0, design.moment[0].size))
        self.diagnostics = np.zeros((len(lambda1), 4))
        self.stretches = extrapolations(lambda1)
        self.wide: WideSolver | None = None
        self.wide_from = _wide_from(design, weights * lambda2[-1])
        self.kkt1, self.kkt3 = np.zeros((2, len(lambda1)))

    def advance(self, first: int, limit: int, tol: float, max_iter: int) -> int:
        """Solve from point `first` on. Return the index up to which the points hold for all features."""
        working = self.working
        if len(self.joining):
            working.add(self.joining)
            self.coef = np.pad(self.coef, [(0, 0), (0, len(self.joining)), (0, 0)])
            self.joining, self.wide = self.joining[:0], None
        size, incomplete = len(working.features), working.outside.any()
        crowded = max(int(FULL_SHARE * size), 1) if incomplete else size + 1
        is_wide = first > 0 and self.diagnostics[first - 1, ACTIVE] >= self.wide_from
        if is_wide:
            residuals, slack, totals = self._solve_wide(first, min(limit, crowded), tol, max_iter)
        else:
            residuals, slack, totals = self._solve_in_gram_space(first, min(limit, crowded), tol, max_iter)
        last = first + len(residuals)
        points = slice(first, last)
        if last == first:
            return last
        if not incomplete:
            self._record_residuals(points, residuals, slack, totals)
            return last

        self.certificate = self.certificate or Certificate(self.design, self.weights)
        upper, estimate, totals = self.certificate.estimate(residuals, self.lambda1[points], working.outside)
        self._record_residuals(points, residuals, slack, totals)
        suspects = np.flatnonzero(working.outside & (upper > 1 - 1e-9))
        ratios = self._exact_ratios(suspects, residuals, self.lambda1[points])
        estimate[suspects] = ratios.max(axis=0)
        excess = ratios.max(axis=1, initial=1.0) - 1
        failed = np.flatnonzero(excess > tol / 2)
        violation = self.diagnostics[points, VIOLATION]
        np.maximum(violation, excess, out=violation)

        # Violators join with the features close behind them, and more if the path goes on past here.
        count = min(int(np.sum(estimate[working.outside] > CLOSE)), size) if len(failed) else 0
        if crowded <= self.diagnostics[last - 1, ACTIVE] < limit and last < len(self.lambda1):
            count = max(count, size // 2, 1)
        if count and self.diagnostics[last - 1, ACTIVE] >= self.wide_from:
            count = WIDE_GROWTH * size  # Without a Gram matrix, a spare feature costs little.
        self.joining = working.best_outside(estimate, count)
        return first + int(failed[0]) if len(failed) else last

    def _solve_in_gram_space(self, first: int, max_active: int, tol: float, max_iter: int) -> Solved:
        working, gap = self.working, np.zeros(self.coef.shape)
        gram, size = working.gram(), len(working.features)
        last = solve_sequence(
            gram,
            np.ascontiguousarray(self.design.moment[working.features].reshape(size, -1)),
            self.weights[working.features],
            self.lambda1,
            self.lambda2,
            self.stretches,
            first,
            min(first + 1 + int(CALL_ELEMENTS / gram.size), len(self.lambda1)),
            min(max_active, self.wide_from),
            float(tol),
            int(max_iter),
            self.coef,
            gap,
            self.diagnostics,
        )
        fitted, slack = self._times_design(self.coef[first:last], gap[first:last])
        residuals = self.design.response.T - fitted
        if working.outside.any():
            return residuals, slack, np.empty(0)
        squares = (residuals.reshape(-1, residuals.shape[2]) @ working.blocks.T) ** 2
        by_block = squares.reshape(last - first, -1, size, len(gram) // size).sum(axis=(1, 3))
        return residuals, slack, np.sqrt(by_block).sum(axis=1)

    def _solve_wide(self, first: int, max_active: int, tol: float, max_iter: int) -> Solved:
        """The points so far solved, if the solver stalls. The rest of the path is then left to the Gram space."""
        working, found = self.working, []
        self.wide = self.wide or WideSolver(working.blocks, self.design.columns.shape[1], self.design.response)
        points = slice(first, first + WIDE_POINTS)
        l1, l2 = (np.outer(lambdas[points], self.weights[working.features]) for lambdas in (self.lambda1, self.lambda2))
        before = self.coef[[max(first - 2, 0), first - 1]]
        # Half the tolerance leaves room for rounding when a user recomputes the conditions.
        solutions = solve_wide_sequence(self.wide, l1, l2, before, self.stretches[points], tol / 2, max_iter)
        for index, solution in enumerate(solutions, start=first):
            active = np.count_nonzero(solution.coef.any(axis=1))
            self.coef[index] = solution.coef
            self.diagnostics[index] = solution.violation, solution.infeasibility, solution.steps, active
            found.append(solution)
            if active >= max_active:
                break
        else:
            if len(found) < len(l1):
                self.wide_from = len(self.weights) + 1
        totals = [np.sqrt(np.einsum("ji,ji->j", one.gradient, one.gradient)).sum() for one in found]
        return np.array([one.residual for one in found]), np.array([one.slack for one in found]), np.array(totals)

    def result(self, c_lambdas: np.ndarray, lambda_max: float, tol: float) -> Path:
        count = len(c_lambdas)
        used = _used(self.coef[:count])
        used = used[np.argsort(self.working.features[used])]
        diagnostics = self.diagnostics[:count]
        return Path(
            lambda_max=lambda_max,
            c_lambdas=c_lambdas,
            lambda1=self.lambda1[:count],
            lambda2=self.lambda2[:count],
            n_selected=diagnostics[:, ACTIVE].astype(int),
            kkt_violation=diagnostics[:, VIOLATION],
            converged=diagnostics[:, VIOLATION] <= tol,
            n_iter=diagnostics[:, STEPS].astype(int),
            kkt1=self.kkt1[:count],
            kkt3=self.kkt3[:count],
            n_features=len(self.weights),
            features=self.working.features[used],
            blocks=self.coef[:count, used].reshape(count, len(used), *self.design.moment.shape[1:]),
        )

    def _times_design(self, coef: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """(X B)ᵀ and (X gap)ᵀ for each point: (2, points, K, n)."""
        block, n_outputs = self.design.moment.shape[1:]
        used = np.union1d(_used(coef), _used(gap))
        both = np.stack([coef[:, used], gap[:, used]]).reshape(2 * len(coef), len(used) * block, n_outputs)
        left = both.transpose(0, 2, 1).reshape(len(both) * n_outputs, len(used) * block)
        return (left @ self.working.blocks[block_rows(used, block)]).reshape(2, len(coef), n_outputs, -1)

    def _exact_ratios(self, features: np.ndarray, residuals: np.ndarray, lambda1: np.ndarray) -> np.ndarray:
        """‖X_jᵀR‖ / (ω_j λ₁): (points, features)."""
        n_points, n_outputs, n_rows = residuals.shape
        ratios = np.empty((n_points, len(features)))
        for piece in slices(len(features), EXACT_FEATURES):
            part = features[piece]
            products = residuals.reshape(-1, n_rows) @ self.design.gather(part).T
            products = products.reshape(n_points, n_outputs, len(part), -1)
            ratios[:, piece] = np.sqrt(np.einsum("ikjl,ikjl->ij", products, products))
        return ratios / np.outer(lambda1, self.weights[features])

    def _record_residuals(self, points: slice, residuals: np.ndarray, slack: np.ndarray, totals: np.ndarray) -> None:
        """res(kkt₁) and res(kkt₃) of section 2.3."""

        def row_norms(array: np.ndarray) -> np.ndarray:
            return np.sqrt(np.einsum("...kn,...kn->...n", array, array)).sum(axis=-1)

        self.kkt1[points] = row_norms(slack) / (1 + row_norms(self.design.response.T) + self.design.norms.sum())
        self.kkt3[points] = self.diagnostics[points, INFEASIBILITY] / (1 + row_norms(residuals) + totals)
