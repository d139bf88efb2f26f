"""Dates, clock times and months among labels, also as R's make.names spells them. pandas parses the dates."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from fasten.curves.labels import is_monotone
from fasten.io.variables import Axis

_MONTH_NAMES = (
    "january jan januar janv ene", "february feb februar févr", "march mar mär mrz märz mars", "april apr avr abr",
    "may mai", "june jun juni juin", "july jul juli juil", "august aug août ago", "september sep sept",
    "october oct okt oktober", "november nov", "december dec dez dezember déc dic",
)  # fmt: skip
_DAY_NAMES = "monday mon|tuesday tue tues|wednesday wed|thursday thu thur thurs|friday fri|saturday sat|sunday sun"
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
WEEKDAYS = {name: number for number, names in enumerate(_DAY_NAMES.split("|"), start=1) for name in names.split()}
_MONTH = f"(?:{'|'.join(sorted(MONTHS, key=len, reverse=True))})"
_CLOCK = r"(\d{1,3})(?:[:.h](\d\d)(?:[:.](\d\d(?:\.\d+)?))?)?[ .]?(?:([ap])\.?m\.?)?"
_DATE = r"(\d{1,4})([-/._])(\d{1,2})\2(\d{1,4})"
_YEAR_MONTH = r"((?:19|20)\d\d)[-/_m](\d\d?)|(\d\d?)[-/_]((?:19|20)\d\d)"
_WEEK = r"(\d{4})[-._ ]?w(\d\d?)"
_QUARTER = r"(\d{4})[-/._ ]?q([1-4])|q([1-4])[-/._ ](\d{4})"
# What can be such a label. It only sorts headers into families; `read_calendar` has the last word.
SHAPE = (
    rf"{_DATE}(?:[ t._].*)?|\d\d?/\d\d?|{_YEAR_MONTH}|{_QUARTER}|{_WEEK}"
    r"|\d+ days? .*|\d{1,3}[:h]\d\d(?::.*)?"
    rf"|\d[\d:.]*[ .]?[ap]\.?m\.?"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th)?[\W_]*)?{_MONTH}(?![^\W\d_])[\W\d_]*(?:st|nd|rd|th)?[\W\d_]*"
    rf"|{'|'.join(WEEKDAYS)}"
)
ORDERS = {"dmy": "%d %m %Y", "mdy": "%m %d %Y", "ymd": "%Y %m %d"}


class AmbiguousDates(ValueError):
    pass


def read_calendar(labels: list[str], order: str | None, in_sequence: bool, is_mangled: bool) -> Axis | None:
    """In days, hours or months. `order` is that of day, month and year, which labels `in_sequence` may also tell."""
    texts = [label.lower() for label in labels]
    # R and pandas write a month that comes again as Jan.1.
    bare = [re.sub(r"\.\d*$", "", text) for text in texts] if texts[0].rstrip(".") in MONTHS else texts
    if all(text in MONTHS for text in bare):
        return Axis(np.array([MONTHS[text] for text in bare], dtype=float), "months", period=12)
    if len(texts) < 28 and all(re.fullmatch(r"(MARCH|SEPT|OCT|DEC)[1-9]\d?", label) for label in labels):
        return None  # These are genes.
    if all(found := [re.fullmatch(_WEEK, text) for text in texts]):
        return dates_of([f"{week[1]} {week[2]} 1" for week in found if week], "%G %V %u")
    if all(text in WEEKDAYS for text in texts):
        return Axis(np.array([WEEKDAYS[text] for text in texts], dtype=float), "weekdays", period=7)
    if order != "clock" and (times := _months(texts) or _dates(texts, order, in_sequence, is_mangled)):
        return times
    if all(re.fullmatch(r"-?\d+ days? .*", text) for text in texts):
        durations = pd.to_timedelta(texts, errors="coerce")
        return None if durations.hasnans else Axis(np.asarray(durations.total_seconds()) / 3600, "clock times")
    hours = [clock_hours(text) for text in texts]
    return None if None in hours else Axis(np.array(hours), "clock times", how="clock", period=24)


def clock_hours(text: str) -> float | None:
    if not (found := re.fullmatch(_CLOCK, text.removeprefix("-"))):
        return None
    hour, minute, second = (float(part or 0) for part in found.groups()[:3])
    if minute >= 60 or second >= 60 or (found[4] and not 1 <= hour <= 12):
        return None
    hours = (hour % 12 + 12 * (found[4] == "p") if found[4] else hour) + minute / 60 + second / 3600
    return -hours if text.startswith("-") else hours


def dates_of(texts: list[str], form: str, how: str | None = None) -> Axis | None:
    """In days since 1970. None unless every text is a date of that form."""
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, OverflowError):
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        days = np.asarray((dates - pd.Timestamp(0, tz="UTC")).total_seconds()) / 86400
        return None if dates.hasnans else Axis(days, "dates", how=how)
    return None


def _months(texts: list[str]) -> Axis | None:
    """Counted from January 1970."""
    pairs = []
    for text in texts:
        if found := re.fullmatch(_YEAR_MONTH, text):
            pairs.append((int(found[1] or found[4]), int(found[2] or found[3])))
        elif found := re.fullmatch(_QUARTER, text):
            pairs.append((int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2))
        elif found := re.fullmatch(rf"({_MONTH})[\W_]*(\d{{4}}|\d\d)|(\d{{4}})[\W_]*({_MONTH})", text):
            pairs.append((int(found[2] or found[3]), MONTHS[found[1] or found[4]]))
        else:
            return None
    years, months = np.array(pairs).T
    if years.max() < 100:  # Jan-20 is a spreadsheet's January 2020, unless a month comes again within a year's labels.
        years = years + np.where(years < 69, 2000, 1900)
        if len(set(months[:12])) < len(months[:12]) or np.diff(np.unique(years)).max(initial=0) > 1:
            return None
    return Axis((years - 1970) * 12.0 + months - 1, "months") if 1 <= months.min() <= months.max() <= 12 else None


def _dates(texts: list[str], order: str | None, in_sequence: bool, is_mangled: bool) -> Axis | None:
    if all(re.search(_MONTH, text) for text in texts):
        return _named_dates(texts)
    is_iso = all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts)
    if is_iso and (iso := dates_of([text.upper().replace(" UTC", "Z") for text in texts], "ISO8601", "ymd")):
        return iso
    has_no_year = all(re.fullmatch(r"\d\d?/\d\d?", text) for text in texts)
    found = [re.fullmatch(rf"{_DATE}(?:[ t._](.+))?", f"{text}/2000" if has_no_year else text) for text in texts]
    parts = [match.groups() for match in found if match]
    hours = [clock_hours(own[4] or "0") for own in parts]
    if len(parts) < len(texts) or None in hours:
        return None
    dates = [f"{own[0]} {own[2]} {own[3]}" for own in parts]
    if is_mangled and parts[0][1] == "." and all(own[3] == "00" for own in parts):
        return None  # Clock times, whose colons R has made dots.
    orders = ["ymd"] if len(parts[0][0]) == 4 else [order] if order in ORDERS else ["dmy", "mdy"]
    if len(orders) > 1 and parts[0][1] == "." and not is_mangled:
        orders = ["dmy"]  # Nobody writes the month first with dots.
    year = "%Y" if 4 in (len(parts[0][0]), len(parts[0][3])) else "%y"

    def readings(orders: list[str], must_be_sorted: bool) -> dict[str, np.ndarray]:
        found = {one: dates_of(dates, ORDERS[one].replace("%Y", year)) for one in orders}
        valid = {one: axis.points + np.array(hours) / 24 for one, axis in found.items() if axis}
        return {one: days for one, days in valid.items() if not must_be_sorted or is_monotone(days)}

    in_sequence &= not has_no_year
    last = ["ymd"] if year == "%y" and order is None else []
    valid = readings(orders, in_sequence) or readings(last, in_sequence) or readings(orders, False)
    if len({days.tobytes() for days in valid.values()}) > 1:
        raise AmbiguousDates
    for how, days in valid.items():
        is_doubtful = any(np.ptp(other) < np.ptp(days) for other in readings(last, False).values())
        doubt = f"in {texts[-1]!r}, the year was taken to come last. If it is first, pass --axis ymd."
        axis = _within_a_year(days) if has_no_year else Axis(days, "dates", doubt=doubt if is_doubtful else None)
        return replace(axis, how=how)
    return None


def _named_dates(texts: list[str]) -> Axis | None:
    """Such as 3 Jan 2020, Jan 3rd or 03-Jan-20."""
    english = [re.sub(_MONTH, lambda name: f" {_MONTH_NAMES[MONTHS[name[0]] - 1].split()[0]} ", text) for text in texts]
    spaced = [re.sub(r"(?<=\d)(st|nd|rd|th)|[-._,/]", " ", text) for text in english]
    if not all(len(re.findall(r"\d+", text)) == 1 for text in spaced):
        return dates_of(spaced, "mixed")
    dates = dates_of([f"{text} 2000" for text in spaced], "mixed")
    return dates and _within_a_year(dates.points)


def _within_a_year(days: np.ndarray) -> Axis:
    """From dates in the leap year 2000 to the days of a year that has 29 February only if they have."""
    days = days - 10956
    if np.any(np.floor(days) == 60):
        return Axis(days, "days of the year", period=366)
    return Axis(days - (days > 60), "days of the year", period=365)
