"""Notice numbers such as −999 that may stand for a gap."""

import numpy as np

from fasten.io.text import note
from fasten.io.variables import Variables

CODES = [sign * (10.0**digits - less) for digits in range(2, 8) for less in (1, 2, 0.1) for sign in (-1, 1)] + [-9, -1]
MOST_NOTES = 5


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
            note(
                f"{found.origin}: {found.names[column]!r} holds {code:g} in {np.sum(own == code)} of its cells, far "
                f"from its other values. It was read as data. If it marks a gap, pass --missing {code:g}."
            )
