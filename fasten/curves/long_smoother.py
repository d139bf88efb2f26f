"""Smoothing splines for curves of very many points, in time and memory that grow only as the points do.

The spline is the posterior mean of a straight line plus an integrated Wiener process, under noise whose variance is
the penalty λ (Wahba, 1978). With V the covariance of process and noise, the residuals are λ V⁻¹ (y − line). A Kalman
filter and its smoother apply V⁻¹. Unlike the spline's banded equations, they stay accurate under large penalties.
"""

import numpy as np
from scipy.linalg import lapack

from fasten.curves.smoother import LARGEST_PENALTY, penalties_between
from fasten.runtime.jit import cached

ROUNDS = 50  # Of a bisection or a power iteration. They reach the accuracy of a float.


class LongSmoother:
    """For curves on these increasing points. It gives what `Smoother` gives."""

    def __init__(self, points: np.ndarray) -> None:
        self._steps = np.diff(points)
        self._lines = np.linalg.qr(np.vander(points, 2))[0]
        self._penalties = penalties_between(_least_roughness(self._steps, self._lines), _most_roughness(self._steps))

    def apply(self, values: np.ndarray, penalty: float | None, out: np.ndarray) -> np.ndarray:
        """Smooth (n, p, m) values into `out`, which may be `values`. Returns the penalty of each of the p variables."""
        penalties = np.full(values.shape[1], min(penalty or 0.0, LARGEST_PENALTY))
        for j in range(values.shape[1]):
            curves = np.array(values[:, j].T, float, order="C")
            curves -= self._lines @ (self._lines.T @ curves)  # A line is left as it is, and would cost accuracy.
            if penalty is None:
                penalties[j] = self._penalties[np.argmin([self._gcv(curves, one) for one in self._penalties])]
            out[:, j] = values[:, j] - self._residuals(curves, penalties[j])[0].T
        return penalties

    def _gcv(self, curves: np.ndarray, penalty: float) -> float:
        residuals, freedom = self._residuals(curves, penalty)
        return float(np.vdot(residuals, residuals) / freedom**2)

    def _residuals(self, curves: np.ndarray, penalty: float) -> tuple[np.ndarray, float]:
        """Of (m, n) curves, and their degrees of freedom."""
        penalty = max(penalty, self._penalties[0] * np.finfo(float).eps)  # Anything less removes nothing either.
        solved = self._lines.copy()
        trace = _solve(self._steps, penalty, solved)
        to_line = np.linalg.solve(self._lines.T @ solved, solved.T)
        residuals = curves - self._lines @ (to_line @ curves)
        _solve(self._steps, penalty, residuals)
        return residuals, trace - np.trace(to_line @ solved)


@cached
def _solve(steps: np.ndarray, penalty: float, columns: np.ndarray) -> float:
    """Multiply the (m, n) columns by λ V⁻¹ in place, and return the trace of that matrix.

    The state is a level and a slope. P, F, K, r and N are as in Durbin and Koopman's disturbance smoother.
    """
    size, count = columns.shape
    gains, level, slope = np.zeros((size, 4)), np.zeros(count), np.zeros(count)
    p00 = p01 = p11 = 0.0
    for t in range(size):
        h, f = steps[t] if t < size - 1 else 0.0, p00 + penalty
        k0, k1, noise_share = (p00 + h * p01) / f, p01 / f, penalty / f
        gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3] = h, k0, k1, noise_share
        p00, p01, p11 = p00 * noise_share, p01 * noise_share, p11 - p01 * k1
        p00, p01, p11 = p00 + h * (2 * p01 + h * p11) + h**3 / 3, p01 + h * p11 + h**2 / 2, p11 + h
        for i in range(count):
            innovation = columns[t, i] - level[i]
            columns[t, i] = innovation
            level[i] += h * slope[i] + k0 * innovation
            slope[i] += k1 * innovation

    r0, r1 = np.zeros(count), np.zeros(count)
    n00 = n01 = n11 = trace = 0.0
    for t in range(size - 1, -1, -1):
        h, k0, k1, noise_share = gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3]
        for i in range(count):
            residual = noise_share * columns[t, i] - k0 * r0[i] - k1 * r1[i]
            columns[t, i] = residual
            r1[i] += h * r0[i]
            r0[i] += residual
        trace += noise_share + k0 * (k0 * n00 + k1 * n01) + k1 * (k0 * n01 + k1 * n11)
        a, b = (1 - k0) * n00 - k1 * n01, (1 - k0) * n01 - k1 * n11
        n00, n01, n11 = noise_share + (1 - k0) * a - k1 * b, h * a + b, h * (h * n00 + 2 * n01) + n11
    return trace


def _overlap(steps: np.ndarray) -> np.ndarray:
    """R, as its three lower bands. The roughness ∫ f″² is fᵀ Q R⁻¹ Qᵀ f, where Qᵀ f are the changes of slope."""
    return np.array([(steps[:-1] + steps[1:]) / 3, np.append(steps[1:-1] / 6, 0), np.zeros(len(steps) - 1)])


def _most_roughness(steps: np.ndarray) -> float:
    """The largest eigenvalue of Q R⁻¹ Qᵀ. It is the least σ for which σ R − QᵀQ has a Cholesky factor."""
    before, after = 1 / steps[:-1], 1 / steps[1:]
    middle, overlap = -before - after, _overlap(steps)
    gram = np.zeros_like(overlap)
    gram[0] = before**2 + middle**2 + after**2
    gram[1, :-1] = middle[:-1] * before[1:] + after[:-1] * middle[1:]
    gram[2, :-2] = after[:-2] * before[2:]
    low = np.max(gram[0] / overlap[0])
    high = 6 * low  # QᵀQ is at most three times its diagonal, and R at least half of its own.
    for _ in range(ROUNDS):
        trial = (low + high) / 2
        has_failed = lapack.dpbtrf(trial * overlap - gram, lower=True)[1]
        low, high = (trial, high) if has_failed else (low, trial)
    return float(high)


def _least_roughness(steps: np.ndarray, lines: np.ndarray) -> float:
    """Its least positive eigenvalue, by power iteration on the inverse. Summing twice undoes Q, and likewise Qᵀ."""
    overlap, curve = _overlap(steps), np.append(0, np.cumsum(steps)) ** 2
    for _ in range(ROUNDS):
        curve -= lines @ (lines.T @ curve)
        size = np.linalg.norm(curve)
        bends = np.cumsum(np.cumsum(curve / size)[:-1] * steps)[:-1]
        changes = overlap[0] * bends + overlap[1] * np.roll(bends, -1) + np.roll(overlap[1] * bends, 1)
        curve = np.append(0, np.cumsum(np.append(0, np.cumsum(changes)) * steps))
    return float(1 / size)
