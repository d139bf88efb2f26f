"""What a method is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fasten.bench.model.families import FAMILIES, Family
from fasten.bench.model.sources import GAUSSIAN

Band = tuple[np.ndarray, np.ndarray]


class ContractError(ValueError):
    """A method's answer breaks the contract."""


@dataclass(frozen=True)
class Data:
    """The training set, as a method gets it.

    Attributes
    ----------
    X : ndarray of shape (n, p, m_s) or (n, p)
        The features: curves or scalars.
    Y : ndarray of shape (n, m_t) or (n,)
        The response: curves or scalars. Classes are numbered from 0. For "cox" it is (n, 2): the time, and 1 for an
        event or 0 for a censored time.
    grid_x, grid_y : ndarray of shape (m_s,) and (m_t,), or None
        Increasing points, or None for a scalar side.
    true_support : ndarray of shape (p0,), optional
        The active features if the method declares `knows_truth`, else None.
    groups : ndarray of shape (n,), optional
        The subject of each row, as whole numbers. None if each row is a subject of its own.
    row_time : ndarray of shape (n,), optional
        Each row's place in time, as numbers in any order. None if the rows do not follow each other.
    family : {"gaussian", "binomial", "multinomial", "count", "cox"}, default "gaussian"
        The kind of response. A method gets only the `families` that it declares.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import Data
    >>> X = np.random.default_rng(0).normal(size=(30, 4, 10))
    >>> data = Data(X, X[:, 1].mean(axis=1), grid_x=np.linspace(0, 1, 10), grid_y=None)
    >>> data.Y.shape, data.true_support
    ((30,), None)
    """

    X: np.ndarray
    Y: np.ndarray
    grid_x: np.ndarray | None
    grid_y: np.ndarray | None
    true_support: np.ndarray | None = None
    groups: np.ndarray | None = None
    row_time: np.ndarray | None = None
    family: str = field(default=GAUSSIAN, kw_only=True)


@dataclass(frozen=True)
class Fit:
    """A method's answer, for the model Y(t) = intercept(t) + Σ_j ∫ X_j(s) B_j(s, t) ds.

    For another family than "gaussian", that sum is the log odds, the log of the mean count, or the log relative
    hazard. For "multinomial", an axis of the C classes takes the place of t.

    Attributes
    ----------
    selected : array of shape (r,)
        Feature indices from 0, in any order.
    coef : ndarray of shape (r, m_s, m_t), optional
        The surfaces, in the order of `selected`. An axis drops for a scalar side.
    intercept : ndarray of shape (m_t,) or float, optional
        With `coef`, it gives predictions if `predict` is absent.
    predict : callable, optional
        Maps new X to predicted Y: its mean, or for "binomial" the probability of class 1, for "multinomial" (n, C)
        probabilities, and for "cox" the log relative hazard.
    quadrature : ndarray of shape (m_s,), optional
        The weights of the method's own ∫ ds, if that is not the trapezoid rule.
    coef_interval : callable, optional
        Takes no arguments, and returns pointwise 95% (lower, upper) bounds, each shaped like `coef`.
    predict_interval : callable, optional
        Maps new X to pointwise 95% (lower, upper) bounds for new responses. Only for "gaussian" and "count".
    info : dict, optional
        Numbers or text to keep. Each becomes a column `info_<key>` of runs.csv.
    scores : array of shape (p,), optional
        How strongly each feature seems to belong. Only their order counts.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import Fit
    >>> fit = Fit([4, 1], coef=np.ones((2, 10, 15)), intercept=np.zeros(15), info={"steps": 12})
    >>> fit.selected, fit.predict
    ([4, 1], None)
    """

    selected: ArrayLike
    coef: np.ndarray | None = None
    intercept: np.ndarray | float | None = None
    predict: Callable[[np.ndarray], np.ndarray] | None = None
    quadrature: np.ndarray | None = None
    coef_interval: Callable[[], Band] | None = None
    predict_interval: Callable[[np.ndarray], Band] | None = None
    info: Mapping[str, Any] = field(default_factory=dict)
    scores: ArrayLike | None = None


@dataclass(frozen=True)
class Answer:
    """A `Fit` evaluated on the test features, with every shape and value checked.

    Metrics get one, and `Results.answer` returns one. What the method did not give is None.

    Attributes
    ----------
    selected : ndarray of shape (r,)
        Feature indices from 0, in the method's order.
    coef : ndarray of shape (r, m_s, m_t), optional
        Their surfaces. An axis drops for a scalar side.
    predictions : ndarray of shape (n_test, m_t) or (n_test,), optional
        Those of the fit's `predict`, or else `rebuilt_predictions`. For "multinomial" they are (n_test, C).
    terms : ndarray, optional
        Σ_j ∫ X_j B_j ds from the surfaces, shaped like `predictions`. It is not kept.
    rebuilt_predictions : ndarray, optional
        The predictions that `terms` and the intercept give. It is not kept.
    coef_band : (ndarray, ndarray), optional
        Pointwise 95% (lower, upper) bounds, each shaped like `coef`.
    prediction_band : (ndarray, ndarray), optional
        The same for the test responses, each shaped like `predictions`.
    scores : ndarray of shape (p,), optional
        How strongly each feature seems to belong.
    selects : bool, default True
        False for a method that only predicts. Its `selected` is empty.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import Answer
    >>> answer = Answer(selected=np.array([4, 1]))
    >>> np.setdiff1d(answer.selected, [1, 2]), answer.predictions
    (array([4]), None)
    """

    selected: np.ndarray
    coef: np.ndarray | None = None
    predictions: np.ndarray | None = None
    terms: np.ndarray | None = None
    rebuilt_predictions: np.ndarray | None = None
    coef_band: Band | None = None
    prediction_band: Band | None = None
    scores: np.ndarray | None = None
    selects: bool = True


