"""Keep users' names and messages as text, wherever they are shown."""

import json
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from fasten.runtime.atomic import atomic_file

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"^\s*[=+\-@]|^[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
LATEX_SYMBOLS = Path(__file__).with_name("latex_symbols.json")  # From scripts/write_latex_symbols.py.
_LATEX_ASCII = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",
    "*": "{*}",
}
# What a combining mark does to the character before it, as in β̂.
_LATEX_ACCENTS = {
    "\u0300": "grave",
    "\u0301": "acute",
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0305": "overline",
    "\u0306": "breve",
    "\u0307": "dot",
    "\u0308": "ddot",
    "\u030c": "check",
    "\u0338": "not",
    "\u20d7": "vec",
}
# By a word in the letter's Unicode name. Without a package, bold stands for the double-struck letters, such as ℝ.
_LATEX_ALPHABETS = {"SCRIPT CAPITAL": "mathcal", "DOUBLE-STRUCK": "mathbf", "BOLD": "mathbf"}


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
    """Code that pdflatex sets without any package. A character that it cannot set shows as its number: <U+4E2D>."""
    pieces: list[str] = []
    for character in unicodedata.normalize("NFC", re.sub(r"\s", " ", _CONTROL.sub(" ", str(text)))):
        if pieces and character in _LATEX_ACCENTS:
            pieces[-1] = _latex_accented(pieces[-1], character)
        elif pieces and pieces[-1][-1] == "-" and character in "-–—":  # TeX would join them into a longer dash.
            pieces.append("{}" + _latex_character(character))
        else:
            pieces.append(_latex_character(character))
    return "".join(pieces)


@cache
def _latex_symbols() -> dict[str, str]:
    plain = {character: character for character in map(chr, range(0x20, 0x7F))}
    return plain | _LATEX_ASCII | dict(json.loads(LATEX_SYMBOLS.read_bytes()))


def _latex_character(character: str) -> str:
    if known := _latex_known(character):
        return known
    number = rf"\textless{{}}U+{ord(character):04X}\textgreater{{}}"
    if not character.isprintable():
        return number
    # The document may know more characters, through a package or in a font of XeLaTeX or LuaLaTeX.
    is_declared = rf"\ifcsname u8:\detokenize{{{character}}}\endcsname 1\fi"
    is_in_font = rf"\ifdefined\Umathcode\iffontchar\font{ord(character)} 1\fi\fi"
    return rf"{{\ifnum0{is_declared}{is_in_font}>0 {character}\else{number}\fi}}"


def _latex_known(character: str) -> str:
    """From the table, or else from its parts in Unicode, as ₁ is a lowered 1. Empty if neither gives it."""
    if character in _latex_symbols():
        return _latex_symbols()[character]
    words = unicodedata.decomposition(character).split()
    style, parts = "".join(w for w in words if w[0] == "<"), [chr(int(w, 16)) for w in words if w[0] != "<"]
    if not parts or not (code := _latex_known(parts[0])):
        return ""
    for part in parts[1:]:
        if part in _LATEX_ACCENTS:
            code = _latex_accented(code, part)
        elif more := _latex_known(part):
            code += more
        else:
            return ""
    if style in ("<sub>", "<super>"):
        return rf"\text{style[1:-1]}script{{{code}}}"
    if style == "<font>" and code.isascii() and code.isalnum():
        font = next((font for word, font in _LATEX_ALPHABETS.items() if word in unicodedata.name(character)), "mathit")
        return rf"$\{font}{{{code}}}$"
    return code if style in ("", "<font>", "<compat>", "<wide>") else ""


def _latex_accented(code: str, mark: str) -> str:
    base = code[1:-1] if re.fullmatch(r"\$[^$]+\$", code) else rf"\mbox{{{code}}}"
    accent = _LATEX_ACCENTS[mark]
    return rf"$\not{base}$" if accent == "not" and base[0] == "\\" else rf"$\{accent}{{{base}}}$"


def for_plot(text: object) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def for_markdown(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(str(text).split()))


def for_terminal(text: object) -> str:
    """Without control characters, which could also not stand in XML."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def write_csv(path: str | Path, table: "pd.DataFrame | Iterable[pd.DataFrame]") -> None:
    """Write a table, or its pieces, atomically and without its index."""
    import pandas as pd  # Planning a study needs no pandas.

    with atomic_file(path) as file:
        for number, piece in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            safe = piece.rename(columns=for_spreadsheet)
            for position in range(piece.shape[1]):
                if not pd.api.types.is_numeric_dtype(column := piece.iloc[:, position]):
                    safe.isetitem(position, column.map(for_spreadsheet))
            text = safe.to_csv(index=False, header=not number, lineterminator="\n")
            file.write(text.encode(errors="backslashreplace"))
