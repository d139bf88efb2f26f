"""Notes on what is read as data, but may be something else."""

import re
from collections import defaultdict
from itertools import compress

import numpy as np
import pandas as pd

from fasten.curves.labels import loose_key
from fasten.io import names
from fasten.io.layouts.recognition import Layout
from fasten.io.numbers import number_text
from fasten.io.table import Table, Texts
from fasten.io.text import flag, note, some
from fasten.io.variables import Variables

# Numbers such as −999 that may stand for a gap.
CODES = [sign * (10.0**digits - less) for digits in range(2, 8) for less in (1, 2, 0.1) for sign in (-1, 1)] + [-9, -1]
MOST_NOTES = 5
MOST_IDS = 10_000  # That are looked at, from either end of a table.
# Summaries, lost ids, and a further row or column of times, which R and pandas may have numbered.
_TIMES = rf"({'|'.join(names.AXIS_NAMES)})(\.+\d+| ?[(\[].*)?"
_NO_SUBJECT = re.compile(rf"total|sum|mean|average|median|sd|sem|nan?|{_TIMES}", re.I)


def note_odd_labels(table: Table, layout: Layout) -> None:
    """Among the times and the ids. A header that comes again puts its column's name among the ids."""
    if (time := layout.time) and time.axis.kind == "numbers":
        note_missing_codes(Variables(table.origin, [table.header[time.column]], time.values[:, None]))
    if (column := layout.ids.column) is not None:
        ids, title = table.text(column).distinct, table.header[column]
    else:
        ids, title = [table.header[c] for c in layout.columns if layout.kind == "transposed"], None
    ids = ids[:MOST_IDS] + ids[MOST_IDS:][-MOST_IDS:]
    if odd := [label for label in ids if label == title or _NO_SUBJECT.fullmatch(label)]:
        note(f"{table.origin}: the subjects include {some(odd)}. Remove any that is a summary, a header or a gap.")
    keys = pd.Index(map(loose_key, ids if layout.kind in ("tidy", "long") else []))
    if alike := list(compress(ids, keys.duplicated(keep=False))):
        note(f"{table.origin}: {some(alike)} were read as different subjects. If they are not, spell them alike.")


def note_mixed_units(table: Table, variables: Texts) -> None:
    """A long table may have a column of units."""
    for column in (column for column, title in enumerate(table.header) if names.plain(title) in ("unit", "units")):
        cells, units = table.text(column), defaultdict[str, list[str]](list)
        for row in pd.DataFrame({"variable": variables.codes, "unit": cells.codes}).drop_duplicates().index:
            units[variables[row]] += [] if table.is_gap(cells[row]) else [cells[row]]
        for name in [name for name, own in units.items() if len(set(map(str.casefold, own))) > 1][:MOST_NOTES]:
            note(f"{table.origin}: {name!r} is given in {some(units[name])}, and nothing was converted. Use one unit.")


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
