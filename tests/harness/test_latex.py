"""Any label gives a table that pdflatex sets."""

import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest

from fasten.bench.report.display import CELL_NOTE, display_table
from fasten.bench.report.latex import comparison_latex, summary_latex
from fasten.runtime.escape import for_latex
from tests.harness.made_up import results_of, series
from tests.helpers import need_programs


def typeset(body, preamble=""):
    """The text of the PDF, without its spaces."""
    need_programs("pdflatex", "pdftotext")
    head = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}\pagestyle{empty}" + preamble
    Path("main.tex").write_text(head + "\\begin{document}\n" + body + "\n\\end{document}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "main"], capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Missing character" not in Path("main.log").read_text(errors="replace")
    return "".join(subprocess.check_output(["pdftotext", "-raw", "main.pdf", "-"], text=True).split())


def test_every_character_is_set_and_none_is_dropped(folder):
    codes = [*range(0x3100), *range(0xFB00, 0xFB07), *range(0x1D400, 0x1D800), *range(0x3100, sys.maxunicode, 997)]
    visible = [chr(code) for code in codes if unicodedata.category(chr(code)) != "Cc" and not chr(code).isspace()]
    trial = r"\sbox0{%s}\ifdim\wd0>0pt\else\errmessage{%X is dropped}\fi"
    assert typeset("\n".join(trial % (for_latex(one), ord(one)) for one in visible) + " done") == "done"


def test_tables_show_the_symbols_of_a_label_in_headings_rows_and_captions(folder):
    labels = ["ℓ₁ with λ ≈ √n", "≤ ∞ ≥ †", "β̂ «Ą» 中 a--b"]
    rows = series(labels[0], [1, 2]) + series(labels[1], [2, 3]) + series(labels[2], [None, None])
    results = results_of(folder, rows)
    comparison = comparison_latex(results)
    assert for_latex(labels[2]) in comparison.partition("\\label")[0]
    text = typeset(comparison + summary_latex(display_table(results, results.summary), CELL_NOTE) + r"\listoftables")
    for shown in ("ℓ1withλ≈√n", "≤∞≥", "<U+4E2D>a--b"):
        assert text.count(shown) >= 2, text


def test_a_character_that_the_document_declares_is_shown(folder):
    assert typeset(for_latex("中 Ж"), r"\DeclareUnicodeCharacter{4E2D}{middle}") == "middle<U+0416>"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("β̂", r"$\hat{\beta}$"),
        ("e\u0301", "é"),
        ("xⁿ₀", r"x\textsuperscript{n}\textsubscript{0}"),
        ("≰", r"$\not\le$"),
        ("𝒩 ℝ", r"$\mathcal{N}$ $\mathbf{R}$"),
        ("a\nb\ud800", r"a b\textless{}U+D800\textgreater{}"),
    ],
)
def test_a_symbol_is_built_from_its_parts(text, code):
    assert for_latex(text) == code
