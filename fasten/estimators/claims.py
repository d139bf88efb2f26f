"""What a fitted Bayesian model can say: error rates, the summary, credible sets, bands and effects."""

import warnings
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted, check_random_state

from fasten.curves.grid import Grid
from fasten.curves.surface import values_at
from fasten.estimators.base import FunctionalModel
from fasten.estimators.summary import summary_table
from fasten.plus.effects import Effect
from fasten.plus.uncertainty import Uncertainty
from fasten.runtime.checks import FitWarning, check_choice, check_count, check_fraction
from fasten.runtime.progress import showing_progress
from fasten.runtime.threads import using_threads


class Interval(NamedTuple):
    estimate: Any
    lower: Any
    upper: Any


class Claims(FunctionalModel):
    """The methods of `PlusModel` that need no data."""

    random_state: Any
    stack_weights_: dict[str, float]
    region_inclusion_: pd.Series
    _regions: np.ndarray
    _contributions: dict[str, np.ndarray]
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
        1        0   True        0.0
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
        uncertainty, factors = self._bands(simultaneous), np.full(len(self.selected_), normal_quantile(level))
        if simultaneous and len(factors):
            with using_threads(self.n_threads), showing_progress(self.progress):
                factors = np.maximum(uncertainty.simultaneous_factors(level), factors)
        (lower, below), (upper, above) = (self._empty_layout(self.grids_x_) for _ in range(2))
        surfaces = self._surfaces
        for k, rows, margin in uncertainty.margins(factors):
            centre, margin = values_at(surfaces[k], rows), margin / Grid(self.grids_x_[k]).length
            below[k][rows], above[k][rows] = centre - margin, centre + margin
        return lower, upper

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
        rng = np.random.default_rng(seed_of(self.random_state if random_state is None else random_state))
        coef, first = self.coef_, 0
        is_list = isinstance(coef, list)
        draws: Any = [np.array([one] * n_draws) for one in coef] if is_list else np.array([coef] * n_draws)
        for errors in uncertainty.errors(n_draws, rng) if len(self.selected_) else []:
            batch = slice(first, first := first + len(errors[0]))
            for k, error in enumerate(errors):
                own = draws[k][batch] if is_list else draws[batch, k]
                own += error.reshape(own.shape) / Grid(self.grids_x_[k]).length
        return draws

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
        estimate = in_s @ self._surfaces[position] @ in_t
        margin = uncertainty.window_margin(position, in_s, in_t, normal_quantile(level)) / grid.length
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

    @property
    def has_coef_interval(self) -> bool:
        return list(self.stack_weights_) == ["sparse"]


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(0 if random_state is None else random_state).randint(2**31))


def normal_quantile(level: float) -> float:
    check_fraction("level", level)
    return float(ndtri((1 + level) / 2))
