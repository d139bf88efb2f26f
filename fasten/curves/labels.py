"""What labels say: which row is which subject, and which column is which point.

One rule matches labels, whether they come from files, data frames or scikit-fda: spelling is ignored as far as it can
be without making two labels of one list the same. So 1 matches sub-01, but AA, Aa and aa stay three.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd

from fasten.runtime.checks import FitWarning

_NUMBERED = re.compile(r"(?:sub-|x)?(\d{1,30}(?:\.\d*)?(?:e\+\d\d)?)")


def loose_key(label: str) -> str:
    """The same for 1, 1.0, 001, R's X1 and BIDS's sub-01, and in any letter case."""
    label = label.casefold()
    if found := _NUMBERED.fullmatch(label):
        digits = f"{Decimal(found[1]):f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    return label.removeprefix("sub-")


def matching_key(lists: Iterable[Sequence[str]]) -> Callable[[str], str]:
    """The loosest spelling under which the labels of each list stay apart."""
    distinct = [set(labels) for labels in lists]
    keys: list[Callable[[str], str]] = [cache(loose_key), str.casefold, str]
    return next(key for key in keys if all(len(set(map(key, labels))) == len(labels) for labels in distinct))


def spelt_alike(labels: Iterable[str]) -> list[list[str]]:
    """The sets of labels that differ only in letter case."""
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        spellings.setdefault(label.casefold(), []).append(label)
    return [alike for alike in spellings.values() if len(alike) > 1]


def index_of(values: Any) -> pd.Index | None:
    """The labels of the rows: pandas's index, scikit-fda's sample names, or xarray's first coordinate.

    A list of rows has them if each is a Series with a name of its own.
    """
    if isinstance(values, pd.DataFrame | pd.Series):
        within = index_of(values.array) if isinstance(values, pd.Series) and is_default(values.index) else None
        return values.index if within is None else within
    if hasattr(values, "indexes") and values.dims:
        return cast(pd.Index | None, values.indexes.get(values.dims[0]))
    if isinstance(values, list | tuple):
        own = pd.Index([row.name for row in values if isinstance(row, pd.Series) and row.name is not None])
        return own if 1 < len(values) == own.nunique() else None
    names = getattr(values, "sample_names", [None])
    return None if None in names else pd.Index(names)


def is_default(index: pd.Index) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def row_order(name: str, index: pd.Index | None, lead_name: str, lead: pd.Index | None) -> np.ndarray | None:
    """The rows of `name` in the order of the lead's index. None if they stay as they are."""
    if index is None or lead is None or index.equals(lead):
        return None
    if (order := _order(index, lead)) is not None:
        return order
    texts = [[str(label).removesuffix(" 00:00:00") for label in labels] for labels in (index, lead)]
    if texts[0] == texts[1]:
        return None
    if is_default(index) or is_default(lead):
        if len(index) == len(lead):
            warnings.warn(
                f"{name} and {lead_name} were paired by order, because one of them has pandas's default index and the "
                "other has not. Give both the subjects' ids as index, or pass arrays.",
                FitWarning,
                stacklevel=4,
            )
        return None
    key = matching_key(texts)
    own, wanted = (pd.Index(list(map(key, labels))) for labels in texts)
    if own.equals(wanted):
        return None
    if (order := _order(own, wanted)) is not None:
        return order
    odd = [*lead[~wanted.isin(own)][:1], *index[~own.isin(wanted)][:1]]
    cause = f"only one of them has {odd[0]!r}" if odd else "labels repeat, and in another order"
    raise ValueError(
        f"{name} and {lead_name} cannot be aligned by their indexes: {cause}. To pair rows by order, pass arrays."
    )


def _order(index: pd.Index, lead: pd.Index) -> np.ndarray | None:
    return _places(lead, index) if len(index) == len(lead) else None


def _places(labels: pd.Index, among: pd.Index) -> np.ndarray | None:
    """None unless each stands there once. `isin` cannot tell: pandas 2 finds dates among text, but not their places."""
    if not (labels.is_unique and among.is_unique):
        return None
    places = np.asarray(among.get_indexer(labels))
    return places if np.all(places >= 0) else None


def positions_of(labels: list[str]) -> np.ndarray | None:
    """The labels as numbers, if they are numbers, dates or durations."""
    try:
        positions = np.array(labels, dtype=float)
    except ValueError:
        times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True) - pd.Timestamp(0, tz="UTC")
        times = pd.to_timedelta(labels, errors="coerce") if times.hasnans else times
        positions = np.asarray(times.total_seconds())
    return positions if np.isfinite(positions).all() else None


def is_monotone(positions: np.ndarray) -> bool:
    return bool(np.all(np.diff(positions) > 0) or np.all(np.diff(positions) < 0))


def spacing_of(labels: list[str]) -> np.ndarray | None:
    """Points on [0, 1] that are spaced as the labels are. None if they are even, or if the labels do not tell."""
    positions = positions_of(labels)
    if positions is None or len(labels) < 3 or not is_monotone(positions):
        return None
    unit = (positions - positions[0]) / (positions[-1] - positions[0])
    return None if np.allclose(unit, np.linspace(0, 1, len(unit)), rtol=0, atol=1e-6) else unit


def places_among(labels: list[str], fitted: list[str]) -> np.ndarray | None:
    """Where each of `labels` stands among the `fitted` ones. None unless each stands there once."""
    own, wanted = positions_of(labels), positions_of(fitted)
    if own is None or wanted is None:
        key = matching_key([labels, fitted])
        own, wanted = (np.array(list(map(key, texts))) for texts in (labels, fitted))
    index, lead = pd.Index(own), pd.Index(wanted)
    if index.equals(lead):
        return np.arange(len(index))
    return _places(index, lead)


def are_default(labels: list[str]) -> bool:
    """Whether they are those that pandas gives to an array's columns."""
    return labels == list(map(str, range(len(labels))))
