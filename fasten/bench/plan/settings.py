"""The keys of `--config`."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fasten.bench.model.errors import StudyError
from fasten.bench.plan.yaml_file import check

FLAGS = ("retry", "calibrate")
SCHEMA = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "study": {"type": ["string", "integer"]},
        "results": {"type": "string"},
        "methods": {"type": ["string", "array"], "items": {"type": "string"}},
        "replicates": {"type": "integer", "minimum": 1},
        "first_replicate": {"type": "integer", "minimum": 1},
        "reference": {"type": "string", "minLength": 1},
        "seed": {"type": "integer", "minimum": 0},
        "recorded": {"enum": ["auto", "prefer", "only", "never"]},
        "answers_mb": {"type": "number", "minimum": 0},
        **{flag: {"enum": [True, False, "true", "false"]} for flag in FLAGS},
    },
}


@dataclass(frozen=True)
class Settings:
    """None leaves a key as the study has it."""

    study: str = "paper"
    results: str = "results"
    methods: list[str] | None = None
    replicates: int | None = None
    seed: int | None = None
    retry: bool = False
    recorded: str = "auto"
    calibrate: bool | None = None
    answers_mb: float | None = None
    first_replicate: int = 1
    reference: str | None = None

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Settings":
        check(dict(config), SCHEMA, "--config")
        values = {**config, "study": str(config.get("study", cls.study))}
        values |= {flag: values[flag] in (True, "true") for flag in FLAGS if flag in values}
        values |= {key: int(values[key]) for key in ("replicates", "first_replicate", "seed") if key in values}
        if isinstance(values.get("methods"), str):
            values["methods"] = values["methods"].split(",")
        return cls(**values)

    def folder(self, study: str) -> Path:
        """Where the study of this name keeps its results."""
        folder = Path(self.results) / study
        if set("{}") & set(str(folder)):
            raise StudyError(f"Snakemake takes the braces in {folder} for a wildcard. Use a name without braces.")
        if folder.resolve() == Path("results/reference").resolve():
            raise StudyError("results/reference holds recorded rows. Give the study another name.")
        return folder

    def study_argument(self, study: str) -> str:
        """What `study=` takes to find the study of this name again."""
        return study if self.study == "all" else self.study

    def command(self, study: str) -> str:
        """The command that makes the results of the study of this name again."""
        given = asdict(self) | {"study": self.study_argument(study), "retry": False}
        defaults = asdict(Settings()) | {"study": None}
        pairs = [
            f"{key}={','.join(value) if isinstance(value, list) else value}"
            for key, value in given.items()
            if value != defaults[key]
        ]
        return shlex.join(["fasten", "bench", "--cores", "2", "--config", *pairs])
