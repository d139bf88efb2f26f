"""`FAStENPlusClassifier`: the Bayesian model for two or more classes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from fasten.curves.forms import variable_of
from fasten.curves.labels import index_of
from fasten.curves.pairing import Paired, matched, read_weights
from fasten.estimators.base import either
from fasten.estimators.plus_model import PlusModel
from fasten.paths.solve import MAX_ITER
from fasten.plus.likelihoods.classes import Classes


class FAStENPlusClassifier(ClassifierMixin, PlusModel):
    """`FAStENPlus` for classes: logistic regression for two, and multinomial regression for more.

    It is a scikit-learn classifier. A feature is selected for all classes at once. Its other fitted attributes are
    those of `FunctionalModel` and `PlusModel`. With two classes, `coef_` is on the log odds of the second. With more,
    `coef_` and `intercept_` have a last axis of classes, along which they add up to zero.

    Parameters
    ----------
    n_components : "auto", int or (int, int), default "auto"
        K or (K, L), the leading components from which selection starts. "auto" is 4, or what the data can carry if
        that is less. Selection looks beyond them too, and the surfaces use as many as the data support.
    goal : {"select", "predict"}, default "select"
        "select" gives the effects of the selected features. "predict" adds the background, in which every feature has
        a weak effect, and leans on ridge regression as far as held-out rows allow.
    keep : str, int or a sequence of them, optional
        Names or indices of features that stay in the model whatever their evidence, such as age and sex. The name of
        a categorical stands for all its indicators.
    regions : sequence, dict or Series, optional
        A label for each feature, or for each feature's name: its brain area, pathway or limb. A region can then be
        found by weak effects of its features together. A feature whose label is None is in no region.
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
    classes_ : ndarray of shape (C,)
        The sorted labels.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStENPlusClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(150, 8, 20))
    >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
    >>> model = FAStENPlusClassifier().fit(X, y)
    >>> model.selected_, model.predict_proba(X).shape
    (array([3]), (150, 2))
    """

    # Classes have no curve whose components could represent the features, and no residual that could be an outlier.
    basis, weigh_rows, _likelihood = "auto", False, Classes

    def __init__(
        self,
        n_components: str | int | tuple[int, int] = "auto",
        *,
        goal: str = "select",
        keep: Any = None,
        regions: Any = None,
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
        self.regions = regions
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
        y: Any = None,
        grid_x: Any = None,
        *,
        feature_names: Sequence[str] | None = None,
        groups: Any = None,
        row_time: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        Y: Any = None,
    ) -> Self:
        """Select features and estimate their effects.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Curves or scalars, a list of such rows, or any other form that `Features` takes.
        y : array of shape (n,)
            Each row's class: numbers, text or a categorical. Where the arguments have an index, rows are matched by it.
        grid_x : array of shape (m_s,), list or dict, optional
            Increasing points: one grid for all curves, or one for each feature. By default they lie on [0, 1], in even
            steps or spaced as the column labels of a data frame.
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
        offset : None
            Classes have no exposure, so any offset is refused. Give it as a feature of `keep`.
        Y : array, optional
            Another name for `y`. Pass one of the two.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If a label is missing, the labels are measurements, or there is only one class.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlusClassifier
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
        >>> model = FAStENPlusClassifier().fit(X, y)
        >>> model.classes_.tolist()
        ['ill', 'well']
        """
        self._check_options()
        if offset is not None:
            raise ValueError("offset is for counts and survival times. For classes, give it as a feature of keep.")
        y = either(Y, y)
        X, labels = _checked(X), _labels(y)
        classes, codes = np.unique(labels, return_inverse=True)
        data = Paired.of(X, _with_index(codes, y), grid_x, None, groups, feature_names, row_time, sample_weight)
        codes = data.response.first()
        present = np.unique(codes if data.sample_weight is None else codes[data.sample_weight > 0]).astype(int)
        if len(present) < 2:
            raise ValueError(f"y has only one class, {classes[present].tolist()[0]!r}. A classifier needs two.")
        self.classes_ = classes[present]
        return self._fit_rows(replace(data, response=variable_of("y", np.searchsorted(present, codes), None, "")))

    def decision_function(self, X: Any) -> np.ndarray:
        """The linear predictor: the log odds of the second class, or a logit for each of more than two.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.

        Returns
        -------
        ndarray of shape (n,) or (n, C)
            Its softmax gives the probabilities.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlusClassifier
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
        >>> model = FAStENPlusClassifier().fit(X, y)
        >>> model.decision_function(X).shape
        (150,)
        """
        return self._predict(*self._selected_curves(self._checked(X)))

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class, for a new subject.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.

        Returns
        -------
        ndarray of shape (n, C)
            In the order of `classes_`.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlusClassifier
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
        >>> model = FAStENPlusClassifier().fit(X, y)
        >>> np.allclose(model.predict_proba(X).sum(axis=1), 1)
        True
        """
        return Classes.mean(self.decision_function(X))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each row.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.

        Returns
        -------
        ndarray of shape (n,)
            Labels from `classes_`.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlusClassifier
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
        >>> model = FAStENPlusClassifier().fit(X, y)
        >>> bool(np.mean(model.predict(X) == y) > 0.7)
        True
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def predict_interval(self, X: Any, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Bounds for the probabilities. They are conditional on the selected features.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        level : float, default 0.95
            The probability, in (0, 1).

        Returns
        -------
        lower, upper : ndarray of shape (n, C)
            In the order of `classes_`.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlusClassifier
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
        >>> model = FAStENPlusClassifier().fit(X, y)
        >>> lower, upper = model.predict_interval(X)
        >>> bool(np.all(lower < model.predict_proba(X)))
        True
        """
        return self._interval(self._checked(X), level)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows whose class is predicted rightly.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        y : array of shape (n,)
            The observed classes.
        sample_weight : array of shape (n,), optional
            How much each row counts. By default all count alike.

        Returns
        -------
        float
            The accuracy.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStENPlusClassifier
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 8, 20))
        >>> y = np.where(10 * X[:, 3].mean(axis=1) + rng.logistic(size=150) > 0, "ill", "well")
        >>> model = FAStENPlusClassifier().fit(X, y)
        >>> model.score(X, y) > 0.7
        True
        """
        predicted, labels = self.predict(X), _labels(y)
        features = self.intake_.read(X, self.n_features_in_)
        rows = matched(features, variable_of("y", _with_index(np.arange(len(labels)), y), None, ""), y).rows
        return float(np.average(predicted == labels[rows], weights=read_weights(sample_weight, features, y)))

    @property
    def _response_shape(self) -> tuple[int, ...]:
        return (len(self.classes_),) if len(self.classes_) > 2 else ()

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self, "selected_")
        X, name = _checked(X), type(self).__name__
        if isinstance(X, np.ndarray) and X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {X.shape[1]} features, but {name} is expecting {self.n_features_in_} features as input."
            )
        return X


def _checked(X: Any) -> Any:
    """A plain matrix is checked in scikit-learn's own words, which its users know."""
    return check_array(X, input_name="X") if type(X) is np.ndarray and X.ndim < 3 else X


def _labels(y: Any) -> np.ndarray:
    labels = column_or_1d(np.asarray(y), warn=True)
    if (is_missing := pd.isna(labels)).any():
        raise ValueError(f"y contains NaN or another missing label, in row {is_missing.argmax()}. Leave such rows out.")
    if labels.dtype == object and not all(isinstance(label, str) for label in labels):
        if any(isinstance(label, str) for label in labels):
            raise ValueError("y mixes text with other labels. Make them all text, or all numbers.")
        labels = np.array(labels.tolist())
    if not isinstance(getattr(y, "dtype", None), pd.CategoricalDtype):
        check_classification_targets(labels)
    return np.asarray(labels)


def _with_index(values: np.ndarray, y: Any) -> Any:
    return values if (index := index_of(y)) is None else pd.Series(values, index)
