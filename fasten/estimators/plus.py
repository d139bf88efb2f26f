"""`FAStENPlus`: the paper's bases and solver, with Bayesian selection and estimation."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted, check_random_state

from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.inference import Inference
from fasten.estimators.safeguard import safeguarded
from fasten.paths.criteria import PathSearch
from fasten.paths.solve import MAX_ITER
from fasten.paths.table import path_table
from fasten.plus.doubts import background_doubt, copies_doubt, serial_doubt, skewness_doubt
from fasten.plus.effects import Effect, inclusion
from fasten.plus.noise import number_subjects
from fasten.plus.shares import part_weights
from fasten.runtime.checks import check_choice, check_fraction


class FAStENPlus(FunctionalRegressor):
    """Select features and estimate their surfaces in one Bayesian model, which allows for dependent rows.

    It is a scikit-learn regressor. Its other fitted attributes are those of `FunctionalRegressor`. The options that
    it shares with `FAStEN` bind the path from which its search starts, and `max_selected` binds the search too.

    Parameters
    ----------
    n_components : "auto", int or (int, int), default "auto"
        K or (K, L), the leading components from which selection starts. "auto" is 4, or what the data can carry if
        that is less. Selection looks beyond them too, and the surfaces use as many as the data support.
    goal : {"select", "predict"}, default "select"
        "select" gives the effects of the selected features. "predict" adds the background, in which every feature has
        a weak effect, and leans on ridge regression if that clearly helps on held-out rows.
    keep : str, int or a sequence of them, optional
        Names or indices of features that stay in the model whatever their evidence, such as age and sex. The name of
        a categorical stands for all its indicators.
    weigh_rows : bool, default True
        Whether rows with large residuals count for less. Without it, outliers and uneven noise give false features.
        With it, a skewed response is predicted at its typical level, and not at its mean.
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
    inclusion_ : ndarray of shape (p,)
        The probability that each feature has an effect of its own, beyond the background.
    row_weights_ : ndarray of shape (n,)
        How much each row counts in the estimates: 1, or less for an outlying one.
    concurrent_ : dict of int to int
        For each feature with a term β(t) X_j(t − lag), its lag in grid points. Its surface has that term on a diagonal.
    stack_weights_ : dict of str to float
        The shares of the fitted values that come from the selected features ("sparse") and, with `goal="predict"`, from
        the background's smooth parts ("smooth ridge"), and its flat part or ridge regression ("ridge").
    variance_shares_ : dict of str to float
        The shares of the response's variance that go to the "selected" features, the "background", the "subjects",
        "serial" noise and the "rest". They add up to 1.
    has_coef_interval : bool
        Whether the result is the selected features alone, so that `coef_interval` has bounds to give.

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

    _effects: list[Effect] | None

    def __init__(
        self,
        n_components: str | int | tuple[int, int] = "auto",
        *,
        goal: str = "select",
        keep: Any = None,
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
        self.goal = goal
        self.keep = keep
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

    def coef_interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Pointwise bounds for the surfaces. They are conditional on the selected features.

        Parameters
        ----------
        level : float, default 0.95
            The probability, in (0, 1).

        Returns
        -------
        lower, upper : ndarray or list of ndarray
            Each is laid out as `coef_`.

        Raises
        ------
        ValueError
            If the surfaces are those of `goal="predict"`, which are shrunk to predict. See `has_coef_interval`.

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
        check_is_fitted(self, "selected_")
        if not self.has_coef_interval:
            raise ValueError("The surfaces of goal='predict' are shrunk to predict, and have no intervals.")
        variances = self._uncertainty.surface_variances()
        quantile = _quantile(level)
        margins = self._in_user_layout([quantile * np.sqrt(variance) for variance in variances], self.grids_x_)
        if isinstance(margins, list):
            pairs = list(zip(self.coef_, margins, strict=True))
            return [coef - margin for coef, margin in pairs], [coef + margin for coef, margin in pairs]
        return self.coef_ - margins, self.coef_ + margins

    @property
    def has_coef_interval(self) -> bool:
        return list(self.stack_weights_) == ["sparse"]

    def predict_interval(self, X: Any, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Pointwise bounds for a new subject's response, noise included.

        They are conditional on the selected features, and take all subjects as equally noisy. With `goal="predict"`
        they come from the errors of rows that were left out.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        level : float, default 0.95
            The probability, in (0, 1).

        Returns
        -------
        lower, upper : ndarray of shape (n, m_t) or (n,)
            The bounds, at equal distances from the prediction.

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
        curves, n_rows = self._selected_curves(X)
        centre = self._predict(curves, n_rows)
        variance = np.broadcast_to(self._uncertainty.prediction_variance(curves), (n_rows, centre[0].size))
        margin = _quantile(level) * np.sqrt(variance).reshape(centre.shape)
        return centre - margin, centre + margin

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("goal", self.goal, ("select", "predict"))
        check_choice("weigh_rows", self.weigh_rows, (True, False))

    def _fit(self, features: Features, response: Variable, groups: Any, row_time: np.ndarray | None) -> list[str]:
        keep, subjects = kept_indices(self.keep, features, self.max_selected).tolist(), number_subjects(groups)
        solver, predicts = PathSearch(self.alpha, self.tol, self.max_iter, self.max_selected), self.goal == "predict"
        options = self.weigh_rows, self.basis, self.n_components, solver, _seed(self.random_state)
        inference, data = Inference(keep, predicts, *options), (features, response, subjects, row_time)
        found = inference.run(*data)
        found, ridge = safeguarded(found, inference, *data) if predicts else (found, 0.0)
        start, search, fit, residuals = found.start, found.search, found.fit, found.estimates.residuals

        self._store(features, response, found.estimates.surfaces, found.mean)
        self.n_components_ = start.n_components
        self.path_ = path_table([("first", start.n_components, start.path)], start.path)
        self.inclusion_ = inclusion(features.n_features, search.effects, search.further, keep)
        self.concurrent_ = {j: slope.term.lag for j, slope in sorted(fit.terms.slopes.items()) if not slope.term.blur}
        self.row_weights_, self.variance_shares_ = found.weights, found.variance_shares
        self.stack_weights_ = part_weights(fit, ridge) if predicts else {"sparse": 1.0}
        self._effects, self._uncertainty = search.effects, found.estimates.uncertainty
        doubts = [
            self._cap_doubt() if search.is_capped else None,
            copies_doubt(len(features) - len(fit.data.T)) if subjects is None else None,
            skewness_doubt(residuals, found.weights),
            serial_doubt(fit, subjects) if row_time is None and len(fit.data.T) == len(features) else None,
            None if predicts else background_doubt(fit),
        ]
        return [doubt for doubt in doubts if doubt]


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
