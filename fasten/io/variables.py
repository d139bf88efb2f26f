"""What the readers give back."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Variables:
    """Variables of one kind from one file.

    Attributes
    ----------
    values : (n, q, m) curves, (n, q) scalars, or (n, 1) text.
    names : q of them.
    grid : (m,) points, or None if the file gives none.
    ids : one for each row, or None.
    lines : each row's line in the file, if it has one.
    """

    path: Path
    names: list[str]
    values: np.ndarray
    grid: np.ndarray | None = None
    ids: list[str] | None = None
    lines: list[int] | None = None

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    def place(self, row: int) -> str:
        line = f", line {self.lines[row]}" if self.lines else ""
        return f"{self.path}{line}, " + (f"id {self.ids[row]!r}" if self.ids else f"row {row + 1}")
