"""The keys of `--config`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from workflow.planning.schema import StudyError, check
from workflow.planning.study import Study, built_in_studies, load_study

SCHEMA = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "study": {"type": ["string", "integer"]},
        "results": {"type": "string"},
        "methods": {"type": ["string", "array"], "items": {"type": "string"}},
        "replicates": {"type": "integer", "minimum": 1},
        "seed": {"type": "integer", "minimum": 0},
        "retry": {"enum": [True, False, "true", "false"]},
        "recorded": {"enum": ["auto", "prefer", "only", "never"]},
    },
}


@dataclass(frozen=True)
class Settings:
    study: str = "paper"
    results: str = "results"
    methods: list[str] | None = None
    replicates: int | None = None
    seed: int | None = None
    retry: bool = False
    recorded: str = "auto"

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Settings":
        check(dict(config), SCHEMA, "--config")
        values = {**config, "study": str(config.get("study", cls.study))}
        values["retry"] = values.get("retry") in (True, "true")
        if isinstance(values.get("methods"), str):
            values["methods"] = values["methods"].split(",")
        return cls(**values)

    def names(self) -> list[str]:
        return built_in_studies() if self.study == "all" else [self.study]

    def studies(self) -> list[Study]:
        """The studies asked for, with the overrides applied."""
        return [self._override(load_study(name)) for name in self.names()]

    def _override(self, study: Study) -> Study:
        labels = [entry.label for entry in study.entries]
        if unknown := set(self.methods or []) - set(labels):
            raise StudyError(f"--config methods names {sorted(unknown)}, but {study.name} has {labels}.")
        return replace(
            study,
            entries=[entry for entry in study.entries if entry.label in (self.methods or labels)],
            replicates=self.replicates or study.replicates,
            seed=study.seed if self.seed is None else self.seed,
        )
