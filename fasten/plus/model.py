"""A choice of terms, and the posterior that belongs to that choice."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fasten.plus import constants
from fasten.plus.candidate import KERNEL, NEAR_THE_SHAPE, WHOLE_BAND
from fasten.plus.concurrent import Regression, Slope
from fasten.plus.data import Data
from fasten.plus.evidence import NOTHING_LENT, Evidence, evidence, log_prior, prior_log_odds
from fasten.plus.groupings import Grouping
from fasten.plus.laplace import Mode
from fasten.plus.noise import Dependence, Noise
from fasten.plus.outliers import mild_weights
from fasten.plus.posterior import Block, Posterior
from fasten.plus.regions import RegionEvidence
from fasten.plus.screen import from_cosines

WEAKEST_OF_BACKGROUND = 0.1  # As WEAKEST_DIRECTION. Its faint directions still count in its mean, to first order.
FIRST_GAIN = 100.0
NOISE_STEPS = 5
BEYOND_DOUBT, SIZE_STEPS = 25.0, 7  # A log Bayes factor, and the powers of 3 that are tried on a misjudged τ.
PLAIN_SIZE, PLAIN_CHARGE = 0.3, -3.0  # A plain kernel's first τ, and about the log prior of such a κ and τ.


@dataclass(frozen=True)
class Terms:
    """
    Attributes
    ----------
    surfaces : for each feature with a surface, the evidence that has its prior.
    slopes : for each feature with a concurrent term.
    background : the δ_c, or None for no background.
    regions : for each region that acts as a whole, by its place in `Data.regions`.
    """

    surfaces: dict[int, Evidence] = field(default_factory=dict)
    slopes: dict[int, Slope] = field(default_factory=dict)
    background: np.ndarray | None = None
    regions: dict[int, RegionEvidence] = field(default_factory=dict)

    def plus(self, surfaces: dict[int, Evidence]) -> "Terms":
        return replace(self, surfaces=self.surfaces | surfaces)

    @property
    def support(self) -> list[int]:
        return sorted({*self.surfaces, *self.slopes})

    @property
    def key(self) -> tuple[object, ...]:
        """What the search tells one choice from another by."""
        slopes = frozenset((j, one.term.lag, one.term.blur) for j, one in self.slopes.items())
        return frozenset(self.surfaces), slopes, self.background is None, frozenset(self.regions)


@dataclass(frozen=True)
class Fit:
    """
    Attributes
    ----------
    factors : for each surface, (M, columns) from its scores to its columns of F.
    columns, background_columns : of F. The second has those of any background, and then of each region.
    coefficients : of each concurrent term. `posterior` is that of T less these terms.
    """

    data: Data
    terms: Terms
    posterior: Posterior
    factors: dict[int, np.ndarray]
    columns: dict[int, slice]
    background_columns: list[slice]
    coefficients: list[np.ndarray]

    @classmethod
    def without_terms(cls, data: Data) -> "Fit":
        """The model of the noise alone. Any seasons are found here."""
        dependence, times = data.sample.dependence(), data.sample.times
        fit = cls._of_noise(data, dependence)
        if times is None:
            return fit
        seasonal = dependence.with_seasons(times, fit.posterior.innovations)
        return fit if seasonal is dependence else cls._of_noise(data, seasonal)

    @classmethod
    def _of_noise(cls, data: Data, dependence: Dependence) -> "Fit":
        posterior: Posterior
        if likelihood := data.sample.likelihood:
            posterior = Mode.found(data.T[:, :0], likelihood, data.T, dependence, np.ones(len(dependence.names)))
        else:
            blocks = [Block(np.eye(data.T.shape[1]), Noise.even(dependence, data.first_weights))]
            posterior = Posterior.learned(data.T[:, :0], data.T, blocks, data.response.kernels)
        fit = cls(data, Terms(), posterior, {}, {}, [], [])
        # Σ, or a working response, changes with the terms of N. Any other term would gain by their not having settled.
        for _ in range(NOISE_STEPS * bool(dependence.names)):
            fit, before = fit.moved(Terms(), fit.posterior.next_blocks(posterior.noise.weights)), fit.objective
            if not likelihood and fit.objective < before + 1:
                break
        return fit

    def moved(self, terms: Terms, blocks: list[Block] | None = None) -> "Fit":
        """The fit of other terms. Unless `blocks` are given, the noise between rows stays as it is."""
        data, blocks, T, coefficients = self.data, blocks or self.posterior.blocks, self.data.T, []
        if terms.slopes:
            coefficients = Regression(list(terms.slopes.values()), data.response, self.posterior).coefficients()
            T = T - sum(one.term.scores(b) for b, one in zip(coefficients, terms.slopes.values(), strict=True))
        # Until a term is in, the noise is not known, and is taken to be small.
        gain = self.gain if self.columns.keys() & terms.surfaces else FIRST_GAIN
        factors = {j: found.root.leading(gain) for j, found in terms.surfaces.items()}
        parts = [data.candidate(j).scores @ factor for j, factor in factors.items()]
        parts += (
            [] if terms.background is None else [data.background.scores(terms.background, WEAKEST_OF_BACKGROUND / gain)]
        )
        parts += [data.regions[r].scores[one.kernel] * np.sqrt(one.size) for r, one in terms.regions.items()]
        ends = np.cumsum([0, *(part.shape[1] for part in parts)])
        columns = [slice(*pair) for pair in pairwise(ends)]
        posterior = self.posterior.relearned(np.hstack([T[:, :0], *parts]), T, blocks, data.response.kernels)
        own = dict(zip(factors, columns, strict=False))
        return Fit(data, terms, posterior, factors, own, columns[len(own) :], coefficients)

    def for_estimates(self) -> "Fit":
        """With mild weights for the rows, a Σ that leans to stationary noise, and room for the search's own error.

        A shape, band or concurrent term was picked by these same data, and is never exactly right. So each gets a share
        of broader variation beside it, or gives way to a smooth kernel that is nearly as good.
        """
        widened = {j: self.evidence(j) for j in self.terms.slopes if j not in self.terms.surfaces}
        for j, one in self.terms.surfaces.items():
            if one.smooth_prior is not None:
                widened[j] = replace(one, prior=one.smooth_prior)
            elif not one.is_smooth:
                # A band needs large coefficients where the feature hardly varies, so the effect's own size bounds it.
                bound = 3 * np.trace(one.kernel) / np.trace(one.candidate.mixture(KERNEL[WHOLE_BAND]))
                broader = one.size * KERNEL[NEAR_THE_SHAPE] + min(one.size / 4, bound) * KERNEL[WHOLE_BAND]
                widened[j] = replace(one, prior=one.prior + constants.DOUBT_OF_SHAPE * broader)
        weights = self.posterior.noise.weights
        weights = mild_weights(weights) if self.data.weigh_rows else weights
        is_same = not widened and np.all(weights == self.posterior.noise.weights)
        fit = self if is_same else self.moved(self.terms.plus(widened), self.posterior.next_blocks(weights))
        return replace(fit, posterior=fit.posterior.with_noise_near(self.data.response.noise_kernels))

    def next_blocks(self) -> list[Block]:
        """With the weights of the rows, and their dependence, learned from the residuals."""
        return self.posterior.next_blocks(self.next_weights())

    def next_weights(self) -> np.ndarray:
        response = self.data.response
        if not self.data.weigh_rows:
            return np.ones(len(response.values))
        curves = self.residual_curves() * response.scale
        # A fit without noise leaves rounding error, which says nothing of the rows.
        if np.var(curves, axis=0).sum() < 10 * constants.NOISE_FLOOR * np.sum(response.scale**2):
            return np.ones(len(curves))
        return self.data.weights(curves / np.sqrt(1 - self.posterior.row_leverages)[:, None])

    @property
    def values(self) -> np.ndarray:
        """(n, m_t), the response on the scale of `Response.values`, or else the working response."""
        response = self.data.response
        return np.asarray(self.posterior.T @ response.basis.T) if self.data.sample.likelihood else response.values

    def residual_curves(self) -> np.ndarray:
        """(n, m_t), on the scale of `Response.values`."""
        posterior, response = self.posterior, self.data.response
        curves = self.values - (posterior.T - posterior.residuals) @ response.basis.T
        for b, one in zip(self.coefficients, self.terms.slopes.values(), strict=True):
            curves -= one.term.values * (one.term.polynomials @ b)
        return curves

    @property
    def gain(self) -> float:
        """The signal-to-noise ratio, in the clearest column, of an effect of size 1 in one row."""
        return float(self.posterior.gains.max() / self.posterior.scale)

    def weak_coefficients(self, with_factors: bool) -> np.ndarray | None:
        """(B, p, K), the posterior mean of the background and the regions on the cosines. None if there are none."""
        if not self.background_columns:
            return None
        data, posterior, sizes = self.data, self.posterior, self.terms.background
        total = np.zeros((*data.cosines.shape[:2], len(posterior.gains)))
        if sizes is not None:
            total += data.background.coefficients(sizes, posterior, with_factors)
        for r, one in self.terms.regions.items():
            loadings = data.regions[r].loadings[one.kernel] * np.sqrt(one.size)
            total[: len(loadings), data.regions[r].members] += (
                loadings @ posterior.mean[self._region_columns[r]] @ posterior.unrotate
            )
        return total

    def region_evidence(self, r: int) -> tuple[float, RegionEvidence]:
        """The log odds that region r acts as a whole, given all other terms, and the evidence."""
        found = self.data.regions[r].evidence(self.posterior, self._region_columns.get(r))
        return found.log_factor + prior_log_odds(len(self.data.regions), len(self.terms.regions.keys() - {r})), found

    @property
    def _region_columns(self) -> dict[int, slice]:
        return dict(zip(reversed(self.terms.regions), reversed(self.background_columns), strict=False))

    def weak_root(self, j: int) -> np.ndarray | None:
        """(m_s, B), a root of the prior of feature j's own part of the background."""
        if self.terms.background is None:
            return None
        spectrum = self.data.background.kernel(self.terms.background).diagonal()
        return np.asarray(from_cosines(self.data.feature(j), len(spectrum)) * np.sqrt(spectrum))

    def evidence(self, j: int, in_place_of: int | None = None) -> Evidence:
        """For a surface of feature j, given all other terms but the surface of `in_place_of`."""
        if in_place_of is not None and self.is_misjudged(in_place_of):
            rest = self._without(in_place_of)
            return rest._evidence_by_fits(j, rest._evidence_at_mode(j, None))
        grouping = self.data.groupings.get(j) or (None if in_place_of is None else self.data.groupings.get(in_place_of))
        if grouping and in_place_of is not None and self.data.feature(j).grid.size == 1:
            return self._without(in_place_of)._evidence_at_mode(j, None, grouping)  # Its lack of fit needs residuals.
        found, mode = self._evidence_at_mode(j, in_place_of, grouping), self.posterior
        if in_place_of is not None or not isinstance(mode, Mode) or found.log_factor < 1:
            return found
        if mode.overrates(found.candidate.scores @ found.root.leading(self.gain)):
            return self._evidence_by_fits(j, found)
        return found

    def is_misjudged(self, j: int) -> bool:
        """Whether the normal model at the mode cannot judge feature j's place."""
        return j in self._misjudged

    @cached_property
    def _misjudged(self) -> set[int]:
        """The misjudged surfaces that are not beyond doubt in any case."""
        mode = self.posterior
        return {
            j
            for j, own in self.columns.items()
            if isinstance(mode, Mode)
            and (error := mode.misjudged_loss(own))
            and self._evidence_at_mode(j, j).log_factor + min(error, 0) < BEYOND_DOUBT
        }

    def _without(self, j: int) -> "Fit":
        if j not in self._fits_without:
            surfaces = {k: one for k, one in self.terms.surfaces.items() if k != j}
            self._fits_without[j] = self.moved(replace(self.terms, surfaces=surfaces))
        return self._fits_without[j]

    @cached_property
    def _fits_without(self) -> dict[int, "Fit"]:
        return {}

    def _evidence_by_fits(self, j: int, found: Evidence) -> Evidence:
        """For a newcomer, by Laplace's approximation: with the normal model's kernel, or else a plain smooth one."""
        plain = replace(self.data.guesses([j], min(found.size, PLAIN_SIZE))[j], charge=PLAIN_CHARGE, shape=found.shape)
        first = max((self._judged(j, one, 1) for one in (found, plain)), key=lambda one: one.log_factor)
        for factor in (3, 1 / 3):
            best = first
            for _ in range(SIZE_STEPS):
                if (following := self._judged(j, best, factor)).log_factor < best.log_factor + 0.5:
                    break
                best = following
            if best is not first:
                break
        return best

    def _judged(self, j: int, found: Evidence, factor: float) -> Evidence:
        """With this factor on its τ, and the Bayes factor of a fit that has it."""
        found = replace(found, prior=factor * found.prior, size=factor * found.size)
        gain = self.moved(self.terms.plus({j: found})).posterior.log_likelihood - self.posterior.log_likelihood
        return replace(found, log_factor=gain + found.charge)

    def _evidence_at_mode(self, j: int, in_place_of: int | None, grouping: Grouping | None = None) -> Evidence:
        if in_place_of not in self._log_priors:
            own = self.terms.surfaces[in_place_of].lends if in_place_of in self.chosen else 0
            sizes = self.terms.background
            weak = 0.0 if sizes is None else self.data.background.share_of_each(sizes * self.posterior.scale)
            self._log_priors[in_place_of] = log_prior(self.posterior, self.lent - own, weak)
        weights, without = self._log_priors[in_place_of], None if in_place_of is None else self.columns[in_place_of]
        return evidence(self.data.candidate(j), self.posterior, weights, without, self.terms.surfaces.get(j), grouping)

    @cached_property
    def _log_priors(self) -> dict[int | None, np.ndarray]:
        """Of κ and τ, for each place that has been asked for."""
        return {}

    def prior_log_odds(self, j: int, is_slope: bool = False) -> float:
        """Of a surface, or a concurrent term, of feature j, given all other terms."""
        terms, second = self.terms, float(np.log(constants.CONCURRENT_WEIGHT))
        if j in (terms.surfaces if is_slope else terms.slopes):
            return second * (1 + is_slope)
        return self.data.prior_log_odds(len(self.chosen - {j})) + second * is_slope

    @cached_property
    def chosen(self) -> set[int]:
        """The features that are in for their evidence."""
        return set(self.terms.support) - self.data.keep

    @cached_property
    def references(self) -> list[int]:
        """The levels of categoricals whose other levels are all in. Each is what those are compared with.

        It follows from them, so it can add nothing, and in the place of one it would give the same model.
        """
        missing = (levels.keys() - self.terms.surfaces for levels in self.data.categoricals if len(levels) > 1)
        return [j for own in missing if len(own) == 1 for j in own]

    @cached_property
    def whole_categoricals(self) -> list[dict[int, float]]:
        """Those with all their levels in, as when they are kept. The data tell only the differences between those."""
        return [levels for levels in self.data.categoricals if levels.keys() <= self.terms.surfaces.keys()]

    @cached_property
    def regression(self) -> Regression:
        return Regression(list(self.terms.slopes.values()), self.data.response, self.posterior)

    @cached_property
    def objective(self) -> float:
        """The log posterior of these terms, up to a constant."""
        terms = self.terms
        total = self.posterior.log_likelihood + sum(map(self.data.prior_log_odds, range(len(self.chosen))))
        total += sum(one.charge for one in terms.surfaces.values()) + sum(one.charge for one in terms.slopes.values())
        total += sum(
            one.charge + prior_log_odds(len(self.data.regions), q) for q, one in enumerate(terms.regions.values())
        )
        if terms.slopes:
            second = len(terms.slopes) + len(terms.slopes.keys() & terms.surfaces)
            total += second * np.log(constants.CONCURRENT_WEIGHT) - self.regression.complexity()
        return float(total - constants.BACKGROUND_COST * (terms.background is not None))

    def with_next_background(self, terms: Terms) -> Terms:
        if self.terms.background is None or terms.background is None:
            return terms
        sizes = self.data.background.next_sizes(self.terms.background, self.posterior)
        return replace(terms, background=sizes if sizes.any() else None)

    @cached_property
    def lent(self) -> np.ndarray:
        return np.asarray(sum((one.lends for j, one in self.terms.surfaces.items() if j in self.chosen), NOTHING_LENT))
