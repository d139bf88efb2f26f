"""A data set: training rows, test rows, and whatever is known of the truth. Designs are held to this."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasten.bench.model.families import Family, families_named
from fasten.bench.model.sources import GAUSSIAN


@dataclass(frozen=True)
class Dataset:
    """One replicate of a scenario, for the model Y(t) = intercept(t) + Σ_j ∫ X_j(s) B_j(s, t) ds + noise.

    For another `family` than "gaussian", the sum without the noise is the log odds, the log of the mean count, or the
    log relative hazard. `coef` and `signal` are on that scale. For "multinomial", an axis of the C classes takes the
    place of t in them.

    Attributes
    ----------
    X, X_test : ndarray of shape (n, p, m_s) or (n, p)
        The features of the training rows and of the test rows: curves or scalars. The two may differ in n.
    Y, Y_test : ndarray of shape (n, m_t) or (n,)
        Their responses: curves, scalars, counts or labels. A study numbers labels from 0, in sorted order or in that
        of their categories. For "cox" they are (n, 2): the time, and 1 for an event or 0 for a censored time.
    grid_x, grid_y : ndarray of shape (m_s,) and (m_t,), optional
        Increasing points. Where a design gives none, a study takes even ones on [0, 1]. A scalar side has none.
    support : ndarray of shape (p0,), optional
        The active features, counting from 0. None if they are not known.
    coef : ndarray of shape (p0, m_s, m_t), optional
        Their surfaces, in the order of `support`. An axis drops for a scalar side.
    groups : ndarray of shape (n,), optional
        The subject of each training row, if rows share subjects.
    signal, signal_test : ndarray, optional
        The responses before noise, shaped like `Y` and `Y_test`. For another family, the linear predictor.
    feature_names : sequence of str, optional
        A distinct name for each of the p features. Tables and figures use them.
    row_time : ndarray of shape (n,), optional
        The place in time of each training row, if rows follow each other. Methods get it as numbers.
    family : {"gaussian", "binomial", "multinomial", "count", "cox"}, default "gaussian"
        The kind of response. "binary", "multiclass", "classes", "poisson" and "survival" are understood too.
    model : str
        Such as "scalar-on-function". It follows from the shapes.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten.bench import Dataset
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 10))
    >>> Y = X[:, 1].mean(axis=1)
    >>> Dataset(X[:30], Y[:30], X[30:], Y[30:], support=np.array([1])).model
    'scalar-on-function'
    """

    X: np.ndarray
    Y: np.ndarray
    X_test: np.ndarray
    Y_test: np.ndarray
    grid_x: np.ndarray | None = None
    grid_y: np.ndarray | None = None
    support: np.ndarray | None = None
    coef: np.ndarray | None = None
    groups: np.ndarray | None = None
    signal: np.ndarray | None = None
    signal_test: np.ndarray | None = None
    feature_names: Sequence[str] | None = field(default=None, kw_only=True)
    row_time: np.ndarray | None = field(default=None, kw_only=True)
    family: str = field(default=GAUSSIAN, kw_only=True)

    @property
    def model(self) -> str:
        response = "function" if self.Y.ndim == 2 and families_named(self.family)[0].name == GAUSSIAN else "scalar"
        features = "function" if self.X.ndim == 3 else "scalar"
        return f"{response}-on-{features}"


class DesignError(ValueError):
    """A design's data break the contract."""


def checked_dataset(data: object) -> Dataset:
    """With float arrays, grids for the curves, and groups and classes numbered from 0. Raises at the first breach."""
    if not isinstance(data, Dataset):
        raise DesignError(f"simulate() must return a fasten.bench.Dataset, not {type(data).__name__}")
    X, (family, Y, Y_test) = _numbers("X", data.X), _responses(data)
    if X.ndim not in (2, 3) or Y.ndim not in (1, 2) or len(X) != len(Y) or not X.size:
        raise DesignError(
            f"X is {X.shape} and Y is {Y.shape}. They must be (n, p, m_s) or (n, p), and (n, m_t) or (n,)"
        )
    response = family.shape(Y)
    curve = response if family.name == GAUSSIAN else ()
    if X.ndim == 2 and not curve:
        raise DesignError("X or Y must hold curves. X is (n, p, m_s) if it does, and Y is (n, m_t)")
    X_test = _numbers("X_test", data.X_test)
    if not X_test.size or X_test.shape[1:] != X.shape[1:]:
        raise DesignError(f"X_test has shape {X_test.shape}, expected some rows of shape {X.shape[1:]}")
    Y_test = _numbers("Y_test", Y_test, (len(X_test), *Y.shape[1:])).astype(Y.dtype, copy=False)
    if not family.is_response(np.concatenate([Y, Y_test])):
        raise DesignError(f"for the {family.name} family, Y_test must hold {family.holds}")

    def linear(name: str, *shape: int) -> np.ndarray | None:
        values = getattr(data, name)
        return None if values is None else family.centred(_numbers(name, values, (*shape, *response)))

    support = None if data.support is None else _support(data.support, X.shape[1])
    coef = None
    if data.coef is not None:
        if support is None:
            raise DesignError("coef needs `support`, to say whose surfaces it holds")
        coef = linear("coef", len(support), *X.shape[2:])
        if coef is not None and len(coef) and not coef.reshape(len(coef), -1).any(axis=1).all():
            raise DesignError("coef is zero for a feature in `support`")
    return Dataset(
        *(X, Y, X_test, Y_test),
        grid_x=_grid("grid_x", data.grid_x, X.shape[2:]),
        grid_y=_grid("grid_y", data.grid_y, curve),
        support=support,
        coef=coef,
        groups=None if data.groups is None else _groups(data.groups, len(X)),
        signal=linear("signal", len(X)),
        signal_test=linear("signal_test", len(X_test)),
        feature_names=None if data.feature_names is None else _names(data.feature_names, X.shape[1]),
        row_time=None if data.row_time is None else _row_time(data.row_time, len(X)),
        family=family.name,
    )


