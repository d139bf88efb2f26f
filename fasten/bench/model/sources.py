"""Where a study's data come from: a design with its parameters, or a user's files."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fasten.bench.model.places import Environment

Value = bool | int | float | str | None
MODELS = ("function-on-function", "scalar-on-function", "function-on-scalar")
GAUSSIAN = "gaussian"  # The default family. The others, in families.py, have a scalar response.
PAPER_DESIGN = "matern"
# The options of `fasten inspect` that a data set of a study may have, each with one value or several.
READING_KEYS = ("layout", "id", "time", "axis", "delimiter", "header", "missing", "text", "sheets")


def kind_of(model: str, family: str) -> str:
    """Such as "binomial scalar-on-function". The default family is left out."""
    return model if family == GAUSSIAN else f"{family} {model}"


def parts_of(kind: str) -> tuple[str, str]:
    """The model and the family."""
    family, _, model = kind.rpartition(" ")
    return model, family or GAUSSIAN


@dataclass(frozen=True)
class Parameter:
    """An argument of a design's `simulate` function."""

    name: str
    default: Any = None
    required: bool = False
    annotation: Any = None


@dataclass(frozen=True)
class Outline:
    """What is known of a scenario's data before they are made. A design's optional `outline` function returns it.

    Attributes
    ----------
    model : str, optional
        Such as "function-on-function". None if only the data can tell.
    megabytes : float, default 30.0
        The size of the training features, for batching and for the memory guard.
    files : tuple of pathlib.Path, default ()
        Files that the parameters name, such as a surface family.
    features : int, optional
        The number of features. None if only the data can tell.
    family : str, optional
        Such as "binomial". None if only the data can tell.

    Examples
    --------
    >>> from fasten.bench import Outline
    >>> def outline(n, p, **more):
    ...     return Outline("function-on-function", megabytes=n * p * 100 * 8 / 1e6, features=p)
    >>> outline(n=300, p=500).megabytes
    120.0
    """

    model: str | None = None
    megabytes: float = 30.0
    files: tuple[Path, ...] = ()
    features: int | None = None
    family: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Scenario:
    """A design with its parameters.

    Attributes
    ----------
    design : the design's file.
    parameters : all of them, with the defaults that are plain values.
    name : identifies the scenario. Parameters at their default are left out, so that a design can gain one without
        changing any data.
    stream : seeds the data. It is the name without the parameters in `share_draws`.
    fixed_truth : whether all replicates have the same support and surfaces.
    environment, requires : for a design in R, where it runs and the packages that it needs.
    stateless : whether the design declares that it keeps nothing from one data set to the next.
    """

    design: Path
    parameters: dict[str, Any]
    name: str
    stream: str
    outline: Outline
    share_draws: tuple[str, ...] = ()
    fixed_truth: bool = False
    environment: Environment | None = None
    requires: tuple[str, ...] = ()
    stateless: bool = False

    @property
    def in_r(self) -> bool:
        return self.design.suffix != ".py"

    @property
    def columns(self) -> dict[str, Value]:
        return {"design": self.design.stem} | {name: as_cell(value) for name, value in self.parameters.items()}

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.design, *self.outline.files, *([self.environment.file] if self.environment else []))

    @property
    def content(self) -> str:
        return self.name


def as_cell(value: Any) -> Value:
    """A list or mapping as JSON text."""
    return json.dumps(value, separators=(" ", ":"), sort_keys=True) if isinstance(value, list | dict) else value


@dataclass(frozen=True)
class DataFiles:
    """An entry of a study's `datasets`. pydantic checks the `metadata`.

    Replicate r holds out fold r of a shuffled split. After `folds` replicates the rows are shuffled anew. With
    `row_time` the folds are blocks of time, unless `groups` has a subject for each fold.
    """

    name: str = field(metadata={"min_length": 1})
    files: tuple[Path, ...] = field(metadata={"min_length": 1})
    response: str
    use: list[str] | None = field(default=None, metadata={"min_length": 1})
    groups: str | None = None
    folds: int = field(default=4, metadata={"ge": 2})
    fill_gaps: bool = False
    drop_incomplete: bool = False
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    by_order: bool = False
    ignore: list[str] | None = None
    reading: dict[str, list[str]] = field(default_factory=dict)  # Those of `READING_KEYS` that are given.
    row_time: str | None = None


@dataclass(frozen=True)
class UserData:
    """A user's files, and what reading them showed. `content` hashes the arrays and how they are split."""

    given: DataFiles
    columns: dict[str, Value]
    outline: Outline
    content: str
    files: tuple[Path, ...]  # Those inside a folder too.
    understood: list[str]  # How they were read.

    @property
    def name(self) -> str:
        return self.given.name


Source = Scenario | UserData
