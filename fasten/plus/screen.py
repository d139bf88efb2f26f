"""A quick look at all features, on a few cosines, for those that deserve an exact Bayes factor."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fasten.curves.feature import Feature
from fasten.curves.features import Features
from fasten.curves.scores import single_precision_scores
from fasten.plus.candidate import DIRECTIONS, FAINTEST_BAND, shape_weights
from fasten.plus.kernels import COSINES, cosines, knots, waves
from fasten.plus.noise import Noise
from fasten.plus.posterior import Posterior
from fasten.runtime.thin import row_products
from fasten.runtime.threads import map_threads, slices
from fasten.runtime.vectors import aligned

COSINE_VALUES = 500_000  # Of all features together, beyond the fewest COSINES.
SCREENED = 12  # Features that get an exact Bayes factor at a time.
ALIKE = 0.1  # Features that share more than this of their variance are rivals, and do not move in the same round.
CLOSE = 0.7  # Features with a higher correlation can hide each other's effect.
TYPICAL = 20  # Features that stand for all, where only their dependence between rows matters.
PIECE_ELEMENTS = 2**18
LEADING, TAKEN = 3, 40  # The cosines on which features are compared, and the directions of G that are allowed for.


def cosine_scores(features: Features) -> np.ndarray:
    """(B, p, n) scores of the standardised features on as many cosines as memory and time allow."""
    affordable = np.clip(COSINE_VALUES // (len(features) * features.n_features), *COSINES)
    count = min(int(affordable), max(group.grid.size for group in features.groups))
    return single_precision_scores(features, [cosines(g.grid.size, count) / g.grid.size for g in features.groups])


def typical_scores(cosines: np.ndarray) -> np.ndarray:
    """(n, about TYPICAL), the first scores of some features that vary."""
    varies = cosines[0, :, :8].any(axis=1)
    varying = np.flatnonzero(varies | ~varies.any())
    return np.asarray(cosines[0, varying[:: max(len(varying) // TYPICAL, 1)]].T, float)


def from_cosines(feature: Feature, count: int) -> np.ndarray:
    """(m_s, B): the functions whose integrals against the feature's own values are its cosine scores."""
    grid = feature.grid
    return np.asarray(cosines(grid.size, count) * (feature.inverse_sd / grid.size / grid.weights)[:, None])


