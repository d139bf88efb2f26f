"""Notes on what is read as data, but may be something else."""

import re

import numpy as np
import pandas as pd

from fasten.curves.labels import loose_key
from fasten.io import names
from fasten.io.numbers import number_text
from fasten.io.table import Table
from fasten.io.text import flag, note, some
from fasten.io.variables import Variables

# Numbers such as −999 that may stand for a gap.
CODES = [sign * (10.0**digits - less) for digits in range(2, 8) for less in (1, 2, 0.1) for sign in (-1, 1)] + [-9, -1]
MOST_NOTES = 5
# Summaries, lost ids, and a further row or column of times, which R and pandas may have numbered.
_NO_SUBJECT = re.compile(rf"total|sum|mean|average|median|sd|sem|nan?|({'|'.join(names.AXIS_NAMES)})(\.+\d+)?", re.I)


def note_odd_subjects(table: Table, ids: list[str], title: str, are_stacked: bool) -> None:
    """`title` heads the `ids`, and is among them if the header was repeated. Stacked subjects have several rows."""
    if odd := [label for label in ids if label == title or _NO_SUBJECT.fullmatch(label)]:
        note(f"{table.origin}: the subjects include {some(odd)}. Remove any that is a summary, a header or a gap.")
    if are_stacked and len(set(keys := list(map(loose_key, ids)))) < len(ids):
        alike = [label for label, is_alike in zip(ids, pd.Index(keys).duplicated(keep=False), strict=True) if is_alike]
        note(f"{table.origin}: {some(alike)} were read as different subjects. If they are not, spell them alike.")


def note_mixed_units(table: Table, name: str, rows: np.ndarray) -> None:
    """For a variable in these `rows` of a long table, whose units may have a column."""
    for column in (column for column, title in enumerate(table.header) if names.plain(title) in ("unit", "units")):
        units = [text for text in table.text(column).among(rows).distinct if not table.is_gap(text)]
        if len(set(map(str.casefold, units))) > 1:
            note(f"{table.origin}: {name!r} is given in {some(units)}, and nothing was converted. Use one unit.")


def note_missing_codes(found: Variables) -> None:
    """A code is a variable's lowest or highest value, and lies further from the others than they span."""
    if found.is_text or not found.values.size:
        return
    values = found.values if found.irregular is None else found.irregular.values[:, None]
    axes, count = (0, 2)[: values.ndim - 1], 0
    extremes = np.array([np.fmin.reduce(values, axis=axes), np.fmax.reduce(values, axis=axes)], dtype=float)
    for side, column in np.argwhere(np.isin(extremes, CODES)):
        code, own = extremes[side, column], values[:, column].astype(float)
        others = own[~np.isnan(own) & (own != code) & ~(np.isin(own, CODES) & (np.abs(own) > 90) & (np.abs(code) > 90))]
        if not len(others) or (abs(code) < 90 and len(np.unique(others)) < 3):
            continue
        distance = max(others.min() - code, code - others.max())
        if distance > np.ptp(others) and (count := count + 1) <= MOST_NOTES:
            text = number_text(float(code))
            note(
                f"{found.origin}: {found.names[column]!r} holds {text} in {np.sum(own == code)} of its cells, far "
                f"from its other values. It was read as data. If it marks a gap, pass {flag('missing', text)}."
            )
