"""Which columns of a header are the points of a curve, and which are variables of their own."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fasten.curves.labels import is_monotone
from fasten.io import names
from fasten.io.grids.axes import Label, daylight_saving, in_order, is_even, read_axis, split_label
from fasten.io.reading import Reading
from fasten.io.table import Table
from fasten.io.text import some
from fasten.io.variables import MAX_POINTS, Axis

AXIS_WORDS = {*names.TIME_NAMES, "wk", "h", "hr", "min", "sec", "ms", "nm", "wl", "wn", "freq"}
# Genes, markers, items and the like are numbered, but lie on no axis.
NAMING_WORDS = {"rs", "snp", "cg", "gene", "ensg", "probe", "il", "cd", "ccl", "cxcl", "mir", "otu", "asv", "chr", "pc",
                "item", "q", "var", "feature", "marker", "protein"}  # fmt: skip
TWO_ROWS = "A header of two rows needs the variables above, and their times below."
_DIGIT = r"(\d|[OolI]+(?![^\W\d_]))"  # Or letters that look like digits, and begin no word.
FEWEST_BESIDE = 5  # Points of a curve that is less than half of the table.
FEWEST_ROWS = 5  # From which values are judged. No fit has fewer.
FEWEST_EVEN = 8  # Labels such as A850, A852 are a curve if there are this many, in even steps.


@dataclass(frozen=True)
class Curve:
    """`columns` are in the order of the `axis`, whose points increase."""

    name: str
    columns: list[int]
    axis: Axis


def find_curves(table: Table, columns: list[int], reading: Reading, forced: bool) -> tuple[list[Curve], list[str]]:
    """The curves among `columns`, and what was guessed. With `forced` there is at least one."""
    if not table.has_header:
        numeric = [column for column in columns if table.is_numeric(column)]
        steps = Axis(np.arange(1.0, len(numeric) + 1), how="numbers")
        return [Curve(table.origin.name, numeric, steps)] if numeric[1:] else [], []
    if table.above:
        return _named_curves(table, reading)
    families, doubts, found = _families(table, columns, reading), [], []
    if forced and reading.choice("axis", table.origin) == "order":
        numeric = [c for c in columns if table.is_numeric(c) and table.header[c].casefold() not in reading.wanted]
        families, found = [], [Curve("", numeric, in_order([table.header[c] for c in numeric]))] if numeric[1:] else []
    name = table.origin.name.casefold()
    if name in reading.wanted and name not in map(str.casefold, table.header):
        forced |= max(map(len, families), default=0) >= max(len(columns), 2)
    for family in families:
        is_most = 2 * len(family) >= len(columns)
        is_wanted = reading.wants_any(label.text for label in family.values())
        if forced or (not is_wanted and (is_most or _may_stand_beside(family))):
            curve, doubt = _curve(table, family, reading, forced and is_most)
            found += [curve] if curve else []
            doubts += [doubt] if doubt else []
    if forced and not found:
        raise table.error(None, "the headers give no grid. --axis order takes all columns of numbers in even steps.")
    loose = np.setdiff1d(columns, [column for curve in found for column in curve.columns])
    if not doubts and (unread := _unread_points(table, loose, reading)):
        advice = "If they are points of a curve, spell them as plain numbers, or pass --layout wide --axis order."
        doubts.append(f"{some(unread)} give no grid, and were read as scalars. {advice}")
    doubts += [doubt for curve in found for doubt in _left_over(table, loose, curve, reading)]
    taken = {name.casefold() for name in table.header}
    if len(found) == 1 and table.origin.name.casefold() not in taken:
        return [replace(found[0], name=table.origin.name)], doubts
    return [replace(curve, name=curve.name or f"{table.origin.name}_curve") for curve in found], doubts


def _named_curves(table: Table, reading: Reading) -> tuple[list[Curve], list[str]]:
    """The row above the header says which columns are one curve."""
    families: defaultdict[str, dict[int, Label]] = defaultdict(dict)
    for column, name in table.above.items():
        text = table.header[column]
        families[name][column] = split_label(text) or Label(text, text, "", "")
    found: list[Curve] = []
    doubts: list[str] = []
    for name, family in families.items():
        are_points = all(label.rest and label.word.casefold() not in names.SUBJECT_WORDS for label in family.values())
        are_points |= reading.choice("axis", table.origin) == "order"
        curve, doubt = _curve(table, family, reading, forced=True) if are_points else (None, None)
        if curve is None:
            cause = f"of the two header rows, the lower gives no grid for {name!r}. Each row must be a subject."
            raise table.error(None, f"{cause} --axis order takes its columns in even steps.")
        found.append(replace(curve, name=name))
        doubts += [doubt] if doubt else []
    return found, doubts


def _families(table: Table, columns: list[int], reading: Reading) -> list[dict[int, Label]]:
    """Columns whose headers differ only in a number or a time."""
    families: defaultdict[tuple[str, str], dict[int, Label]] = defaultdict(dict)
    decimals = _with_decimal_points({column: table.header[column] for column in columns}, reading)
    for column in columns:
        if label := split_label(decimals.get(column, table.header[column])):
            families[label.word.casefold(), label.unit][column] = replace(label, text=table.header[column])
    for (word, unit), family in list(families.items()):
        zero = families.get((word, ""), {})
        if unit and len(zero) == 1 and next(iter(zero.values())).rest == "0":  # Zero needs no unit.
            families[word, unit] = dict(sorted((families.pop((word, "")) | family).items()))
        elif word and not unit and _are_counted_twice(family):
            for column, label in families.pop((word, unit)).items():
                prefix, _, rest = label.text.rpartition(".")
                families[prefix.casefold(), ""][column] = Label(label.text, prefix, f".{rest}", "")
    return [family for family in families.values() if len(family) > 1]


def _with_decimal_points(headers: dict[int, str], reading: Reading) -> dict[int, str]:
    """janitor, MATLAB and SAS write 850.5 as x850_5. If the user names x850, that is a variable, and 5 its time."""
    series: defaultdict[tuple[str, str], dict[int, tuple[str, str]]] = defaultdict(dict)
    for column, text in headers.items():
        if found := re.fullmatch(r"(\D*)(\d+)(?:_(\d+))?(\D*)", text):
            series[found[1], found[4]][column] = found[2], found[3] or ""
    respelt: dict[int, str] = {}
    for (prefix, suffix), own in series.items():
        is_wanted = any((prefix + whole).casefold() in reading.wanted for whole, fraction in own.values() if fraction)
        if not is_wanted and _are_decimals(prefix.strip("_").casefold(), list(own.values())):
            respelt |= {c: f"{prefix}{whole}.{fraction}{suffix}" for c, (whole, fraction) in own.items() if fraction}
    return respelt


def _are_decimals(word: str, numbers: list[tuple[str, str]]) -> bool:
    """`numbers` are the digits before and after each underscore."""
    fractions: defaultdict[str, list[str]] = defaultdict(list)
    for whole, fraction in numbers:
        fractions[whole].append(fraction)
    points = np.array([float(f"{whole}.{fraction}") for whole, fraction in numbers])
    if len(fractions) < 2 or len(numbers) < 3 or not is_monotone(points):
        return False
    # Variables have the same times after their names, as in il6_0, il6_24, il8_0, il8_24.
    first, second, *_ = fractions.values()
    is_quantity = word in ("", "x") and any(len(whole) > 1 for whole in fractions)
    may_be_variables = first == second and len(first) > 1 and not is_quantity
    if is_even(points, 1.5) and len(numbers) >= FEWEST_BESIDE:
        return not (may_be_variables and len(first) >= FEWEST_BESIDE and "" not in first)
    return word in ("", "x", *AXIS_WORDS) and not may_be_variables


def _unread_points(table: Table, loose: np.ndarray, reading: Reading) -> list[str]:
    """Headers that are left over, but look like points in a spelling that is not known: 0-5, 1h30m or t0p5.

    Either they begin with a number, or they have the same words around numbers that are in order.
    """
    series: defaultdict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
    for column in loose.tolist():
        text = table.header[column]
        if re.fullmatch(r"[^\W\d_]*|[^\W\d_]+\d+", text) or not (number := re.search(r"\d+", text)):
            continue  # A word or a numbered name.
        if table.is_numeric(column):
            stem = "" if re.match(r"[xX]?[\W_]*\d", text) else text.casefold()
            series[tuple(re.findall(r"[^\W\d_]+", stem))][text] = float(number[0])
    for words, own in series.items():
        is_in_order = len(own) >= FEWEST_BESIDE and np.all(np.diff(list(own.values())) >= 0)
        are_like_points = (is_in_order and NAMING_WORDS.isdisjoint(words)) if words else len(own) > 1
        if are_like_points and not reading.wants_any(own):
            return list(own)
    return []


def _may_stand_beside(family: dict[int, Label]) -> bool:
    """Among other columns, HOXA1 to HOXA11 are names. A curve's numbers stand apart, or have a word of time."""
    label = list(family.values())[-1]
    is_named = label.word and label.word.casefold() not in AXIS_WORDS and not _is_apart(label)
    return len(family) >= FEWEST_BESIDE and not is_named


