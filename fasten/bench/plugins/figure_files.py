"""Kinds of figure: files in `figure_kinds/` that define `draw(results, methods, ...)`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fasten.bench.model.method import Signature
from fasten.bench.plugins.declarations import function_named, options_of, read_declarations
from fasten.bench.plugins.finding import find_plugin, folders, import_plugin

FOLDER = "figure_kinds"
NEEDS = ("two methods", "the paper's design", "data", "a FAStEN fit")


@dataclass(frozen=True)
class FigureKind:
    """What is known of a kind without importing it.

    Attributes
    ----------
    signature : the arguments of `draw` after the first two. Each is a key of such a figure in a study.
    needs : those of `NEEDS` that it declares.
    keys : the arguments that name a scenario key or a method's option.
    metrics : what it shows unless the study says otherwise.
    """

    file: Path
    signature: Signature
    needs: tuple[str, ...]
    keys: tuple[str, ...]
    metrics: tuple[str, ...]

    def load(self) -> Callable[..., Any]:
        draw: Callable[..., Any] = import_plugin(FOLDER, self.file).draw
        return draw


def find_kind(name: str) -> FigureKind:
    file = find_plugin(FOLDER, "kind of figure", name)
    draw = function_named(file, "draw") if file.suffix == ".py" else None
    if draw is None or len(draw.args.args) < 2:
        raise ValueError(f"{file} must be valid Python, and define draw(results, methods).")
    declared = read_declarations(file, {"needs": (), "keys": (), "metrics": ()})
    if unknown := set(declared["needs"]) - set(NEEDS):
        raise ValueError(f"{file}: it cannot need {min(unknown)!r}, but: {', '.join(NEEDS)}.")
    return FigureKind(file, options_of(draw), **declared)


def kind_files() -> list[Path]:
    """All kinds, with their helpers."""
    return [file for folder in folders(FOLDER) for file in sorted(folder.rglob("*.py"))]
