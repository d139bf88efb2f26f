"""`FAStENPlus`: Bayesian selection and estimation, for curves, numbers, counts and survival times."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from fasten.curves.forms import variable_of
from fasten.curves.labels import index_of
from fasten.curves.pairing import Paired, matched, read_per_row, read_weights
from fasten.estimators.base import FunctionalRegressor, either
from fasten.estimators.other_kinds import doubts_of_labels
from fasten.estimators.plus_model import PlusModel
from fasten.paths.solve import MAX_ITER
from fasten.plus.likelihoods import FAMILIES
from fasten.plus.likelihoods.base import Likelihood
from fasten.plus.likelihoods.cox import Cox
from fasten.runtime.checks import FitWarning, check_choice, finite_array


class FAStENPlus(PlusModel, FunctionalRegressor):
    """Select features and estimate their surfaces in one Bayesian model, which allows for dependent rows.

    It is a scikit-learn regressor. Its other fitted attributes are those of `FunctionalModel` and `PlusModel`. The
    options that it shares with `FAStEN` bind the path from which its search starts, and `max_selected` binds
    the search too.

    Parameters
    ----------
    n_components : "auto", int or (int, int), default "auto"
        K or (K, L), the leading components from which selection starts. "auto" is 4, or what the data can carry if
        that is less. Selection looks beyond them too, and the surfaces use as many as the data support.
    family : {"gaussian", "count", "cox"}, default "gaussian"
        What the response is. "gaussian" takes curves or numbers. "count" takes whole numbers, whose log mean is linear
        in the features. "cox" takes right-censored times, whose log hazard is. For classes see `FAStENPlusClassifier`.
    goal : {"select", "predict"}, default "select"
        "select" gives the effects of the selected features. "predict" adds the background, in which every feature has
        a weak effect, and leans on ridge regression as far as held-out rows allow.
    keep : str, int or a sequence of them, optional
        Names or indices of features that stay in the model whatever their evidence, such as age and sex. The name of
        a categorical stands for all its indicators. Other features are selected for what they have beyond kept scalars.
    regions : sequence, dict or Series, optional
        A label for each feature, or for each feature's name: its brain area, pathway or limb. A region can then be
        found by weak effects of its features together. A feature whose label is None is in no region.
    weigh_rows : bool, default True
        Whether rows with large residuals count for less. Without it, outliers and uneven noise give false features.
        With it, a skewed response is predicted at its typical level, and not at its mean. Only the normal family
        ever does this, since the others say themselves how much a row varies.
    basis : {"auto", "supervised", "unsupervised"}, default "auto"
        Whose FPCs represent the features, as in `FAStEN`.
    alpha : float, default 0.2
        The share of the penalty that selects, in (0, 1].
    max_selected : int or None, default 50
        The most features to select. None sets no limit.
    tol : float, default 1e-6
        A bound on every block's KKT violation, in units of ω_j λ₁.
    random_state : int, RandomState or Generator, optional
        Seeds the sampler that places effects among alike features, the shortcuts for very many rows or features, and
        the folds of `goal="predict"`. None acts as 0.
    gaps : {"refuse", "smooth"}, default "refuse"
        Whether to refuse NaN in curves, or to fill them. "smooth" also takes irregular times.
    max_iter : int, default 500
        The most Newton steps for each λ. A λ that needs more gives a `ConvergenceWarning`.
    n_threads : int, optional
        By default as many as BLAS may use.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Attributes
    ----------
    dispersion_ : float
        For counts: their variance is μ + dispersion_ · μ² at the mean μ. It is near 0 for Poisson counts.
    event_times_ : ndarray
        For survival times: the distinct times of the training rows' events.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStENPlus
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> model = FAStENPlus().fit(X, Y.mean(axis=1))
    >>> model.selected_, model.coef_.shape
    (array([3]), (1, 20))
    """

    def __init__(
        self,
        n_components: str | int | tuple[int, int] = "auto",
        *,
        family: str = "gaussian",
        goal: str = "select",
        keep: Any = None,
        regions: Any = None,
        weigh_rows: bool = True,
        basis: str = "auto",
        alpha: float = 0.2,
        max_selected: int | None = 50,
        tol: float = 1e-6,
        random_state: Any = None,
        gaps: str = "refuse",
        max_iter: int = MAX_ITER,
        n_threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.n_components = n_components
        self.family = family
        self.goal = goal
        self.keep = keep
        self.regions = regions
        self.weigh_rows = weigh_rows
        self.basis = basis
        self.alpha = alpha
        self.max_selected = max_selected
        self.tol = tol
        self.random_state = random_state
        self.gaps = gaps
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.progress = progress

    def fit(
        self,
        X: Any,
        Y: Any = None,
        grid_x: Any = None,
        grid_y: Any = None,
        *,
        feature_names: Sequence[str] | None = None,
        groups: Any = None,
        row_time: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        y: Any = None,
    ) -> Self:
        """Select features and estimate their surfaces.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Curves or scalars, a list of such rows, or any other form that `Features` takes.
        Y : array of shape (n, m_t) or (n,)
            Curves or scalars, or one of scikit-fda's objects. For `family="cox"` it is (n, 2): the time, and then 1 for
            an event or 0 for censoring. Where the arguments have an index, rows are matched by it.
        grid_x : array of shape (m_s,), list or dict, optional
            Increasing points: one grid for all curves, or one for each feature. By default they lie on [0, 1], in even
            steps or spaced as the column labels of a data frame.
        grid_y : array of shape (m_t,), optional
            Increasing points of the response, with the same default.
        feature_names : sequence of str, optional
            One for each feature.
        groups : array of shape (n,), optional
            Each row's subject, where subjects have several rows. They share part of their noise.
        row_time : array of shape (n,), optional
            Each row's place in time, where rows follow each other as days do: numbers, dates, periods, durations, or
            ISO dates as text. They need not be sorted, and may tie. Rows that are near in time share noise, within
            each of `groups`.
        sample_weight : array of shape (n,), optional
            Each row's share of the population that is to be fitted, as in a survey. Weights are no evidence: scaling
            them all changes nothing, and uneven ones leave fewer effective rows. A row of weight 0 is left out.
        offset : array of shape (n,), optional
            A known part of the log mean or the log hazard. For counts with an exposure, it is `np.log(exposure)`.
        y : array, optional
            Another name for `Y`. Pass one of the two.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If an option or a shape is wrong, there are fewer than 5 rows, or the data have gaps that are not filled.

        Warns
        -----
        FitWarning
            If the answer may mislead.
        ConvergenceWarning
            If the solver or the search did not finish.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X, years = rng.normal(size=(150, 8, 20)), rng.uniform(1, 5, 150)
        >>> y = rng.poisson(years * np.exp(3 * X[:, 3].mean(axis=1)))
        >>> model = FAStENPlus(family="count").fit(X, y, offset=np.log(years))
        >>> model.selected_
        array([3])
        """
        self._check_options()
        if self._likelihood and grid_y is not None:
            raise ValueError(f"grid_y was given, but the response of family={self.family!r} is no curve.")
        if not self._likelihood and offset is not None:
            raise ValueError("offset is for family='count' or 'cox'. With normal noise, subtract it from Y.")
        Y = either(Y, y)
        self._fit_rows(
            Paired.of(X, self._readable(Y), grid_x, grid_y, groups, feature_names, row_time, sample_weight, offset)
        )
        for doubt in doubts_of_labels(Y):
            warnings.warn(doubt, FitWarning, stacklevel=2)
        self._has_offset = offset is not None
        return self

    def predict(self, X: Any, *, offset: Any = None) -> np.ndarray:
        """Predict the mean responses of new rows, or for survival times their log relative hazards.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        offset : array of shape (n,) or float, optional
            That of these rows, if `fit` had one. 0 stands for one unit of exposure.

        Returns
        -------
        ndarray of shape (n, m_t) or (n,)
            The predictions, on the fitted grid. A hazard is relative to that of the mean training row.

        Warns
        -----
        FitWarning
            If `fit` had an offset, and none is given.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X, years = rng.normal(size=(150, 8, 20)), rng.uniform(1, 5, 150)
        >>> y = rng.poisson(years * np.exp(3 * X[:, 3].mean(axis=1)))
        >>> model = FAStENPlus(family="count").fit(X, y, offset=np.log(years))
        >>> np.allclose(model.predict(X, offset=np.log(years)), years * model.predict(X, offset=0))
        True
        """
        known, predictor, kind = self._offset(X, offset), super().predict(X), self._likelihood
        return kind.mean(kind.linked(predictor, self._learned) + known) if kind else predictor

    def predict_interval(self, X: Any, level: float = 0.95, *, offset: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Pointwise bounds for a new subject's response, noise included.

        They are conditional on the selected features, and take all subjects as equally noisy. With `goal="predict"`
        they come from the errors of rows that were left out. For survival times they bound the log relative hazard.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        level : float, default 0.95
            The probability, in (0, 1).
        offset : array of shape (n,) or float, optional
            That of these rows, if `fit` had one. 0 stands for one unit of exposure.

        Returns
        -------
        lower, upper : ndarray of shape (n, m_t) or (n,)
            The bounds. Except for counts, they lie at equal distances from the prediction.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> lower, upper = FAStENPlus().fit(X[:50], Y[:50, -1]).predict_interval(X[50:], level=0.9)
        >>> lower.shape, bool(np.all(lower < upper))
        ((10,), True)
        """
        return self._interval(X, level, self._offset(X, offset))

    @available_if(lambda model: model.family == "cox")
    def predict_survival(self, X: Any, times: Any = None, *, offset: Any = None) -> np.ndarray:
        """For `family="cox"`: the chance that each row is still without an event, at each time.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        times : array of shape (k,), optional
            By default `event_times_`, where the curves have their steps.
        offset : array of shape (n,) or float, optional
            That of these rows, if `fit` had one. 0 stands for one unit of exposure.

        Returns
        -------
        ndarray of shape (n, k)
            The survival curves. They are NaN after the last time of the training rows, of which nothing is known.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> time = rng.exponential(np.exp(-4 * X[:, 3].mean(axis=1)))
        >>> model = FAStENPlus(family="cox").fit(X, np.column_stack([np.minimum(time, 2), time < 2]))
        >>> model.predict_survival(X, [0, 0.5, 1]).shape
        (150, 3)
        """
        predictor = self.predict(X, offset=offset)
        times = self.event_times_ if times is None else np.atleast_1d(finite_array("times", times))
        if times.ndim != 1:
            raise ValueError(f"times must be a list of times; got shape {times.shape}.")
        return Cox.survival(predictor, times, self._learned)

    def score(self, X: Any, Y: Any = None, sample_weight: Any = None, *, offset: Any = None, y: Any = None) -> float:
        """R² over all points; for counts the share of Poisson deviance explained; for survival the concordance.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        Y : array of shape (n, m_t) or (n,)
            The observed responses.
        sample_weight : array of shape (n,), optional
            How much each row counts. By default all count alike.
        offset : array of shape (n,) or float, optional
            That of these rows, if `fit` had one. 0 stands for one unit of exposure.
        y : array, optional
            Another name for `Y`. Pass one of the two.

        Returns
        -------
        float
            At most 1. A model without features has 0, or a concordance of 0.5.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlus
        >>> rng = np.random.default_rng(0)
        >>> X, years = rng.normal(size=(150, 8, 20)), rng.uniform(1, 5, 150)
        >>> y = rng.poisson(years * np.exp(3 * X[:, 3].mean(axis=1)))
        >>> model = FAStENPlus(family="count").fit(X, y, offset=np.log(years))
        >>> model.score(X, y, offset=np.log(years)) > 0.4
        True
        """
        known = self._offset(X, offset)
        if (kind := self._likelihood) is None:
            return super().score(X, Y, sample_weight, y=y)
        Y, features = self._readable(either(Y, y)), self.intake_.read(X, self.n_features_in_)
        observed = kind.read(matched(features, variable_of("Y", Y, None, "grid_y"), Y).first())
        weights, ones = read_weights(sample_weight, features, Y), np.ones(len(features))
        counts = np.flatnonzero(ones if weights is None else weights)
        likelihood = kind(observed, known * ones, ones if weights is None else weights).rows(counts)
        return likelihood.skill(kind.linked(super().predict(features), self._learned)[counts, None])

    @property
    def dispersion_(self) -> float:
        return float(self._learned_value("dispersion"))

    @property
    def event_times_(self) -> np.ndarray:
        return np.asarray(self._learned_value("event_times"))

    def _learned_value(self, name: str) -> Any:
        check_is_fitted(self, "selected_")
        if name not in self._learned:
            raise AttributeError(f"A model of family={self.family!r} has no {name}_.")
        return self._learned[name]

    @property
    def _likelihood(self) -> type[Likelihood] | None:
        return FAMILIES.get(self.family)

    def _check_options(self) -> None:
        super()._check_options()
        if self.family in ("binomial", "multinomial"):
            raise ValueError(f"For family={self.family!r}, use FAStENPlusClassifier.")
        check_choice("family", self.family, ("gaussian", *FAMILIES))

    def _readable(self, Y: Any) -> Any:
        """A likelihood's response as numbers, with any index."""
        if not self._likelihood:
            return Y
        values, index = self._likelihood.read(Y), index_of(Y)
        return values if index is None else pd.DataFrame(values, index)

    def _offset(self, X: Any, offset: Any) -> np.ndarray | float:
        check_is_fitted(self, "selected_")
        if offset is not None and not self._has_offset:
            raise ValueError("offset was given, but the model was fitted without one.")
        if offset is None and self._has_offset:
            message = (
                "The model was fitted with an offset, and none was given. It was taken as 0: one unit of exposure."
            )
            warnings.warn(message, FitWarning, stacklevel=3)
        values = None if offset is None else read_per_row("offset", offset, self.intake_.read(X, self.n_features_in_))
        return 0.0 if values is None else values
