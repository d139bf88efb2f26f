"""Decide whether a stored result is still current. docs/current-rows.md explains the rule.

Each result carries its `Provenance`: digests of what its fit loaded. This file compares those with what is there now.
"""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path

from fasten.bench.model.fits import FitSpec
from fasten.bench.model.method import Installation
from fasten.bench.model.metrics import Metric
from fasten.bench.model.names import LENGTH, digest
from fasten.bench.model.places import PACKAGE, named_file, portable_name
from fasten.bench.store.answers import is_kept
from fasten.bench.store.result import FitResult, Provenance
from fasten.bench.store.signatures import Scoring

ABSENT = "absent"  # In place of the digest of a file that was looked for in vain.
SCORING_CODE = PACKAGE / "bench" / "model" / "scoring.py"
FAMILY_CODE = SCORING_CODE.with_name("families.py")


class State(IntEnum):
    STALE = 0
    RESCORE = 1  # Its answer is current and kept, but its metrics are not.
    CURRENT = 2


@dataclass(frozen=True)
class Verdict:
    state: State
    why: str = ""


class FileHashes:
    """The files and the scoring as they are now. Each file is read once."""

    def __init__(self) -> None:
        self.scoring = scoring_digest()
        self._digest = cache(lambda name: (listing_digest if name.endswith("/") else file_digest)(named_file(name)))
        self._name = cache(portable_name)

    def judge(
        self, file: Path, result: FitResult, spec: FitSpec, installation: Installation, retry: bool = False
    ) -> Verdict:
        """Whether `result`, read from `file`, answers `spec`. With `retry`, a fit that failed here does not."""
        made = result.made_with
        if made is None:
            return Verdict(State.STALE, "the result does not say what it was made with")
        if made.data != spec.source.content:
            return Verdict(State.STALE, "the data changed")
        if changed := self.changed_file(made):
            return Verdict(State.STALE, f"{changed} changed")
        if not result.ran_here:
            if made.stand_in != spec.stand_in:
                return Verdict(State.STALE, "the method or a recorded result came or went")
            if result.recorded and result.status != "ok" and not has_limits(made, spec):
                return Verdict(State.STALE, "the limits changed")
        elif why := self._fit_outdated(result, made, spec, installation, retry):
            return Verdict(State.STALE, why)
        if Scoring.of(result).code not in ("", self.scoring):
            return Verdict(
                State.RESCORE if result.ran_here and is_kept(file, result) else State.STALE, "the scoring changed"
            )
        if made.scoring and result.status != "unavailable" and (due := self._metrics_due(result, made, spec)):
            return Verdict(
                State.RESCORE if result.ran_here else State.STALE, f"the metric {due[0].name} is new or changed"
            )
        return Verdict(State.CURRENT)

    def changed_metrics(self, made: Provenance, metrics: Iterable[Metric]) -> list[Metric]:
        """The plug-in metrics that the result lacks, or has from other code."""
        return [metric for metric in metrics if not self._is_same(metric, made.metrics.get(metric.name, {}))]

    def _is_same(self, metric: Metric, files: dict[str, str]) -> bool:
        return metric.file in files and all(self._digest(name) == then for name, then in files.items())

    def _metrics_due(self, result: FitResult, made: Provenance, spec: FitSpec) -> list[Metric]:
        changed = self.changed_metrics(made, spec.metrics)
        if result.status == "ok":
            return changed
        # A metric that crashed or hung took the result down, and those after it never ran.
        wanted = {metric.name: metric for metric in spec.metrics}
        dropped = [Metric(name, name) for name in made.metrics if name not in wanted]
        return dropped + [metric for metric in changed if metric.name in made.metrics]

    def changed_file(self, made: Provenance) -> str:
        """The name of a file that is not as the fit loaded it, or nothing."""
        return next((name for name, then in made.files.items() if self._digest(name) != then), "")

    def _fit_outdated(
        self, result: FitResult, made: Provenance, spec: FitSpec, installation: Installation, retry: bool
    ) -> str:
        for file in spec.files:
            if self._name(file) not in made.files:
                return f"{self._name(file)} is new"
        builds, cannot_run = installation.builds | installation.language, bool(spec.skip or installation.unbuilt)
        for name, then in made.packages.items():
            # A finished fit outlives the packages that made it, but does not speak for other versions of them.
            if builds.get(name, then if cannot_run else "") != then:
                return f"the package {name} changed"
        if cannot_run:
            return ""
        if result.status != "ok" and retry:
            return "retry=true was given"
        limits = spec.limits
        if not has_limits(made, spec):
            too_slow = limits.seconds is not None and result.costs.get("wall_seconds", 0) > limits.seconds
            too_large = limits.memory_mb is not None and result.costs.get("peak_mb", 0) > limits.memory_mb
            if result.status != "ok" or too_slow or too_large:
                return "the limits changed"
        return ""


def changed_files(results: list[FitResult]) -> list[str]:
    """A phrase for each method and file that is not as its results loaded it."""
    hashes = FileHashes()
    counts = Counter((result.method, hashes.changed_file(result.made_with)) for result in results if result.made_with)
    return [f"{method}, {count} fits: {file} changed" for (method, file), count in counts.items() if file]


def has_limits(made: Provenance, spec: FitSpec) -> bool:
    return (made.seconds, made.memory_mb) == (spec.limits.seconds, spec.limits.memory_mb)


def scoring_digest() -> str:
    """Of the text of scoring.py and families.py, without comment lines and blank lines."""
    lines = [line.rstrip() for file in (SCORING_CODE, FAMILY_CODE) for line in file.read_text("utf-8").splitlines()]
    return digest([line for line in lines if line and not line.lstrip().startswith("#")])


def file_digest(file: Path) -> str:
    if not os.path.isfile(file):
        return ABSENT
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()[:LENGTH]
    except PermissionError:
        return "unreadable"


def listing_digest(folder: Path) -> str:
    """Of the names in a folder, without those that tools leave there."""
    try:
        return digest(sorted(name for name in os.listdir(folder) if not name.startswith((".", "__pycache__"))))
    except OSError:
        return ABSENT
