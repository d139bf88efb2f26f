"""Parse the rows of a table with pandas, a piece at a time.

The bytes must be regular: every line has the same number of delimiters, and none of them stands inside a cell.
"""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from fasten.io.dialect import NO_DELIMITER
from fasten.io.table import categorical

PIECE_CELLS = 500_000
WIDE = 500  # pandas spends time on each column of each piece. Beyond this many, a piece is parsed as one long column.
GAPS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", "."]  # Rarer spellings go by way of text.
Piece = tuple[np.ndarray, dict[int, pd.Categorical]]


class TextFound(Exception):
    """In these columns, which were taken for numbers."""

    def __init__(self, columns: set[int]) -> None:
        self.columns = columns


@dataclass(frozen=True)
class Body:
    """The `n_rows` lines of `raw` from byte `start` on."""

    raw: bytes
    start: int
    n_rows: int
    width: int
    delimiter: str
    decimal: str

    def parse(self, text_columns: set[int]) -> Piece:
        """The plain numbers, and the other columns as text. Those are `text_columns`, and any that turn out so."""
        while True:
            try:
                return self._parse(sorted(text_columns))
            except TextFound as found:
                text_columns = text_columns | found.columns

    def _parse(self, text_columns: list[int]) -> Piece:
        plain = np.setdiff1d(np.arange(self.width), text_columns)
        is_wide = self.width > WIDE and len(text_columns) < self.width / 10
        pieces = self._flattened(plain, text_columns) if is_wide else self._framed(plain, text_columns)
        # Small whole numbers, such as genotypes, take two bytes of the file, and would take eight of memory.
        numbers: np.ndarray = np.empty(
            (self.n_rows, len(plain)), np.float16 if self.n_rows * self.width > PIECE_CELLS else float
        )
        parts, done = [], 0
        for values, texts in pieces:
            if np.isinf(values).any():
                raise TextFound(set(plain[np.isinf(values).any(axis=0)].tolist()))
            if numbers.dtype == np.float16 and (np.any(np.abs(values) > 2048) or np.any(values % 1 > 0)):
                numbers, earlier = np.empty(numbers.shape), numbers[:done]
                numbers[:done] = earlier
            numbers[done : done + len(values)] = values
            parts.append(texts)
            done += len(values)
        if done != self.n_rows:
            raise pd.errors.ParserError("A quotation mark is left open.")
        columns = {column: union_categoricals([part[column] for part in parts]) for column in text_columns}
        if lost := [column for column, cells in columns.items() if cells.isna().any()]:
            # A text such as NA must stay as it is, but pandas has one list of gaps for all columns.
            with self._read(
                usecols=lost, dtype=object, na_filter=False, chunksize=PIECE_CELLS // len(lost) + 1
            ) as frames:
                parts = [{column: _coded(frame[column]) for column in lost} for frame in frames]
            columns |= {column: union_categoricals([part[column] for part in parts]) for column in lost}
        return numbers, {c: categorical(v.codes, [text.strip() for text in v.categories]) for c, v in columns.items()}

    def _framed(self, plain: np.ndarray, text_columns: list[int]) -> Iterator[Piece]:
        rows = max(PIECE_CELLS // self.width, 50)
        with self._read(dtype=dict.fromkeys(text_columns, object), chunksize=rows, low_memory=False) as frames:
            for frame in frames:
                if texts := {column for column, kind in frame.dtypes.items() if kind.kind not in "fi"} - set(
                    text_columns
                ):
                    raise TextFound(texts)
                yield frame[plain].to_numpy(float), {c: _coded(frame[c]) for c in text_columns}

    def _flattened(self, plain: np.ndarray, text_columns: list[int]) -> Iterator[Piece]:
        source, delimiter = self._source(), self.delimiter.encode()
        while lines := list(islice(source, max(PIECE_CELLS // self.width, 1))):
            skipped = set(np.add.outer(np.arange(len(lines)) * self.width, text_columns).astype(int).ravel().tolist())
            flat = io.BytesIO(b"".join(lines).replace(delimiter, b"\n"))
            cells = self._read(flat, names=[0], skiprows=skipped, low_memory=False)[0]
            if len(cells) != len(lines) * len(plain):
                raise pd.errors.ParserError("A quotation mark is left open.")
            if cells.dtype.kind not in "fi":
                is_text = pd.to_numeric(cells.str.replace(self.decimal, "."), errors="coerce").isna() & cells.notna()
                found = plain[is_text.to_numpy().reshape(len(lines), -1).any(axis=0)]
                raise TextFound(set((found if len(found) else plain).tolist()))
            rows = [line.split(delimiter, max(text_columns, default=0) + 1) for line in lines]
            texts = {c: _coded([self._unquoted(row[c]) for row in rows]) for c in text_columns}
            yield cells.to_numpy(float).reshape(len(lines), -1), texts

    def _unquoted(self, cell: bytes) -> str:
        text = cell.decode().strip()
        return (
            text
            if self.delimiter == NO_DELIMITER or not text
            else next(csv.reader([text], delimiter=self.delimiter))[0]
        )

    def _source(self) -> io.BytesIO:
        source = io.BytesIO(self.raw)
        source.seek(self.start)
        return source

    def _read(self, source: io.BytesIO | None = None, **options: Any) -> Any:
        settings = {
            "sep": self.delimiter,
            "names": range(self.width),
            "decimal": self.decimal,
            "quoting": csv.QUOTE_NONE if self.delimiter == NO_DELIMITER else csv.QUOTE_MINIMAL,
            "na_values": GAPS,
        }
        fixed = {"header": None, "keep_default_na": False, "skip_blank_lines": False, "skipinitialspace": True}
        return pd.read_csv(source or self._source(), **settings | fixed | _precision() | options)


def _coded(texts: Any) -> pd.Categorical:
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object), validate=False)


@cache
def _precision() -> dict[str, str]:
    """Older pandas drops digits after many leading zeros unless it is asked not to. Newer pandas warns if asked."""
    is_exact = pd.read_csv(io.StringIO("x\n0.0000000000000000123"))["x"][0] == 1.23e-17
    return {} if is_exact else {"float_precision": "round_trip"}