def evaluate(fit: Fit, data: Data, X_test: np.ndarray, selects: bool = True) -> Answer:
    """Call what `fit` offers on the test features, and raise `ContractError` at the first breach."""
    if not isinstance(fit, Fit):
        raise ContractError(f"fit() must return a competitors.Fit, not {type(fit).__name__}")
    selected = _indices(fit.selected, data.X.shape[1])
    family = FAMILIES[data.family]
    response = family.shape(data.Y)
    coef_shape, prediction_shape = (len(selected), *data.X.shape[2:], *response), (len(X_test), *response)
    if not selects and (len(selected) or fit.coef is not None):
        raise ContractError("a method that declares `selects: false` returns no `selected` features and no `coef`")
    answer = Answer(selected, selects=selects)

    if fit.coef is not None:
        coef = family.centred(_checked("coef", fit.coef, coef_shape))
        features = X_test[:, selected]
        if data.grid_x is not None:
            weights = trapezoid_weights(data.grid_x) if fit.quadrature is None else fit.quadrature
            features = features * _checked("quadrature", weights, data.grid_x.shape)
        terms = np.tensordot(features, coef, axes=features.ndim - 1)
        intercept = fit.intercept if family.has_intercept else 0.0
        rebuilt = None if intercept is None else family.mean(terms + _checked("intercept", intercept, response))
        answer = Answer(selected, coef, predictions=rebuilt, terms=terms, rebuilt_predictions=rebuilt)
    if fit.predict is not None:
        answer = replace(answer, predictions=_predictions(family, fit.predict(X_test), prediction_shape))
    if fit.coef_interval is not None:
        answer = replace(answer, coef_band=_band("coef_interval()", fit.coef_interval(), coef_shape))
    if fit.predict_interval is not None:
        if not family.has_intervals:
            raise ContractError(f"a response of the {family.name} family has no predict_interval")
        band = _band("predict_interval()", fit.predict_interval(X_test), prediction_shape)
        answer = replace(answer, prediction_band=band)
    if fit.scores is not None:
        answer = replace(answer, scores=_checked("scores", fit.scores, data.X.shape[1:2]))
    return answer


def trapezoid_weights(grid: np.ndarray) -> np.ndarray:
    """The weights of the trapezoid rule.

    Parameters
    ----------
    grid : array of shape (m,)
        Increasing points.

    Returns
    -------
    ndarray of shape (m,)
        The w such that ∫ f ds = w @ f.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import trapezoid_weights
    >>> trapezoid_weights(np.array([0, 1, 3])).tolist()
    [0.5, 1.5, 1.0]
    """
    steps = np.diff(grid)
    return (np.append(steps, 0) + np.append(0, steps)) / 2


def _indices(selected: ArrayLike, n_features: int) -> np.ndarray:
    values = np.asarray(selected)
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise ContractError("selected holds NA or NaN")
    if values.ndim != 1 or values.dtype.kind not in "iuf" or np.any(values != np.round(values)):
        raise ContractError(
            f"selected must be a list of whole indices (not a mask), but has shape {values.shape} "
            f"and type {values.dtype}"
        )
    if np.any((values < 0) | (values >= n_features)):
        raise ContractError(
            f"selected has an index outside the {n_features} features. Indices start at 0 in Python and "
            "at 1 in R: are they off by one?"
        )
    if len(np.unique(values)) != len(values):
        raise ContractError("selected names a feature twice")
    return values.astype(np.intp)


def _checked(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    # R drops or adds axes of length 1 as it likes. They change no layout, and neither can anything in an empty array.
    if array.squeeze().shape == tuple(size for size in shape if size != 1) or array.size == 0 == np.prod(shape):
        array = array.reshape(shape)
    if array.shape != shape:
        swapped = len(shape) > 1 and array.shape == (*shape[:-2], shape[-1], shape[-2])
        hint = ": it is transposed" if swapped else ""
        raise ContractError(f"{name} has shape {array.shape}, expected {shape}{hint}")
    if not np.isfinite(array).all():
        raise ContractError(f"{name} holds NaN or infinity")
    return array


def _predictions(family: Family, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    rule = f"For the {family.name} family it must return {family.predicts}"
    try:
        array = _checked("predict()", values, shape)
    except ValueError as error:  # Also that of labels, which are no numbers.
        if family.name == GAUSSIAN:
            raise
        raise ContractError(f"{error}. {rule}") from None
    if not family.is_prediction(array):
        raise ContractError(f"predict() gave values from {array.min():.3g} to {array.max():.3g}. {rule}")
    return array


def _band(name: str, band: Band, shape: tuple[int, ...]) -> Band:
    lower, upper = (_checked(name, bound, shape) for bound in band)
    if np.any(lower > upper):
        raise ContractError(f"{name} has a lower bound above its upper bound")
    return lower, upper
