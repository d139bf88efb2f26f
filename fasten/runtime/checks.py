"""Argument checks, with messages that name the argument and the cause."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


class FitWarning(UserWarning):
    """The fit ended as it should, but its answer may mislead. The message says why, and what to do.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> from fasten import FAStEN, FitWarning
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> with warnings.catch_warnings(record=True) as seen:
    ...     warnings.simplefilter("always", FitWarning)
    ...     model = FAStEN().fit(X, np.sign(Y))
    >>> any("Y has only two values" in str(warning.message) for warning in seen)
    True
    """


def real_array(name: str, values: Any) -> np.ndarray:
    """`values` as an array of real numbers, with NaN where they are masked or NA. Such an array is not copied."""
    if hasattr(values, "toarray"):
        raise ValueError(f"{name} is sparse. Pass a dense array.")
    try:
        array = _unmasked(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}.")
    return array


def _unmasked(values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    if isinstance(values, list | tuple) and any(isinstance(one, list | tuple | np.ma.MaskedArray) for one in values):
        return np.array([_unmasked(one) for one in values])
    array = np.asarray(values)
    if array.dtype.kind != "O":
        return array
    from pandas import isna  # Slow to import, and plain arrays do without.

    return np.where(isna(array), np.nan, array).astype(float)


def finite_array(name: str, values: Any) -> np.ndarray:
    """`values` in float64, without NaN or infinity."""
    array = real_array(name, values).astype(float, copy=False)
    check_finite(name, array)
    return array


def check_finite(name: str, array: np.ndarray) -> None:
    bad = ~np.isfinite(array)
    if bad.any():
        position = tuple(map(int, np.unravel_index(bad.argmax(), array.shape)))
        raise ValueError(describe_non_finite(name, array[position], position))


def describe_non_finite(name: str, value: float, position: tuple[int, ...]) -> str:
    return f"{name} holds {'NaN' if np.isnan(value) else 'infinity'} at index {list(position)}."


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if not isinstance(value, str | bool | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_count(name: str, value: Any, minimum: int = 1, optional: bool = False) -> None:
    if value is None and optional:
        return
    if not isinstance(value, Integral) or isinstance(value, bool) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")


def check_fraction(name: str, value: Any, one_allowed: bool = False) -> None:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (0 < number < 1 or (one_allowed and number == 1)):
        raise ValueError(f"{name} must be a number in (0, 1{']' if one_allowed else ')'}; got {value!r}.")


def check_groups(groups: Any, n_rows: int) -> None:
    if groups is not None and np.shape(groups) != (n_rows,):
        raise ValueError(f"groups must have one label for each of the {n_rows} rows.")