def _is_apart(label: Label) -> bool:
    return not label.prefix[-1:].isalnum() or label.rest.startswith((".", "-")) or bool(label.unit)


def _are_counted_twice(family: dict[int, Label]) -> bool:
    """As in CO2.1 to CO2.24: the first digits belong to the name."""
    rests = [label.rest for label in family.values()]
    return all(re.fullmatch(r"\d+\.[1-9]\d*", rest) for rest in rests) and any(rest.endswith(".10") for rest in rests)


def _curve(table: Table, family: dict[int, Label], reading: Reading, forced: bool) -> tuple[Curve | None, str | None]:
    columns, labels = np.array(list(family)), list(family.values())
    word, unit, first = labels[-1].word, labels[-1].unit, labels[0].text
    if word.casefold() in NAMING_WORDS and not forced:
        return None, None
    how = reading.choice("axis", table.origin)
    if (axis := read_axis(table.origin, labels, how, table.decimal)) is None:
        return None, None
    # T3 and T4 are hormones.
    is_time = word.casefold() in AXIS_WORDS and not (word == "T" and len(labels) < FEWEST_BESIDE)
    is_sure = forced or not word or is_time or unit.startswith("<") or axis.kind != "numbers"
    steps, order = np.diff(np.sort(axis.points)), np.argsort(axis.points, kind="stable")
    is_counted = bool(np.all(steps == 1)) and axis.points.min() in (0, 1)
    # Numbers that name things are whole and positive, follow their prefix directly, and come in any steps.
    is_regular = len(labels) >= FEWEST_EVEN and is_even(axis.points, 3)
    are_amounts = _is_apart(labels[-1]) or is_regular or axis.points.min() <= 0 or np.any(axis.points % 1)
    if not (is_sure or is_counted or (are_amounts and is_monotone(axis.points))):
        advice = f"the columns from {first!r} on were read as scalars. If they are one curve, pass --layout wide."
        return None, advice if is_monotone(axis.points) else None
    if not is_sure and not (all(map(table.may_be_point, family)) and any(map(table.is_numeric, family))):
        return None, None
    if len(columns) > MAX_POINTS and not is_sure:
        return None, f"the columns from {first!r} on are too many for a curve, and were read as scalars."
    doubt = None
    if not is_monotone(axis.points):
        texts = [label.text for label in labels]
        is_sorted_as_text = texts == sorted(texts) and len(texts) > 3
        if not steps.all() or not (is_sorted_as_text or axis.kind != "numbers" or (word and is_counted)):
            at = int(np.argmax(~(np.diff(axis.points) > 0)))
            cause = f"grid points must increase, but {texts[at + 1]!r} follows {texts[at]!r}."
            cause += daylight_saving(texts[at + 1]) or ("" if steps.all() else f" {TWO_ROWS}")
            raise table.error(None, f"{cause} --scalars, --header none or --axis order may be meant.")
        doubt = f"the columns from {first!r} on were put in order. --axis order takes them as they stand."
    if not forced and (not is_sure or (labels[0].prefix and is_counted and axis.kind == "numbers")):
        doubt = f"the columns from {first!r} on were read as one curve. If they are scalars, use --scalars."
    respelt = [label for label in labels if not label.text.endswith(label.rest)]
    if respelt and not forced and axis.kind == "numbers":
        doubt = f"in headers such as {respelt[0].text!r}, _ was read as a decimal point. For scalars, use --scalars."
    name = "_".join(part for part in (word, unit) if part and not part.startswith("<"))
    return Curve(name, columns[order].tolist(), axis[order]), doubt


