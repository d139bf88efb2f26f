"""The docstrings of the public API are complete and true, and docs/api.md is made from them."""

import dataclasses
import doctest
import inspect
import runpy

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import fasten
import fasten.bench
import fasten.plots
from fasten.bench.model.places import SHIPPED as ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "write_api.py"))
ENTRIES = {name: item for section in SCRIPT["SECTIONS"] for _, name, item in SCRIPT["entries"](section)}
# No docstring, unknown or misordered sections, and no summary.
STRUCTURE = {"GL06", "GL07", "GL08", "SS01"}
# Parameters that are missing, unknown or misordered, or lack a type or a description.
PARAMETERS = {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
RETURNS, EXAMPLES = {"RT01", "RT03"}, {"EX01"}


@pytest.mark.parametrize("name", ENTRIES)
def test_docstrings_are_complete(name):
    item, checks = ENTRIES[name], STRUCTURE | PARAMETERS | RETURNS | EXAMPLES
    if dataclasses.is_dataclass(item):
        checks -= PARAMETERS  # Its fields are its attributes.
    if name in ("FunctionalModel", "FunctionalRegressor", "PlusModel"):
        checks -= EXAMPLES  # Users make only its subclasses.
    errors = validate(f"{item.__module__}.{item.__qualname__}")["errors"]
    assert [message for code, message in errors if code in checks] == []


@pytest.mark.parametrize(
    "name", [name for name, item in ENTRIES.items() if dataclasses.is_dataclass(item) and name != "Results"]
)
def test_dataclasses_describe_their_fields(name):
    attributes = NumpyDocString(inspect.getdoc(ENTRIES[name]))["Attributes"]
    described = {field for attribute in attributes for field in attribute.name.split(", ")}
    assert {field.name for field in dataclasses.fields(ENTRIES[name])} <= described


@pytest.mark.slow
def test_examples_run(folder):
    """Each starts without any names. That of `run_study` goes first, because others read its results."""
    runner, report = doctest.DocTestRunner(verbose=False), []
    for name in sorted(ENTRIES, key=lambda name: name != "run_study"):
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(ENTRIES[name]), {}, name, None, None)
        runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_the_page_is_current():
    assert SCRIPT["PAGE"].read_text(encoding="utf-8") == SCRIPT["page"](), "Run python scripts/write_api.py."


def test_every_public_name_is_on_the_page():
    lines = SCRIPT["PAGE"].read_text(encoding="utf-8").splitlines()
    plots = [name for name in vars(fasten.plots) if name.startswith("plot_")]
    assert [name for name in [*fasten.__all__, *fasten.bench.__all__, *plots] if f"### `{name}`" not in lines] == []
