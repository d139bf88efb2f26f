"""What the estimators share: options, input, results in the user's units, and prediction."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from fasten.curves.feature import Feature
from fasten.curves.features import Features
from fasten.curves.filling import whole_response, without_gaps
from fasten.curves.forms import variable_of
from fasten.curves.grid import Grid
from fasten.curves.labels import index_of, row_order
from fasten.curves.pairing import Paired, matched
from fasten.curves.surface import AT_ONCE, Matrix, Surface, row_pieces, values_at
from fasten.curves.variable import Variable
from fasten.estimators.intake import Intake
from fasten.paths.solve import check_solver_options, warn_unconverged
from fasten.runtime.checks import FitWarning, check_choice, check_finite
from fasten.runtime.progress import showing_progress
from fasten.runtime.threads import using_threads

MIN_ROWS = 5


class FunctionalModel(BaseEstimator):
    """The model Y(t) = intercept(t) + Σ_j ∫ X_j(s) B_j(s, t) ds, with few nonzero B_j.

    All estimators inherit these fitted attributes and methods. Integrals follow the trapezoid rule.

    Attributes
    ----------
    selected_ : ndarray of shape (r,)
        The sorted indices of the selected features.
    selected_names_ : list of str, or None
        Their names, or None if the features have none.
    coef_ : ndarray of shape (r, m_s, m_t), or list of ndarray
        Their surfaces, in the user's units. An axis drops for a scalar side. It is a list of r arrays if the features
        differ in their number of points. Large surfaces take little memory until it is first read.
    feature_importances_ : ndarray of shape (p,)
        The sd of each feature's term over that of the response. It is zero if the feature is not selected.
    intercept_ : ndarray of shape (m_t,), or float
        A number for a scalar response.
    n_components_ : (int, int)
        (K, L), the components used for the response and for a feature.
    path_ : DataFrame
        A row for each λ that was solved, with the columns `stage`, `K`, `L`, `c_lambda`, `lambda1`, `n_selected`,
        `criterion`, `chosen`, `converged`, `kkt_violation` and `n_iter`.
    n_iter_ : int
        The solver's Newton steps, over all of `path_`.
    response_sd_ : float
        The root of the training response's mean variance.
    grids_x_ : list of ndarray or None
        The grid of each selected feature, None for a scalar.
    grid_y_ : ndarray of shape (m_t,), or None
        The grid of the response, None for a scalar.
    n_features_in_ : int
        The number of features, p.
    feature_names_in_ : ndarray of shape (p,)
        Their names. It is set only if they have any.
    intake_ : Intake
        What is needed to read new data as the training data were read.
    """

    n_components: Any
    basis: str
    alpha: float
    max_selected: int | None
    tol: float
    max_iter: int
    gaps: str
    n_threads: int | None
    progress: bool | None
    n_components_: tuple[int, int]
    path_: pd.DataFrame
    intake_: Intake
    notes_: dict[str, Any]  # Set by `load_model`.

    @property
    def n_iter_(self) -> int:
        """The solver's Newton steps, over all of `path_`."""
        check_is_fitted(self, "path_")
        return int(self.path_["n_iter"].sum())

    @cached_property
    def coef_(self) -> Any:
        check_is_fitted(self, "selected_")
        return self._in_user_layout(self._factored, self.grids_x_)

    @property
    def _surfaces(self) -> Sequence[Matrix]:
        """(m_s, m_t) in the user's units. Once `coef_` exists they are read from it, since the user may change it."""
        if "coef_" not in vars(self):
            return self._factored
        return [np.reshape(surface, (-1, math.prod(self._response_shape))) for surface in self.coef_]

    def get_support(self, indices: bool = False) -> np.ndarray:
        """The selected features, as scikit-learn's selectors give them.

        Parameters
        ----------
        indices : bool, default False
            Whether to give their numbers in place of a mask.

        Returns
        -------
        ndarray of shape (p,) or (r,)
            A mask over all features, or the sorted numbers of the selected ones.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStEN
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> FAStEN().fit(X, Y).get_support().astype(int)
        array([0, 0, 0, 1, 0, 0, 0, 0])
        """
        check_is_fitted(self, "selected_")
        return self.selected_.copy() if indices else np.isin(np.arange(self.n_features_in_), self.selected_)

    def terms(self, X: Any) -> list[np.ndarray]:
        """Each selected feature's part of the prediction, measured from that feature's training mean.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.

        Returns
        -------
        list of ndarray of shape (n, m_t) or (n,)
            One for each of `selected_`. With the training response's mean they add up to the prediction. FAStENPlus
            weighs the rows in these means.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStEN
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> model = FAStEN().fit(X, Y)
        >>> np.allclose(Y.mean(axis=0) + sum(model.terms(X)), model.predict(X))
        True
        """
        return list(self._terms(self._selected_curves(X)[0]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _fitted(self, data: Paired, has_curves: bool = True) -> Self:
        """What `fit` does once the rows are paired. `has_curves` says whether the response is curves or numbers."""
        if (n_rows := len(data.features)) < MIN_ROWS:
            raise ValueError(f"X and Y have too few rows: {n_rows}, where a fit needs at least {MIN_ROWS}.")
        fills = self.gaps == "smooth"
        with using_threads(self.n_threads), showing_progress(self.progress):
            doubts = self._fit(replace(data, features=without_gaps(data.features)) if fills else data)
            self.intake_ = Intake.of(data.features, self.selected_, data.response if has_curves else None, fills)
        for doubt in doubts:
            warnings.warn(doubt, FitWarning, stacklevel=3)
        warn_unconverged(self.path_["converged"].to_numpy(), "path_['converged']")
        return self

    def _fit(self, data: Paired) -> list[str]:
        """Call `_store`, and set `n_components_` and `path_`. Return what the user should be warned of."""
        raise NotImplementedError

    def _response(self, data: Paired) -> Variable:
        """With gaps filled if `gaps` says so."""
        values = whole_response(data.response, self.gaps == "smooth")
        return Variable.response(values, data.response.grid.points, len(data.features))

    @property
    def _response_shape(self) -> tuple[int, ...]:
        """Of one row's prediction, before any link."""
        return Grid(self.grid_y_).shape

    def _cap_doubt(self) -> str:
        return (
            f"The model stopped at max_selected = {self.max_selected}, so features may be missing. Raise max_selected."
        )

    def _check_options(self) -> None:
        check_solver_options(self.alpha, self.tol, self.max_iter, self.max_selected, self.n_threads)
        check_choice("basis", self.basis, ("auto", "supervised", "unsupervised"))
        check_choice("gaps", self.gaps, ("refuse", "smooth"))
        check_choice("progress", self.progress, (None, True, False))

    def _store(
        self,
        features: Features,
        response: Variable,
        surfaces: dict[int, Surface],
        shares: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        """Keep a result. `surfaces` are (m_s, m_t), in the units of the values and on s in [0, 1].

        If the rows do not count alike, `shares` are their weights in a mean, and `weights` those in a variance.
        """
        self.n_features_in_ = features.n_features
        self.selected_ = np.array(list(surfaces), dtype=np.intp)
        self.__dict__.pop("feature_names_in_", None)
        if features.names is not None:
            self.feature_names_in_ = np.array(features.names, dtype=object)
        self.selected_names_ = features.names and [features.names[j] for j in surfaces]
        self.grids_x_ = [features.single(j).grid.points for j in surfaces]
        self.grid_y_ = response.grid.points
        shapes = {group.grid.shape for group in features.groups}
        self._feature_shape = list(shapes.pop()) if len(shapes) == 1 else None
        self.__dict__.pop("coef_", None)
        self._factored = list(map(per_unit, surfaces.values(), self.grids_x_))
        # Factors are kept only where they save much: the values of a curve are no more than its factors.
        n_values = sum(math.prod(one.shape) for one in self._factored)
        if n_values <= max(AT_ONCE, 2 * sum(one.left.size + one.right.size for one in self._factored)):
            self.coef_ = self._in_user_layout(self._factored, self.grids_x_)
            del self._factored

        self._response_mean = response.mean if shares is None else response.mean + shares @ response.centred
        self.response_sd_, self.feature_importances_ = response.size, np.zeros(features.n_features)
        self._means, intercept = [], self._response_mean
        for j, surface in surfaces.items():
            feature = Feature(features, j)
            self._means.append(feature.mean if shares is None else feature.mean + feature.summed(shares[:, None])[0])
            intercept = intercept - self._means[-1] * feature.grid.weights @ surface
            term = surface.mapped(feature.integrals) / (response.size or 1)
            term -= np.average(term, 0, weights)
            self.feature_importances_[j] = np.sqrt(np.average(term**2 @ response.grid.weights, 0, weights))
        self.intercept_ = intercept.reshape(response.grid.shape)[()]

    def _in_user_layout(self, surfaces: Sequence[Matrix], points: list[np.ndarray | None]) -> Any:
        """The values of these surfaces, laid out as `coef_`. `points` are their grids in s."""
        layout, matrices = self._empty_layout(points)
        for matrix, surface in zip(matrices, surfaces, strict=True):
            for rows in row_pieces(surface):
                matrix[rows] = values_at(surface, rows)
        return layout

    def _empty_layout(self, points: list[np.ndarray | None]) -> tuple[Any, list[np.ndarray]]:
        """Room for surfaces without the axes of scalar sides, and an (m_s, m_t) view of each."""
        layout: Any
        shape = self._response_shape
        if self._feature_shape is None:
            layout = [np.empty(Grid(own).shape + shape) for own in points]
        else:
            layout = np.empty((len(points), *self._feature_shape, *shape))
        arrays = layout if isinstance(layout, list) else [layout[k, ...] for k in range(len(layout))]
        return layout, [array.reshape(-1, math.prod(shape)) for array in arrays]

    def _selected_curves(self, X: Any) -> tuple[list[np.ndarray], int]:
        """The selected features of new data, centred and times their quadrature weights; and the row count."""
        check_is_fitted(self, "selected_")
        features = self.intake_.read(X, self.n_features_in_)
        places = self.intake_.locate(features, self.selected_, self.n_features_in_, self.selected_names_ is not None)
        curves = []
        for j, known, points, mean in zip(places, self.intake_.features, self.grids_x_, self._means, strict=True):
            grid = Grid(points)
            values = known.on_grid(f"X: feature {features.name(j)}", features.single(j), grid, self.gaps == "smooth")
            if not np.isfinite(values).all():
                raise features.bad_values(j)
            curves.append((values - mean) * grid.weights)
        return curves, len(features)

    def _terms(self, curves: list[np.ndarray]) -> Iterator[np.ndarray]:
        for weighted, points, surface in zip(curves, self.grids_x_, self._surfaces, strict=True):
            yield (weighted @ surface).reshape(len(weighted), *self._response_shape) * Grid(points).length

    def _predict(self, curves: list[np.ndarray], n_rows: int) -> np.ndarray:
        mean = np.tile(self._response_mean, (n_rows, 1)).reshape(n_rows, *self._response_shape)
        return sum(self._terms(curves), start=mean)


class FunctionalRegressor(RegressorMixin, FunctionalModel):
    """What `FAStEN` and `FAStENPlus` add to `FunctionalModel`."""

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
        y: Any = None,
    ) -> Self:
        """Select features and estimate their surfaces.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Curves or scalars, a list of such rows, or any other form that `Features` takes.
        Y : array of shape (n, m_t) or (n,)
            Curves or scalars, or one of scikit-fda's objects. Where X, Y, `groups` and `row_time` have an index, rows
            are matched by it.
        grid_x : array of shape (m_s,), list or dict, optional
            Increasing points: one grid for all curves, or one for each feature. By default they lie on [0, 1], in even
            steps or spaced as the column labels of a data frame.
        grid_y : array of shape (m_t,), optional
            Increasing points of the response, with the same default.
        feature_names : sequence of str, optional
            One for each feature.
        groups : array of shape (n,), optional
            Each row's subject, where subjects have several rows. Cross-validation keeps a subject's rows in one fold,
            and FAStENPlus lets them share part of their noise.
        row_time : array of shape (n,), optional
            Each row's place in time, where rows follow each other as days do: numbers, dates, periods, durations, or
            ISO dates as text. They need not be sorted, and may tie. FAStENPlus lets rows that are near in time share
            noise, within each of `groups`. Cross-validation holds out blocks of time, or whole subjects if `groups`
            has one for each fold.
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
        >>> from fasten import FAStEN
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> FAStEN().fit(X, Y, grid_x=np.linspace(0, 24, 20), feature_names=list("abcdefgh")).selected_names_
        ['d']
        """
        self._check_options()
        return self._fitted(Paired.of(X, either(Y, y), grid_x, grid_y, groups, feature_names, row_time))

    def predict(self, X: Any) -> np.ndarray:
        """Predict the responses of new rows.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.

        Returns
        -------
        ndarray of shape (n, m_t) or (n,)
            The predictions, on the fitted grid.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStEN
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> FAStEN().fit(X[:50], Y[:50]).predict(X[50:]).shape
        (10, 20)
        """
        return self._predict(*self._selected_curves(X))

    def score(self, X: Any, Y: Any = None, sample_weight: Any = None, *, y: Any = None) -> float:
        """R² over all points of the fitted grid, against the mean curve of `Y`.

        Parameters
        ----------
        X : array of shape (n, p, m_s) or (n, p), or Features
            Features in the form that `fit` was given.
        Y : array of shape (n, m_t) or (n,)
            The observed responses.
        sample_weight : array of shape (n,), optional
            How much each row counts. By default all count alike.
        y : array, optional
            Another name for `Y`. Pass one of the two.

        Returns
        -------
        float
            At most 1. It is negative if the mean curve predicts better than the model, and NaN if Y is constant.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStEN
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> FAStEN().fit(X[:40], Y[:40]).score(X[40:], Y[40:]) > 0.7
        True
        """
        check_is_fitted(self, "selected_")
        Y, features = either(Y, y), self.intake_.read(X, self.n_features_in_)
        predicted, response = self.predict(features), matched(features, variable_of("Y", Y, None, "Y's grid"), Y)
        lead = ("Y", index_of(Y)) if features.index is None else ("X", features.index)
        if (order := row_order("sample_weight", index_of(sample_weight), *lead)) is not None:
            sample_weight = sample_weight.iloc[order]
        observed = self.intake_.response.on_grid("Y", response, Grid(self.grid_y_), self.gaps == "smooth")
        observed = observed.reshape(predicted.shape)
        check_finite("Y", observed)
        errors = np.average((observed - predicted) ** 2, axis=0, weights=sample_weight).sum()
        mean = np.average(observed, axis=0, weights=sample_weight)
        total = np.average((observed - mean) ** 2, axis=0, weights=sample_weight).sum()
        return float(1 - errors / total) if total else np.nan

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def read_response(self, Y: Any, points: Any, n_rows: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The response and its grid as arrays, with gaps filled if `gaps` says so."""
        response = variable_of("Y", Y, points, "grid_y")
        if len(response.rows) != n_rows:
            raise ValueError(f"X has {n_rows} rows, but Y has {len(response.rows)}.")
        return whole_response(response, self.gaps == "smooth"), response.grid.points


def per_unit(surface: Surface, points: np.ndarray | None) -> Surface:
    """From s in [0, 1] to the domain of these `points`."""
    return surface.scaled(1 / Grid(points).length)


def either(Y: Any, y: Any) -> Any:
    if Y is not None and y is not None:
        raise ValueError("Y and y are two names for the response. Pass one of them.")
    if Y is None and y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    return y if Y is None else Y
