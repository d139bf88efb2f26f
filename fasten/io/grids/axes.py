"""From the labels of a curve's points to its grid."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.labels import is_monotone
from fasten.io.grids import calendar
from fasten.io.grids.quantities import CALENDAR, Label, read_quantities
from fasten.io.numbers import number_text

IN_ORDER = "labels in even steps"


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
    how: str | None = "numbers"
    period: float | None = None

    def __getitem__(self, order: np.ndarray) -> "Axis":
        return replace(self, points=self.points[order], labels=self.labels and [self.labels[i] for i in order])

    def label(self, index: int) -> str:
        return self.labels[index] if self.labels else number_text(float(self.points[index]))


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
        return None if times is None else _of_times(times, texts, in_sequence)
    if (found := read_quantities(labels, decimal)) is None:
        return None
    points, unit, doubt = found
    axis = Axis(points, "numbers", unit or labels[0].word, texts if unit else None, doubt)
    if (
        unit.casefold() == "h"
        and in_sequence
        and points.max() <= 24
        and np.sum(np.diff(points) <= 0) == 1 < len(points) - 2
    ):
        return _of_times(calendar.Times(points, "clock times", 24, "clock"), texts, in_sequence)
    if how == "numbers" or unit:
        return axis
    return disguised_times(axis, [label.rest.lstrip("._-") for label in labels], texts, how, in_sequence) or _checked(
        axis
    )


def daylight_saving(label: str) -> str:
    """A sentence for the message on a time that repeats, if it lies in the hours in which clocks are put back."""
    if not re.search(r"(?:^|[ T])(?:0?[0-3]|23):\d\d(?::[\d.]+)?(?: ?AM)?$", label):
        return ""
    return " If daylight saving ended then, give the times in UTC, or with their offsets, as in 02:00+01:00."


def in_order(texts: list[str]) -> Axis:
    return Axis(np.arange(1.0, len(texts) + 1), IN_ORDER, labels=texts, how="order")


def _checked(axis: Axis) -> Axis:
    """Numbers that begin with a year and jump, such as 202052, 202101, count something else than they seem to."""
    steps = np.abs(np.diff(axis.points))
    if len(steps) > 1 and re.match(r"(19|20)\d\d(\d\d|\.\d)", axis.label(0)) and steps.max() > 8 * np.median(steps):
        return replace(axis, doubt="the points may be dates, but were read as numbers. --axis order takes even steps.")
    return axis


def disguised_times(
    numbers: Axis, digits: list[str], texts: list[str], how: str | None, in_sequence: bool
) -> Axis | None:
    """Dates and clock times that look like numbers: 20200131, 202012, 2020.12, 0045 or 00.45."""

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in digits)

    times, is_uneven = None, not _is_even(np.sort(numbers.points))
    if all_are(r"(19|20)\d{6}(\d\d){0,3}") or (how in calendar.ORDERS and (all_are(r"\d{8}") or all_are(r"\d{6}"))):
        order, size = how if how in calendar.ORDERS else "ymd", len(digits[0])
        form = calendar.ORDERS[order or ""].replace(" ", "").replace("%Y", "%y" if size == 6 else "%Y")
        days = calendar.days_of(digits, form + "%H%M%S"[: max(size - 8, 0)])
        times = None if days is None else calendar.Times(days, "dates", None, order)
    elif all_are(r"(19|20)\d\d\.?(0[1-9]|1[0-2])") and (is_uneven or "." not in digits[0]):
        times = calendar.read_calendar([f"{text[:4]}-{text[-2:]}" for text in digits], None, False, False)
    elif all_are(r"\d{1,4}") or all_are(r"\d\d?\.\d\d"):
        padded = [text.replace(".", "").zfill(4) for text in digits]
        times = calendar.read_calendar([f"{text[:2]}:{text[2:]}" for text in padded], "clock", False, False)
        if times is not None and how != "clock":
            has_zeros = any(re.match(r"0\d", text) for text in digits) and all_are(r"\d\d\.?\d\d")
            is_long = len({text[:2] for text in padded}) > 2 or ("." in digits[0] and len(digits) > 3)
            is_regular = is_long and _is_even(np.sort(_of_times(times, texts, True).points))
            times = times if is_uneven and times.points.max() <= 24 and (has_zeros or is_regular) else None
    if times is None:
        return None
    doubt = f"labels such as {texts[-1]!r} were read as {times.kind}. If they are plain numbers, pass --axis numbers."
    return replace(_of_times(times, texts, in_sequence), doubt=None if how else doubt)


def _of_times(times: calendar.Times, texts: list[str], in_sequence: bool) -> Axis:
    """Times that start again, as at midnight, run on. Distinct ones that would then exceed a period are unsorted."""
    axis = Axis(times.points, times.kind, "", texts, None, times.how, times.period)
    if times.period is None or not in_sequence or is_monotone(times.points):
        return axis
    running = times.points + times.period * np.cumsum(np.diff(times.points, prepend=-np.inf) <= 0)
    if len(np.unique(times.points)) == len(texts) and np.ptp(running) > times.period:
        return axis
    again = texts[int(np.argmax(running != times.points))]
    return replace(axis, points=running, doubt=f"the {times.kind} were taken to run on, and start again at {again!r}.")


def _is_even(points: np.ndarray) -> bool:
    return len(points) < 3 or bool(np.allclose(np.diff(points), points[1] - points[0], rtol=1e-6, atol=0))
