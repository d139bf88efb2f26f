"""A column of text, with each distinct text kept once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Texts:
    """Row i holds `distinct[codes[i]]`. The texts are in the order in which they first appear."""

    codes: np.ndarray
    distinct: list[str]

    @classmethod
    def of(cls, codes: np.ndarray, texts: Sequence[str]) -> "Texts":
        """Texts that are equal become one."""
        builder = TextsBuilder()
        builder.add(codes, texts)
        return builder.result()

    def __getitem__(self, row: int) -> str:
        return self.distinct[self.codes[row]]

    def first_row(self, text: str) -> int:
        return int(np.argmax(self.codes == self.distinct.index(text)))

    def changed(self, change: Callable[[str], str]) -> "Texts":
        texts = list(map(change, self.distinct))
        return self if texts == self.distinct else Texts.of(self.codes, texts)


class TextsBuilder:
    """Joins the pieces of a column."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._pieces: list[np.ndarray] = []

    def add(self, codes: np.ndarray, texts: Sequence[str]) -> None:
        numbers = self._numbers
        self._pieces.append(np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)[codes])

    def result(self) -> Texts:
        return Texts(np.concatenate(self._pieces), list(self._numbers))