def _responses(data: Dataset) -> tuple[Family, np.ndarray, Any]:
    """The family, the checked Y, and Y_test with its labels numbered."""
    try:
        families = families_named(data.family)
    except ValueError as error:
        raise DesignError(str(error)) from None
    if families[0].has_labels:
        Y, Y_test = _numbered_classes(data.Y, data.Y_test)
    else:
        Y, Y_test = _numbers("Y", data.Y, hint=". If it holds labels, give the data set a `family`"), data.Y_test
    for family in families:
        if not Y.size or family.is_response(Y):
            return family, Y, Y_test
    found = (
        f"has {Y.max() + 1} distinct labels"
        if families[0].has_labels
        else f"is {Y.shape}, from {Y.min():g} to {Y.max():g}"
    )
    raise DesignError(f"Y {found}. For the {families[0].name} family it must hold {families[0].holds}")


def _numbered_classes(Y: Any, Y_test: Any) -> tuple[np.ndarray, np.ndarray]:
    """In sorted order, or in that of pandas' categories. Only those in the training rows count."""
    rows = []
    for name, values in ("Y", Y), ("Y_test", Y_test):
        array = np.asarray(values, dtype=object)
        if not array.ndim or array.size != len(array) or not array.size:
            raise DesignError(f"{name} has shape {array.shape}, expected one label for each row")
        rows.append(array.ravel().tolist())
        if any(label is None or str(label) == "<NA>" or label != label for label in rows[-1]):
            raise DesignError(f"{name} has a missing label")
    seen, categories = set(rows[0]), getattr(getattr(Y, "dtype", None), "categories", None)
    try:
        labels = sorted(seen) if categories is None else [label for label in categories if label in seen]
    except TypeError:
        raise DesignError("Y mixes labels of several types, which have no order") from None
    number = {label: index for index, label in enumerate(labels)}
    if unseen := [label for label in rows[1] if label not in number]:
        raise DesignError(f"Y_test has the label {unseen[0]!r}, which no training row has")
    return np.array([number[label] for label in rows[0]]), np.array([number[label] for label in rows[1]])


def _numbers(name: str, values: Any, shape: tuple[int, ...] | None = None, hint: str = "") -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DesignError(f"{name} is no array of numbers: {error}{hint}") from None
    if shape is not None and array.shape != shape:
        if array.size != np.prod(shape) or (array.size and array.squeeze().shape != np.empty(shape).squeeze().shape):
            raise DesignError(f"{name} has shape {array.shape}, expected {shape}")
        array = array.reshape(shape)
    # A sum takes one pass and no memory, and any NaN or infinity spoils it. BLAS is quickest, with a sum of squares.
    total = np.vdot(array, array) if array.flags.c_contiguous else array.sum()
    if not np.isfinite(total) and not np.isfinite(array).all():
        raise DesignError(f"{name} holds NaN or infinity")
    return array


def _grid(name: str, points: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    if not shape:
        if points is not None:
            raise DesignError(f"{name} is given, but that side is scalar")
        return None
    if shape[0] < 2:
        raise DesignError(f"the curves on {name} have one point. Drop that axis for a scalar side")
    grid = np.linspace(0, 1, shape[0]) if points is None else _numbers(name, points, shape)
    if not (np.diff(grid) > 0).all():
        raise DesignError(f"{name} must increase")
    return grid


def _support(values: Any, n_features: int) -> np.ndarray:
    indices = np.asarray(values)
    if indices.ndim != 1 or indices.dtype.kind not in "iuf" or np.any(indices != np.round(indices)):
        raise DesignError("support must be a list of whole indices, not a mask")
    if np.any((indices < 0) | (indices >= n_features)) or len(np.unique(indices)) != len(indices):
        raise DesignError(
            f"support must name distinct features among the {n_features}. Indices start at 0 in Python and at 1 in R"
        )
    return indices.astype(np.intp)


def _names(names: Any, n_features: int) -> tuple[str, ...]:
    if np.shape(names) != (n_features,):
        raise DesignError(f"feature_names has shape {np.shape(names)}, expected {n_features} names")
    texts = tuple(map(str, names))
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise DesignError(f"feature_names has {repeated[0]!r} more than once")
    if "" in texts:
        raise DesignError("feature_names has an empty name")
    return texts


def _groups(labels: Any, n_rows: int) -> np.ndarray:
    if np.shape(labels) != (n_rows,):
        raise DesignError(
            f"groups has shape {np.shape(labels)}, expected a label for each of the {n_rows} training rows"
        )
    return np.unique(labels, return_inverse=True)[1]


def _row_time(values: Any, n_rows: int) -> np.ndarray:
    """NumPy's dates and durations become days since the earliest."""
    if np.shape(values) != (n_rows,):
        raise DesignError(
            f"row_time has shape {np.shape(values)}, expected a time for each of the {n_rows} training rows"
        )
    times = np.asarray(values)
    times = _numbers("row_time", (times - times.min()) / np.timedelta64(1, "D") if times.dtype.kind in "mM" else times)
    if not np.ptp(times):
        raise DesignError("row_time is the same in all rows")
    return times
