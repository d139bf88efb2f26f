"""Follow each page as a new user would, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageOps

from fasten.bench.model.places import SHIPPED as ROOT
from tests.helpers import need, need_programs, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run|needs|output):? ?([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
SAME_PICTURE = 0.05
PICTURE = re.compile(r"<!-- picture: (\S+) -->\n!\[.*\]\((\S+)\)")


def ink_that_differs(one, other):
    """As a share of all ink. The pictures are coarsened, so that another font renderer makes little difference."""
    a, b = (255 - np.asarray(picture.convert("RGB").reduce(8), float) for picture in (one, other))
    return np.abs(a - b).sum() / b.sum()


def blocks(page):
    """Those in `pycon` come from docstrings, and run in test_api.py."""
    return [block for block in BLOCK.findall(page.read_text()) if block[0] != "not run" and block[2] != "pycon"]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_commands_and_snippets_run(page, folder):
    if any(language == "r" for _, _, language, _ in blocks(page)):
        need("glmnet")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    namespace, printed = {}, ""
    for marker, argument, language, code in blocks(page):
        if marker == "needs":
            need_programs(*argument.split())
        if marker == "file":
            write(argument, code)
        elif marker == "output":
            assert set(code.splitlines()) <= set(printed.splitlines()), printed
        elif language == "python":
            exec(code, namespace)
        else:
            assert language == "sh", "a block that is neither run nor saved needs a `not run` comment"
            done = subprocess.run(["bash", "-ec", code], env=environment, capture_output=True, text=True)
            printed = done.stdout + done.stderr
            assert done.returncode == 0, printed
    for runs in folder.glob("results/*/tables/runs.csv"):
        assert (pd.read_csv(runs)["status"] == "ok").all()
    for made, shown in PICTURE.findall(page.read_text()):
        if os.environ.get("FASTEN_NEW_PICTURES"):
            Image.open(made).convert("RGB").quantize(256).save(page.parent / shown, optimize=True)
        assert Image.open(made).size == Image.open(page.parent / shown).size
        assert ink_that_differs(Image.open(made), Image.open(page.parent / shown)) < SAME_PICTURE, shown


@pytest.mark.parametrize("shown", [shown for page in PAGES for _, shown in PICTURE.findall(page.read_text())])
def test_a_wrong_picture_would_be_noticed(shown):
    picture = Image.open(ROOT / "docs" / shown).convert("RGB")
    half_blank = picture.copy()
    half_blank.paste("white", (picture.width // 2, 0, *picture.size))
    for wrong in (half_blank, ImageOps.mirror(picture)):
        assert ink_that_differs(wrong, picture) > SAME_PICTURE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("file", ["fasten/bench/starter/competitors/my_method.py"])
def test_the_worked_examples_are_the_shipped_files(file):
    assert (ROOT / file).read_text() in (ROOT / "docs/competitors.md").read_text()


@pytest.mark.slow
def test_the_brain_example_finds_the_planted_regions(folder):
    output = subprocess.check_output([sys.executable, ROOT / "examples/brain_regions.py"], text=True)
    stable, near = map(int, re.search(r"Stable voxels: (\d+), of which (\d+)", output).groups())
    assert "Simulated data" in output
    assert "regions found: 2 of 2" in output
    assert near >= 0.8 * stable
