"""Read a table that we wrote, after a spreadsheet may have saved it in its own way."""

import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fasten.io.dialect import delimiter_of, head_of, text_lines
from fasten.io.file_kinds import read_utf8
from fasten.io.numbers import clear_mark, parse, usual_mark
from fasten.io.reading import Origin, Reading

_TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"), True)
_TRUTHS |= dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), False)


def read_saved_again(path: Path, text_columns: Sequence[str]) -> pd.DataFrame:
    """With any delimiter, encoding, decimal mark and words for true and false. Only an empty cell is missing.

    The first of `text_columns` is the first of the table.
    """
    origin, raw = Origin(path, path.stem), read_utf8(path, None)
    delimiter = ","
    if not raw.startswith(f"{text_columns[0]},".encode()):  # As we wrote it, nothing in its cells needs guessing at.
        delimiter = delimiter_of(origin, raw, Reading())
        head = head_of(origin, text_lines(origin, raw, delimiter), Reading())
        raw = raw.split(b"\n", head.line - 1)[-1]
    options = {"sep": delimiter, "keep_default_na": False, "na_values": [""], "skipinitialspace": True}
    table = pd.read_csv(io.BytesIO(raw), dtype=str, **options).dropna(how="all").reset_index(drop=True)
    table = table.rename(columns=str.strip).loc[:, lambda own: ~own.columns.str.startswith("Unnamed: ")]
    others = [name for name in table.columns if name not in text_columns]
    usual = usual_mark(delimiter)
    mark = clear_mark(table[others].head(200).stack().dropna(), usual) or usual
    return table.assign(**{name: _typed(table[name], mark) for name in others})


def _typed(texts: pd.Series, mark: str) -> pd.Series:
    """Truth values or numbers, if all of its cells are such."""
    given = texts.dropna().str.strip()
    if len(given) and given.str.lower().isin(_TRUTHS).all():
        return given.str.lower().map(_TRUTHS).reindex(texts.index)
    if mark == ".":
        try:
            return pd.to_numeric(given).reindex(texts.index)
        except ValueError:
            pass
    numbers = {text: float(text) if text.lstrip("-").lower() == "inf" else parse(text, mark) for text in given.unique()}
    if None in numbers.values():
        return texts
    is_whole = all(text.lstrip("-").isdecimal() for text in numbers)
    return (pd.to_numeric(given) if is_whole else given.map(numbers)).reindex(texts.index)
