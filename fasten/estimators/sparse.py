"""The sparse model of FAStENPlus: select, estimate the surfaces, and see whether concurrent effects do better."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fasten.curves.features import Features
from fasten.curves.grid import Grid
from fasten.curves.variable import Variable
from fasten.estimators.representation import Representation
from fasten.paths.criteria import PathSearch
from fasten.paths.folds import Fold, make_folds
from fasten.plus import constants, lags
from fasten.plus.choosing import Choice, Problem, choose
from fasten.plus.concurrent import ConcurrentTerm, fit_concurrent, on_diagonal
from fasten.plus.cosine_scores import cosine_scores, supervised_scores
from fasten.plus.outliers import is_mostly_tied, mild_weights, row_weights
from fasten.plus.refinement import refined_surfaces
from fasten.plus.rivals import Effect, inclusion
from fasten.plus.rows import Rows
from fasten.plus.shapes import on_grid
from fasten.plus.subjects import is_fixed_by_subject, number_subjects
from fasten.plus.surfaces import fit_surfaces
from fasten.plus.uncertainty import Uncertainty


@dataclass(frozen=True)
class SparseFit:
    """
    Attributes
    ----------
    surfaces : (m_s, m_t) for each selected feature, in the units of the values and on s in [0, 1].
    rows : as they count in the estimates.
    residuals : (n, m_t), of the rows as observed.
    optimism : the error of a row that is left out, over that of a row that is fitted.
    """

    choice: Choice
    n_components: tuple[int, int]
    surfaces: dict[int, np.ndarray]
    uncertainty: Uncertainty
    rows: Rows
    residuals: np.ndarray
    optimism: float
    effects: list[Effect]
    terms: list[ConcurrentTerm] = field(default_factory=list)

    def errors(self, grid: Grid) -> np.ndarray:
        """(n,) about what each row's integrated squared error would be if it were left out of the estimates."""
        return np.asarray(self.optimism * self.residuals**2 @ grid.weights)

    def inclusion(self, keep: np.ndarray) -> np.ndarray:
        return inclusion(self.choice.cosines.n_features, self.effects, self.choice.selection.log_odds, keep)


