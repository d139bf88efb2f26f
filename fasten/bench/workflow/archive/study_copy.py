"""The study's file in an archive: always studies/NAME.yaml, with the keys of `--config` written into it."""

import glob
import os
import re
import shlex
import shutil
from pathlib import Path
from typing import Any

import yaml

from fasten.bench.report.labels import value_of
from fasten.bench.store.manifest import Manifest
from fasten.bench.store.result import FitResult
from fasten.bench.study.load import Study, load_study, study_file
from fasten.bench.study.schema import Settings, StudyFile, as_list
from fasten.bench.study.yaml_file import read_yaml
from fasten.runtime.atomic import write_text

TEXT_KEYS = ("study", "results", "methods", "reference")
HEADER = "# The study as it ran, with the keys of --config, and with paths that lead to its data from this folder.\n"


class _Dumper(yaml.SafeDumper):
    """Quotes text such as "1e3", which a study would otherwise read as a number."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def settings_of(manifest: Manifest, results: list[FitResult]) -> Settings:
    """The `--config` that asks for these results."""
    words = shlex.split(manifest.command)
    if "--config" in words:
        pairs = [word.partition("=") for word in words[words.index("--config") + 1 :]]
        return Settings.from_config({key: text if key in TEXT_KEYS else value_of(text) for key, _, text in pairs})
    # No single run made merged results, so this is the one that would.
    study = load_study(study_file(manifest.study))
    replicates, labels = [result.replicate for result in results], [note.label for note in manifest.methods]
    calibrate = any("calibration_seconds" in result.costs for result in results if result.ran_here)
    usual = study.given.model_dump() | {"methods": [entry.label for entry in study.entries]}
    limit = "max_replicates" if usual.get("max_replicates") else "replicates"
    found = {"seed": manifest.seed, limit: max(replicates), "methods": labels, "calibrate": calibrate}
    found |= {"reference": manifest.analysis.reference} if manifest.analysis != study.analysis else {}
    differing = {key: value for key, value in found.items() if value not in (usual[key], "")}
    return Settings.from_config(differing | {"study": manifest.study, "first_replicate": min(replicates)})


def config_of_copy(settings: Settings, name: str) -> dict[str, Any]:
    """What is left of `--config` once the study's file holds the rest."""
    rest = settings.model_dump(exclude={"results", *_overrides(settings)}, exclude_defaults=True)
    return rest | {"study": f"studies/{name}.yaml"}


def write_study(study: Study, settings: Settings, project: Path) -> None:
    """A file that needs no change is copied. Otherwise it is kept beside the new one, for its comments."""
    given, target = read_yaml(study.file), project / "studies" / f"{study.name}.yaml"
    content = given | _overrides(settings)
    if "datasets" in given:
        content["datasets"] = [_seen_from_studies(entry, study.file.parent) for entry in given["datasets"]]
    target.parent.mkdir(exist_ok=True)
    shutil.copyfile(study.file, target if content == given else target.with_suffix(".yaml.original"))
    if content != given:
        write_text(target, HEADER + yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True))


def _overrides(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(include=set(StudyFile.model_fields) - {"methods"}, exclude_none=True)


def _seen_from_studies(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An entry of `datasets`, whose `files` are patterns relative to `folder`."""
    patterns = as_list(entry["files"])
    whole = [os.path.join(glob.escape(str(folder)), pattern) for pattern in patterns]
    moved = [os.path.relpath(pattern, glob.escape(os.path.abspath("studies"))) for pattern in whole]
    return entry if moved == patterns else entry | {"files": moved}
