"""Where a study's data come from: a design with its parameters, or a user's files."""

from dataclasses import dataclass
from pathlib import Path

Value = bool | int | float | str | None
MODELS = ("function-on-function", "scalar-on-function", "function-on-scalar")
PAPER_DESIGN = "matern"


@dataclass(frozen=True)
class Outline:
    """What is known of a scenario's data before they are made. A design's optional `outline` function returns it.

    Attributes
    ----------
    model : such as "function-on-function". None if only the data can tell.
    megabytes : the size of the training features.
    files : plug-in files that the parameters name, such as a surface family.
    """

    model: str | None
    megabytes: float
    files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Scenario:
    """A design with its parameters.

    Attributes
    ----------
    design : the design's file.
    parameters : all of them, defaults included.
    name : identifies the scenario and seeds its data. Parameters at their default are left out, so that a design
        can gain one without changing any data.
    """

    design: Path
    parameters: dict[str, Value]
    name: str
    outline: Outline

    @property
    def columns(self) -> dict[str, Value]:
        return {"design": self.design.stem, **self.parameters}

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.design, *self.outline.files)

    @property
    def content(self) -> str:
        return self.name


@dataclass(frozen=True)
class DataFiles:
    """An entry of a study's `datasets`.

    Replicate r holds out fold r of a shuffled split. After `folds` replicates the rows are shuffled anew.
    """

    name: str
    files: tuple[Path, ...]
    response: str
    use: list[str] | None = None
    groups: str | None = None
    folds: int = 4
    fill_gaps: bool = False
    drop_incomplete: bool = False
    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class UserData:
    """A user's files, and what reading them showed. `content` hashes the arrays and how they are split."""

    given: DataFiles
    columns: dict[str, Value]
    outline: Outline
    content: str

    @property
    def name(self) -> str:
        return self.given.name

    @property
    def files(self) -> tuple[Path, ...]:
        return self.given.files


Source = Scenario | UserData
