"""Write fasten/runtime/latex_symbols.json: for each character that pdflatex can set without a package, how to write it.

The candidates are the character itself, the character in the T1 font encoding, and its names in matplotlib's table of
TeX's symbols. pdflatex tries each, and the first that sets something without an error is kept.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from matplotlib._mathtext_data import tex2uni

from fasten.runtime.escape import LATEX_SYMBOLS

# Where that table lacks a symbol's name, or LaTeX has a better way to write it.
FIRST_CHOICES = {
    "–": "--",
    "−": "$-$",
    "√": r"$\surd$",
    "∆": r"$\Delta$",
    "∗": "$*$",
    "∶": "$:$",
    "∕": "$/$",
    "′": "$'$",
    "ε": r"$\varepsilon$",
    "ϵ": r"$\epsilon$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "˛": r"{\fontencoding{T1}\selectfont\char12}",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # TeX takes these Greek letters from the Latin ones.
}
TRIAL = r"\typeout{trial %d}\sbox0{%s}\ifdim\wd0>0pt\typeout{has width}\fi"


def candidates() -> list[tuple[str, str]]:
    characters = [character for character in map(chr, range(0x80, 0x3100)) if character.isprintable()]
    names = sorted((name for name in tex2uni if name.isalpha() and tex2uni[name] >= 0x80), key=len)
    return [
        *FIRST_CHOICES.items(),
        *((character, character) for character in characters),
        *((character, r"{\fontencoding{T1}\selectfont " + character + "}") for character in characters),
        *((chr(tex2uni[name]), f"$\\{name}$") for name in names if chr(tex2uni[name]) in characters),
    ]


def is_set(code: list[str]) -> list[bool]:
    """Whether pdflatex sets each piece of code."""
    logs: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        while len(logs) < len(code):  # It gives up after 100 errors in a paragraph, or after one that is fatal.
            trials = "\n".join(TRIAL % pair + r"\leavevmode\par" for pair in enumerate(code[len(logs) :]))
            Path(folder, "t.tex").write_text(r"\documentclass{article}\begin{document}" + trials + r"\end{document}")
            subprocess.run(["pdflatex", "-interaction=batchmode", "-draftmode", "t"], cwd=folder, capture_output=True)
            logs += re.split(r"^trial \d+$", Path(folder, "t.log").read_text(errors="replace"), flags=re.MULTILINE)[1:]
    return ["has width" in log and not re.search("^!|Missing character|Warning", log, re.MULTILINE) for log in logs]


if __name__ == "__main__":
    tried, symbols = candidates(), {}
    for (character, code), works in zip(tried, is_set([code for _, code in tried]), strict=True):
        if works:
            symbols.setdefault(character, code)
    LATEX_SYMBOLS.write_text(json.dumps(symbols, indent=0, ensure_ascii=False, sort_keys=True) + "\n", encoding="utf-8")
    print(f"Wrote {len(symbols)} symbols to {LATEX_SYMBOLS}")
