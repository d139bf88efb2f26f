"""The keys of a study file and of `--config`, with their types and defaults. docs/studies.md explains each."""

import dataclasses
import shlex
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from fasten.bench.model.fits import Limits
from fasten.bench.model.names import StudyError, suggestion
from fasten.bench.model.sources import PAPER_DESIGN, READING_KEYS, DataFiles

T = TypeVar("T")
K = TypeVar("K", bound="Keys")


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _only_keys(known: Iterable[str], given: Any) -> Any:
    known = list(known)
    if isinstance(given, dict) and (unknown := [key for key in given if key not in known]):
        hints = {key: suggestion(str(key), known) or f" Keys: {', '.join(known)}." for key in unknown}
        raise ValueError(" ".join(f"unknown key {key!r}.{hint}" for key, hint in hints.items()))
    return given


def _whole(value: Any) -> Any:
    """YAML reads 1e3 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _by_name(item: Any) -> Any:
    return {"name": item} if type(item) is str else item


def _distinct(names: list[str]) -> list[str]:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]!r} is listed twice.")
    return names


def _keys_of(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _data_files(given: Any) -> Any:
    """In a study the options of `fasten inspect` stand beside the other keys. `DataFiles` keeps them in `reading`."""
    if not isinstance(given, dict):
        return given
    _only_keys([key for key in _keys_of(DataFiles) if key != "reading"] + list(READING_KEYS), given)
    reading = {key: as_list(value) for key, value in given.items() if key in READING_KEYS}
    for key in reading.keys() & {"header", "missing"}:
        reading[key] = [str(value) if type(value) in (int, float) else value for value in reading[key]]
    if empty := [key for key, values in reading.items() if not values]:
        raise ValueError(f"the list of `{empty[0]}` is empty.")
    others = {key: as_list(value) if key == "files" else value for key, value in given.items() if key not in reading}
    return others | {"reading": reading}


Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0)]
Size = Annotated[float, Field(ge=0, strict=True)]
Name = Annotated[str, Field(min_length=1)]
Some = Annotated[list[T], Field(min_length=1)]
OneOrMore = Annotated[Some[T], BeforeValidator(as_list)]
Distinct = Annotated[list[str], AfterValidator(_distinct)]
Names = Annotated[Distinct, Field(min_length=1)]


class Keys(BaseModel):
    """A mapping that a user has typed. An unknown key is refused, with the closest known one as a hint."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if cls.model_config.get("extra") == "allow":
            return given
        return _only_keys((field.alias or name for name, field in cls.model_fields.items()), given)


class ScenarioGrid(Keys):
    """Its further keys are the parameters of its design. It stands for every combination of their lists."""

    model_config = ConfigDict(extra="allow")

    design: str = PAPER_DESIGN
    share_draws: Distinct = []
    fixed_truth: bool = False

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {name: as_list(values) for name, values in (self.model_extra or {}).items()}


class MethodItem(Keys):
    """With `sweep`, it stands for every combination of those options."""

    name: str
    label: Name | None = None
    options: dict[str, Any] = {}
    sweep: dict[str, Some[Any]] = {}
    max_features: Count | None = None


class MetricItem(Keys):
    """Its further keys take the place of what the metric's file declares."""

    model_config = ConfigDict(extra="allow")

    name: str


class FigureItem(Keys):
    """Its further keys are the arguments of its kind, in figure_kinds/KIND.py."""

    model_config = ConfigDict(extra="allow")

    kind: str
    name: Annotated[str, Field(pattern="^[A-Za-z0-9_-]+$")] | None = None
    methods: Names | None = None
    metrics: Names | None = None


class TableKeys(Keys):
    """What tables/comparison.tex shows. `by` has the scenario keys that make its rows."""

    metrics: Names = []
    methods: Names = []
    by: Distinct | None = None