def _left_over(table: Table, loose: np.ndarray, curve: Curve, reading: Reading) -> Iterator[str]:
    """Another column in the midst of a curve is more likely a mistyped point, and is refused.

    One at either end gets a doubt if its name begins as a point's does, or if its values carry the curve on.
    """
    columns = sorted(curve.columns)
    if len(inside := loose[(loose > columns[0]) & (loose < columns[-1])]):
        cause = f"{table.header[inside[0]]!r} is no grid point, as the headers around it are."
        raise table.error(None, f"{cause} If all are scalars, use --scalars.")
    for column, end in ((columns[0] - 1, columns[:2]), (columns[-1] + 1, columns[::-1][:2])):
        if column not in loose or not table.is_numeric(column) or not reading.is_unnamed(name := table.header[column]):
            continue
        label = split_label(table.header[end[0]])
        word = re.escape(label.word if label else "")
        if re.match(rf"(?i:{word}|x)[\W_]*{_DIGIT}", name) or _carries_on(table, [column, *end]):
            cause = f"{name!r} was read as a scalar, but could be a point of the curve beside it."
            yield f"{cause} If it is, spell it like {table.header[end[0]]!r}."


def _carries_on(table: Table, columns: list[int]) -> bool:
    """Whether the first lies about as near to the second as the third does, and nearer than subjects to each other."""
    if len(table) < FEWEST_ROWS or not all(map(table.is_plain, columns)):
        return False
    outer, end, inner = (pd.Series(table.numbers(column), dtype=float) for column in columns)
    step, usual, spread = (own.abs().mean() for own in (outer - end, end - inner, end.diff()))
    return bool(step < min(3 * usual, spread / 2))
