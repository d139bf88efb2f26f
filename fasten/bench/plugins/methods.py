"""Find a method by name, and read what it declares without running it."""

import glob
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from fasten.bench.model.errors import suggestion
from fasten.bench.model.method import Method
from fasten.bench.model.sources import MODELS
from fasten.bench.plugins.finding import find_plugin
from fasten.bench.plugins.requirements import parse_requirement
from fasten.io.text import read_text

# Formatters put a space into `#|`, so both spellings count.
DECLARATION = re.compile(r"^# ?\| ?(.*)$", re.MULTILINE)


def find_method(name: str) -> Method:
    return read_method(find_plugin("competitors", "method", name))


def read_method(file: Path) -> Method:
    lines = DECLARATION.findall(read_text(file))
    try:
        declared = yaml.safe_load("\n".join(lines)) or {}
    except yaml.YAMLError as error:
        raise ValueError(f"{file}: the '#|' lines are not valid YAML: {error}") from None
    if not isinstance(declared, dict):
        raise ValueError(f"{file}: each '#|' line must read 'key: value'.")
    defaults = {field.name: getattr(Method(file), field.name) for field in fields(Method)[1:]}
    for key in declared:
        if key not in defaults:
            raise ValueError(f"{file}: unknown declaration {key!r}.{suggestion(str(key), defaults)}")
    method = Method(file, **{key: _like(defaults[key], value, file, key) for key, value in declared.items()})
    if not set(method.models) <= set(MODELS):
        raise ValueError(f"{file}: models must be among {', '.join(MODELS)}.")
    for requirement in method.requires:
        if parse_requirement(requirement) is None:
            raise ValueError(f"{file}: write {requirement!r} as name, name==version or name>=version.")
    return method


def own_files(method: Method) -> tuple[Path, ...]:
    """The method's file, and those that it declares. A folder stands for all that is in it."""
    found = [method.file]
    for pattern in method.files:
        matches = [
            method.file.parent / name for name in glob.glob(pattern, root_dir=method.file.parent, recursive=True)
        ]
        if not matches:
            raise ValueError(f"{method.file}: no file matches {pattern!r}, which is relative to {method.file.parent}.")
        for match in matches:
            found += sorted(match.rglob("*")) if match.is_dir() else [match]
    return tuple(file for file in dict.fromkeys(found) if file.is_file() and "__pycache__" not in file.parts)


def _like(default: Any, value: Any, file: Path, key: str) -> Any:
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
