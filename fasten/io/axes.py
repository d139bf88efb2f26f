"""From the labels of a curve's points to its grid."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.labels import is_monotone
from fasten.io import calendar
from fasten.io.numbers import number_text, parse

_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ms msec", 0.001), ("s sec secs second seconds", 1), ("min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600), ("d day days", 86_400), ("w wk wks week weeks", 604_800),
        ("mo month months", 2_629_800), ("y yr yrs year years", 31_557_600),
    )
    for name in names.split()
}  # fmt: skip
_NUMBER = r"(?P<sign>[-+\u2212.]?)(?P<digits>\d[\d.,]*?)(?:e(?P<mark>[-+.]?)(?P<power>\d+))?"
_QUANTITY = re.compile(rf"{_NUMBER}(?:[ ._]*(?P<unit>[(\[]?(?:[^\W\d_]|[%°])[^\d]*(?:[-^.]1\W?)?))?", re.IGNORECASE)
_CALENDAR = re.compile(calendar.SHAPE, re.IGNORECASE)
_STARTS = re.compile(r"^|(?<![\d+\u2212-])[-+\u2212.]?\d|(?<=[\W_])[^\W\d_]")
CALENDAR, DURATION = "<calendar>", "<duration>"


@dataclass(frozen=True)
class Label:
    """`text` is `prefix` and `rest`. `unit` is what follows a number, CALENDAR, or DURATION for any unit of time."""

    text: str
    prefix: str
    rest: str
    unit: str

    @property
    def word(self) -> str:
        """The prefix without its separators, and without the X that R puts before a digit."""
        return "" if self.prefix == "X" else re.sub(r"^[\W_]+|[\W_]+$", "", self.prefix)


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
    """

    points: np.ndarray
    kind: str = "numbers"
    title: str = ""
    labels: list[str] | None = None
    doubt: str | None = None

    def __getitem__(self, order: np.ndarray) -> "Axis":
        return replace(self, points=self.points[order], labels=self.labels and [self.labels[i] for i in order])

    def label(self, index: int) -> str:
        return self.labels[index] if self.labels else number_text(float(self.points[index]))


def split_label(text: str) -> Label | None:
    """At the first place from which the rest is a time or a number. None if there is no such place."""
    for start in _STARTS.finditer(text):
        prefix, rest = text[: start.start()], text[start.start() :]
        if quantity := _QUANTITY.fullmatch(rest):
            unit = (quantity["unit"] or "").casefold()
            if quantity["digits"].count(".") < 2 and not _CALENDAR.fullmatch(rest):
                return Label(text, prefix, rest, DURATION if unit in _SECONDS else unit)
        if _CALENDAR.fullmatch(bare := rest.lstrip(".-")):
            return Label(text, text[: -len(bare)], bare, CALENDAR)
    return None


def read_axis(labels: list[Label], how: str | None, decimal: str, in_sequence: bool) -> Axis | None:
    """None if the labels are not all of one kind. Raises `calendar.AmbiguousDates`.

    `how` is the option --axis. Labels are `in_sequence` if they stand in a header, and not among a table's rows.
    """
    texts = [label.text for label in labels]
    if how == "order":
        return in_order(texts)
    if len({label.word.casefold() for label in labels}) > 1:
        return None
    if any(label.unit == CALENDAR for label in labels):
        is_mangled = labels[0].prefix != ""
        times = calendar.read_calendar([label.rest for label in labels], how, in_sequence, is_mangled)
        return None if times is None else _of_times(times, texts)
    axis = _quantities(labels, decimal)
    if axis is None or how == "numbers" or labels[0].unit:
        return axis
    return disguised_times(axis, [label.rest.lstrip("._-") for label in labels], texts, how) or axis


def in_order(texts: list[str]) -> Axis:
    return Axis(np.arange(1.0, len(texts) + 1), "labels in even steps", labels=texts)


