"""From the data to all that FAStENPlus reports: the start, the search, and the estimates from its posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fasten.curves.feature import Feature
from fasten.curves.observations import Observations
from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS
from fasten.estimators.start import Start, find_start
from fasten.paths.criteria import PathSearch
from fasten.plus import checks, constants
from fasten.plus.data import Data
from fasten.plus.effects import less_sure
from fasten.plus.estimates import Estimates, estimates, terms_of
from fasten.plus.laplace import Mode
from fasten.plus.likelihoods.base import Likelihood
from fasten.plus.model import Fit
from fasten.plus.refilling import Widening, refilled
from fasten.plus.sample import Sample, averager
from fasten.plus.search import Search
from fasten.plus.shares import left_out_changes, variance_shares
from fasten.plus.traits import possible_traits

ROOM = 50  # A search with less room would leave clear effects to the background, and end with no feature at all.
FEWEST_SUBJECTS = 8  # For a fit on their means.
CLEAR_GAIN = 0.05  # The share of the error that a fit on the subjects' means must remove.


@dataclass(frozen=True)
class Outcome:
    """
    Attributes
    ----------
    fit : its rows are the user's, those that are no copies, or the subjects. Its features may be the subjects' means.
    places : for each of the user's rows, the row of `fit` that stands for it.
    estimates, variance_shares : of the user's rows.
    fitted : (n, m_t), the predictions of those rows. Under a likelihood, it is their linear predictor.
    likelihood : of those rows, with the link that `fitted` is for.
    """

    start: Start
    search: Search
    fit: Fit
    places: np.ndarray
    estimates: Estimates
    variance_shares: dict[str, float]
    fitted: np.ndarray
    likelihood: Likelihood | None = None

    @property
    def weights(self) -> np.ndarray:
        """(n,) 1, or less for an outlying row."""
        if not self.fit.data.weigh_rows:
            return np.ones(len(self.places))
        return np.asarray(self.fit.posterior.noise.weights[self.places])

    @property
    def shares(self) -> np.ndarray:
        """(n,) the weights of a mean in which the rows count as in the fit."""
        return np.asarray(self.fit.posterior.noise.shares @ averager(self.places))

    def completed(self, sample: Sample) -> Sample:
        """The user's, with any gaps in its response as the fit has filled them."""
        return _completed(sample, self.fit, self.places)

    def findings(self, sample: Sample, keep: list[int], predicts: bool) -> list[checks.Finding]:
        """The checks that apply to a fit of the user's `sample`."""
        are_merged = len(self.fit.data.T) < len(sample)
        are_means = are_merged and sample.subjects is not None
        is_moot = {
            "common factor": predicts,  # That is its way out.
            "regions": predicts,
            "serial residuals": are_merged,
            "curvature": are_means and np.ptp(np.bincount(self.places)) > 0,  # A mean of more visits varies less.
        }
        found = [*checks.findings(self.fit, keep, sample.features.described), checks.duplicates(sample)]
        doubts = checks.stand_ins(self.fit, self.search.doubted, sample.features.described)
        return [*(one for one in found if not is_moot.get(one.check)), *doubts]

    def errors(self, sample: Sample) -> np.ndarray:
        """(n,) the weighted squared error or the deviance of each row, as if it had been left out of the estimates."""
        response, fitted = sample.response, self.fitted - left_out_changes(self.fit)[self.places]
        if isinstance(response, Variable):
            return np.asarray((response.values - fitted) ** 2 @ response.grid.weights * sample.weights)
        return response.deviances(fitted @ self.fit.data.response.projector)