@lru_cache(maxsize=8)
def _shapes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The (B, shapes) waves on the cosines, and what turns the upper triangle of a Gram matrix into their squares."""
    points = knots(4 * count)
    shapes = waves(points, min(count, DIRECTIONS), cosines(len(points), count)) if count > 1 else np.eye(1)
    shapes = (shapes / np.linalg.norm(shapes, axis=0)).astype(np.float32)
    first, second = np.triu_indices(count)
    return shapes, shapes[first] * shapes[second] * (1 + (first != second))[:, None].astype(np.float32)


@dataclass
class Screen:
    """`values` are (B, p, n) cosine scores, and `noise` is the N under which their variances are taken."""

    values: np.ndarray
    noise: Noise
    _last: tuple[Posterior, np.ndarray] | None = None

    def merits(self, posterior: Posterior) -> np.ndarray:
        """(p,) rough log Bayes factors: of a smooth kernel, a band or one shape, whichever is greatest."""
        count, profiles = len(self.values), posterior.profiles
        moments = self.residual_moments(posterior)
        squares = moments @ self._norms[1]
        squares *= squares
        # The terms that are in have taken a part of each column's variance. What they left shows in most features.
        most = posterior.misfits / (posterior.freedom + 1) / (np.sum(posterior.dual**2, axis=0) + 1e-300)
        most *= self._whitening_ratios(posterior)
        levels = np.minimum(squares[:, :, 0].mean(axis=0), most).astype(np.float32) + 1e-30
        squares /= levels[:, None]
        squares[:, :, :LEADING] /= self._shares_left(posterior)[:, None, None]
        weights, charges = (part.astype(np.float32) for part in shape_weights(profiles))
        weights = weights / levels
        shapes = _shapes(count)[0]

        def of_shapes(piece: slice) -> np.ndarray:
            products = (moments[piece].reshape(-1, count) @ shapes).reshape(-1, moments.shape[1], shapes.shape[1])
            products *= products
            return np.max(((weights @ products) * self._norms[0][piece, None]).max(axis=2) - charges, axis=1)

        pieces = slices(len(moments), PIECE_ELEMENTS / (moments.shape[1] * shapes.shape[1]))
        found = [np.concatenate(map_threads(of_shapes, pieces)) - np.log(shapes.shape[1]) / 2]
        orders = np.arange(count)
        for spectrum in ((1 + (orders / 2) ** 2) ** -2, 1.0 * (orders < 12), np.ones(count)):
            for profile in profiles:
                gains = np.outer(profile, spectrum) * (50 / profile.sum() / spectrum.sum())
                shares = (gains / (1 + gains)).astype(np.float32).ravel()
                found.append((squares.reshape(len(squares), -1) @ shares - np.log1p(gains).sum()) / 2)
        return np.where(self.varies, np.max(found, axis=0), -np.inf)

    def _whitening_ratios(self, posterior: Posterior) -> np.ndarray:
        """(K,) the variance of typical scores under each column's own N, over that under this one."""
        typical = typical_scores(self.values)
        sizes = [np.sum(block.noise.whiten(typical) ** 2) for block in posterior.blocks]
        ratios = np.divide(sizes, np.sum(self.noise.whiten(typical) ** 2) + 1e-300)
        return np.repeat(ratios, [len(fit.gains) for fit in posterior.fits])

    def _shares_left(self, posterior: Posterior) -> np.ndarray:
        """(p,) of the variance of each feature's leading scores, given the terms that are in, over the median."""
        strongest = np.argsort(-(kept := posterior.kept.max(axis=1)))[:TAKEN]
        white = self.noise.whiten(
            posterior.F @ (posterior.vectors[:, strongest] / np.sqrt(posterior.values[strongest]))
        )
        rows = self.noise.whiten_transposed(white * np.sqrt(kept[strongest])).astype(np.float32)
        taken = np.sum((self.values[:LEADING] @ rows) ** 2, axis=(0, 2)) / (
            self.squares[:, :LEADING].sum(axis=1) + 1e-30
        )
        left = np.maximum(1 - taken, 0.01)
        return np.asarray(np.minimum(left / np.median(left), 1))

    def varied(self, merits: np.ndarray) -> np.ndarray:
        """`merits`, with those of the leading features lowered if two that are like them have more."""
        best = np.argsort(-merits, kind="stable")[: min(20 * SCREENED, np.isfinite(merits).sum())]
        if not len(best):
            return merits
        scores = self.values[:LEADING, best].sum(axis=0)
        scores /= np.linalg.norm(scores, axis=1, keepdims=True) + 1e-30
        ahead = np.count_nonzero(np.tril(np.abs(scores @ scores.T) > CLOSE, -1), axis=1)
        lowered = merits.copy()
        lowered[best] = np.where(ahead < 2, merits[best], merits[best] - np.ptp(merits[best]))
        return lowered

    def residual_moments(self, posterior: Posterior) -> np.ndarray:
        """The `moments` of its dual. Several moves of one round need them."""
        if self._last is None or self._last[0] is not posterior:
            self._last = posterior, self.moments(posterior.dual)
        return self._last[1]

    def moments(self, vectors: np.ndarray) -> np.ndarray:
        """(p, columns, B): the products of the scores with (n, columns) vectors, which are given a length of 1."""
        unit, (count, n_features, n_rows) = aligned(vectors.T.shape, np.float32), self.values.shape
        unit[:] = (vectors / (np.linalg.norm(vectors, axis=0) + 1e-300)).T
        found = np.empty((count, n_features, len(unit)), np.float32)

        def multiply(piece: slice) -> None:
            for scores, own in zip(self.values, found, strict=True):
                row_products(scores[piece], unit, own[piece])

        map_threads(multiply, slices(n_features, PIECE_ELEMENTS / n_rows))
        return np.ascontiguousarray(found.transpose(1, 2, 0))

    def likeness(self, vectors: np.ndarray) -> np.ndarray:
        """(p, columns): the share of each of the (n, columns) vectors that each feature explains, beyond chance."""
        white = self.noise.whiten(vectors)
        raw = self.noise.whiten_transposed(white / (np.linalg.norm(white, axis=0) + 1e-300))
        shares = np.sum((self.moments(raw) @ self._norms[1]) ** 2, axis=2) * np.sum(raw**2, axis=0)
        chance = min(len(self.values) / len(vectors), 0.9)
        return np.asarray((shares - chance) / (1 - chance))

    @property
    def squares(self) -> np.ndarray:
        """(p, B) sums of squares."""
        return self._norms[2]

    @cached_property
    def varies(self) -> np.ndarray:
        return np.asarray(self.squares.any(axis=1))

    @cached_property
    def _norms(self) -> list[np.ndarray]:
        """1 / the sum of squares of each shape; the (p, B, B) maps that whiten the cosines in order; `squares`."""
        count, n_features, n_rows = self.values.shape
        upper, pairs = np.triu_indices(count), _shapes(count)[1]
        found = [np.empty((n_features, *shape), np.float32) for shape in (pairs.shape[1:], (count, count), (count,))]

        def grams_of(values: np.ndarray) -> np.ndarray:
            scores = values.swapaxes(0, 1)
            if not self.noise.is_plain:
                scores = self.noise.whiten(scores.reshape(-1, n_rows).T).T.reshape(scores.shape)
            return np.asarray(scores @ scores.swapaxes(1, 2), np.float32)

        def of_piece(piece: slice) -> None:
            values = self.values[:, piece]
            parts = slices(values.shape[1], PIECE_ELEMENTS / (count * n_rows))
            grams = np.concatenate([grams_of(values[:, part]) for part in parts])
            # Below this, single precision leaves only rounding error.
            floors = 1e-6 * np.trace(grams, axis1=1, axis2=2)[:, None] + np.float32(1e-20)
            squares = grams.diagonal(axis1=1, axis2=2)
            faintest = FAINTEST_BAND / 10 * squares.max(axis=1)[:, None, None] + np.float32(1e-20)
            found[0][piece], found[2][piece] = 1 / (np.abs(grams[:, *upper] @ pairs) + floors), squares
            found[1][piece] = _inverse_upper(np.linalg.cholesky(grams + faintest * np.eye(count, dtype=np.float32)))

        map_threads(of_piece, slices(n_features, PIECE_ELEMENTS / (count * min(n_rows, 2 * count))))
        return found


def _inverse_upper(lower: np.ndarray) -> np.ndarray:
    """The transposed inverses of a stack of lower triangles, by substitution."""
    inverse = np.zeros_like(lower)
    for i in range(lower.shape[1]):
        inverse[:, i, :i] = -(lower[:, i, None, :i] @ inverse[:, :i, :i])[:, 0]
        inverse[:, i, i] = 1
        inverse[:, i] /= lower[:, i, i, None]
    return np.ascontiguousarray(inverse.swapaxes(1, 2))
