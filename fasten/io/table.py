"""A header and columns of numbers or text, before any of them has a role."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, cast

import numpy as np
import pandas as pd

from fasten.curves.categories import are_measurements
from fasten.io.numbers import (
    MARK,
    clear_mark,
    is_missing,
    looks_numeric,
    number_text,
    parse,
    possible_marks,
    without_unit,
)
from fasten.io.reading import Origin
from fasten.io.text import InputError, flag

MOST_TRIED = 2000  # Different texts of a column that decide whether it holds numbers.


@dataclass(frozen=True)
class Texts:
    """A column of text. Row i holds `distinct[codes[i]]`. The texts are in the order in which they first appear."""

    codes: np.ndarray
    distinct: list[str]

    @classmethod
    def of(cls, codes: np.ndarray, texts: Sequence[str]) -> "Texts":
        """Texts that are equal become one."""
        numbers: dict[str, int] = {}
        merged = np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)
        return cls(merged[codes], list(numbers))

    @classmethod
    def of_values(cls, values: pd.Series | np.ndarray, spell: Callable[[Any], str]) -> "Texts":
        """A missing value is empty."""
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        cells = zip(distinct.tolist(), pd.isna(distinct).tolist(), strict=True)
        return cls.of(codes, ["" if is_gap else spell(value) for value, is_gap in cells])

    def __getitem__(self, row: int) -> str:
        return self.distinct[self.codes[row]]

    def first_row(self, text: str) -> int:
        return int(np.argmax(self.codes == self.distinct.index(text)))

    def changed(self, change: Callable[[str], str]) -> "Texts":
        texts = list(map(change, self.distinct))
        return self if texts == self.distinct else Texts.of(self.codes, texts)

    def among(self, rows: np.ndarray) -> "Texts":
        codes, present = pd.factorize(self.codes[rows])
        return Texts(codes.astype(np.int32), [self.distinct[code] for code in present.tolist()])


# Plain numbers, with NaN in the gaps, or else texts. Those may still be numbers, such as 1,234.5 or 10%.
Column = np.ndarray | Texts


def joined(pieces: Sequence[Column], decimal: str) -> Column:
    """One below the other. If any is text, numbers are spelt with the `decimal` mark."""
    if not any(isinstance(piece, Texts) for piece in pieces):
        return np.concatenate(cast(list[np.ndarray], pieces))
    parts = [as_texts(piece, decimal) for piece in pieces]
    starts = accumulate((len(part.distinct) for part in parts), initial=0)
    codes = np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=False)])
    return Texts.of(codes, [text for part in parts for text in part.distinct])


def as_texts(column: Column, decimal: str = ".") -> Texts:
    if isinstance(column, Texts):
        return column
    return Texts.of_values(column.astype(float), lambda value: number_text(value).replace(".", decimal))


@dataclass(frozen=True)
class Table:
    """
    Attributes
    ----------
    lines : each row's line in its file.
    decimal : the mark with which the plain numbers were read.
    is_decimal_sure : whether it is more than the usual mark for the file's delimiter.
    missing : the user's own texts for a gap.
    above : for each column under a second header row, the curve that it is a point of.
    factors : the columns that the file itself declares to hold categories.
    is_series : whether the first column holds the times of time series. It is then no variable, and no id.
    files : each row's file, if the table was put together from several.
    """

    origin: Origin
    header: list[str]
    header_line: int
    lines: Sequence[int] | np.ndarray
    columns: list[Column]
    decimal: str = "."
    is_decimal_sure: bool = True
    missing: Sequence[str] = ()
    files: Texts | None = None
    has_header: bool = True
    above: dict[int, str] = field(default_factory=dict)
    factors: Collection[int] = ()
    is_series: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int | None, cause: str) -> InputError:
        """An error at a row, or with None at the header."""
        if row is None:
            return InputError(f"{self.origin}, line {self.header_line}: {cause}")
        return InputError(f"{self.origin if self.files is None else self.files[row]}, line {self.lines[row]}: {cause}")

    def is_plain(self, column: int) -> bool:
        return not isinstance(self.columns[column], Texts)

    def text(self, column: int) -> Texts:
        return as_texts(self.columns[column])

    def is_gap(self, text: str) -> bool:
        return is_missing(text) or text in self.missing

    def is_numeric(self, column: int) -> bool:
        """Whether it is a column of numbers, so that a typing error or a mark such as <LOD among them is an error."""
        if not isinstance(cells := self.columns[column], Texts):
            return True
        if column in self.factors and not _are_marked_amounts(cells.distinct):
            return False
        counts = zip(cells.distinct[:MOST_TRIED], np.bincount(cells.codes).tolist(), strict=False)
        given = {text: count for text, count in counts if not self.is_gap(text)}
        others = [text for text in given if not looks_numeric(text)]
        if 2 * sum(given[text] for text in others) <= sum(given.values()):
            return True
        numbers = [parse(without_unit(text)[0], self.decimal) for text in given.keys() - others]
        return are_measurements([number for number in numbers if number is not None], others)

    def is_measured(self, column: int) -> bool:
        """Among measurements, a column may hold little but marks, as of a point before a dose."""
        return self.is_numeric(column) or any(map(MARK.fullmatch, self.text(column).distinct[:MOST_TRIED]))

    def may_be_point(self, column: int) -> bool:
        """Of a curve. Any one text that fills the column may be a mark too."""
        return self.is_measured(column) or sum(not self.is_gap(text) for text in self.text(column).distinct) == 1

    def matrix(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns) of `numbers`."""
        return np.array(list(map(self.numbers, columns))).T

    def numbers(self, column: int) -> np.ndarray:
        """With NaN in the gaps. A cell that is neither is an error."""
        if not isinstance(cells := self.columns[column], Texts):
            return cells
        values, unit = [], None

        def error(text: str, cause: str) -> InputError:
            return self.error(cells.first_row(text), cause)

        for text in cells.distinct:
            number, own_unit = ("", "") if self.is_gap(text) else without_unit(text)
            if not self._sure_mark and ("." in number or "," in number) and len(possible_marks(number)) == 2:
                mark = "," if "," in number else "."
                if mark != self.decimal:
                    raise error(text, f"in {text!r}, {mark!r} could mark decimals or thousands. Pass --decimal.")
            mark, place = self._sure_mark or self.decimal, f"{text!r} in column {self.header[column]!r}"
            if (value := parse(number, mark)) is None:
                if looks_numeric(text):
                    raise error(text, f"{place} has not this file's decimal mark, {mark!r}.")
                advice = f"If it marks a gap, pass {flag('missing', text)}. If the column holds categories, pass "
                below_header = (
                    " If this row gives units, delete it." if cells.codes[1:].all() and text == cells[0] else ""
                )
                raise error(text, f"{place} is no number. {advice}{flag('text', self.header[column])}.{below_header}")
            if number and value != 0 and (unit := own_unit if unit is None else unit) != own_unit:
                raise error(text, f"{place} has another unit than the rows above. If they are categories, pass --text.")
            values.append(np.nan if number_text(value) in self.missing else value)
        return np.array(values)[cells.codes]

    @cached_property
    def _sure_mark(self) -> str | None:
        """Where the first rows left it open, later ones may settle it."""
        if self.is_decimal_sure:
            return self.decimal
        texts = (text for cells in self.columns if isinstance(cells, Texts) for text in cells.distinct[:MOST_TRIED])
        mark = clear_mark(texts, self.decimal)
        fractions = (np.any(cells % 1 > 0) for cells in self.columns if not isinstance(cells, Texts))
        return None if mark not in (None, self.decimal) and any(fractions) else mark


def _are_marked_amounts(levels: list[str]) -> bool:
    """R makes a factor of any column that has a text among its numbers. Fractions or limits tell that from codes."""
    has_text = not all(is_missing(text) or looks_numeric(text) for text in levels)
    return has_text and any(re.match(r"[<>≤≥]|-?\d*[.,]\d", text) for text in levels)
