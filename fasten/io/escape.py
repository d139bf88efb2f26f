"""Keep users' names and messages as text, wherever they are shown."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from fasten.io.atomic import write_text

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"^\s*[=+\-@]|^[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
# pdfLaTeX reads accented Latin letters, but no Greek ones.
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon varphi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    **{letter: f"$\\{name}$" for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)},
    **{digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


def for_spreadsheet(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula.

    Control characters, which end a line or a file for some readers, are spelt out, such as \\r.
    """
    if not isinstance(value, str):
        return value
    text = _CONTROL.sub(lambda found: repr(found[0])[1:-1], value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def from_spreadsheet(value: object) -> object:
    """Undo `for_spreadsheet`."""
    return value[1:] if isinstance(value, str) and value[:1] == "'" and _FORMULA.match(value[1:]) else value


def for_latex(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in for_terminal(text))


def for_plot(text: object) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def for_markdown(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(str(text).split()))


def for_terminal(text: object) -> str:
    """Without control characters, which could also not stand in XML."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def write_csv(path: str | Path, table: "pd.DataFrame") -> None:
    """Write a table atomically, without its index."""
    from pandas.api.types import is_numeric_dtype  # Planning a study needs no pandas.

    safe = table.copy()
    for position in range(table.shape[1]):
        if not is_numeric_dtype(column := table.iloc[:, position]):
            safe.isetitem(position, column.map(for_spreadsheet))
    write_text(path, safe.rename(columns=for_spreadsheet).to_csv(index=False, lineterminator="\n"))
