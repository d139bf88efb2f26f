"""A study: which methods run on which data, and what is drawn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fasten.bench.model.method import Method
from fasten.bench.model.sources import Source

FITTING_FIGURES = ("example", "adaptive_path")  # These fit the first scenario themselves.


@dataclass(frozen=True)
class Limits:
    """What a study allows each fit. None leaves the choice to the planner."""

    seconds: float | None = None
    memory_mb: float | None = None
    threads: int = 1


@dataclass(frozen=True)
class Entry:
    """A method with its options, under the label that tables and figures show."""

    label: str
    method: Method
    options: dict[str, Any]


@dataclass(frozen=True)
class FigureSpec:
    kind: str
    name: str
    methods: list[str]


@dataclass(frozen=True)
class Study:
    """The keys of a study file. `notes` are what the user must be told of how it was read."""

    name: str
    file: Path
    description: str
    seed: int
    replicates: int
    sources: list[Source]
    entries: list[Entry]
    limits: Limits
    figures: list[FigureSpec]
    tolerances: dict[str, float]
    calibrate: bool
    answers_mb: float
    notes: list[str]
