"""A header and columns of numbers or text, before any of them has a role."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.categories import are_measurements
from fasten.io.numbers import (
    clear_mark,
    gap_codes,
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
        return cls.joined([cls(codes, list(texts))])

    @classmethod
    def of_values(cls, values: pd.Series | np.ndarray, spell: Callable[[Any], str]) -> "Texts":
        """A missing value is empty."""
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        cells = zip(distinct.tolist(), pd.isna(distinct).tolist(), strict=True)
        return cls.of(codes, ["" if is_gap else spell(value) for value, is_gap in cells])

    @classmethod
    def joined(cls, pieces: Iterable["Texts"]) -> "Texts":
        numbers: dict[str, int] = {}
        codes = [
            np.array([numbers.setdefault(text, len(numbers)) for text in piece.distinct], np.int32)[piece.codes]
            for piece in pieces
        ]
        return cls(np.concatenate(codes), list(numbers))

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


@dataclass(frozen=True)
class Table:
    """
    Attributes
    ----------
    lines : each row's line in its file.
    numbers : (rows, ·) the columns that hold nothing but plain numbers and gaps.
    places : for each such column, its place in `numbers`.
    texts : the other columns. They may still hold numbers, such as 1,234.5 or 10%.
    decimal : the mark with which `numbers` were read.
    is_decimal_sure : whether it is more than the usual mark for the file's delimiter.
    missing : the user's own texts for a gap.
    above : for each column under a second header row, the curve that it is a point of.
    factors : the columns that the file itself declares to hold categories.
    files : each row's file, if the table was put together from several.
    """

    origin: Origin
    header: list[str]
    header_line: int
    lines: Sequence[int] | np.ndarray
    numbers: np.ndarray
    places: dict[int, int]
    texts: dict[int, Texts]
    decimal: str = "."
    is_decimal_sure: bool = True
    missing: Sequence[str] = ()
    files: Texts | None = None
    has_header: bool = True
    above: dict[int, str] = field(default_factory=dict)
    factors: Collection[int] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int | None, cause: str) -> InputError:
        """An error at a row, or with None at the header."""
        if row is None:
            return InputError(f"{self.origin}, line {self.header_line}: {cause}")
        return InputError(f"{self.origin if self.files is None else self.files[row]}, line {self.lines[row]}: {cause}")

    def text(self, column: int) -> Texts:
        if column in self.texts:
            return self.texts[column]
        return Texts.of_values(self.numbers[:, self.places[column]].astype(float), number_text)

    def with_gaps(self, missing: Sequence[str]) -> "Table":
        """The user's codes for a gap are blanked in `numbers`, in place."""
        codes = gap_codes(missing)
        for code in codes:
            self.numbers[self.numbers == np.float64(code)] = np.nan
        return replace(self, missing=[*missing, *map(number_text, codes)])

    def is_gap(self, text: str) -> bool:
        return is_missing(text) or text in self.missing

    def is_numeric(self, column: int) -> bool:
        """Whether it is a column of numbers, so that a typing error or a mark such as <LOD among them is an error."""
        if column in self.places:
            return True
        cells = self.texts[column]
        if column in self.factors and not _are_marked_amounts(cells.distinct):
            return False
        counts = zip(cells.distinct[:MOST_TRIED], np.bincount(cells.codes).tolist(), strict=False)
        given = {text: count for text, count in counts if not self.is_gap(text)}
        others = [text for text in given if not looks_numeric(text)]
        if 2 * sum(given[text] for text in others) <= sum(given.values()):
            return True
        numbers = [parse(without_unit(text)[0], self.decimal) for text in given.keys() - others]
        return are_measurements([number for number in numbers if number is not None], others)

    def may_be_point(self, column: int) -> bool:
        """Of a curve. At some point all subjects may have the same mark, such as <LOD before a dose."""
        return self.is_numeric(column) or sum(not self.is_gap(text) for text in self.texts[column].distinct) == 1

    def read_numbers(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN in the gaps. Neighbouring plain columns are not copied."""
        places = np.array([self.places.get(column, -1) for column in columns])
        if places[0] >= 0 and np.all(np.diff(places) == 1):
            return self.numbers[:, places[0] : places[-1] + 1]
        if places.min() >= 0:
            return self.numbers[:, places]
        values = np.empty((len(self), len(columns)))
        for index, (column, place) in enumerate(zip(columns, places, strict=True)):
            values[:, index] = self.numbers[:, place] if place >= 0 else self._parsed(column)
        return values

    def _parsed(self, column: int) -> np.ndarray:
        cells, values, unit = self.text(column), [], None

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
        texts = chain.from_iterable(islice(values.distinct, MOST_TRIED) for values in self.texts.values())
        mark = clear_mark(texts, self.decimal)
        return None if mark not in (None, self.decimal) and np.any(self.numbers % 1 > 0) else mark


def _are_marked_amounts(levels: list[str]) -> bool:
    """R makes a factor of any column that has a text among its numbers. Fractions or limits tell that from codes."""
    has_text = not all(is_missing(text) or looks_numeric(text) for text in levels)
    return has_text and any(re.match(r"[<>≤≥]|-?\d*[.,]\d", text) for text in levels)
