"""Numbers as spreadsheets and R write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "."}
_CLEAN = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "\u2019": None})
_SHAPES = {
    mark: re.compile(rf"[+-]?(?=[.,]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, other in ((".", ","), (",", "."))
}
_WITH_UNIT = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<before>[$€£¥]?)\s*(?P<number>.*?\d)\s*"
    r"(?P<after>[%‰$€£¥]|°[CF]?|[kmµμn]?[gml]|cm|mL|mmHg|bpm|ms|s|min|h|Hz|ppm|lbs?|days?|weeks?|years?|)"
)
# What a laboratory writes for a value beyond its limits, such as <LOD.
MARK = re.compile(r"[<>≤≥] ?([a-z]+|\d*[.,]\d+)|bl[dq]|b[dq]l|(b|l|u)?lo[dq]|n\.?d\.?|not detected|undetermined", re.I)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def without_unit(text: str) -> tuple[str, str]:
    """The number and its unit, if the text is such as 10%, $1,200 or 3 kg. Otherwise the text, and no unit."""
    if text[-1:].isdigit() and text.lstrip("+-")[:1].isdigit():
        return text, ""
    if not (found := _WITH_UNIT.fullmatch(text)):
        return text, ""
    return found["sign"] + found["number"], found["before"] + found["after"].removesuffix("s") or found["after"]


def possible_marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number."""
    text = without_unit(text)[0].translate(_CLEAN)
    return [mark for mark, shape in _SHAPES.items() if shape.fullmatch(text)]


def looks_numeric(text: str) -> bool:
    return bool(possible_marks(text))


def parse(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is no finite number."""
    if not _SHAPES[decimal].fullmatch(text := text.translate(_CLEAN)):
        return math.nan if is_missing(text) else None
    if decimal == ",":
        text = text.replace(".", "").replace(",", ".")
    value = float(text.replace(",", "").replace(" ", "").replace("'", ""))
    return value if math.isfinite(value) else None


def clear_mark(texts: Iterable[str], usual: str) -> str | None:
    """The decimal mark of most numbers that can be read in one way only. The `usual` one wins a tie."""
    votes = Counter(
        marks[0] for text in texts if ("." in text or "," in text) and len(marks := possible_marks(text)) == 1
    )
    return max(votes, key=lambda mark: (votes[mark], mark == usual)) if votes else None


def number_text(value: float) -> str:
    """As short as it can be without loss, and empty for NaN."""
    return "" if math.isnan(value) else str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


def counted(count: int, first: int = 1) -> list[str]:
    """Row numbers, as labels."""
    return list(map(str, range(first, first + count)))


def gap_codes(missing: Iterable[str]) -> list[float]:
    """Those of the user's texts for a gap that are numbers."""
    return [code for text in missing if (code := parse(text, ".")) is not None]


def with_gaps(values: np.ndarray, missing: Iterable[str]) -> np.ndarray:
    """NaN in place of the `gap_codes`."""
    return np.where(np.isin(values, codes), np.nan, values) if (codes := gap_codes(missing)) else values
