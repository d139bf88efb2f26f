"""What was understood of a file: its variables, and the same in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fasten.curves.observations import Observations
from fasten.io.numbers import number_text
from fasten.io.reading import Origin
from fasten.io.text import InputError, some

MAX_POINTS = 10_000
MOST_LINES = 12


@dataclass(frozen=True)
class Axis:
    """
    Attributes
    ----------
    points : one for each label, in the labels' order.
    kind : such as "numbers", "dates" or "months".
    title : what the numbers count, if that is known.
    labels : the user's own, unless they say no more than the points and the title.
    doubt : what was guessed, and the option that says otherwise.
    how : the value of --axis that reads the labels in this way, if one does.
    period : after which the points start again, as clock times do.
    """

    points: np.ndarray
    kind: str = "numbers"
    title: str = ""
    labels: list[str] | None = None
    doubt: str | None = None
    how: str | None = None
    period: float | None = None

    def __getitem__(self, order: np.ndarray) -> "Axis":
        return replace(self, points=self.points[order], labels=self.labels and [self.labels[i] for i in order])

    def label(self, index: int) -> str:
        return self.labels[index] if self.labels else number_text(float(self.points[index]))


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
    id_doubt : why its rows may not be paired by their order, and the option that names the ids.
    """

    origin: Origin
    names: list[str]
    values: np.ndarray
    axis: Axis | None = None
    ids: list[str] | None = None
    lines: Sequence[int] | np.ndarray | None = None
    irregular: Observations | None = None
    id_doubt: str | None = None

    def __post_init__(self) -> None:
        if self.values.ndim == 3 and (count := self.values.shape[2]) > MAX_POINTS:
            cause = f"{self.names[0]!r} has {count:,} grid points, over the limit of {MAX_POINTS:,}."
            raise InputError(f"{self.origin}: {cause} If they are variables, pass the file with --scalars.")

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


def describe(contents: Contents) -> list[str]:
    """A line for the file, and one for each kind of variable in it."""
    count = len({label for found in contents.variables for label in found.ids or range(len(found.values))})
    ids = f"ids from {contents.ids}" if contents.ids else "no ids"
    lines = [_variables(found) for found in contents.variables]
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [
            f"and {sum(len(found.names) for found in contents.variables[MOST_LINES:])} more variables"
        ]
    lines += [f"not used: {some(contents.left_out)}"] if contents.left_out else []
    return [
        f"{contents.origin}: {contents.layout}; {ids}; {_counted(count, 'subject')}",
        *(f"  {line}" for line in lines),
    ]


def _variables(found: Variables) -> str:
    if found.is_text:
        levels = sorted(set(found.values[:, 0].tolist()) - {""})
        return f"categories {found.names[0]!r}: {some(levels)}"
    kind = "scalar" if found.values.ndim == 2 else "curve"
    names = (
        f"{kind} {found.names[0]!r}" if len(found.names) == 1 else f"{len(found.names):,} {kind}s {some(found.names)}"
    )
    if found.values.ndim == 2:
        return names
    points, axis = _counted(found.values.shape[2], "point"), found.axis
    if axis is None:
        return f"{names}: {points} in even steps"
    span = f"from {axis.label(0)} to {axis.label(-1)}"
    if axis.kind != "numbers":
        span = f"{axis.kind} {span}"
    elif axis.title and not axis.labels:
        span = f"{span} ({axis.title})"
    if found.irregular is not None:
        return f"{names}: {len(found.irregular.times):,} values at irregular times, for a grid of {points}, {span}"
    return f"{names}: {points}, {span}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
