"""What a study's results say of its methods and scenarios, so that they can be read without the study's files."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class MethodNote:
    """An entry of the study. `title` is its display name, and `family` the label that a sweep's entries share."""

    label: str
    title: str
    family: str
    description: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    swept: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ScenarioNote:
    """Enough to make a scenario's data sets again.

    Attributes
    ----------
    design : empty for a user's data set.
    parameters : all of the design's, or the size and model of a user's data.
    stream : scenarios with the same one share their random draws.
    files : the portable names of the files that the data come from.
    data_files : for a user's data set, the fields of its `DataFiles`.
    """

    name: str
    design: str
    parameters: dict[str, Any]
    stream: str
    share_draws: list[str] = field(default_factory=list)
    fixed_truth: bool = False
    files: list[str] = field(default_factory=list)
    data_files: dict[str, Any] = field(default_factory=dict)

    @property
    def keys(self) -> dict[str, Any]:
        return {"design": self.design or self.name} | self.parameters

    def matches(self, wanted: str | dict[str, Any]) -> bool:
        """`wanted` is its name, or some of its keys with their values."""
        if not isinstance(wanted, dict):
            return wanted == self.name
        return all(key in self.keys and self.keys[key] == value for key, value in wanted.items())


@dataclass(frozen=True)
class DesignNote:
    """What a design's file says of it, and of each of its parameters."""

    name: str
    description: str
    meanings: dict[str, str] = field(default_factory=dict)


def one_scenario(scenarios: list[ScenarioNote], wanted: str | dict[str, Any] | None) -> ScenarioNote:
    """The scenario that `wanted` describes. None will do where there is only one."""
    found = [note for note in scenarios if wanted is None or note.matches(wanted)]
    if len(found) == 1:
        return found[0]
    names = [note.name for note in found or scenarios]
    listed = "\n  ".join(names[:20] + ([f"and {len(names) - 20} more"] if len(names) > 20 else []))
    if wanted is None:
        raise ValueError(f"The study has {len(found)} scenarios. Name one:\n  {listed}")
    problem = f"{len(found)} scenarios match {wanted!r}" if found else f"No scenario matches {wanted!r}. The study has"
    raise ValueError(f"{problem}:\n  {listed}")
