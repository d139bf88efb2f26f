"""What the readers give back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.curves.observations import Observations
from fasten.io.grids.axes import Axis
from fasten.io.reading import Origin


@dataclass(frozen=True)
class Variables:
    """Variables of one kind from one file.

    Attributes
    ----------
    values : (n, q, m) curves, (n, q) scalars, or (n, 1) text.
    names : q of them.
    axis : of the m points, or None if the file gives none.
    ids : one for each row, or None.
    lines : each row's line in the file, if it has one.
    irregular : the observations of one curve that lies on no grid. `values` is then all NaN, and takes no memory.
    possible_id : the name of a column that could hold the ids, in a file that seems to have none.
    """

    origin: Origin
    names: list[str]
    values: np.ndarray
    axis: Axis | None = None
    ids: list[str] | None = None
    lines: Sequence[int] | np.ndarray | None = None
    irregular: Observations | None = None
    possible_id: str | None = None

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def grid(self) -> np.ndarray | None:
        return None if self.axis is None else self.axis.points

    def place(self, row: int) -> str:
        line = f", line {self.lines[row]}" if self.lines is not None else ""
        return f"{self.origin}{line}, " + (f"id {self.ids[row]!r}" if self.ids else f"row {row + 1}")


@dataclass(frozen=True)
class Contents:
    """What was understood of one file.

    Attributes
    ----------
    layout, ids : in words.
    unused : the names of columns that are no variables, the ids among them.
    left_out : those of them that were not needed at all.
    id_column : its name, if the ids come from one.
    is_by_subject : whether it was put together from a file for each subject.
    files : those of images.
    """

    origin: Origin
    layout: str
    ids: str
    variables: list[Variables]
    unused: Sequence[str] = ()
    left_out: Sequence[str] = ()
    is_by_subject: bool = False
    id_column: str = ""
    files: Sequence[Path] = ()