@dataclass(frozen=True)
class Inference:
    """The options of `FAStENPlus`. `regions` are the members of each."""

    keep: list[int]
    predicts: bool
    weigh_rows: bool
    basis: str
    n_components: Any
    solver: PathSearch
    seed: int
    regions: Sequence[np.ndarray] = ()

    def run(self, sample: Sample) -> Outcome:
        subjects, observed = sample.subjects, sample.observed
        if subjects is None:
            copies = sample.copies if sample.times is None else None
            if copies is None or copies.max() + 1 < MIN_ROWS:
                return self._outcome(sample, sample, np.arange(len(sample)))
            # Copies of a row would pass for proof that there is no noise.
            distinct = sample.rows(np.unique(copies, return_index=True)[1])
            return self._outcome(sample, replace(distinct, weights=np.bincount(copies, sample.weights)), copies)
        within = observed - (averager(subjects) @ observed)[subjects]
        if np.sum(within**2) > constants.NOISE_FLOOR * len(observed) * np.var(observed, axis=0).sum():
            return self._with_any_traits(sample, subjects, self._outcome(sample, sample, np.arange(len(sample))))
        found = self._outcome(sample, sample.subjects_means(), subjects)  # The response is a trait.
        if sample.likelihood:
            return found
        shares = found.variance_shares
        return replace(found, variance_shares=shares | {"subjects": shares["rest"], "rest": 0.0})

    def _with_any_traits(self, sample: Sample, subjects: np.ndarray, found: Outcome) -> Outcome:
        """A trait can matter although its change between visits does not, as when that is an error of measurement.

        The model has one surface for both, and where subjects differ much, the changes decide it. So there the same
        rows get a second fit, in which the features are their subjects' means. It serves if it predicts clearly better.
        """
        count, shares = subjects.max() + 1, found.variance_shares
        if count < FEWEST_SUBJECTS or shares["subjects"] * len(subjects) / count < shares["rest"]:
            return found
        means = sample.subjects_means().features[subjects]
        are_traits = possible_traits(found.fit, found.search.inclusion(found.fit), means)
        other = self._outcome(sample, sample.with_features_of(means, are_traits), found.places)
        errors = found.weights * found.errors(sample)
        gains = np.bincount(subjects, errors - found.weights * other.errors(sample))
        is_clear = gains.sum() > max(CLEAR_GAIN * errors.sum(), np.sqrt(count) * gains.std())
        loses_background = found.fit.terms.background is not None and other.fit.terms.background is None
        return other if is_clear and not loses_background and other.estimates.surfaces else found

    def _outcome(self, sample: Sample, modelled: Sample, places: np.ndarray) -> Outcome:
        """For the user's `sample`, from a fit of the `modelled` one."""
        (start, search, fit), widened = self._selection(modelled), None
        if modelled.seen is not None and fit.terms.support:
            search, fit, widened = self._with_gaps_refilled(search, fit, modelled.seen)
        if self.predicts:
            fit = search.with_learned_background(search.with_any_background(fit))
        fit = fit.for_estimates()
        (found, terms), response = estimates(fit, self.keep, search.inclusion(fit), self.predicts), fit.data.response
        if widened:
            found = replace(found, uncertainty=widened(found.uncertainty))
        if modelled is not sample:
            own = terms[places]
            terms = terms_of(partial(Feature, sample.features), found.surfaces, own.shape)
            if not sample.likelihood:  # One visit tells a subject's mean only roughly, which adds to a new row's error.
                noise = found.uncertainty.noise + np.average((terms - own) ** 2, 0, sample.weights)
                noise -= np.average(terms - own, 0, sample.weights) ** 2
                found = replace(found, uncertainty=replace(found.uncertainty, noise=noise))
        if isinstance(sample.response, Variable):
            whole = _completed(sample, fit, places).response
            assert isinstance(whole, Variable)
            level = whole.mean + fit.posterior.noise.mean(averager(places) @ (whole.centred - terms))
            return Outcome(start, search, fit, places, found, variance_shares(fit), level + terms)
        assert isinstance(fit.posterior, Mode) and sample.likelihood
        factor, shift = sample.likelihood.averaged(terms @ response.projector, fit.posterior.eta[places])
        fitted = factor * terms + response.basis @ shift
        return Outcome(start, search, fit, places, found.times(factor), variance_shares(fit), fitted, sample.likelihood)

    def _with_gaps_refilled(self, search: Search, fit: Fit, seen: Observations) -> tuple[Search, Fit, Widening]:
        """The first filling weakens effects most in the rows with most gaps, which another feature could make up for.
        So features are selected again on the refilled response. That flatters those of the first selection."""
        first, (fit, widened) = fit.terms, refilled(fit, search, seen)
        _, second, other = self._selection(fit.data.sample)
        second.effects = less_sure(second.effects, search.effects)
        if other.terms.support != first.support:
            fit, widened = refilled(other, second, seen)
        factors = {j: one.log_factor for j, one in other.terms.surfaces.items()}
        factors |= {j: min(one.log_factor, factors.get(j, np.inf)) for j, one in first.surfaces.items()}
        surfaces = {j: replace(one, log_factor=factors[j]) for j, one in fit.terms.surfaces.items()}
        return second, replace(fit, terms=replace(fit.terms, surfaces=surfaces)), widened

    def _selection(self, sample: Sample) -> tuple[Start, Search, Fit]:
        """A prior shrinks the effect of a kept scalar, and a feature that goes with it could take up the rest. So
        features are selected for what they have beyond those scalars, and then fitted as they are."""
        data_of = partial(Data, sample, self.weigh_rows, self.seed, self.regions, self.keep)
        fit = Fit.without_terms(data_of(adjusts=True))
        start = find_start(fit, self.basis, self.n_components, self.solver)
        varying = [j for j in self.keep if fit.data.cosines[:, j].any()]
        limit = (self.solver.max_selected or sample.features.n_features) - len(self.keep) + len(varying)
        search = Search(varying, max(limit, ROOM))
        others = [j for j in start.support if j not in self.keep and fit.data.cosines[:, j].any()]
        fit = search.trimmed(search.run(fit, [*varying, *others]), limit)
        if not fit.data.covariates or fit.data.is_constant:
            return start, search, fit
        terms = fit.terms
        del fit  # Its scores can be large.
        return start, search, search.refitted(terms, data_of())


def _completed(sample: Sample, fit: Fit, places: np.ndarray) -> Sample:
    return sample if sample.seen is None else replace(sample, response=fit.data.sample.rows(places).response)
