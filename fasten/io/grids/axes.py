"""From the labels of a curve's points to its grid. Labels may have any prefix and unit, and R's spelling."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.labels import is_monotone
from fasten.io.grids import calendar
from fasten.io.names import TIME_NAMES
from fasten.io.numbers import parse
from fasten.io.reading import Origin, Reading
from fasten.io.text import InputError, note
from fasten.io.variables import Axis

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
IN_ORDER = "labels in even steps"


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


def is_point(text: str) -> bool:
    """Whether it is a number or a time, bare or after a word such as day."""
    label = split_label(text)
    return label is not None and label.word.casefold() in ("", *TIME_NAMES)


def _read_quantities(labels: list[Label], decimal: str) -> tuple[np.ndarray, str, str | None] | None:
    """The numbers, the smallest of their units, and any doubt. None if they differ in kind."""
    parts = [found for label in labels if (found := _QUANTITY.fullmatch(label.rest))]
    sizes = _sizes([found["digits"] for found in parts], decimal)
    units = [(found["unit"] or "").strip(" .()[]") for found in parts]
    dimensions = {label.unit for label, size in zip(labels, sizes, strict=True) if size or label.unit}
    if np.isnan(sizes).any() or len(dimensions) > 1:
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
    if is_marked.all() and (prefix[-1].isalnum() or prefix.endswith("..")):  # readr numbers columns as ...2, ...3.
        is_falling = len(sizes) > 1 and np.all(np.diff(sizes) < 0)
        is_marked &= is_falling and (prefix == "X" or signs[0] != ".")
    return np.where(is_marked, -1.0, 1.0)


def _with_powers(points: np.ndarray, parts: list[re.Match[str]]) -> tuple[np.ndarray, str | None]:
    """R writes both 1e+05 and 1e-05 as 1e.05, so the order must tell. It spells out 1e+04 and less."""
    powers = np.minimum([float(found["power"] or 0) for found in parts], 300)
    marks = np.array([found["mark"] or "" for found in parts])
    powers *= np.where((marks == "-") | ((marks == ".") & (powers < 5)), -1, 1)
    unsure, options = np.flatnonzero((marks == ".") & (powers >= 5)), []
    for count in range(len(unsure) + 1):
        own = powers.copy()
        own[unsure[:count]] *= -1
        options.append(np.array([float(f"{x!r}e{power:.0f}") for x, power in zip(points.tolist(), own, strict=True)]))
    rising = [one for one in options if np.all(np.diff(one) > 0)]
    fitting = rising or [one for one in options if is_monotone(one)] or options
    if len(fitting) == 1 and len(unsure) < len(points):
        return fitting[0], None
    example = parts[unsure[0]][0]
    read = f"{fitting[0][unsure[0]]:g}"
    return fitting[0], f"R dropped the sign in {example!r}, and it was read as {read}. --axis order takes even steps."


def read_axis(
    origin: Origin, given: Sequence[Label | str], how: str | None, decimal: str = ".", in_sequence: bool = True
) -> Axis | None:
    """None if they are not all labels of one kind.

    `how` is the option --axis. Labels are `in_sequence` if they stand in a header, and not among a table's rows.
    """
    texts = [one if isinstance(one, str) else one.text for one in given]
    if how == "order":
        return in_order(texts)
    labels = list(filter(None, (split_label(one) if isinstance(one, str) else one for one in given)))
    if len(labels) < len(given) or len({label.word.casefold() for label in labels}) > 1:
        return None
    if any(label.unit == CALENDAR for label in labels):
        # A dash before a duration is a minus, unless it follows a word in every label.
        signs = [label.prefix[-1:] in ("-", "\u2212") and ":" in label.rest for label in labels]
        are_signs = not (all(signs) and labels[0].word)
        rests = ["-" * (sign and are_signs) + label.rest for sign, label in zip(signs, labels, strict=True)]
        try:
            times = calendar.read_calendar(rests, how, in_sequence, labels[0].prefix != "")
        except calendar.AmbiguousDates:
            cause = f"in dates such as {texts[-1]!r}, the day or the month could come first. Pass --axis dmy or mdy."
            raise InputError(f"{origin}: {cause}") from None
        return None if times is None else _of_times(times, texts, in_sequence)
    if (found := _read_quantities(labels, decimal)) is None:
        return None
    points, unit, doubt = found
    axis = Axis(points, "numbers", unit or labels[0].word, texts if unit else None, doubt, "numbers")
    starts_again = in_sequence and np.sum(np.diff(points) <= 0) == 1 < len(points) - 2
    if unit.casefold() == "h" and points.max() <= 24 and starts_again:
        return _of_times(Axis(points, "clock times", how="clock", period=24), texts, in_sequence)
    if unit or how == "numbers":
        return axis
    digits = [label.rest.lstrip("._-") for label in labels]
    return _disguised_times(points, digits, texts, how, in_sequence) or _checked(axis)


def axis_of_numbers(numbers: np.ndarray, texts: list[str], how: str | None, in_sequence: bool) -> Axis:
    """For cells that are spelt as these `texts`. They may be dates or clock times all the same."""
    return _disguised_times(numbers, texts, texts, how, in_sequence) or Axis(numbers, how="numbers")


def ordered_axis(origin: Origin, texts: list[str], decimal: str = ".") -> Axis | None:
    """Of texts that could be a grid as they stand: they are numbers or times, and in order."""
    if len(texts) < 2 or not all(map(is_point, texts)):
        return None
    try:
        axis = read_axis(origin, texts, None, decimal)
    except InputError:  # Dates whose day or month could come first.
        return in_order(texts)
    return axis if axis is not None and is_monotone(axis.points) else None


def accept(origin: Origin, axis: Axis, reading: Reading, where: str = "") -> None:
    """Once it is settled that a file has this axis, its --axis counts as used, and any doubt is told."""
    reading.confirm("axis", origin, axis.how)
    if axis.doubt:
        note(f"{origin}: {where}{axis.doubt}")


def daylight_saving(label: str) -> str:
    """A sentence for the message on a time that repeats, if it lies in the hours in which clocks are put back."""
    if not re.search(r"(?:^|[ T])(?:0?[0-3]|23):\d\d(?::[\d.]+)?(?: ?AM)?$", label):
        return ""
    return " If daylight saving ended then, give the times in UTC, or with their offsets, as in 02:00+01:00."


def in_order(texts: list[str]) -> Axis:
    return Axis(np.arange(1.0, len(texts) + 1), IN_ORDER, labels=texts, how="order")


def _checked(axis: Axis) -> Axis:
    """Numbers may count something else than they seem to: 202052, 202101 are weeks, and 30, 30.1 one time twice."""
    steps, fractions = np.abs(np.diff(axis.points)), axis.points[axis.points % 1 > 0]
    are_counters = np.isin(np.round(fractions % 1, 9), [0.1, 0.2]) & np.isin(fractions // 1, axis.points)
    if np.any(fractions > 1) and are_counters.all():
        cause = f"{fractions[-1]:g} was read as a point, but is also how R and pandas rename a time that repeats."
        return replace(axis, doubt=f"{cause} Average such columns, or confirm the points with --axis numbers.")
    if len(steps) > 1 and re.match(r"(19|20)\d\d(\d\d|\.\d)", axis.label(0)) and steps.max() > 8 * np.median(steps):
        return replace(axis, doubt="the points may be dates, but were read as numbers. --axis order takes even steps.")
    return axis


def _disguised_times(
    numbers: np.ndarray, digits: list[str], texts: list[str], how: str | None, in_sequence: bool
) -> Axis | None:
    """Dates and clock times that look like numbers: 20200131, 202012, 2020.12, 0045 or 00.45."""

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in digits)

    if how == "numbers" or not texts:
        return None
    times, is_uneven = None, not is_even(numbers)
    if all_are(r"(19|20)\d{6}(\d\d){0,3}") or (how in calendar.ORDERS and (all_are(r"\d{8}") or all_are(r"\d{6}"))):
        order, size = how if how in calendar.ORDERS else "ymd", len(digits[0])
        form = calendar.ORDERS[order or ""].replace(" ", "").replace("%Y", "%y" if size == 6 else "%Y")
        times = calendar.dates_of(digits, form + "%H%M%S"[: max(size - 8, 0)], order)
    elif all_are(r"(19|20)\d\d\.?(0[1-9]|1[0-2])") and (is_uneven or "." not in digits[0]):
        times = calendar.read_calendar([f"{text[:4]}-{text[-2:]}" for text in digits], None, False, False)
    elif all_are(r"\d{1,4}") or all_are(r"\d\d?\.\d\d"):
        padded = [text.replace(".", "").zfill(4) for text in digits]
        times = calendar.read_calendar([f"{text[:2]}:{text[2:]}" for text in padded], "clock", False, False)
        if times is not None and how != "clock":
            has_zeros = any(re.match(r"0\d", text) for text in digits) and all_are(r"\d\d\.?\d\d")
            is_long = len({text[:2] for text in padded}) > 2 or ("." in digits[0] and len(digits) > 3)
            is_regular = is_long and is_even(_of_times(times, texts, True).points)
            times = times if is_uneven and times.points.max() <= 24 and (has_zeros or is_regular) else None
    if times is None:
        return None
    doubt = f"labels such as {texts[-1]!r} were read as {times.kind}. If they are plain numbers, pass --axis numbers."
    return replace(_of_times(times, texts, in_sequence), doubt=None if how else doubt)


def _of_times(times: Axis, texts: list[str], in_sequence: bool) -> Axis:
    """Times that start again, as at midnight, run on. Distinct ones that would then exceed a period are unsorted."""
    axis = replace(times, labels=texts)
    if times.period is None or not in_sequence or is_monotone(times.points):
        return axis
    running = times.points + times.period * np.cumsum(np.diff(times.points, prepend=-np.inf) <= 0)
    if len(np.unique(times.points)) == len(texts) and np.ptp(running) > times.period:
        return axis
    again = texts[at := int(np.argmax(running != times.points))]
    if daylight_saving(again) and running[at] - running[at - 1] >= 23 > np.diff(running).min():
        return axis  # The clock was put back, which is no next day.
    return replace(axis, points=running, doubt=f"the {times.kind} were taken to run on, and start again at {again!r}.")


def is_even(points: np.ndarray, ratio: float = 1 + 1e-6) -> bool:
    """Whether, once they are sorted, no step is more than `ratio` times another."""
    steps = np.diff(np.sort(points))
    return bool(steps.max(initial=0) <= ratio * steps.min(initial=np.inf))
