"""What a plug-in's file says of itself in prose. The file is read, not run."""

import ast
import itertools
import re
from pathlib import Path

from fasten.bench.plugins.declarations import DECLARATION
from fasten.io.text import read_text


def description_of(file: Path) -> str:
    """The first paragraph of its docstring, or in R of its opening comment."""
    if file.suffix == ".py":
        text = ast.get_docstring(parsed(file)) or ""
    else:
        opening = itertools.takewhile(lambda line: line.startswith("#"), read_text(file).splitlines())
        text = "\n".join(line.lstrip("#' ") for line in opening if not DECLARATION.match(line))
    return _as_prose(text.partition("\n\n")[0])


def parameter_meanings(file: Path, function: str) -> dict[str, str]:
    """From the lines `name : meaning` in the docstring of a Python function. Indented lines continue a meaning."""
    found = function_named(file, function) if file.suffix == ".py" else None
    text = (ast.get_docstring(found) or "") if found else ""
    entries = re.findall(r"^(\w+(?:, \w+)*) : (.*(?:\n +.*)*)", text, re.MULTILINE)
    return {name: _as_prose(meaning) for names, meaning in entries for name in names.split(", ")}


def function_named(file: Path, name: str) -> ast.FunctionDef | None:
    functions = [node for node in parsed(file).body if isinstance(node, ast.FunctionDef) and node.name == name]
    return functions[-1] if functions else None


def parsed(file: Path) -> ast.Module:
    """Empty if the file has a syntax error, which is reported where the file is run."""
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def _as_prose(text: str) -> str:
    return " ".join(text.replace("`", "").split())
