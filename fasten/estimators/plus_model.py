"""What the two estimators of the Bayesian model share: the fit, credible sets and intervals."""

import warnings
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, check_random_state

from fasten.curves.features import Features
from fasten.curves.grid import Grid
from fasten.curves.pairing import Paired
from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS, FunctionalModel
from fasten.estimators.inference import Inference, Outcome
from fasten.estimators.other_kinds import doubts_of_response
from fasten.estimators.region_labels import members_of, read_regions
from fasten.estimators.safeguard import safeguarded
from fasten.estimators.summary import summary_table
from fasten.paths.criteria import PathSearch
from fasten.paths.table import path_table
from fasten.plus.contributions import log_factor, loss_without
from fasten.plus.effects import Effect, inclusion, region_inclusion
from fasten.plus.laplace import Mode
from fasten.plus.likelihoods.base import Learned, Likelihood
from fasten.plus.noise import number_subjects
from fasten.plus.outliers import skewness_doubt
from fasten.plus.sample import Sample
from fasten.plus.shares import part_weights
from fasten.plus.uncertainty import Uncertainty
from fasten.runtime.checks import FitWarning, check_choice, check_count, check_fraction


class Interval(NamedTuple):
    estimate: Any
    lower: Any
    upper: Any


class PlusModel(FunctionalModel):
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
    random_state: Any
    row_weights_: np.ndarray
    _uncertainty: Uncertainty
    _effects: list[Effect] | None

    def select(self, fdr: float = 0.1) -> np.ndarray:
        """The most features whose expected share of false ones is at most `fdr`.

        Features enter in order of their inclusion, and equal ones together. One of `keep` counts with its evidence.

        Parameters
        ----------
        fdr : float, default 0.1
            The false discovery rate, in (0, 1).

        Returns
        -------
        ndarray
            The sorted indices. Beside many sure features, the rate leaves room for one that is unlikely by itself.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(100, 8, 20)).cumsum(axis=2)
        >>> y = X[:, 3].mean(axis=1) + rng.normal(size=100)
        >>> FAStENPlus().fit(X, y).select(fdr=0.1)
        array([3])
        """
        check_fraction("fdr", fdr)
        own = np.nan_to_num(self._contributed["inclusion"])
        ranked = np.sort(own)[::-1]
        ends_a_tie = np.append(ranked[1:] < ranked[:-1] * (1 - 1e-9), True) & (ranked > 0)
        allowed = ranked[(np.cumsum(1 - ranked) <= fdr * np.arange(1, len(own) + 1)) & ends_a_tie]
        return np.flatnonzero(own >= allowed.min(initial=np.inf))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """One table of the features that are selected or kept, are in a credible set, or are as likely as those.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the credible sets, in (0, 1).

        Returns
        -------
        DataFrame
            A row for each feature, the likeliest first. `feature` is its name or index. `selected` says whether it
            has a term of its own, and `kept` whether `keep` put it there. `inclusion` is the probability that it has
            an effect; for a kept feature, what that would be without `keep`. `log10_bayes_factor` is the evidence
            for its term, before any allowance for the number of features. `credible_set` counts the sets from 1.
            `variance_share` is the variance of its term over that of the response, on the link's scale if there is
            one. `loss_without` is how far R², or the share of deviance explained, falls without it on the training
            rows; for survival times that is O'Quigley's explained randomness. The levels of a kept categorical are
            judged together. With `regions` there is also `region`.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(100, 8, 20)).cumsum(axis=2)
        >>> y = X[:, 3].mean(axis=1) + rng.normal(size=100)
        >>> FAStENPlus(keep=0).fit(X, y).summary()[["feature", "kept", "inclusion"]].round(1)
           feature   kept  inclusion
        0        3  False        1.0
        1        2  False        0.2
        2        0   True        0.0
        """
        names = getattr(self, "feature_names_in_", np.arange(len(self._contributed["inclusion"])))
        regions = self.region_inclusion_.index if hasattr(self, "region_inclusion_") else None
        labels = None if regions is None else np.array([*regions, None], dtype=object)[self._regions]
        return summary_table(self._contributed, names, self.credible_sets(level), labels)

    @property
    def _contributed(self) -> dict[str, np.ndarray]:
        check_is_fitted(self, "selected_")
        if not hasattr(self, "_contributions"):
            raise ValueError(
                "This model's file has a format before 4, which lacks each feature's evidence. Fit it again."
            )
        return self._contributions

    def credible_sets(self, level: float = 0.95) -> list[np.ndarray]:
        """For each selected effect, the fewest features of which one carries it with probability `level`.

        An effect that is itself less sure than `level` has no set, and nor has a feature of `keep`.

        Parameters
        ----------
        level : float, default 0.95
            The probability, in (0, 1).

        Returns
        -------
        list of ndarray
            The feature indices of each set.

        Raises
        ------
        ValueError
            If the model comes from a file of format 1, which holds no sets.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(100, 8, 20)).cumsum(axis=2)
        >>> X[:, 4] = X[:, 3]
        >>> FAStENPlus().fit(X, X[:, 3].mean(axis=1) + rng.normal(size=100)).credible_sets()
        [array([3, 4])]
        """
        check_is_fitted(self, "selected_")
        check_fraction("level", level)
        if self._effects is None:
            raise ValueError("This model's file has format 1, which holds no credible sets. Fit it again.")
        sets = [effect.credible_set(level) for effect in self._effects]
        return sorted((found for found in sets if found is not None), key=lambda found: found[0])

    def coef_interval(self, level: float = 0.95, *, simultaneous: bool = False) -> tuple[Any, Any]:
        """Bounds for the surfaces. They allow for doubt about their smoothness, and about the other features.

        Parameters
        ----------
        level : float, default 0.95
            The probability, in (0, 1).
        simultaneous : bool, default False
            Whether that is the probability for each feature's whole curve or surface, and not for each point. Where
            such a band excludes zero, the feature has an effect.

        Returns
        -------
        lower, upper : ndarray or list of ndarray
            Each is laid out as `coef_`.

        Raises
        ------
        ValueError
            If the surfaces are those of `goal="predict"`, which are shrunk to predict. See `has_coef_interval`.

        Warns
        -----
        FitWarning
            If the data cannot tell the level of a surface, as when all of a feature's curves have the same mean.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> model = FAStENPlus().fit(X, Y.mean(axis=1))
        >>> lower, upper = model.coef_interval(0.9)
        >>> bool(np.all((lower < model.coef_) & (model.coef_ < upper)))
        True
        """
        check_choice("simultaneous", simultaneous, (True, False))
        uncertainty, factors = self._bands(simultaneous), np.full(len(self.selected_), _quantile(level))
        if simultaneous and len(factors):
            factors = np.maximum(uncertainty.simultaneous_factors(level), factors)
        margins = [factor * np.sqrt(one) for factor, one in zip(factors, uncertainty.surface_variances(), strict=True)]
        return self._moved([-margin for margin in margins]), self._moved(margins)

    def sample_coef(self, n_draws: int = 1000, *, random_state: Any = None) -> Any:
        """Joint draws of all surfaces from the posterior, with the spread that `coef_interval` has.

        Parameters
        ----------
        n_draws : int, default 1000
            How many.
        random_state : int, RandomState or Generator, optional
            By default the model's own.

        Returns
        -------
        ndarray of shape (n_draws, *coef_.shape), or list of ndarray
            If `coef_` is a list, so is this, and each of its arrays has the draws along its first axis.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> FAStENPlus().fit(X, X[:, 3].mean(axis=1) + rng.normal(size=60)).sample_coef(100).shape
        (100, 1, 20)
        """
        check_count("n_draws", n_draws)
        uncertainty = self._bands(needs_draws=True)
        rng = np.random.default_rng(_seed(self.random_state if random_state is None else random_state))
        parts = uncertainty.errors(n_draws, rng) if len(self.selected_) else [np.empty((0, n_draws))]
        draws = [
            self._moved([error[k] for error in part])
            for part in parts
            for k in range(len(part[0]) if len(part) else n_draws)
        ]
        return [np.array(own) for own in zip(*draws, strict=True)] if isinstance(self.coef_, list) else np.array(draws)

    def effect(self, feature: str | int, s: Any = None, t: Any = None, *, level: float = 0.95) -> Interval:
        """The mean of a feature's surface over a window, with its interval.

        The interval is for a window that was chosen before the fit was seen. For another, use a simultaneous band.

        Parameters
        ----------
        feature : str or int
            The name of a selected feature, or its index among all features.
        s, t : (float, float) or float, optional
            The window on the feature's grid and on the response's, or one point. By default it is the whole domain.
        level : float, default 0.95
            The probability, in (0, 1).

        Returns
        -------
        estimate, lower, upper : float
            As a named tuple. Among more than two classes, each is an array with a value for each class.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(200, 8, 20))
        >>> model = FAStENPlus().fit(X, X[:, 3, :10].mean(axis=1) + 0.1 * rng.normal(size=200))
        >>> model.effect(3, s=(0, 0.4)).lower > model.effect(3, s=(0.6, 1)).upper
        True
        """
        uncertainty, position = self._bands(needs_draws=True), self._position(feature)
        grid = Grid(self.grids_x_[position])
        in_s, in_t = grid.window("s", s), Grid(self.grid_y_).window("t", t)[:, None]
        in_t = np.eye(len(uncertainty.noise)) if self.grid_y_ is None else in_t
        estimate = in_s @ np.reshape(self.coef_[position], (grid.size, -1)) @ in_t
        margin = _quantile(level) * np.sqrt(uncertainty.window_variance(position, in_s, in_t)) / grid.length
        return Interval(
            *(one if len(one) > 1 else float(one[0]) for one in (estimate, estimate - margin, estimate + margin))
        )

    def _position(self, feature: str | int) -> int:
        """Among the selected features."""
        is_index = isinstance(feature, Integral) and not isinstance(feature, bool)
        known: list[Any] = self.selected_.tolist() if is_index else self.intake_.labels or []
        if feature not in known:
            raise ValueError(
                f"{feature!r} is not among the selected features, {known or self.selected_.tolist()}. To estimate the "
                "effect of a feature whatever its evidence, fit with keep."
            )
        return known.index(feature)

    def _bands(self, needs_draws: bool) -> Uncertainty:
        check_is_fitted(self, "selected_")
        uncertainty = self._uncertainty
        if not self.has_coef_interval:
            raise ValueError("The surfaces of goal='predict' are shrunk to predict, and have no intervals.")
        if needs_draws and uncertainty.shifts is None:
            raise ValueError(
                "This model's file has a format before 4, which holds pointwise bounds alone. Fit it again."
            )
        if blind := [self._name(j) for j in self.selected_[np.flatnonzero(uncertainty.is_blind)]]:
            warnings.warn(
                f"The curves of {', '.join(blind)} all have about the same mean, so the data cannot tell the level of "
                "the surface: adding a constant to it changes no prediction. Its band is therefore very wide. The "
                "differences between its points are still known, and sample_coef gives their spread.",
                FitWarning,
                stacklevel=3,
            )
        return uncertainty

    def _name(self, j: int) -> str:
        return str(self.feature_names_in_[j]) if hasattr(self, "feature_names_in_") else f"feature {j}"

    def _moved(self, errors: list[np.ndarray]) -> Any:
        """`coef_` plus these (m_s, m_t) errors."""
        steps = self._in_user_layout(errors, self.grids_x_)
        return (
            [a + b for a, b in zip(self.coef_, steps, strict=True)] if isinstance(steps, list) else self.coef_ + steps
        )

    @property
    def has_coef_interval(self) -> bool:
        return list(self.stack_weights_) == ["sparse"]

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
        return self

    def _fit(self, data: Paired) -> list[str]:
        features, sample, predicts = data.features, self._sample(data), self.goal == "predict"
        keep = kept_indices(self.keep, features, self.max_selected).tolist()
        solver = PathSearch(self.alpha, self.tol, self.max_iter, self.max_selected)
        options = self.weigh_rows, self.basis, self.n_components, solver, _seed(self.random_state)
        labels, self._regions = read_regions(self.regions, features)
        inference = Inference(keep, predicts, *options, members_of(self._regions))
        found = inference.run(sample)
        found, ridge = safeguarded(found, sample, keep) if predicts else (found, 0.0)
        start, search, fit = found.start, found.search, found.fit

        # The predictor is stored as if it were a response that is fitted exactly. A likelihood gives it a scale of 1.
        predictor = Variable.of(found.fitted, fit.data.response.grid, np.dtype(float))
        sd = sample.response.sd if isinstance(sample.response, Variable) else np.ones(predictor.grid.size)
        self._store(features, replace(predictor, sd=sd), found.estimates.surfaces, found.mean)
        self.n_components_ = start.n_components
        self.path_ = path_table([("first", start.n_components, start.path)], start.path)
        self.inclusion_ = inclusion(features.n_features, search.effects, search.further, keep)
        self.concurrent_ = {j: slope.term.lag for j, slope in sorted(fit.terms.slopes.items()) if not slope.term.blur}
        self.row_weights_, self.variance_shares_ = found.weights, found.variance_shares
        self.stack_weights_ = part_weights(fit, ridge) if predicts else {"sparse": 1.0}
        self._effects, self._uncertainty = search.effects, found.estimates.uncertainty
        self._keep_contributions(found, keep, features)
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

    def _keep_contributions(self, found: Outcome, keep: list[int], features: Features) -> None:
        """(p,) arrays for `summary`. A feature of `keep` gets the inclusion that it would have without that."""
        fit, shares = found.fit, self.feature_importances_**2
        if isinstance(fit.posterior, Mode):
            shares = shares * found.variance_shares["rest"] / fit.posterior.likelihood.noise_variance(fit.posterior.eta)
        own, factors, losses = self.inclusion_.copy(), *np.full((2, len(shares)), np.nan)
        own[keep] = 0
        for j in fit.terms.support:
            # If all indicators of a categorical are in, each follows from the others. They are judged together.
            together = next((one for one in features.indicators() if j in one and {*one} <= fit.columns.keys()), [j])
            factors[j], losses[j] = log_factor(fit, together), loss_without(fit, together)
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
        centre, quantile = self._predict(curves, n_rows), _quantile(level)
        if kind := self._likelihood:
            centre = kind.linked(centre, self._learned) + offset
            return kind.interval(centre, partial(self._uncertainty.prediction_variance, curves), level, self._learned)
        variance = np.broadcast_to(self._uncertainty.prediction_variance(curves), (n_rows, centre[0].size))
        margin = quantile * np.sqrt(variance).reshape(centre.shape)
        return centre - margin, centre + margin


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(0 if random_state is None else random_state).randint(2**31))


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


def _quantile(level: float) -> float:
    check_fraction("level", level)
    return float(ndtri((1 + level) / 2))
