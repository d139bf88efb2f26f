"""Each row's place in time, from numbers, dates or durations."""

import re
from typing import Any

import numpy as np
import pandas as pd

ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ].+)?)?")


def read_row_time(values: Any, n_rows: int) -> np.ndarray:
    """(n,) floats from 0 at the earliest row. Only the ratios of their differences have a meaning."""
    if np.shape(values) != (n_rows,):
        raise ValueError(f"row_time must have one time for each of the {n_rows} rows; got shape {np.shape(values)}.")
    times = np.asarray(values)
    if (is_missing := pd.isna(times) | np.ma.getmask(values)).any():
        raise ValueError(f"row_time is missing in row {is_missing.argmax()}.")
    times = _as_numbers(times)
    if np.isinf(times).any():
        raise ValueError(f"row_time is infinite in row {np.isinf(times).argmax()}.")
    if times.min() == times.max():
        raise ValueError("row_time is the same in all rows. It must give each row's place in time.")
    if times.dtype.kind == "f":
        return np.asarray(times - times.min())
    # A float cannot hold a date's nanoseconds, so whole numbers are made small first. Their span may need 64 bits.
    ticks = (times - times.min()).view(np.uint64)
    return np.asarray(ticks // np.gcd.reduce(ticks), dtype=float)


def _as_numbers(times: np.ndarray) -> np.ndarray:
    """In float64, or in int64 where they are whole by their type."""
    kind = pd.api.types.infer_dtype(times)
    if times.dtype.kind in "mM" or kind == "integer":
        return times.astype(np.int64)
    if kind in ("floating", "mixed-integer-float", "decimal"):
        return times.astype(float)
    if kind == "period":
        return np.asarray(pd.PeriodIndex(times).asi8)
    if kind in ("timedelta", "timedelta64"):
        return np.asarray(pd.to_timedelta(times).asi8)
    if kind not in ("date", "datetime", "datetime64", "string"):
        raise ValueError(f"row_time must hold numbers, dates or durations, all of one kind; got {kind} values.")
    dates = [_date(value, row) for row, value in enumerate(times.tolist())]
    if len({date.tz is None for date in dates}) > 1:
        raise ValueError("row_time has dates with a time zone and dates without one, so their order is open.")
    return np.asarray(pd.to_datetime(dates, utc=True).asi8)


def _date(value: Any, row: int) -> pd.Timestamp:
    if isinstance(value, str) and not ISO_DATE.fullmatch(value.strip()):
        raise ValueError(
            f"row_time holds the text {value!r} in row {row}. Only ISO dates such as '2024-01-31' leave no doubt. "
            "Convert others with pandas.to_datetime(..., format=...), or pass numbers."
        )
    try:
        return pd.Timestamp(value)
    except ValueError:
        raise ValueError(f"row_time holds {value!r} in row {row}, which is no date.") from None
