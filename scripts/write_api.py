"""Write docs/api.md from the docstrings of the public API. Run it after changing one of them."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString, Parameter

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
WIDTH = 120
INTRODUCTION = """\
# The API

<!-- scripts/write_api.py writes this page. Edit the docstrings, and run it again. -->

Every public name, with its parameters and an example. [Fit in Python](python.md) is the guide to the library.

In shapes, n counts the rows, p the features and r the selected ones. A feature has m_s points and L components, and the
response has m_t points and K components. The examples of `load_results` and `Results` read what that of `run_study`
writes.
"""
# Each section's names, with the module that they are imported from.
SECTIONS = {
    "Estimators": {
        "fasten": ["FAStEN", "FAStENPlus", "FAStENPlusClassifier"],
        "fasten.estimators.base": ["FunctionalModel", "FunctionalRegressor"],
        "fasten.estimators.plus_model": ["PlusModel"],
    },
    "Curves": {"fasten": ["Features", "smooth", "fill_gaps"]},
    "Model files and warnings": {"fasten": ["save_model", "load_model", "FitWarning"]},
    "Checks": {"fasten": ["diagnose"]},
    "Screening": {"fasten": ["marginal_r2", "screen"]},
    "Resampling": {"fasten": ["selection_frequencies", "false_selection_bound", "held_out_r2", "error_by_components"]},
    "The solver": {"fasten": ["solve_path", "Path"]},
    "Plots": {
        "fasten.plots": [
            "plot_path",
            "plot_surfaces",
            "plot_predictions",
            "plot_checks",
            "plot_frequencies",
            "plot_errors",
        ]
    },
    "Studies": {"fasten.bench": ["run_study", "load_results", "Results"]},
    "Writing a method": {"fasten.bench": ["Data", "Fit", "FPCScores", "trapezoid_weights"]},
    "Writing a design or a metric": {
        "fasten.bench": ["Dataset", "Streams", "Outline", "empty_array", "Answer", "Metric"]
    },
}
METHODS = {
    "FAStEN": ["coef_at"],
    "FAStENPlus": ["fit", "predict", "predict_interval", "predict_survival", "score"],
    "FAStENPlusClassifier": ["fit", "predict", "predict_proba", "decision_function", "predict_interval", "score"],
    "FunctionalModel": ["terms", "get_support"],
    "FunctionalRegressor": ["fit", "predict", "score"],
    "PlusModel": ["summary", "select", "credible_sets", "coef_interval", "effect", "sample_coef"],
    "Features": ["subset"],
    "Path": ["coef", "support"],
    "Results": ["contrasts_from", "dataset", "answer", "row"],
    "FPCScores": ["fit"],
    "Streams": ["named", "truth"],
}
BRIEF_METHODS = {"Results": ["has_answer", "values", "paired", "overall"]}  # Shown by their summary alone.
# Users make none of these, so they get no signature.
NOT_CALLED = {"FunctionalModel", "FunctionalRegressor", "PlusModel", "FitWarning", "Path", "Results"}
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def entries(section: str) -> Iterator[tuple[str, str, Any]]:
    """The module, the name and the object of each entry. A class is followed by its methods."""
    for module, names in SECTIONS[section].items():
        for name in names:
            yield module, name, (item := getattr(import_module(module), name))
            for method in METHODS.get(name, []):
                yield module, f"{name}.{method}", getattr(item, method)


def page() -> str:
    rows = [
        f"| {_link(section, section)} | {', '.join(_link(f'`{n}`', n) for own in modules.values() for n in own)} |"
        for section, modules in SECTIONS.items()
    ]
    blocks = [INTRODUCTION.rstrip(), "\n".join(["| Section | Names |", "|---|---|", *rows])]
    for section in SECTIONS:
        blocks.append(f"## {section}")
        for entry in entries(section):
            blocks += _entry(*entry)
    return "\n\n".join(blocks) + "\n"


def _entry(module: str, name: str, item: Any) -> Iterator[str]:
    doc, is_method = NumpyDocString(inspect.getdoc(item)), "." in name
    yield f"{'####' if is_method else '###'} `{name}`"
    if name not in NOT_CALLED:
        signature = _signature(name if is_method else f"{module}.{name}", item)
        yield f"<!-- not run -->\n```python\n{signature}\n```"
    yield from _paragraphs([*doc["Summary"], "", *doc["Extended Summary"]])
    for title in LISTS:
        if doc[title]:
            yield f"**{title}**"
            yield "\n".join(map(_item, doc[title]))
    if name in BRIEF_METHODS:
        yield "**Further methods**"
        methods = {method: getattr(item, method) for method in BRIEF_METHODS[name]}
        yield "\n".join(
            _item(Parameter(_signature(method, function), "", NumpyDocString(inspect.getdoc(function))["Summary"]))
            for method, function in methods.items()
        )
    for title in ("Notes", "References"):
        if doc[title]:
            yield f"**{title}**"
            yield from _paragraphs(doc[title])
    if doc["Examples"]:
        yield "**Example**"
        yield "\n".join(["```pycon", *doc["Examples"], "```"])


def _signature(name: str, item: Any) -> str:
    """Without annotations and `self`."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name != "self"
    ]
    text = str(inspect.Signature(parameters)).replace("<factory>", "{}").replace("'", '"').replace("e-0", "e-")
    return textwrap.fill(name + text, 88, subsequent_indent="    ", break_on_hyphens=False)


def _item(parameter: Parameter) -> str:
    name, kind, description = parameter
    head = f"`{name}` (*{kind}*)" if name and kind else f"`{name}`" if name else f"*{kind}*"
    return _wrapped(f"- {head}: {' '.join(description)}", "  ")


def _paragraphs(lines: list[str]) -> list[str]:
    return [_wrapped(text) for text in "\n".join(lines).strip().split("\n\n") if text]


def _wrapped(text: str, indent: str = "") -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _link(text: str, heading: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{text}](#{anchor})"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
