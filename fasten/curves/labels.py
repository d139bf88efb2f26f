"""What pandas's labels say: which row is which subject, and which column is which point."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from fasten.runtime.checks import FitWarning


def index_of(values: Any) -> pd.Index | None:
    return values.index if isinstance(values, pd.DataFrame | pd.Series) else None


def row_order(name: str, index: pd.Index | None, lead_name: str, lead: pd.Index | None) -> np.ndarray | None:
    """The rows of `name` in the order of the lead's index. None if they stay as they are."""
    if index is None or lead is None or index.equals(lead) or list(map(str, index)) == list(map(str, lead)):
        return None
    if index.is_unique and lead.is_unique and len(index) == len(lead) and lead.isin(index).all():
        return np.asarray(index.get_indexer(lead))
    if any(labels.equals(pd.RangeIndex(len(labels))) for labels in (index, lead)):
        if len(index) == len(lead):
            warnings.warn(
                f"{name} and {lead_name} were paired by order, because one of them has pandas's default index and the "
                "other has not. Give both the subjects' ids as index, or pass arrays.",
                FitWarning,
                stacklevel=4,
            )
        return None
    odd = [*lead[~lead.isin(index)][:1], *index[~index.isin(lead)][:1]]
    cause = f"only one of them has {odd[0]!r}" if odd else "labels repeat, and in another order"
    raise ValueError(
        f"{name} and {lead_name} cannot be aligned by their indexes: {cause}. To pair rows by order, pass arrays."
    )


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
    index, lead = map(pd.Index, (labels, fitted) if own is None or wanted is None else (own, wanted))
    if index.equals(lead):
        return np.arange(len(index))
    return (
        np.asarray(lead.get_indexer(index)) if index.is_unique and lead.is_unique and index.isin(lead).all() else None
    )


def are_default(labels: list[str]) -> bool:
    """Whether they are those that pandas gives to an array's columns."""
    return labels == list(map(str, range(len(labels))))
