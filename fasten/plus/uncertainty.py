"""The errors of surfaces and predictions: their variances, and draws of them. bands.py says where they come from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fasten.curves.surface import ALL, AT_ONCE, Matrix, Points, values_at
from fasten.runtime.threads import map_threads, slices

DRAWN_AT_ONCE = 2**21
BAND_DRAWS, TAIL_DRAWS = 500, 25  # For a simultaneous band: in all, and beyond it. Its width is then good to 2%.


@dataclass(frozen=True)
class Uncertainty:
    """Column k of the rotated Θ has covariance λ_k (I − V diag(kept[:, k]) Vᵀ), with V = `vectors`.

    Attributes
    ----------
    factors : a square root of each feature's prior in s, (m_s, rank).
    vectors : each feature's rows of V. They go with the first columns of its factor; the others keep their prior.
    kept : (R, K).
    curves : (K, m_t), √λ_k times column k's curve.
    noise : (m_t,), the variance of a new error, and of the estimated mean.
    shifts : for each feature, an (m_s, m_t) error that is known up to its sign. None for a model
        from a file before format 4, which has pointwise variances alone.
    slopes : for each concurrent term, its feature's position, the (m_s, m_t) surface that β(t) multiplies, and a root
        of β's covariance.
    diagonals : what older files have in their place: the position, and the (m_s, m_t) variance that the term adds.
    is_blind : for each feature, whether the data say next to nothing of its surface's mean over s.
    """

    factors: list[np.ndarray]
    vectors: list[np.ndarray]
    kept: np.ndarray
    curves: np.ndarray
    noise: np.ndarray
    diagonals: list[tuple[int, np.ndarray]] = field(default_factory=list)
    shifts: list[Matrix] | None = None
    slopes: Sequence[tuple[int, Matrix, np.ndarray]] = field(default_factory=list)
    is_blind: list[bool] = field(default_factory=list)

    @classmethod
    def of_noise(cls, noise: np.ndarray, sizes: list[int]) -> "Uncertainty":
        """For surfaces that are known to be zero, with these numbers of points in s."""
        factors, vectors = [np.zeros((size, 0)) for size in sizes], [np.zeros((0, 0))] * len(sizes)
        return cls(
            factors, vectors, np.empty((0, 0)), np.empty((0, len(noise))), noise, shifts=[np.zeros((1, 1))] * len(sizes)
        )

    def at(self, rows: Sequence[Points], columns: Points = ALL) -> "Uncertainty":
        """At these points of each feature, and these of the response, with all values worked out."""

        def values(surface: Matrix, position: int) -> np.ndarray:
            if isinstance(surface, np.ndarray):
                surface = np.broadcast_to(surface, (len(self.factors[position]), len(self.noise)))
            return values_at(surface, rows[position], columns)

        return replace(
            self,
            factors=[factor[own] for factor, own in zip(self.factors, rows, strict=True)],
            curves=self.curves[:, columns],
            noise=self.noise[columns],
            diagonals=[(position, values(variance, position)) for position, variance in self.diagonals],
            shifts=self.shifts and [values(shift, position) for position, shift in enumerate(self.shifts)],
            slopes=[(position, values(placed, position), root[columns]) for position, placed, root in self.slopes],
        )

    def margins(self, factors: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Half the width of each feature's band, for its quantile. It comes in pieces: position, rows and values."""
        for rows in self._pieces():
            piece = self.at(rows)
            for position, variance in enumerate(piece._variances()):
                shift = values_at(piece.shifts[position]) if piece.shifts else np.zeros(1)
                yield position, rows[position], _margin(factors[position], variance, shift)

    def window_margin(self, position: int, in_s: np.ndarray, in_t: np.ndarray, factor: float) -> np.ndarray:
        """(columns,), that of in_s · surface · in_t, for weights (m_s,) and (m_t, columns)."""
        assert self.shifts is not None
        columns = self._column_variances([in_s[None] @ self.factors[position]], [self.vectors[position]])[0]
        if isinstance(surface := self.shifts[position], np.ndarray):
            surface = np.broadcast_to(surface, (len(in_s), len(in_t)))
        shift = in_s @ surface @ in_t
        variance = columns @ (self.curves @ in_t) ** 2 + shift**2
        for _, placed, root in (slope for slope in self.slopes if slope[0] == position):
            variance += np.sum((in_t.T * (in_s @ placed) @ root) ** 2, axis=1)
        return _margin(factor, variance, shift)

    def errors(self, count: int, rng: np.random.Generator) -> Iterator[list[np.ndarray]]:
        """`count` joint draws, some at a time: for each feature, (draws, m_s, m_t)."""
        others, whole = self._others(), self.at([ALL] * len(self.factors))
        return (whole._draw(size, rng, others) for size in self._batches(count))

    def simultaneous_factors(self, level: float) -> np.ndarray:
        """For each feature, the factor whose `margins` hold this share of its whole draws."""
        sizes = self._batches(int(min(max(BAND_DRAWS, TAIL_DRAWS / (1 - level)), 100 * BAND_DRAWS)))
        largest = np.max([self.at(rows)._largest_errors(sizes) for rows in self._pieces()], axis=0)
        return np.asarray(np.quantile(largest, level, axis=1))

    def _pieces(self) -> list[list[slice]]:
        """Rows of each feature, such that a piece of all features has few enough values."""
        sizes = list(map(len, self.factors))
        count = min(-(-sum(sizes) * len(self.noise) // AT_ONCE), max(sizes, default=0))
        return [[slice(k * size // count, (k + 1) * size // count) for size in sizes] for k in range(count)]

    def _variances(self) -> list[np.ndarray]:
        variances = [
            self._column_variances([factor], [rows]) @ self.curves**2
            for factor, rows in zip(self.factors, self.vectors, strict=True)
        ]
        for position, variance in self.diagonals:
            variances[position] += variance
        for position, placed, root in self.slopes:
            variances[position] += values_at(placed) ** 2 * np.sum(root**2, axis=1)
        for variance, shift in zip(variances, self.shifts or [], strict=False):
            variance += values_at(shift) ** 2
        return variances

    def _largest_errors(self, sizes: list[int]) -> np.ndarray:
        """(features, draws), in units of a band. A batch's number is its seed, so all pieces see the same draws."""
        assert self.shifts is not None
        shifts, others = [np.abs(values_at(shift)) for shift in self.shifts], self._others()
        scales = [
            [np.sqrt(np.where(own > 1e-9 * whole, own, np.inf)) for own in (whole, whole - shift**2)]
            for whole, shift in zip(self._variances(), shifts, strict=True)
        ]

        def largest(batch: int) -> list[np.ndarray]:
            errors = map(np.abs, self._draw(sizes[batch], np.random.default_rng(batch), others))
            return [
                np.maximum(error / whole, (error - shift) / own).max(axis=(1, 2), initial=0)
                for error, shift, (whole, own) in zip(errors, shifts, scales, strict=True)
            ]

        return np.hstack(map_threads(largest, range(len(sizes)), "Bands"))

    def _batches(self, count: int) -> list[int]:
        step = DRAWN_AT_ONCE / (sum(max(factor.shape) for factor in self.factors) * len(self.noise))
        return [piece.stop - piece.start for piece in slices(count, step)]

    def _others(self) -> np.ndarray:
        """A root of VᵀV over the rows that are not kept: those of the background, and of other features."""
        V = np.vstack(self.vectors)
        values, vectors = np.linalg.eigh(np.eye(len(self.kept)) - V.T @ V)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))

    def _draw(self, size: int, rng: np.random.Generator, others: np.ndarray) -> list[np.ndarray]:
        """With all rows of V, ε − V (1 − √(1 − kept)) Vᵀ ε has the covariance of a column."""
        assert self.shifts is not None
        rank, n_columns = self.kept.shape
        own = [rng.standard_normal((factor.shape[1], size * n_columns)) for factor in self.factors]
        along = others @ rng.standard_normal((rank, size * n_columns))
        along += sum(rows.T @ one[: len(rows)] for rows, one in zip(self.vectors, own, strict=True))
        along *= np.tile(1 - np.sqrt(np.maximum(1 - self.kept, 0)), size)
        errors, common = [], rng.choice([-1.0, 1.0], (size, 1, 1))
        for factor, rows, one, shift in zip(self.factors, self.vectors, own, self.shifts, strict=True):
            one[: len(rows)] -= rows @ along
            surfaces = (factor @ one).reshape(len(factor) * size, n_columns) @ self.curves
            errors.append(
                surfaces.reshape(len(factor), size, len(self.noise)).swapaxes(0, 1) + common * values_at(shift)
            )
        for position, placed, root in self.slopes:
            errors[position] += values_at(placed) * (rng.standard_normal((size, 1, root.shape[1])) @ root.T)
        return errors

    def prediction_variance(self, features: list[np.ndarray], slopes: np.ndarray | None = None) -> np.ndarray:
        """(n, m_t) with the `noise`, for centred `features` times their quadrature weights.

        With (n, m_t) `slopes`, it is the (n,) variance of each prediction's product with those.
        """
        scores = [weighted @ factor for weighted, factor in zip(features, self.factors, strict=True)]
        columns = self._column_variances(scores, self.vectors) if scores else np.zeros((1, len(self.curves)))
        if slopes is None:
            return np.asarray(columns @ self.curves**2 + self.noise)
        return np.asarray(np.sum(columns * (slopes @ self.curves.T) ** 2, axis=1) + slopes**2 @ self.noise)

    def _column_variances(self, scores: list[np.ndarray], vectors: list[np.ndarray]) -> np.ndarray:
        prior = np.sum(np.hstack(scores) ** 2, axis=1, keepdims=True)
        along = np.hstack([s[:, : len(rows)] for s, rows in zip(scores, vectors, strict=True)]) @ np.vstack(vectors)
        return np.maximum(prior - along**2 @ self.kept, 0)


def _margin(factor: float, variance: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The `variance` has the shift's square in it. But no band need reach beyond the shifted posterior's own."""
    own = factor * np.sqrt(np.maximum(variance - shift**2, 0))
    return np.asarray(np.minimum(factor * np.sqrt(variance), np.abs(shift) + own))
