"""Where the package and its files lie, where a plug-in runs, and names for files that survive a move."""

import os
from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2]
IN_CHECKOUT = not (PACKAGE / "_harness").is_dir()
# The folder with the Snakefile and the built-in plug-ins: a checkout, or the data folder of a wheel.
SHIPPED = PACKAGE.parent if IN_CHECKOUT else PACKAGE / "_harness"

_ANCHORS = {
    "<competitors>": SHIPPED / "competitors",
    "<simulations>": SHIPPED / "simulations",
    "<metrics>": SHIPPED / "metrics",
    "<figure_kinds>": SHIPPED / "figure_kinds",
    "<reference>": SHIPPED / "results" / "reference",
    "<fasten>": PACKAGE,
}
PYTHON_NEEDS = ("python>=3.11", "numpy", "psutil", "threadpoolctl")
R_NEEDS = ("r-base",)


@dataclass(frozen=True)
class Interpreter:
    """The Python of an environment that is built, and the variables to start it with."""

    program: str
    variables: dict[str, str]


def portable_name(file: Path) -> str:
    """A name that still means the right file after the project, which is the current folder, has been moved.

    A file in or near the project moves with it, and gets a relative name. One that has only the root in common with
    it belongs to the machine, and so does one in the user's hidden folders or R library. From a project that lies
    directly in the root, any file may be a neighbour.
    """
    file, project = Path(os.path.abspath(file)), Path.cwd()
    for anchor, folder in _ANCHORS.items():
        if file.parts[: len(folder.parts)] == folder.parts:  # As `is_relative_to`, which is many times slower.
            return f"{anchor}/{file.relative_to(folder)}"
    is_far = len(project.parts) > 2 and file.parts[:2] != project.parts[:2]
    home = os.path.expanduser("~")
    is_users = any(
        str(file).startswith(own) and not str(project).startswith(own) for own in (f"{home}/.", f"{home}/R/")
    )
    return str(file) if is_far or is_users else os.path.relpath(file)


def named_file(name: str) -> Path:
    """The inverse of `portable_name`."""
    anchor, _, rest = name.partition("/")
    return _ANCHORS[anchor] / rest if anchor in _ANCHORS else Path(name)


def child_environment() -> dict[str, str]:
    """Variables under which a new Python process imports this very copy of `fasten`, even if another is installed."""
    if not IN_CHECKOUT:
        return {}
    others = [entry for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry and entry != str(SHIPPED)]
    return {"PYTHONPATH": os.pathsep.join([str(SHIPPED), *others])}


@dataclass(frozen=True)
class Environment:
    """The plug-in's file of conda dependencies, and the packages that the engine `needs` there besides."""

    file: Path
    needs: tuple[str, ...]
