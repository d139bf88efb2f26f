"""What the two estimators of the Bayesian model share: the fit, and intervals for predictions."""

import warnings
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from fasten.curves.features import Features
from fasten.curves.pairing import Paired
from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS
from fasten.estimators.claims import Claims, normal_quantile, seed_of
from fasten.estimators.inference import Inference, Outcome
from fasten.estimators.other_kinds import doubts_of_response
from fasten.estimators.region_labels import members_of, read_regions
from fasten.estimators.safeguard import safeguarded
from fasten.paths.criteria import PathSearch
from fasten.paths.table import path_table
from fasten.plus.contributions import log_factor, loss_without, variance_share
from fasten.plus.effects import inclusion, region_inclusion
from fasten.plus.laplace import Mode
from fasten.plus.likelihoods.base import Learned, Likelihood
from fasten.plus.noise import number_subjects
from fasten.plus.outliers import skewness_doubt
from fasten.plus.sample import Sample
from fasten.plus.shares import part_weights
from fasten.runtime.checks import FitWarning, check_choice

MOSTLY_KNOWN = 0.9  # The share of a selected curve below which the fit warns of its gaps.


class PlusModel(Claims):
    """What `FAStENPlus` and `FAStENPlusClassifier` add to `FunctionalModel`.

    Attributes
    ----------
    inclusion_ : ndarray of shape (p,)
        The probability that each feature has an effect of its own, beyond the background.
    region_inclusion_ : Series
        With `regions`: the probability that each region acts, as a whole or through any of its features.
    row_weights_ : ndarray of shape (n,)
        How much each row counts in the estimates: 1, or less for an outlying one.
    concurrent_ : dict of int to int
        For each feature with a term β(t) X_j(t − lag), its lag in grid points. Its surface has that term on a diagonal.
    stack_weights_ : dict of str to float
        The shares of the fitted values that come from the selected features ("sparse") and, with `goal="predict"`, from
        the background's smooth parts ("smooth ridge"), and its flat part or ridge regression ("ridge").
        "concurrent ridge" is always 0.
    variance_shares_ : dict of str to float
        The shares of the response's variance that go to the "selected" features, the "background", the "subjects",
        "serial" noise and the "rest". They add up to 1.
    has_coef_interval : bool
        Whether the result is the selected features alone, so that `coef_interval` has bounds to give.
    """

    goal: str
    keep: Any
    regions: Any
    weigh_rows: bool
    row_weights_: np.ndarray

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("goal", self.goal, ("select", "predict"))
        check_choice("weigh_rows", self.weigh_rows, (True, False))

    @property
    def _likelihood(self) -> type[Likelihood] | None:
        """None for normal noise."""
        raise NotImplementedError

    def _fit_rows(self, data: Paired) -> Self:
        """A row of weight 0 is left out before anything looks at it."""
        counts = np.ones(len(data.features), bool) if data.sample_weight is None else data.sample_weight > 0
        self._fitted(data if counts.all() else data.rows(np.flatnonzero(counts)), self._likelihood is None)
        weights, self.row_weights_ = self.row_weights_, np.zeros(len(counts))
        self.row_weights_[counts] = weights
        self._warn_of_sparse_curves(data.features[counts])
        return self

    def _warn_of_sparse_curves(self, features: Features) -> None:
        """What the gaps of a feature hide is left to any other feature that goes with it."""
        named = [(j, one.filler) for j, one in zip(self.selected_, self.intake_.features, strict=True)]
        named = [(j, filler) for j, filler in named if self.inclusion_[j] > 0.5]
        for j, filler in named if len(named) > 1 else ():
            if filler and (known := filler.carried(features.single(j).observations()).mean()) < MOSTLY_KNOWN:
                warnings.warn(
                    f"The observed points of {features.described(j)} show only about {known:.0%} of how its curves "
                    "differ. Other features can be selected for going with the rest, and their effects then include "
                    "a part of its own.",
                    FitWarning,
                    stacklevel=4,
                )
                return

    def _fit(self, data: Paired) -> list[str]:
        features, sample, predicts = data.features, self._sample(data), self.goal == "predict"
        keep = kept_indices(self.keep, features, self.max_selected).tolist()
        solver = PathSearch(self.alpha, self.tol, self.max_iter, self.max_selected)
        options = self.weigh_rows, self.basis, self.n_components, solver, seed_of(self.random_state)
        labels, self._regions = read_regions(self.regions, features)
        inference = Inference(keep, predicts, *options, members_of(self._regions))
        found = inference.run(sample)
        sample = found.completed(sample)
        found, ridge = safeguarded(found, sample, keep) if predicts else (found, 0.0)
        start, search, fit = found.start, found.search, found.fit

        # The predictor is stored as if it were a response that is fitted exactly. A likelihood gives it a scale of 1.
        predictor = Variable.of(found.fitted, fit.data.response.grid, np.dtype(float))
        sd = np.ones(predictor.grid.size)
        if isinstance(response := sample.response, Variable):
            centred = response.centred - np.average(response.centred, 0, sample.weights)
            sd = np.sqrt(np.average(centred**2, 0, sample.weights)) * (response.sd > 0)
        self._store(features, replace(predictor, sd=sd), found.estimates.surfaces, found.shares, sample.weights)
        self.n_components_ = start.n_components
        self.path_ = path_table([("first", start.n_components, start.path)], start.path)
        self.inclusion_ = inclusion(features.n_features, search.effects, search.further, keep)
        self.concurrent_ = {j: slope.term.lag for j, slope in sorted(fit.terms.slopes.items()) if not slope.term.blur}
        self.row_weights_, self.variance_shares_ = found.weights, found.variance_shares
        self.stack_weights_ = part_weights(fit, ridge) if predicts else {"sparse": 1.0}
        self._effects, self._uncertainty = search.effects, found.estimates.uncertainty
        self._keep_contributions(found, keep)
        self.__dict__.pop("region_inclusion_", None)
        if labels:
            single, odds = np.nan_to_num(self._contributions["inclusion"]), search.region_odds
            values = [
                region_inclusion(one, search.effects, single, odds.get(r, -np.inf))
                for r, one in enumerate(inference.regions)
            ]
            self.region_inclusion_ = pd.Series(values, pd.Index(labels, name="region"), name="inclusion")

        grave = [one.message for one in found.findings(sample, keep, predicts) if one.is_grave]
        doubts = [self._cap_doubt() if search.is_capped else None, *grave, *self._finish(found, sample)]
        return [doubt for doubt in doubts if doubt]

    def _keep_contributions(self, found: Outcome, keep: list[int]) -> None:
        """(p,) arrays for `summary`. A feature of `keep` gets the inclusion that it would have without that."""
        fit, own = found.fit, self.inclusion_.copy()
        shares, factors, losses = np.zeros(len(own)), *np.full((2, len(own)), np.nan)
        own[keep] = 0
        for j in fit.terms.support:
            # If all indicators of a categorical are in, each follows from the others. They are judged together.
            together = next((list(levels) for levels in fit.whole_categoricals if j in levels), [j])
            factors[j], losses[j] = log_factor(fit, together), loss_without(fit, together)
            shares[j] = variance_share(fit, j, found.estimates.surfaces[j], found.variance_shares["rest"])
            own[j] = expit(factors[j] + fit.prior_log_odds(j)) if j in keep else own[j]
        is_kept = np.isin(np.arange(len(own)), keep)
        self._contributions = {
            "is_kept": is_kept,
            "inclusion": own,
            "log_factor": factors,
            "share": shares,
            "loss": losses,
        }

    def _sample(self, data: Paired) -> Sample:
        n_rows, response = len(data.features), None
        weights = np.ones(n_rows) if data.sample_weight is None else data.sample_weight
        if kind := self._likelihood:
            offset = np.zeros(n_rows) if data.offset is None else data.offset
            response = kind(kind.read(data.response.first()), offset, weights)
        sample = Sample(
            data.features, response or self._response(data), weights, number_subjects(data.groups), data.row_time
        )
        if not kind and np.isnan(data.response.first()).any():
            sample = replace(sample, seen=data.response.observations())
        if (worth := np.sum(weights / weights.max()) ** 2 / np.sum((weights / weights.max()) ** 2)) < MIN_ROWS:
            raise ValueError(
                f"sample_weight is so uneven that all rows are worth {worth:.1f}, where a fit needs {MIN_ROWS}."
            )
        return sample

    def _finish(self, found: Outcome, sample: Sample) -> list[str | None]:
        """Keep what is particular to the response's kind, and return the warnings that are."""
        mode, response, self._learned = found.fit.posterior, sample.response, Learned()
        if isinstance(response, Variable):
            values = response.values.reshape(len(sample), *response.grid.shape)
            return [skewness_doubt(response.values - found.fitted, found.weights), *doubts_of_response(values)]
        assert isinstance(mode, Mode) and found.likelihood
        if not mode.has_converged:
            warnings.warn("The likelihood's mode and the prior had not settled.", ConvergenceWarning, stacklevel=5)
        likelihood, shares = replace(found.likelihood, dispersion=mode.likelihood.dispersion), found.variance_shares
        unknown = shares["subjects"] + shares["serial"] + shares["background"] * (self.goal == "select")
        eta = found.fitted @ found.fit.data.response.projector
        self._learned = likelihood.learned(eta, unknown / shares["rest"] * mode.likelihood.noise_variance(mode.eta))
        return [*likelihood.doubts(eta)]

    def _interval(self, X: Any, level: float, offset: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        curves, n_rows = self._selected_curves(X)
        centre, quantile = self._predict(curves, n_rows), normal_quantile(level)
        if kind := self._likelihood:
            centre = kind.linked(centre, self._learned) + offset
            return kind.interval(centre, partial(self._uncertainty.prediction_variance, curves), level, self._learned)
        variance = np.broadcast_to(self._uncertainty.prediction_variance(curves), (n_rows, centre[0].size))
        margin = quantile * np.sqrt(variance).reshape(centre.shape)
        return centre - margin, centre + margin


def kept_indices(keep: Any, features: Features, max_selected: int | None) -> np.ndarray:
    indices = set()
    for item in [] if keep is None else keep if np.iterable(keep) and not isinstance(keep, str) else [keep]:
        if isinstance(item, str):
            own = {item, *(f"{item}={level}" for level in features.levels.get(item, []))}
            if not (found := [j for j, label in enumerate(features.labels or []) if label in own]):
                reason = "which is not a feature of X" if features.labels else "but the features have no names"
                raise ValueError(f"keep names {str(item)!r}, {reason}.")
            indices.update(found)
        elif isinstance(item, Integral) and not isinstance(item, bool) and 0 <= int(item) < features.n_features:
            labels = features.labels or []
            if features.levels or (str(item) in labels and labels[int(item)] != str(item)):
                raise ValueError(f"In keep, {item} could mean more than one feature of this X. Give its label as text.")
            indices.add(int(item))
        else:
            raise ValueError(f"keep must hold names, or indices from 0 to {features.n_features - 1}; got {item!r}.")
    if max_selected is not None and len(indices) > max_selected:
        raise ValueError(f"keep has {len(indices)} features, more than max_selected = {max_selected}.")
    return np.array(sorted(indices), dtype=np.intp)
