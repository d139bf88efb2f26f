"""Notice when code changes: a digest of a file and of the local files that it imports."""

import ast
import hashlib
import importlib.util
import json
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

from workflow import ROOT

R_SOURCE = re.compile(rb"""\bsource\(\s*["']([^"']+)["']""")


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def code_digest(file: Path) -> str:
    """Hash `file` with all that it imports from the project, the user's folder or an editable install.

    Packages in site-packages are not followed: a method declares those, and their versions are watched.
    """
    contents: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        if (current := waiting.pop()) not in contents:
            contents[current] = current.read_bytes()
            waiting += _imported_files(current, contents[current])
    return digest(sorted(hashlib.sha256(content).hexdigest() for content in contents.values()))


@cache
def _imported_files(file: Path, content: bytes) -> list[Path]:
    if file.suffix != ".py":
        return [path for name in R_SOURCE.findall(content) if (path := Path(name.decode())).is_file()]
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):
        return []  # Its fits will fail, and say why.
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [_locate(alias.name, file.parent) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            folder, module = file.parents[max(node.level - 1, 0)], node.module or ""
            found += [_locate(f"{module}.{a.name}", folder) or _locate(module, folder) for a in node.names]
    return [path for path in found if path]


def _locate(module: str, beside: Path) -> Path | None:
    parts = [part for part in module.split(".") if part]
    if not parts or parts[0] in sys.stdlib_module_names:
        return None
    for folder in (_package_parent(parts[0]), beside):
        if folder is not None:
            stem = folder.joinpath(*parts)
            for file in (stem / "__init__.py", stem.with_suffix(".py")):
                if file.is_file():
                    return file
    return None


def _package_parent(name: str) -> Path | None:
    if (ROOT / name).is_dir():
        return ROOT
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        return None
    origin = Path(spec.origin)
    if name != "fasten" and {"site-packages", "dist-packages"} & set(origin.parts):
        return None
    return origin.parents[1] if origin.name == "__init__.py" else origin.parent
