"""Plug-ins are found by name: among the built-in ones, and in a folder of the same name where the study runs."""

import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from fasten.bench.model.names import suggestion
from fasten.bench.model.places import SHIPPED

SUFFIXES = (".py", ".R", ".r")
# A new built-in one must not break a project that has the name already. No method or design may stand in for another.
REPLACEABLE = ("metrics", "figure_kinds")


def folders(kind: str) -> list[Path]:
    """The built-in folder, then the user's. In a checkout they are one."""
    return list(dict.fromkeys((SHIPPED / kind, Path(kind).resolve())))


def search_path(kind: str) -> list[str]:
    """The `__path__` of the package `kind`."""
    return [str(folder) for folder in folders(kind)]


def plugin_files(kind: str) -> dict[str, Path]:
    """By name. Two files of one name are refused, unless the user's may take the place of the built-in one."""
    found: dict[str, Path] = {}
    for folder in folders(kind):
        for file in sorted(folder.glob("[!_.]*")):
            if file.suffix not in SUFFIXES:
                continue
            if file.stem in found and (kind not in REPLACEABLE or found[file.stem].parent == folder):
                raise ValueError(f"{file} and {found[file.stem]} are both named {file.stem!r}. Rename one.")
            found[file.stem] = file
    return found


def find_plugin(kind: str, noun: str, name: str) -> Path:
    files = plugin_files(kind)
    if name not in files:
        raise ValueError(
            f"Unknown {noun} {name!r}.{suggestion(name, files)} Use one of {', '.join(files)}, or add {kind}/{name}.py."
        )
    return files[name]


def import_plugin(kind: str, file: Path) -> ModuleType:
    """Run a Python plug-in as a module of the package `kind`, such as `competitors.oracle`."""
    if str(SHIPPED) not in sys.path[:1]:
        sys.path.insert(0, str(SHIPPED))
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # Last, so that helpers beside the file are found and shadow nothing.
    importlib.import_module(kind).__path__ = search_path(kind)  # The current folder may have changed.
    name = f"{kind}.{file.stem}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled from source: cached bytecode misses an edit made within the same second.
    exec(compile(file.read_bytes(), file, "exec"), module.__dict__)
    return module


def shadow_notes(files: Iterable[Path], built_in: Path) -> list[str]:
    """A sentence for each of `files` that takes the place of a file of the same name in the folder `built_in`."""
    return [
        f"{file} is used in place of the built-in {built_in.name}/{file.name}."
        for file in dict.fromkeys(files)
        if (built_in / file.name).is_file() and not file.samefile(built_in / file.name)
    ]


def replacement_notes(kind: str) -> list[str]:
    """A sentence for each plug-in of the user's that has the name of a built-in one."""
    built_in = SHIPPED / kind
    return [
        f"{kind}/{file.name} is used in place of the built-in {name}."
        for name, file in plugin_files(kind).items()
        if file.parent != built_in and (built_in / f"{name}.py").is_file()
    ]


def helper_clashes(kind: str) -> list[str]:
    """A sentence for each helper of the user's that a built-in helper hides from imports through the package."""
    built_in, *others = folders(kind)
    return [
        f"{file} has the name of a built-in helper. `import {file.stem}` gets yours, but `{kind}.{file.stem}` "
        f"and `.{file.stem}` get the built-in one."
        for folder in others
        for file in sorted(folder.glob("_[!_]*.py"))
        if (built_in / file.name).is_file()
    ]
