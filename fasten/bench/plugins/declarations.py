"""What a plug-in's file says of itself without being run: its `#| key: value` lines, its prose and its signature."""

import ast
import glob
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from fasten.bench.model.method import Signature
from fasten.bench.model.names import suggestion
from fasten.io.text import read_text

# Formatters put a space into `#|`, so both spellings count.
DECLARATION = re.compile(r"^# ?\| ?(.*)$", re.MULTILINE)


class YamlLoader(yaml.SafeLoader):
    """Reads 1e-6 as a number, which YAML 1.1 takes for text."""


YamlLoader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def declared_in(file: Path) -> dict[str, Any]:
    lines = DECLARATION.findall(read_text(file))
    try:
        declared = yaml.load("\n".join(lines), YamlLoader) or {}
    except yaml.YAMLError as error:
        raise ValueError(f"{file}: the '#|' lines are not valid YAML: {error}") from None
    if not isinstance(declared, dict):
        raise ValueError(f"{file}: each '#|' line must read 'key: value'.")
    return declared


def read_declarations(file: Path, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """`defaults`, with what the file declares in their place. Any other key is refused."""
    declared = declared_in(file)
    for key in declared:
        if key not in defaults:
            hint = suggestion(str(key), defaults) or f" It may declare: {', '.join(defaults)}."
            raise ValueError(f"{file}: unknown declaration {key!r}.{hint}")
    return {**defaults} | {key: like(defaults[key], value, file, key) for key, value in declared.items()}


def declared_files(file: Path, patterns: Iterable[str]) -> tuple[Path, ...]:
    """The files that match patterns relative to the plug-in's folder. A folder stands for all that is in it."""
    found: list[Path] = []
    for pattern in patterns:
        matches = [file.parent / name for name in sorted(glob.glob(pattern, root_dir=file.parent, recursive=True))]
        if not matches:
            raise ValueError(f"{file}: no file matches {pattern!r}, which is relative to {file.parent}.")
        for match in matches:
            found += sorted(match.rglob("*")) if match.is_dir() else [match]
    return tuple(path for path in dict.fromkeys(found) if path.is_file() and "__pycache__" not in path.parts)


def like(default: Any, value: Any, file: Path, key: str) -> Any:
    """Give a declared value the type of its default."""
    if isinstance(default, tuple) and isinstance(value, str | list):
        return tuple(str(item).strip() for item in (value.split(",") if isinstance(value, str) else value))
    if isinstance(default, float) and type(value) in (int, float) and value > 0:
        return float(value)
    if isinstance(default, bool | str) and type(value) is type(default):
        return value
    if isinstance(default, dict) and isinstance(value, dict) and all(isinstance(v, list) for v in value.values()):
        return value
    raise ValueError(f"{file}: {value!r} is not a valid value for {key!r}.")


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
    """None too if the file goes on to assign something else to that name."""
    found = None
    for statement in parsed(file).body:
        if isinstance(statement, ast.FunctionDef) and statement.name == name:
            found = statement
        elif isinstance(statement, ast.Assign) and name in map(ast.unparse, statement.targets):
            found = None
    return found


def options_of(function: ast.FunctionDef) -> Signature:
    """Its arguments after the first two, which the engine passes."""
    given = function.args
    positional = [argument.arg for argument in given.posonlyargs + given.args]
    keywords = {argument.arg: default for argument, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)}
    required = positional[2 : len(positional) - len(given.defaults)]
    required += [name for name, default in keywords.items() if default is None]
    return Signature([*positional[2:], *keywords], required, takes_more=given.kwarg is not None)


def parsed(file: Path) -> ast.Module:
    """Empty if the file has a syntax error, which is reported where the file is run."""
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def _as_prose(text: str) -> str:
    return " ".join(text.replace("`", "").split())
