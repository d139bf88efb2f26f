"""Parse the rows of a table with pandas, a piece at a time.

The bytes must be regular: every line has the same number of delimiters, and none of them stands inside a cell.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fasten.io.dialect import NO_DELIMITER
from fasten.io.texts import Texts, TextsBuilder

PIECE_CELLS = 500_000
MOST_PIECES = 12  # Each piece of a long table can hold every id again.
WIDE = 500  # pandas spends time on each column of each piece. Beyond this many, a piece is parsed as one long column.
GAPS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", "."]  # Rarer spellings go by way of text.
Piece = tuple[np.ndarray, dict[int, Any]]  # The plain numbers, and the cells of each text column.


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

    def parse(self, text_columns: set[int]) -> tuple[np.ndarray, dict[int, Texts]]:
        """The plain numbers, and the other columns as text. Those are `text_columns`, and any that turn out so.

        pandas is fastest when it may guess types, so it is told of a column only once its guess has lost a spelling.
        """
        told: set[int] = set()
        while True:
            try:
                return self._parse(sorted(text_columns), told)
            except TextFound as found:
                text_columns, told = text_columns | found.columns, told | found.columns

    def _parse(self, text_columns: list[int], told: set[int]) -> tuple[np.ndarray, dict[int, Texts]]:
        plain = np.setdiff1d(np.arange(self.width), text_columns)
        is_wide = self.width > WIDE and len(text_columns) < self.width / 10
        pieces = self._flattened(plain, text_columns) if is_wide else self._framed(plain, text_columns, told)
        # Small whole numbers, such as genotypes, take two bytes of the file, and would take eight of memory.
        numbers: np.ndarray = np.empty(
            (self.n_rows, len(plain)), np.float16 if self.n_rows * self.width > PIECE_CELLS else float
        )
        builders, done = {column: TextsBuilder() for column in text_columns}, 0
        for values, texts in pieces:
            if np.isinf(values).any():
                raise TextFound(set(plain[np.isinf(values).any(axis=0)].tolist()))
            if numbers.dtype == np.float16 and (np.any(np.abs(values) > 2048) or np.any(values % 1 > 0)):
                numbers, earlier = np.empty(numbers.shape), numbers[:done]
                numbers[:done] = earlier
            numbers[done : done + len(values)] = values
            for column, builder in builders.items():
                codes, distinct = pd.factorize(texts[column])
                builder.add(codes, distinct.astype(str).tolist() if distinct.dtype.kind == "i" else distinct.tolist())
            done += len(values)
        if done != self.n_rows:
            raise pd.errors.ParserError("A quotation mark is left open.")
        return numbers, {column: builder.result().changed(str.strip) for column, builder in builders.items()}

    def _framed(self, plain: np.ndarray, text_columns: list[int], told: set[int]) -> Iterator[Piece]:
        options: dict[str, Any] = {
            "dtype": dict.fromkeys(told, object),
            "na_values": dict.fromkeys(plain.tolist(), GAPS),
        }
        with self._read(chunksize=max(PIECE_CELLS // self.width, self.n_rows // MOST_PIECES, 50), **options) as frames:
            for frame in frames:
                found = {column for column, kind in frame.dtypes[plain].items() if kind.kind not in "fi"}
                if found := found | {column for column in text_columns if not self._is_as_spelt(frame[column])}:
                    raise TextFound(found)
                yield frame[plain].to_numpy(float), {column: frame[column] for column in text_columns}

    def _flattened(self, plain: np.ndarray, text_columns: list[int]) -> Iterator[Piece]:
        source, delimiter = self._source(), self.delimiter.encode()
        while lines := list(islice(source, max(PIECE_CELLS // self.width, 1))):
            skipped = set(np.add.outer(np.arange(len(lines)) * self.width, text_columns).astype(int).ravel().tolist())
            flat = io.BytesIO(b"".join(lines).replace(delimiter, b"\n"))
            cells = self._read(flat, names=[0], skiprows=skipped, na_values=GAPS)[0]
            if len(cells) != len(lines) * len(plain):
                raise pd.errors.ParserError("A quotation mark is left open.")
            if cells.dtype.kind not in "fi":
                is_text = pd.to_numeric(cells.str.replace(self.decimal, "."), errors="coerce").isna() & cells.notna()
                found = plain[is_text.to_numpy().reshape(len(lines), -1).any(axis=0)]
                raise TextFound(set((found if len(found) else plain).tolist()))
            rows = [line.split(delimiter, max(text_columns, default=0) + 1) for line in lines]
            texts = {c: np.array([self._unquoted(row[c]) for row in rows], object) for c in text_columns}
            yield cells.to_numpy(float).reshape(len(lines), -1), texts

    def _is_as_spelt(self, cells: pd.Series) -> bool:
        if cells.dtype.kind == "i":
            return not self._has_padded_numbers
        return isinstance(cells.iloc[0], str) and not cells.hasnans

    @cached_property
    def _has_padded_numbers(self) -> bool:
        """Such as 007, anywhere."""
        starts = [re.escape(mark.encode()) for mark in {"\n", self.delimiter, '"', " "} if mark.encode() in self.raw]
        is_first = self.raw.startswith(tuple(b"0%d" % digit for digit in range(10)), self.start)
        return is_first or any(re.compile(start + rb"0\d").search(self.raw, self.start) for start in starts)

    def _unquoted(self, cell: bytes) -> str:
        text = cell.decode().strip()
        if self.delimiter == NO_DELIMITER or not text:
            return text
        return next(csv.reader([text], delimiter=self.delimiter))[0]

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
            "low_memory": False,
        }
        fixed = {"header": None, "keep_default_na": False, "skip_blank_lines": False, "skipinitialspace": True}
        return pd.read_csv(source or self._source(), **settings | fixed | _precision() | options)


@cache
def _precision() -> dict[str, str]:
    """Older pandas drops digits after many leading zeros unless it is asked not to. Newer pandas warns if asked."""
    is_exact = pd.read_csv(io.StringIO("x\n0.0000000000000000123"))["x"][0] == 1.23e-17
    return {} if is_exact else {"float_precision": "round_trip"}