def disguised_times(numbers: Axis, digits: list[str], texts: list[str], how: str | None) -> Axis | None:
    """Dates and clock times that look like numbers: 20200131, 202012, 2020.12, 0045 or 00.45."""

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in digits)

    times, is_uneven = None, not _is_even(np.sort(numbers.points))
    if all_are(r"(19|20)\d{6}") or (how in ("dmy", "mdy", "ymd") and all_are(r"\d{8}")):
        days = calendar.days_of(digits, {"dmy": "%d%m%Y", "mdy": "%m%d%Y"}.get(how or "", "%Y%m%d"))
        times = None if days is None else calendar.Times(days, "dates")
    elif all_are(r"(19|20)\d\d\.?(0[1-9]|1[0-2])") and (is_uneven or "." not in digits[0]):
        times = calendar.read_calendar([f"{text[:4]}-{text[-2:]}" for text in digits], None, False, False)
    elif all_are(r"\d{1,4}") or all_are(r"\d\d?\.\d\d"):
        padded = [text.replace(".", "").zfill(4) for text in digits]
        times = calendar.read_calendar([f"{text[:2]}:{text[2:]}" for text in padded], "clock", False, False)
        if times is not None and how != "clock":
            has_zeros = any(re.match(r"0\d", text) for text in digits) and all_are(r"\d\d\.?\d\d")
            has_hours = len({text[:2] for text in padded}) > 2 and _is_even(np.sort(_of_times(times, texts).points))
            times = times if is_uneven and times.points.max() <= 24 and (has_zeros or has_hours) else None
    if times is None:
        return None
    doubt = f"labels such as {texts[-1]!r} were read as {times.kind}. If they are plain numbers, pass --axis numbers."
    return replace(_of_times(times, texts), doubt=None if how else doubt)


def _of_times(times: calendar.Times, texts: list[str]) -> Axis:
    """Times that start again, as at midnight, run on. Distinct ones that would then exceed a period are unsorted."""
    points, doubt = times.points, None
    if times.period is not None and not is_monotone(points):
        running = points + times.period * np.cumsum(np.diff(points, prepend=-np.inf) <= 0)
        if (
            len(set(texts)) < len(texts)
            or np.ptp(running) < times.period
            or (np.ptp(running) == times.period and _is_even(running))
        ):
            points, again = running, texts[int(np.argmax(running != points))]
            doubt = f"the {times.kind} were taken to run on, and start again at {again!r}."
    return Axis(points, times.kind, "", texts, doubt)


def _is_even(points: np.ndarray) -> bool:
    return len(points) < 3 or bool(np.allclose(np.diff(points), points[1] - points[0], rtol=1e-6, atol=0))


def _quantities(labels: list[Label], decimal: str) -> Axis | None:
    parts = [found for label in labels if (found := _QUANTITY.fullmatch(label.rest))]
    sizes = [_size(found["digits"], decimal) for found in parts]
    units = [(found["unit"] or "").strip(" .()[]") for found in parts]
    if None in sizes or len({label.unit for label, size in zip(labels, sizes, strict=True) if size or label.unit}) > 1:
        return None
    points, doubt = _with_powers(np.array(sizes) * _signs(labels, parts, np.array(sizes)), parts)
    if any(label.unit == DURATION for label in labels):
        seconds = np.array([_SECONDS.get(unit.casefold(), np.inf) for unit in units])
        points, units = points * np.where(np.isinf(seconds), 0, seconds / seconds.min()), [units[seconds.argmin()]]
    own = [label.text for label in labels] if any(units) else None
    return Axis(points, "numbers", units[-1] or labels[0].word, own, doubt)


def _size(digits: str, decimal: str) -> float | None:
    """A header is text to a spreadsheet, which may have kept the other decimal mark in it."""
    if digits.count(",") + digits.count(".") == 1:
        return parse(digits.replace(",", "."), ".")
    return parse(digits, decimal)


def _signs(labels: list[Label], parts: list[re.Match[str]], sizes: np.ndarray) -> np.ndarray:
    """R writes a minus as a dot. But after a prefix, a dot or dash that all labels have may only separate."""
    signs = [found["sign"] for found in parts]
    if not labels[0].prefix:  # Here a dot begins a fraction.
        fractions = [10.0 ** -len(found["digits"]) if found["sign"] == "." else 1.0 for found in parts]
        return np.where(np.isin(signs, ["-", "\u2212"]), -1.0, fractions)
    is_marked, prefix = np.isin(signs, ["-", "\u2212", "."]), labels[0].prefix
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
