"""The model for given effects: T = F Θ + E, with rows of Θ that are N(0, Λ), and E of covariance Σ ⊗ N.

F holds the scores of all terms side by side, each times a root of its prior, so that G = F Fᵀ. Some directions of the
response may depend on earlier rows, or on the subject, more than others do. So the response is split into blocks of
directions, each with its own N, Λ and Σ. Every block is a `Separable` problem, and all their rotated columns t_k are
independent, with covariance C_k = N + λ_k G.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, eigh

from fasten.plus.groupings import Grouping
from fasten.plus.measurement import Measurement
from fasten.plus.noise import Noise
from fasten.plus.separable import Separable, Spectrum

MOST_BLOCKS, BLOCK_RANGE = 3, 2.5  # Directions share a block if whitening changes their variances within this factor.


@dataclass(frozen=True)
class Block:
    """`directions` (K, K_b) take T to the block's part of it."""

    directions: np.ndarray
    noise: Noise


@dataclass(frozen=True)
class Posterior:
    """Arrays with an axis of R have the singular vectors of all blocks along it, and are zero outside each block.

    `kernel_likelihoods` are those of `Response.kernels`. Σ has been shrunk to any `noise_kernels`.
    """

    F: np.ndarray
    T: np.ndarray
    blocks: list[Block]
    fits: list[Separable]
    kernel_likelihoods: np.ndarray
    noise_kernels: np.ndarray | None = field(default=None, kw_only=True)

    @classmethod
    def learned(cls, F: np.ndarray, T: np.ndarray, blocks: list[Block], kernels: np.ndarray) -> "Posterior":
        fits, likelihoods = [], []
        for block in blocks:
            spectrum = Spectrum.of(block.noise.whiten(F), block.noise.whiten(T @ block.directions), block.noise.n_rows)
            fit, own = Separable.learned(spectrum, block.directions.T @ kernels @ block.directions)
            fits.append(fit)
            likelihoods.append(own)
        return cls(F, T, blocks, fits, np.sum(likelihoods, axis=0))

    def relearned(self, F: np.ndarray, T: np.ndarray, blocks: list[Block], kernels: np.ndarray) -> "Posterior":
        """The same kind of posterior, for other terms."""
        return Posterior.learned(F, T, blocks, kernels).with_noise_near(self.noise_kernels)

    def with_noise_near(self, kernels: np.ndarray | None) -> "Posterior":
        if kernels is None:
            return self
        fits = [
            fit.with_noise_near(block.directions.T @ kernels @ block.directions)
            for block, fit in zip(self.blocks, self.fits, strict=True)
        ]
        return replace(self, fits=fits, noise_kernels=kernels)

    @cached_property
    def log_likelihood(self) -> float:
        """With Θ and the intercept integrated out, up to a constant."""
        volume = self.freedom * np.linalg.slogdet(np.hstack([block.directions for block in self.blocks]))[1]
        intercepts = sum(block.directions.shape[1] * np.log(block.noise.mean_variance) for block in self.blocks)
        return float(sum(fit.log_likelihood for fit in self.fits) + volume + intercepts / 2)

    @property
    def freedom(self) -> float:
        """The degrees of freedom with which the scale of each t_k is known."""
        return self.blocks[0].noise.n_rows

    @cached_property
    def rotation(self) -> np.ndarray:
        """(K, K), from T to the t_k."""
        return np.hstack([block.directions @ fit.rotation for block, fit in zip(self.blocks, self.fits, strict=True)])

    @cached_property
    def unrotate(self) -> np.ndarray:
        return np.linalg.inv(self.rotation)

    @cached_property
    def column_variances(self) -> np.ndarray:
        """(K,) what a variance of 1 in t_k adds to that of T."""
        return np.asarray(np.sum(self.unrotate**2, axis=1))

    @cached_property
    def gains(self) -> np.ndarray:
        return np.concatenate([fit.gains for fit in self.fits])

    @cached_property
    def scale(self) -> float:
        """The trace of Λ."""
        return float(self.gains @ self.column_variances)

    @cached_property
    def profiles(self) -> np.ndarray:
        """(2, K): the λ_k of an effect of size 1, if it is spread over t as Λ says, and as the noise is."""
        return np.array([self.gains / self.scale, np.full(len(self.gains), 1 / self.column_variances.sum())])

    @cached_property
    def values(self) -> np.ndarray:
        """(R,)."""
        return np.concatenate([fit.spectrum.values for fit in self.fits])

    @cached_property
    def vectors(self) -> np.ndarray:
        """(columns of F, R). Column k of Θ has the covariance λ_k (I − vectors diag(kept[:, k]) vectorsᵀ)."""
        return np.hstack([fit.spectrum.vectors for fit in self.fits])

    @cached_property
    def kept(self) -> np.ndarray:
        """(R, K)."""
        return _side_by_side([fit.kept for fit in self.fits])

    @cached_property
    def mean(self) -> np.ndarray:
        """(columns of F, K), of Θ · rotation."""
        rotated = _side_by_side([fit.rotated for fit in self.fits])
        return np.asarray(self.vectors @ (self.kept * rotated / np.sqrt(self.values)[:, None]))

    @cached_property
    def dual(self) -> np.ndarray:
        """(n, K), the C_k⁻¹ t_k. Any term with scores Z has the posterior mean λ_k Zᵀ dual[:, k]."""
        return np.hstack(
            [block.noise.whiten_transposed(fit.residuals) for block, fit in zip(self.blocks, self.fits, strict=True)]
        )

    @cached_property
    def misfits(self) -> np.ndarray:
        """(K,), the t_kᵀ C_k⁻¹ t_k, and at least what Σ expects.

        Where the prior of Σ holds it above the residuals, these columns are not independent, and must say nothing.
        If the important rows are the noisy ones, scores vary more than the likelihood says (Rao and Scott, 1984).
        """
        misfits = np.maximum(np.concatenate([fit.misfits for fit in self.fits]), self.freedom)
        importance = self.blocks[0].noise.dependence.importance
        if np.all(importance == 1):
            return misfits
        return misfits * max(np.average(self.row_errors, weights=importance), 1)

    @cached_property
    def row_errors(self) -> np.ndarray:
        """(n,) each row's weighted squared residual over what the model expects, with the share that was fitted."""
        squares = np.sum((self.residuals - self.noise.mean(self.residuals)) ** 2, axis=1)
        errors = self.noise.counts * squares / (1 - self.row_leverages)
        return np.asarray(errors * self.noise.dependence.importance.sum() / (errors.sum() + 1e-300))

    @cached_property
    def row_leverages(self) -> np.ndarray:
        """(n,) roughly the share of each row's own noise that the fit has taken up."""
        return np.asarray(np.minimum(np.average(self.leverages, 1, self.column_variances), 0.9))

    @cached_property
    def residuals(self) -> np.ndarray:
        """(n, K), in the coordinates of T."""
        return np.asarray(self.T - self.F @ self.mean @ self.unrotate)

    @property
    def innovations(self) -> np.ndarray:
        """(n, K), the t_k after the Kalman filter alone, each with a variance of 1."""
        parts = zip(self.blocks, self.fits, strict=True)
        return np.hstack([block.noise.innovations(self.T @ block.directions @ fit.rotation) for block, fit in parts])

    @cached_property
    def fit_variances(self) -> np.ndarray:
        """(n, K), the posterior variance of each entry of F Θ · rotation."""
        return np.asarray(self.row_vectors**2 @ (self.kept / self.values[:, None]))

    @cached_property
    def leverages(self) -> np.ndarray:
        """(n, K), the share of its own noise that the fit of each entry of the t_k has taken up.

        It is exact for independent rows, and otherwise takes the terms of N as a row's own noise too.
        """
        totals = np.array([sum(noise.variances().values()) for noise in self.column_noises])
        return np.asarray(np.minimum(self.fit_variances * self.noise.counts[:, None] / totals, 0.99))

    @property
    def column_noises(self) -> list[Noise]:
        return [block.noise for block in self.blocks for _ in block.directions.T]

    @cached_property
    def noise(self) -> Noise:
        """That of the block with the most variance."""
        inverse = np.linalg.inv(np.hstack([block.directions for block in self.blocks]))
        parts = np.split(inverse, np.cumsum([block.directions.shape[1] for block in self.blocks])[:-1])
        sizes = [
            np.sum((self.T @ block.directions @ part) ** 2) for block, part in zip(self.blocks, parts, strict=True)
        ]
        return self.blocks[int(np.argmax(sizes))].noise

    @property
    def most_dependent(self) -> Noise:
        """The N that can serve all directions, since whitening for too much dependence only wastes a little."""
        return max((block.noise for block in self.blocks), key=lambda noise: noise.ratios.sum())

    def measure(self, Z: np.ndarray, without: slice | None = None, grouping: Grouping | None = None) -> Measurement:
        """Of centred scores, given all the terms of the model, or all but the columns of F that are `without`.

        Scores that are constant within the groups of a `grouping` are set beside the noise between those.
        """
        informations, overlaps, designs = [], [], []
        for block, fit in zip(self.blocks, self.fits, strict=True):
            white = Z if block.noise.is_plain else block.noise.whiten(Z)
            designs.append(block.noise.design_effects(fit, white))
            along = white.T @ fit.spectrum.rows
            informations.append(white.T @ white - _weighed_products(along, fit.kept, along))
            if without is not None:
                own = fit.spectrum.vectors[without] * np.sqrt(fit.spectrum.values)
                overlaps.append(_weighed_products(own, fit.lost, along))
        information, score = np.concatenate(informations), self.dual.T @ Z
        effects, shares = zip(*designs, strict=True)
        misfits, freedom = self.misfits * np.concatenate(effects) * min(shares), self.freedom * min(shares)
        found, is_scalar = Measurement(information, score, misfits, freedom), Z.shape[1] == 1
        if freedom < self.freedom:  # So few values can be less than their part along Z.
            found = replace(found, misfits=np.maximum(misfits, found.explained))
        if grouping and not is_scalar:
            found = found.among_groups(grouping, self.group_means(grouping))
        if without is not None:
            # By Woodbury's identity, taking Φ Φᵀ λ out of C adds C⁻¹ Φ (I − λ Φᵀ C⁻¹ Φ)⁻¹ λ Φᵀ C⁻¹ to its inverse.
            both = np.concatenate([np.concatenate(overlaps), (self.mean[without] / self.gains).T[:, :, None]], axis=2)
            added = both.swapaxes(1, 2) @ np.linalg.solve(self.remaining(without), both) * self.gains[:, None, None]
            information, score = information + added[:, :-1, :-1], score + added[:, -1, :-1]
            found = Measurement(information, score, found.misfits + added[:, -1, -1], found.freedom)
        return (
            found.beside_lack_of_fit(grouping, self.group_means(grouping), Z[:, 0]) if grouping and is_scalar else found
        )

    def group_means(self, grouping: Grouping) -> np.ndarray:
        """(groups, K), of C_k⁻¹ t_k, scaled to a variance of 1 under the model."""
        if grouping not in self._between:
            per_row = np.einsum("kii->k", self.measure(grouping.probes).information) / np.sum(grouping.probes**2)
            sums = grouping.totals @ self.dual
            self._between[grouping] = sums / np.sqrt(np.outer(grouping.sizes, np.abs(per_row)) + 1e-300)
        return self._between[grouping]

    @cached_property
    def _between(self) -> dict[Grouping, np.ndarray]:
        return {}

    def remaining(self, columns: slice | np.ndarray) -> np.ndarray:
        """(K, count, count), the posterior covariance of these rows of Θ · rotation, over λ_k."""
        vectors = self.vectors[columns]
        return np.asarray((1 + 1e-13) * np.eye(len(vectors)) - _weighed_products(vectors, self.kept, vectors))

    def whitened(self, terms: np.ndarray) -> np.ndarray:
        """(terms, n · K) from (terms, n, K) in the coordinates of T. T itself becomes independent N(0, 1) values."""
        parts = []
        for block, fit in zip(self.blocks, self.fits, strict=True):
            rotated = (terms @ (block.directions @ fit.rotation)).swapaxes(0, 1)
            white, rows = block.noise.whiten(rotated.reshape(len(rotated), -1)), fit.spectrum.rows
            white = white - rows @ ((rows.T @ white) * np.tile(1 - np.sqrt(fit.lost), len(terms)))
            parts.append(white.reshape(rotated.shape).swapaxes(0, 1).reshape(len(terms), -1))
        return np.hstack(parts)

    def whitened_by_column(self, Z: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(columns, n, r): for each of these t_k, the (n, r) scores Z after the map that whitens it."""
        found, first = {}, 0
        for block, fit in zip(self.blocks, self.fits, strict=True):
            white, rows = block.noise.whiten(Z), fit.spectrum.rows
            along = rows.T @ white
            for k in set(columns) & set(range(first, first + len(fit.gains))):
                found[k] = white - rows @ (along * (1 - np.sqrt(fit.lost[:, [k - first]])))
            first += len(fit.gains)
        return np.array([found[k] for k in columns])

    def without(self, columns: list[slice]) -> "Posterior":
        """With the same Λ, Σ and N, but without these columns of F."""
        F = np.delete(self.F, np.r_[*columns], axis=1)
        fits = [
            replace(fit, spectrum=Spectrum.of(block.noise.whiten(F), fit.spectrum.Y, block.noise.n_rows))
            for block, fit in zip(self.blocks, self.fits, strict=True)
        ]
        return replace(self, F=F, fits=fits)

    def next_blocks(self, weights: np.ndarray) -> list[Block]:
        """A step of EM for the a_r: they are fitted to the residuals, with the variance that the fit has taken away."""
        reference = Noise.even(self.blocks[0].noise.dependence, weights)
        if not len(reference.ratios):
            return [Block(np.eye(self.T.shape[1]), reference)]
        parts = _split(self.residuals, self.rotation, reference)
        last = [block.noise for block in self.blocks] if len(parts) == len(self.blocks) else [reference] * len(parts)
        starts = (replace(reference, ratios=noise.ratios) for noise in last)
        return [
            Block(own, self._fitted_noise(self._standardised(own, start), start))
            for own, start in zip(parts, starts, strict=True)
        ]

    def _standardised(self, directions: np.ndarray, noise: Noise) -> np.ndarray:
        """Mixed so that their residuals have like variances under this N. That is the step for Σ."""
        white, floor = noise.whiten(self.residuals @ directions), self.unrotate @ directions
        return directions @ np.linalg.inv(np.linalg.cholesky(white.T @ white + floor.T @ floor)).T

    def _fitted_noise(self, directions: np.ndarray, start: Noise) -> Noise:
        spread = self.kept @ np.sum((self.unrotate @ directions) ** 2, axis=1) / self.values
        return start.fitted(self.residuals @ directions, self.row_vectors[:, spread > 0] * np.sqrt(spread[spread > 0]))

    @cached_property
    def row_vectors(self) -> np.ndarray:
        """F @ vectors. The scores are centred, so a plain N has left them as they are."""
        if len(self.blocks) == 1 and self.blocks[0].noise.is_plain:
            return np.asarray(self.fits[0].spectrum.rows * np.sqrt(self.values))
        return np.asarray(self.F @ self.vectors)


def _split(residuals: np.ndarray, rotation: np.ndarray, reference: Noise) -> list[np.ndarray]:
    """Directions of the residuals, in groups on which whitening for the dependence of rows has a like effect."""
    rotated = residuals @ rotation
    plain, white = replace(reference, ratios=0 * reference.ratios).whiten(rotated), reference.whiten(rotated)
    floor = np.eye(len(rotation))  # One row's worth of the noise, for directions in which the fit leaves none.
    changes, vectors = eigh(plain.T @ plain + floor, white.T @ white + floor)
    logs = np.log(changes / changes[0])
    count = min(int(logs[-1] / np.log(BLOCK_RANGE)) + 1, MOST_BLOCKS)
    labels = np.minimum((count * logs / (logs[-1] + 1e-9)).astype(int), count - 1)
    return [rotation @ vectors[:, labels == label] for label in np.unique(labels)]


def _weighed_products(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(K, a, b): left diag(weights[:, k]) rightᵀ, for (a, R), (R, K) and (b, R) arrays."""
    weighed = np.multiply(np.ascontiguousarray(weights.T)[:, None], left, order="C")
    flat = weighed.reshape(len(weighed) * len(left), len(weights))
    return np.asarray(flat @ right.T).reshape(len(weighed), len(left), len(right))


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.asarray(block_diag(*parts))