@dataclass(frozen=True)
class SparseFitter:
    """The features, and the options of `FAStENPlus` that do not depend on the response."""

    features: Features
    subjects: np.ndarray | None
    keep: np.ndarray
    basis: str
    n_components: Any
    solver: PathSearch
    weigh_rows: bool
    with_rivals: bool = True

    def fit(self, response: Variable) -> SparseFit:
        """With subjects, an effect may show only between them: a trait matters, but not its change between visits.

        Where they differ much, the differences within them decide the fit. So their means get a fit of their own.
        """
        if self.subjects is None:
            return self._fit(response, averaged=False)
        is_fixed = is_fixed_by_subject(response.centred, self.subjects)
        fit = self._fit(response, averaged=is_fixed)
        if is_fixed or len(fit.rows.sizes) < constants.FEWEST_TO_WEIGH or fit.rows.ratio * fit.rows.sizes.mean() < 1:
            return fit
        between = self._fit(response, averaged=True)
        errors = fit.rows.weights * fit.errors(response.grid)
        gains = np.bincount(self.subjects, errors - fit.rows.weights * between.errors(response.grid))
        is_clear = gains.sum() > max(constants.CLEAR_GAIN * errors.sum(), np.sqrt(len(gains)) * gains.std())
        return between if is_clear and between.surfaces else fit

    def _fit(self, response: Variable, averaged: bool) -> SparseFit:
        weigh_rows = self.weigh_rows and not is_mostly_tied(response.centred)
        smooth = self._smooth(response, self._limit, averaged, weigh_rows)
        terms, effects = self._concurrent(smooth, response)
        if not terms:
            return smooth
        explained = sum(term.of(Variable.feature(self.features, term.feature).centred) for term in terms)
        rest = Variable.of(response.centred - explained, response.grid, np.dtype(float))
        beside = self._smooth(rest, self._limit - len(terms), averaged, weigh_rows)
        both = _joined(beside, terms, effects, response.grid)
        weights = np.minimum(smooth.rows.weights, both.rows.weights)
        only_adds = all(term.feature in smooth.surfaces and term.feature in beside.surfaces for term in terms)
        gain = constants.SPIKE_GAIN if only_adds else constants.CLEAR_GAIN
        is_better = weights @ both.errors(response.grid) < (1 - gain) * weights @ smooth.errors(response.grid)
        return both if is_better else smooth

    def folds(self, random_state: Any) -> list[Fold]:
        units = len(self.features) if self.subjects is None else int(self.subjects.max()) + 1
        return make_folds(min(constants.FOLDS, units), len(self.features), self.subjects, random_state)

    def held_out(self, response: Variable, folds: list[Fold]) -> np.ndarray:
        """(n, m_t) predictions of the centred response, with selection and estimation repeated in each fold."""
        predicted = np.empty_like(response.centred)
        for train, test in folds:
            subjects = None if self.subjects is None else number_subjects(self.subjects[train])
            own = replace(self, features=self.features[train], subjects=subjects, with_rivals=False)
            fit = own.fit(Variable.of(response.centred[train], response.grid, np.dtype(float)))
            predicted[test] = fit.rows.mean(response.centred[train])
            for j, surface in fit.surfaces.items():
                feature = Variable.feature(self.features, j)
                centred = feature.centred[test] - fit.rows.mean(feature.centred[train])
                predicted[test] += centred * feature.grid.weights @ surface
        return predicted

    def on_grid_of(self, response: Variable) -> np.ndarray:
        """(p,) whether each feature can have a concurrent effect."""
        grid, groups = response.grid, self.features.groups
        same = [g.grid.size == grid.size > lags.WINDOWS and np.allclose(g.grid.unit, grid.unit) for g in groups]
        return np.repeat(same, [len(group.columns) for group in groups])

    def _smooth(self, response: Variable, limit: int, averaged: bool, weigh_rows: bool) -> SparseFit:
        problem, n_components = self._problem(response, limit, averaged, weigh_rows)
        choice = choose(problem, self.solver)
        del problem  # Its scores would add a sixth to the fit's peak memory.
        rows = replace(choice.cosines.rows, weights=mild_weights(choice.cosines.rows.weights))
        raw = partial(Variable.feature, self.features)  # Read anew each time, to save memory.
        grids = {int(j): self.features.single(j).grid for j in choice.selection.support}
        # A kept feature may be constant, and so may the response.
        varying = {j: one for j in grids if (one := rows.variable(raw(j))).size > 0}
        weighed = rows.variable(response)
        shapes = [on_grid(choice.shapes[j], raw(j)) for j in varying] if choice.shapes else None
        uncertainty, optimism, found = Uncertainty.of(None, weighed), 1.0, {}
        if fitted := list(varying) if weighed.size > 0 else []:
            fit, cautious = fit_surfaces(list(varying.values()), weighed, shapes)
            uncertainty, optimism = Uncertainty.of(cautious, weighed), fit.posterior.optimism()
            found = dict(zip(varying, refined_surfaces(fit, list(varying.values()), weighed), strict=True))
        surfaces = {j: found.get(j, np.zeros((grid.size, response.grid.size))) for j, grid in grids.items()}

        residuals = response.centred - sum(raw(j).centred * grids[j].weights @ surfaces[j] for j in grids)
        residuals = residuals - rows.mean(residuals)
        sizes = {j: grid.size for j, grid in grids.items()}
        uncertainty = uncertainty.for_new_subjects(residuals, rows).among(fitted, sizes)
        return SparseFit(
            choice, n_components, surfaces, uncertainty, rows, residuals, optimism, choice.selection.effects
        )

    def _problem(
        self, response: Variable, limit: int, averaged: bool, weigh_rows: bool
    ) -> tuple[Problem, tuple[int, int]]:
        """The response's components come from weighed rows, so that no outlier bends them."""
        weighed = Rows(mild_weights(row_weights(response.centred))).variable(response) if weigh_rows else response
        representation = Representation(self.features, weighed, self.basis)
        most_K, most_L = representation.limits
        n_rows = len(self.features)
        automatic = min(constants.COMPONENTS, most_K, max(n_rows // 4, 1)), min(constants.COMPONENTS, most_L)
        K, L = representation.requested(self.n_components) or automatic
        components = replace(weighed, centred=response.centred).scores_on(
            weighed.basis[:, : max(K, constants.NESTED[-1])]
        )
        if representation.supervised and len(self._cosines) >= 2 * L:
            scores = supervised_scores(self.features, self._cosines, weighed, L)
        else:
            scores = representation.scores(L).values
        options = self.subjects, averaged, weigh_rows, self.keep, limit, self.with_rivals
        return Problem(response, components, K, scores, self._cosines, *options), (K, L)

    def _concurrent(self, smooth: SparseFit, response: Variable) -> tuple[list[ConcurrentTerm], list[Effect]]:
        """Among the features on the response's grid, those that the residuals of the smooth surfaces still follow."""
        candidates, eligible = smooth.choice.cosines, self.on_grid_of(response)
        if not eligible.any() or not smooth.residuals.any():
            return [], []
        residuals, pool = candidates.rows.apply(smooth.residuals) / response.size, {}
        for j, share in lags.suspects(candidates, eligible, residuals).items():
            variable = smooth.rows.variable(Variable.feature(self.features, j))
            pool[j] = lags.exact_lag(share, len(self._cosines), variable.centred, residuals), variable
        if not pool:
            return [], []
        room = self._limit - len(self.keep)
        return fit_concurrent(pool, smooth.rows.variable(response), self.features.n_features, room)

    @cached_property
    def _cosines(self) -> np.ndarray:
        return cosine_scores(self.features)

    @property
    def _limit(self) -> int:
        return self.solver.max_selected or 2 * self.features.n_features


def _joined(smooth: SparseFit, terms: list[ConcurrentTerm], effects: list[Effect], grid: Grid) -> SparseFit:
    """The smooth fit of what the concurrent terms left, together with those terms."""
    surfaces = dict(smooth.surfaces)
    for term in terms:
        surfaces[term.feature] = surfaces.get(term.feature, 0) + on_diagonal(term.slope, term.lag, grid.weights)
    surfaces = dict(sorted(surfaces.items()))
    uncertainty = smooth.uncertainty.among(list(smooth.surfaces), {j: len(one) for j, one in surfaces.items()})
    diagonals = [(list(surfaces).index(term.feature), term.lag, term.variance) for term in terms]
    others = [effect for effect in smooth.effects if effect.features[0] not in [term.feature for term in terms]]
    uncertainty = replace(uncertainty, diagonals=diagonals)
    return replace(smooth, surfaces=surfaces, uncertainty=uncertainty, effects=effects + others, terms=terms)
