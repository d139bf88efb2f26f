"""What a study's results say of its methods and scenarios, so that they can be read without the study's files."""

from dataclasses import asdict, dataclass, field
from typing import Any

from fasten.bench.model.places import portable_name
from fasten.bench.model.sources import Scenario, Source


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

    @property
    def first_feature(self) -> int:
        """The number of the first feature, in the language of the design."""
        return int(bool(self.design and self.files and not self.files[0].endswith(".py")))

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


@dataclass(frozen=True)
class FigureSpec:
    kind: str
    name: str
    methods: list[str]
    metrics: list[str] = field(default_factory=list)  # Empty for those that the study shows everywhere.
    options: dict[str, Any] = field(default_factory=dict)  # The keys that only its kind has.


@dataclass(frozen=True)
class Analysis:
    """How a study's results are compared. What is empty is left to the report.

    Attributes
    ----------
    reference : the label of the method that differences are taken from.
    rank_by : the metric that orders the ranked table.
    mc_error : for some metrics, the standard error that more replicates are to reach.
    table_metrics, table_methods, table_by : the blocks, columns and rows of the LaTeX table. `table_by` has scenario
        keys; None gives a row to each scenario if that fits a page.
    max_replicates : for a study that goes on until it reaches `mc_error`.
    """

    reference: str = ""
    rank_by: str = ""
    mc_error: dict[str, float] = field(default_factory=dict)
    table_metrics: list[str] = field(default_factory=list)
    table_methods: list[str] = field(default_factory=list)
    table_by: list[str] | None = None
    max_replicates: int | None = None


def scenario_note(source: Source) -> ScenarioNote:
    files = [portable_name(file) for file in source.files]
    if not isinstance(source, Scenario):
        given = asdict(source.given) | {"files": [portable_name(file) for file in source.given.files]}
        return ScenarioNote(source.name, "", source.columns, source.name, files=files, data_files=given)
    return ScenarioNote(
        name=source.name,
        design=source.design.stem,
        parameters=source.parameters,
        stream=source.stream,
        share_draws=list(source.share_draws),
        fixed_truth=source.fixed_truth,
        files=files,
    )
