"""Labels that are numbers, with any prefix and unit, also as R's make.names spells them."""

import re
from dataclasses import dataclass

import numpy as np

from fasten.curves.labels import is_monotone
from fasten.io.grids import calendar
from fasten.io.numbers import parse

# Each unit's dimension, and its size among those of that dimension.
UNITS = {
    name: (dimension, size)
    for dimension, sizes in {
        "<duration>": (
            ("ms msec", 0.001), ("s sec secs second seconds", 1), ("min mins minute minutes", 60),
            ("h hr hrs hour hours", 3600), ("d day days", 86_400), ("w wk wks week weeks", 604_800),
            ("mo month months", 2_629_800), ("y yr yrs year years", 31_557_600),
        ),
        "<frequency>": (("hz", 1), ("khz", 1e3)),
        "<length>": (("nm", 1), ("um μm", 1e3), ("mm", 1e6), ("cm", 1e7), ("km", 1e12)),
    }.items()
    for names, size in sizes
    for name in names.split()
}  # fmt: skip
_NUMBER = r"(?P<sign>[-+\u2212.]?)(?P<digits>\d[\d.,]*?)(?:e(?P<mark>[-+.]?)(?P<power>\d+))?"
_QUANTITY = re.compile(rf"{_NUMBER}(?:[ ._]*(?P<unit>[(\[]?(?:[^\W\d_]|[%°])[^\d]*(?:[-^.]1\W?)?))?", re.IGNORECASE)
_CALENDAR = re.compile(calendar.SHAPE, re.IGNORECASE)
_STARTS = re.compile(r"^|(?<![\d+\u2212-])[-+\u2212.]?\d|(?<=[\W_])[^\W\d_]")
CALENDAR = "<calendar>"


@dataclass(frozen=True)
class Label:
    """`text` is `prefix` and `rest`. `unit` is what follows a number, CALENDAR, or the dimension of one of UNITS."""

    text: str
    prefix: str
    rest: str
    unit: str

    @property
    def word(self) -> str:
        """The prefix without its separators, and without the X that R puts before a digit."""
        return "" if self.prefix == "X" else re.sub(r"^[\W_]+|[\W_]+$", "", self.prefix)


def split_label(text: str) -> Label | None:
    """At the first place from which the rest is a time or a number. None if there is no such place."""
    for start in _STARTS.finditer(text):
        prefix, rest = text[: start.start()], text[start.start() :]
        if prefix[-1:].isalpha() and prefix != "X" and re.fullmatch(r"\d+_\d+", rest):
            continue  # In no2_2001 the first digit belongs to the name.
        if quantity := _QUANTITY.fullmatch(rest):
            unit = (quantity["unit"] or "").casefold().strip("()[] .")
            if quantity["digits"].count(".") < 2 and not _CALENDAR.fullmatch(rest):
                return Label(text, prefix, rest, UNITS[unit][0] if unit in UNITS else unit)
        if _CALENDAR.fullmatch(bare := rest.lstrip(".-")):
            return Label(text, text[: -len(bare)], bare, CALENDAR)
    return None


def read_quantities(labels: list[Label], decimal: str) -> tuple[np.ndarray, str, str | None] | None:
    """The numbers, the smallest of their units, and any doubt. None if they differ in kind."""
    parts = [found for label in labels if (found := _QUANTITY.fullmatch(label.rest))]
    sizes, units = (
        _sizes([found["digits"] for found in parts], decimal),
        [(f["unit"] or "").strip(" .()[]") for f in parts],
    )
    if (
        np.isnan(sizes).any()
        or len({label.unit for label, size in zip(labels, sizes, strict=True) if size or label.unit}) > 1
    ):
        return None
    points, doubt = _with_powers(sizes * _signs(labels, parts, sizes), parts)
    if not any(label.unit.startswith("<") for label in labels):
        return points, max(units), doubt
    factors = np.array([UNITS.get(unit.casefold(), ("", np.inf))[1] for unit in units])
    return points * np.where(np.isinf(factors), 0, factors / factors.min()), units[factors.argmin()], doubt


def _sizes(digits: list[str], decimal: str) -> np.ndarray:
    """A header is text to a spreadsheet, which may have kept the other decimal mark in it."""
    as_cells = np.array([parse(text, decimal) for text in digits], dtype=float)
    as_fractions = np.array([parse(text.replace(",", "."), ".") for text in digits], dtype=float)
    is_better = np.isnan(as_fractions).any() or (is_monotone(as_cells) and not is_monotone(as_fractions))
    return as_cells if is_better else as_fractions


def _signs(labels: list[Label], parts: list[re.Match[str]], sizes: np.ndarray) -> np.ndarray:
    """R writes a minus as a dot. But after a prefix, a dot or dash that all labels have may only separate."""
    signs = [found["sign"] for found in parts]
    if not labels[0].prefix:  # Here a dot begins a fraction.
        fractions = [10.0 ** -len(found["digits"]) if found["sign"] == "." else 1.0 for found in parts]
        return np.where(np.isin(signs, ["-", "\u2212"]), -1.0, fractions)
    prefix = max((label.prefix for label in labels), key=len)  # In conc.-2, conc.0 it ends with a separating dot.
    is_marked = np.isin(signs, ["-", "\u2212", "."]) & [len(label.prefix) == len(prefix) for label in labels]
    if is_marked.all() and prefix[-1].isalnum():
        is_falling = len(sizes) > 1 and np.all(np.diff(sizes) < 0)
        is_marked &= is_falling and (prefix == "X" or signs[0] != ".")
    return np.where(is_marked, -1.0, 1.0)


def _with_powers(points: np.ndarray, parts: list[re.Match[str]]) -> tuple[np.ndarray, str | None]:
    """R writes both 1e+05 and 1e-05 as 1e.05, so the order must tell. It spells out 1e+04 and less."""
    powers = np.minimum([float(found["power"] or 0) for found in parts], 300)
    marks = np.array([found["mark"] or "" for found in parts])
    powers *= np.where((marks == "-") | ((marks == ".") & (powers < 5)), -1, 1)
    if not len(unsure := np.flatnonzero((marks == ".") & (powers >= 5))):
        return np.array(
            [float(f"{point!r}e{power:.0f}") for point, power in zip(points.tolist(), powers, strict=True)]
        ), None
    options = []
    for count in range(len(unsure) + 1):
        own = powers.copy()
        own[unsure[:count]] *= -1
        options.append(points * 10.0**own)
    rising = [one for one in options if np.all(np.diff(one) > 0)]
    fitting = rising or [one for one in options if is_monotone(one)] or options
    if len(fitting) == 1 and len(unsure) < len(points):
        return fitting[0], None
    example = parts[unsure[0]][0]
    read = f"{fitting[0][unsure[0]]:g}"
    return fitting[0], f"R dropped the sign in {example!r}, and it was read as {read}. --axis order takes even steps."
