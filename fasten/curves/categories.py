"""Variables whose values are categories stand in a model as indicators."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.labels import matching_key
from fasten.runtime.checks import FitWarning

MAX_LEVELS = 50
MOST_CODES = 5  # Whole numbers that may be categories beside a text, as in 1, 2, 3, "more".
Levels = dict[str, list[str]]


def is_categorical(values: Any) -> bool:
    """A pandas categorical, or one column of text that is not all numbers."""
    if isinstance(values, list | tuple) and values and isinstance(values[0], str):
        values = np.array(values, dtype=object)
    if isinstance(dtype := getattr(values, "dtype", None), pd.CategoricalDtype):
        return True
    if getattr(dtype, "kind", None) not in ("O", "U", "T") or np.ndim(values) != 1:
        return False
    present = pd.Series(values, dtype=object).dropna()
    return all(isinstance(one, str) for one in present) and pd.to_numeric(present, errors="coerce").hasnans


def texts_of(name: str, values: Any) -> np.ndarray:
    series = pd.Series(values).astype(object)
    if series.hasnans:
        raise ValueError(f"{name} is missing in row {int(series.isna().to_numpy().argmax())}.")
    return np.array([str(int(one)) if isinstance(one, float) and one.is_integer() else str(one) for one in series])


def has_too_many(levels: Sequence[str], n_rows: int) -> bool:
    """Then it is more likely an id, or numbers with a typing error."""
    return len(levels) > min(MAX_LEVELS, max(n_rows // 2, 2))


def are_measurements(numbers: Sequence[float], others: Sequence[str]) -> bool:
    """Whether a column's distinct values are numbers with a few marks such as <LOD, however many rows those fill."""
    words = [text for text in others if not text.startswith(("<", ">", "≤", "≥"))]
    are_codes = len(numbers) <= MOST_CODES and all(number % 1 == 0 for number in numbers)
    return len(numbers) > len(words) and (len(words) < len(others) or not are_codes)


def level_codes(name: str, texts: np.ndarray, levels: list[str]) -> np.ndarray:
    """The number of each text's level, or −1. A text that matches only in another spelling gets a warning."""
    key = matching_key([levels])
    numbers = {key(level): code for code, level in enumerate(levels)}
    codes = {text: numbers.get(key(text), -1) for text in dict.fromkeys(texts.tolist())}
    if taken := [f"{text!r} for {levels[code]!r}" for text, code in codes.items() if code >= 0 and text not in levels]:
        warnings.warn(f"In {name}, the model took {', '.join(taken)}.", FitWarning, stacklevel=2)
    return np.array([codes[text] for text in texts.tolist()], dtype=np.intp)


def indicators(name: str, codes: np.ndarray, levels: list[str]) -> tuple[np.ndarray, list[str]]:
    """(n, columns), and their names. Of two levels only the second gets one."""
    coded = np.arange(1 if len(levels) == 2 else 0, len(levels))
    return (codes[:, None] == coded).astype(float), [f"{name}={levels[code]}" for code in coded]