class StudyFile(Keys):
    description: str = ""
    seed: Seed = 0
    replicates: Count = 3
    max_replicates: Count | None = None
    scenarios: Some[ScenarioGrid] = []
    datasets: Some[Annotated[DataFiles, BeforeValidator(_data_files)]] = []
    methods: Some[Annotated[MethodItem, BeforeValidator(_by_name)]]
    metrics: Some[Annotated[MetricItem, BeforeValidator(_by_name)]] = []
    limits: Annotated[Limits, BeforeValidator(partial(_only_keys, _keys_of(Limits)))] = Limits()
    figures: list[FigureItem] | None = None
    reference: Name = ""
    rank_by: Name = ""
    mc_error: dict[str, Annotated[Size, Field(gt=0)]] = {}
    table: TableKeys = Field(default_factory=TableKeys)
    calibrate: bool = False
    tolerances: dict[str, Size] = {}
    answers_mb: Size = 1000.0

    @property
    def metric_names(self) -> list[str]:
        return [item.name for item in self.metrics]

    @property
    def wanted_errors(self) -> dict[str, float]:
        """`mc_error`, with those that stand beside a metric's name."""
        own = {item.name: item.model_extra or {} for item in self.metrics}
        return {name: keys["mc_error"] for name, keys in own.items() if "mc_error" in keys} | self.mc_error

    @property
    def most_replicates(self) -> int:
        return self.max_replicates or self.replicates


class Settings(Keys):
    """The keys of `--config`. Those that a study file has too take its place, unless they are None."""

    study: Annotated[str, Field(coerce_numbers_to_str=True)] = "paper"
    results: str = "results"
    methods: Annotated[list[str], BeforeValidator(lambda it: it.split(",") if type(it) is str else it)] | None = None
    replicates: Count | None = None
    max_replicates: Count | None = None
    seed: Seed | None = None
    retry: bool = False
    recorded: Literal["auto", "prefer", "only", "never"] = "auto"
    calibrate: bool | None = None
    answers_mb: Size | None = None
    first_replicate: Count = 1
    reference: Name | None = None

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Settings":
        return validated(cls, dict(config), "--config")

    def applied_to(self, study: StudyFile) -> StudyFile:
        overrides = self.model_dump(include=set(StudyFile.model_fields) - {"methods"}, exclude_none=True)
        return study.model_copy(update=overrides)

    def folder(self, study: str) -> Path:
        """Where the study of this name keeps its results."""
        folder = Path(self.results) / study
        if set("{}") & set(str(folder)):
            raise StudyError(f"Snakemake takes the braces in {folder} for a wildcard. Use a name without braces.")
        if folder.resolve() == Path("results/reference").resolve():
            raise StudyError("results/reference holds recorded results. Give the study another name.")
        return folder

    def study_argument(self, study: str) -> str:
        """What `study=` takes to find the study of this name again."""
        return study if self.study == "all" else self.study

    def command(self, study: str) -> str:
        """The command that makes the results of the study of this name again."""
        given = {"study": self.study_argument(study)} | self.model_dump(
            exclude={"study", "retry"}, exclude_defaults=True
        )
        pairs = [f"{key}={','.join(map(str, as_list(value)))}" for key, value in given.items()]
        return shlex.join(["fasten", "bench", "--cores", "2", "--config", *pairs])


def validated(kind: type[K], content: Any, source: object, within: str = "") -> K:
    """Raises `StudyError` with every mistake in `content`, which stands at the place `within` of `source`."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        problems = dict.fromkeys(_explained(mistake, content, within) for mistake in error.errors())
        raise StudyError(f"{source} is not valid:\n  " + "\n  ".join(problems)) from None


def _explained(mistake: Mapping[str, Any], content: Any, place: str) -> str:
    """Such as "scenarios[0].n: 'many' is not valid. Input should be a valid integer"."""
    for step in mistake["loc"]:  # It also has steps that the user did not type, such as a list around a lone value.
        if (isinstance(content, dict) and step in content) or (isinstance(content, list) and isinstance(step, int)):
            place += f"[{step}]" if isinstance(content, list) else f".{step}"
            content = content[step]
    if mistake["type"] == "value_error":
        message = str(mistake["ctx"]["error"])
    elif mistake["type"] == "missing":
        message = f"the key {mistake['loc'][-1]!r} is required."
    else:
        wanted = "Input should be a mapping" if mistake["type"] in ("model_type", "dataclass_type") else mistake["msg"]
        message = f"{mistake['input']!r:.200} is not valid. {wanted}."
    return f"{place.removeprefix('.') or 'top level'}: {message}"
