"""The result of one fit, what it was made with, and its JSON file."""

import json
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from fasten.bench.model.fingerprint import DataSummary
from fasten.bench.model.metrics import COSTS, METRICS
from fasten.bench.model.sources import PAPER_DESIGN, Value
from fasten.io.formats import Format, FormatError
from fasten.runtime.atomic import write_text

STATUSES = ("ok", "failed", "timeout", "unavailable")
RESULT = Format("row", 3)
PAPER_PARAMETERS = (
    *("n", "p", "p0", "snr", "regime"),
    *("model", "correlation", "measurement_noise", "smoothness", "noise_df", "strength_ratio"),
)
REQUIRED = (
    *("method", "competitor", "options", "threads", "scenario", "replicate", "seed"),
    *("status", "reason", "recorded", "fingerprint", "versions", "machine"),
)
_ENCODER = json.JSONEncoder(allow_nan=False)
_NESTED = ("parameters", "scores", "costs", "info", "selected", "made_with", "data")
DATA_KEY = "data set"  # In the file. With its space, it can be no parameter's name.
# A failure's reason ends with the stage in which it happened. These stages run none of the method's code.
DESIGN_STAGE, SCORING_STAGE = "data generation", "scoring"


@dataclass(frozen=True)
class Provenance:
    """What a result was made with. store/cache.py compares it with what is there now.

    Attributes
    ----------
    files : a digest of each local file that the fit loaded, by portable name.
    packages : the build of the language, and of each package that the fit loaded or looked for.
    data : the source's `content`.
    seconds, memory_mb : the limits that the study stated.
    scoring : a `signatures.Scoring` as text. Empty if the fit never got that far.
    metrics : for each plug-in metric, the digests of its files.
    stand_in : for a recorded or `unavailable` result, `FitSpec.stand_in`.
    """

    files: dict[str, str] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)
    data: str = ""
    seconds: float | None = None
    memory_mb: float | None = None
    scoring: str = ""
    stand_in: str = ""
    metrics: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class FitResult:
    """docs/studies.md explains each column.

    Attributes
    ----------
    method : the label; `competitor` is the method's own name.
    parameters : the scenario's columns.
    scores, costs : metrics of the answer, and of the work. One that does not exist is left out.
    selected : the selected features, counting from 0. None for a method that only predicts, and in format 1.
    answer : where the rest of the answer is: "row" if there is no more, "file" if beside the result, else "".
    data : None if there was no data set, and before format 3.
    """

    method: str
    competitor: str
    options: str
    scenario: str
    replicate: int
    seed: int
    threads: int
    status: str
    reason: str
    versions: dict[str, str]
    machine: str
    finished: str = ""
    knows_truth: bool = False
    recorded: bool = False
    fingerprint: str = ""
    warnings: str = ""
    parameters: dict[str, Value] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    info: dict[str, Value] = field(default_factory=dict)
    selected: list[int] | None = None
    answer: str = ""
    made_with: Provenance | None = None
    data: DataSummary | None = None

    @property
    def ran_here(self) -> bool:
        return self.status != "unavailable" and not self.recorded

    @property
    def failure_of(self) -> str:
        return failure_of(self.status, self.reason)


def missing_metric(name: str) -> str:
    """How a result's warning starts if that metric could not be computed."""
    return f"The metric {name} is missing."


def failure_of(status: str, reason: str) -> str:
    """Whose code failed or timed out: "design", "method" or "metric". Empty if none did."""
    if status not in ("failed", "timeout"):
        return ""
    stages = {DESIGN_STAGE: "design", SCORING_STAGE: "metric"}
    return next((part for stage, part in stages.items() if reason.endswith(f"(during {stage})")), "method")


# No parameter of a design, and no metric, may have one of these names.
RESERVED = {
    *(field.name for field in fields(FitResult) if field.name != "data"),
    *("failure_of", "kind_of_model", "shares_rows", "n_design_failed", "n_metric_failed"),
    *(*METRICS, *COSTS, "format", "format_version", "time"),
    *(f"n_{word}" for word in (*STATUSES, "requested", "recorded", "missing")),
}
PLAIN_FIELDS = [field.name for field in fields(FitResult) if field.name not in _NESTED]


def columns(result: FitResult) -> dict[str, Any]:
    plain = {name: getattr(result, name) for name in PLAIN_FIELDS}
    return (
        plain
        | result.parameters
        | result.scores
        | result.costs
        | {f"info_{key}": value for key, value in result.info.items()}
    )


def write_result(path: Path, result: FitResult) -> None:
    content = RESULT.header() | columns(result) | {"parameters": list(result.parameters), "selected": result.selected}
    content["made_with"] = result.made_with and vars(result.made_with)
    content[DATA_KEY] = result.data and vars(result.data)
    # One entry to a line, however long.
    lines = [f" {json.dumps(key)}: {as_json(value)}" for key, value in content.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def as_json(value: Any) -> str:
    """JSON has no word for infinity, but Python and R both read a number that is too large as that."""
    if isinstance(value, float) and math.isinf(value):
        return "1e999" if value > 0 else "-1e999"
    return _ENCODER.encode(value)


def read_result(path: Path) -> FitResult:
    try:
        content = RESULT.unwrap(json.loads(path.read_bytes()), path)
        if missing := [key for key in REQUIRED if content.get(key) is None]:
            raise ValueError(f"it lacks {missing[0]!r}")
        if content["status"] not in STATUSES:
            raise ValueError(f"its status is {content['status']!r}")
        return _from_columns(content if "parameters" in content else _from_format_1(content))
    except FormatError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise FormatError(f"{path} is damaged ({error}). Delete it, and its fit runs again.") from None


def _from_columns(content: dict[str, Any]) -> FitResult:
    parameters = {name: content.pop(name) for name in content.pop("parameters")}
    selected, made_with = content.pop("selected"), content.pop("made_with")
    data = content.pop(DATA_KEY, None)
    plain = {name: content.pop(name) for name in PLAIN_FIELDS if name in content}
    info = {key.removeprefix("info_"): content.pop(key) for key in list(content) if key.startswith("info_")}
    plain |= {name: _valid_text(plain[name]) for name in ("reason", "warnings") if name in plain}
    info = {_valid_text(key): _valid_text(value) for key, value in info.items()}
    numbers = {name: value + 0 for name, value in content.items() if value is not None}  # Text is a TypeError.
    return FitResult(
        **plain,
        parameters=parameters,
        scores={name: value for name, value in numbers.items() if name not in COSTS},
        costs={name: value for name, value in numbers.items() if name in COSTS},
        info=info,
        selected=selected,
        made_with=made_with and Provenance(**made_with),
        data=data and DataSummary(**data),
    )


def _valid_text(value: Any) -> Any:
    """A method's text may hold bytes that are no characters, which no table could store. They are spelt out."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew one design, and kept neither the selection nor what a result was made with."""
    content.pop("stamp", None)
    if "regime" in content:
        content["design"] = PAPER_DESIGN
    parameters = [name for name in ("design", *PAPER_PARAMETERS) if name in content]
    return content | {"parameters": parameters, "selected": None, "made_with": None}
