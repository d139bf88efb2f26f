"""A Parquet file as a table."""

import numpy as np
import pandas as pd

from fasten.io.limits import MAX_ARCHIVE_MB, check_size
from fasten.io.numbers import parse
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import InputError
from fasten.io.texts import Texts
from fasten.io.workbooks import cell_text


def read_parquet(origin: Origin, reading: Reading) -> Table:
    """An index that pandas stored becomes the first columns. A row's line is its number."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(f"{origin} is a Parquet file, which needs the package pyarrow: pip install pyarrow") from None
    try:
        content = parquet.read_metadata(origin.path)
        check_size(origin.path, 8 * content.num_rows * content.num_columns, MAX_ARCHIVE_MB)
        frame = pd.read_parquet(origin.path)
        if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
            frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
        texts = {c: _text(frame.iloc[:, c]) for c, kind in enumerate(frame.dtypes) if _is_text(frame, c, kind)}
    except (ArrowException, TypeError, OSError) as error:
        raise InputError(f"{origin} is not a readable Parquet table ({error}).") from None
    if frame.empty:
        raise InputError(f"{origin} has no table: it needs at least one row.")
    places = {column: place for place, column in enumerate(c for c in range(frame.shape[1]) if c not in texts)}
    numbers = frame.iloc[:, list(places)].to_numpy(float, na_value=np.nan, copy=True)
    numbers[np.isin(numbers, [code for text in reading.missing if (code := parse(text, ".")) is not None])] = np.nan
    header, lines = [cell_text(name) for name in frame.columns], range(1, len(frame) + 1)
    return Table(origin, header, 0, lines, numbers, places, texts, missing=reading.missing)


def _is_text(frame: pd.DataFrame, column: int, kind: np.dtype) -> bool:
    """Whole numbers that a float would round are ids."""
    return kind.kind not in "fiu" or (kind.kind != "f" and bool((frame.iloc[:, column].abs() > 2**53).any()))


def _text(values: pd.Series) -> Texts:
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return Texts.of(codes, ["" if pd.isna(value) else cell_text(value) for value in distinct])
