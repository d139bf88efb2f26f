"""The `#| key: value` lines in which a plug-in says what must be known without running it."""

import glob
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from fasten.bench.model.errors import suggestion
from fasten.io.text import read_text

# Formatters put a space into `#|`, so both spellings count.
DECLARATION = re.compile(r"^# ?\| ?(.*)$", re.MULTILINE)


def read_declarations(file: Path, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """`defaults`, with what the file declares in their place. Any other key is refused."""
    lines = DECLARATION.findall(read_text(file))
    try:
        declared = yaml.safe_load("\n".join(lines)) or {}
    except yaml.YAMLError as error:
        raise ValueError(f"{file}: the '#|' lines are not valid YAML: {error}") from None
    if not isinstance(declared, dict):
        raise ValueError(f"{file}: each '#|' line must read 'key: value'.")
    for key in declared:
        if key not in defaults:
            hint = suggestion(str(key), defaults) or f" It may declare: {', '.join(defaults)}."
            raise ValueError(f"{file}: unknown declaration {key!r}.{hint}")
    return {**defaults} | {key: _like(defaults[key], value, file, key) for key, value in declared.items()}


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
