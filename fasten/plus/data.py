"""The data of a fit, in the forms that the model needs."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.feature import AdjustedFeature, Feature
from fasten.curves.features import Features
from fasten.curves.filler import NEARLY_WHOLE
from fasten.curves.group import PIECE_ELEMENTS
from fasten.curves.variable import Variable
from fasten.plus.background import Background
from fasten.plus.candidate import KERNEL, MIDDLE, Candidate
from fasten.plus.concurrent import Term, shared_points
from fasten.plus.evidence import NOTHING_LENT, Evidence, prior_log_odds
from fasten.plus.groupings import find_groupings
from fasten.plus.likelihoods.base import Likelihood
from fasten.plus.noise import Noise
from fasten.plus.outliers import is_mostly_tied, mild_weights, row_weights, weights_beside_gaps
from fasten.plus.pairs import close_pairs
from fasten.plus.regions import Region
from fasten.plus.response import Response
from fasten.plus.sample import Sample
from fasten.plus.screen import Screen, cosine_scores, typical_scores
from fasten.runtime.threads import map_threads, slices

BASIS_FUNCTIONS, BASIS_VALUES = (32, 200), 2_000_000  # For a feature's surface, and for all features' together.
FAINTEST_REST = 1e-9  # A feature of whose variance the covariates leave less is one of their combinations.
FEATURES_KEPT = 32  # Each may hold a copy of its curves.


class Data:
    """The features and the response, in the forms that the model needs. A feature is read when it is asked for.

    The features to `keep` are in the model in any case. If it `adjusts`, each other feature stands for what is left of
    it after least squares on the scalars among those, which are then its `covariates`.
    """

    def __init__(
        self,
        sample: Sample,
        weigh_rows: bool,
        seed: int,
        regions: Sequence[np.ndarray] = (),
        keep: Sequence[int] = (),
        adjusts: bool = False,
    ) -> None:
        features, response = sample.features, sample.response
        self.sample, self.features, self.seed, self.keep = sample, features, seed, frozenset(keep)
        self.cosines = cosine_scores(features)
        self.groupings = find_groupings(self.cosines[0], sample.subjects)
        self.covariates = [
            j for j in keep if adjusts and features.single(j).grid.size == 1 and self.cosines[0, j].any()
        ]
        self._read = _adjust(features, self.cosines, self.covariates) if self.covariates else partial(Feature, features)
        self.regions = [Region.of(self.cosines, members) for members in regions]
        self._row_sizes = np.einsum("lji,lji->i", self.cosines[:4], self.cosines[:4]).astype(float)
        self.weigh_rows = weigh_rows and not isinstance(response, Likelihood) and not is_mostly_tied(response.centred)
        self._read_response()
        seen = sample.likelihood.gradient(self.T) if sample.likelihood else self.T
        self.background = Background(self.cosines, seed, seen)
        self.places = [shared_points(group.grid, self.response.grid) for group in features.groups]
        self._longest = max(group.grid.size for group in features.groups)
        self.feature = lru_cache(FEATURES_KEPT)(self._read)
        self._candidates: dict[int, Candidate] = {}
        self._screen: Screen | None = None

    def _read_response(self) -> None:
        if isinstance(response := self.sample.response, Likelihood):
            self.response = Response.of_predictor(response)
        else:
            self.first_weights, importance = self.weights(response.centred), self.sample.importance
            self.response = Response.of(response, mild_weights(self.first_weights) * importance, importance.sum())
        self.T = self.response.values @ self.response.projector

    def with_response(self, response: Variable) -> "Data":
        other = copy(self)
        other.sample = replace(self.sample, response=response)
        other._read_response()
        return other

    def with_background(self, background: Background) -> "Data":
        other = copy(self)
        other.background = background
        return other

    def prior_log_odds(self, others: int) -> float:
        """Of one more feature beside so many `others`. Those to keep do not count: they say nothing of the rest."""
        return prior_log_odds(self.features.n_features - len(self.keep), others)

    def candidate(self, j: int) -> Candidate:
        if j not in self._candidates:
            self._candidates[j] = self.candidate_of(self._read(j))  # Most are not read again.
        return self._candidates[j]

    def candidate_of(self, feature: Feature) -> Candidate:
        most = np.clip(BASIS_VALUES // (len(self.T) * self.features.n_features), *BASIS_FUNCTIONS)
        return Candidate.of(feature, int(most))

    @cached_property
    def categoricals(self) -> list[dict[int, float]]:
        """For each variable whose indicators add up to 1, the share of the rows that each of its levels has."""
        rows = self.sample.importance / self.sample.importance.sum()
        found = ({j: float(rows @ self.features.curves(j)[:, 0]) for j in own} for own in self.features.indicators())
        return [{j: one for j, one in own.items() if one} for own in found if np.isclose(sum(own.values()), 1)]

    def prepare(self, features: list[int]) -> None:
        """Make their candidates, on all threads if they are large enough to be worth it."""
        new = [j for j in features if j not in self._candidates]
        pieces = slices(len(new), PIECE_ELEMENTS / (len(self.T) * self._longest))
        map_threads(lambda piece: [self.candidate(j) for j in new[piece]], pieces, "Reading features")

    def guesses(self, features: list[int], size: float) -> dict[int, Evidence]:
        """Priors to start from: of a middling width, and with this τ among them all."""
        self.prepare(features)
        own = size / max(len(features), 1)
        return {j: Evidence(self.candidate(j), 0.0, NOTHING_LENT, KERNEL[MIDDLE] * own, own, 0.0) for j in features}

    @cached_property
    def pairs(self) -> np.ndarray:
        return close_pairs(self.cosines, self.seed)

    @cached_property
    def is_constant(self) -> bool:
        likelihood = self.sample.likelihood
        return not any(scores.any() for scores in self.cosines) or (
            likelihood.is_constant if likelihood else not self.T.any()
        )

    def term(self, j: int) -> Term | None:
        """Its concurrent term without lag or blur, if it shares points with the response."""
        ends = np.cumsum([len(group.columns) for group in self.features.groups])
        places = self.places[int(np.searchsorted(ends, j, side="right"))]
        return None if places is None else Term(j, 0, 0.0, self.feature(j), places, self.response)

    def weights(self, residuals: np.ndarray) -> np.ndarray:
        if not self.weigh_rows:
            return np.ones(len(residuals))
        if (seen := self.sample.seen) is None:
            return row_weights(residuals, self._row_sizes)
        return weights_beside_gaps(residuals, self._row_sizes, seen.counts >= NEARLY_WHOLE * residuals.shape[1])

    def screen(self, noise: Noise) -> Screen:
        """The last one serves while N whitens the features about as it did."""
        if self._screen is not None:
            probe = typical_scores(self.cosines)
            old, new = (np.sum(one.whiten(probe) ** 2, axis=0) + 1e-30 for one in (self._screen.noise, noise))
            if np.std(np.log(old / new)) < 0.05:
                return self._screen
        self._screen = Screen(self.cosines, noise)
        return self._screen


def _adjust(features: Features, cosines: np.ndarray, covariates: Sequence[int]) -> Callable[[int], Feature]:
    """Take the covariates out of the other features' `cosines`, in place. Returns what reads a feature likewise."""
    scalars = [Feature(features, j) for j in covariates]
    variances, basis = eigenpairs(np.array([one.times(1 / one.sd[:, None])[:, 0] for one in scalars]))
    basis, own = basis[:, variances > 0], cosines[:, covariates]
    single, before = basis.astype(np.float32), np.einsum("lji,lji->j", cosines, cosines)
    for scores in cosines:
        scores -= scores @ single @ single.T
    cosines[:, np.einsum("lji,lji->j", cosines, cosines) < FAINTEST_REST * before] = 0
    cosines[:, covariates] = own
    return lambda j: Feature(features, j) if j in covariates else AdjustedFeature(features, j, basis)
