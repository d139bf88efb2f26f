"""A requested fit, and the jobs that carry fits out."""

import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from fasten.bench.model.method import Entry
from fasten.bench.model.metrics import Metric
from fasten.bench.model.names import digest
from fasten.bench.model.places import portable_name
from fasten.bench.model.seeds import small_seed
from fasten.bench.model.sources import Source


@dataclass(frozen=True)
class Limits:
    """What a study allows each fit. None leaves the choice to the planner. pydantic checks the `metadata`."""

    seconds: float | None = field(default=None, metadata={"gt": 0, "strict": True})
    memory_mb: float | None = field(default=None, metadata={"gt": 0, "strict": True})
    threads: int = field(default=1, metadata={"ge": 1})


@dataclass(frozen=True)
class FitSpec:
    """One method on one data set.

    Attributes
    ----------
    limits : as the study states them.
    files : the files that the fit is known to depend on before it runs.
    metrics : the plug-in metrics to compute.
    skip : why the method is not to be run, if it is not.
    recorded : a recorded result to use, if it proves to match.
    """

    entry: Entry
    source: Source
    replicate: int
    seed: int
    limits: Limits
    calibrate: bool
    files: tuple[Path, ...]
    metrics: tuple[Metric, ...]
    skip: str = ""
    recorded: Path | None = None

    @cached_property
    def options(self) -> str:
        return json.dumps(self.entry.options, sort_keys=True)

    @cached_property
    def key(self) -> str:
        """Names the fit's files. It covers what was asked for; `Provenance` covers what the result rests on."""
        method = (self.entry.label, self.entry.method.name, self.options, self.limits.threads, self.calibrate)
        return digest(method, self.source.name, self.seed, self.replicate)

    @property
    def method_seed(self) -> int:
        return small_seed(self.seed, self.source.name, self.replicate)

    @property
    def stand_in(self) -> str:
        """Identifies the reason for a recorded or `unavailable` result."""
        return digest(
            self.skip,
            self.recorded and portable_name(self.recorded),
            self.entry.method.knows_truth,
            self.entry.max_features,
        )


@dataclass(frozen=True)
class Task:
    """A fit within a job.

    Attributes
    ----------
    seconds, megabytes : the expected cost.
    earlier : files with older results of this fit, which the new result replaces.
    rescore : one of them whose kept answer needs only scoring again.
    """

    spec: FitSpec
    seconds: float
    megabytes: float
    earlier: tuple[Path, ...] = ()
    rescore: Path | None = None


@dataclass(frozen=True)
class JobLimits:
    """The limits that a job enforces.

    Attributes
    ----------
    seconds : for a fit, again for its predictions, and again for their scoring.
    setup_seconds : for each import, warm-up and making of data.
    memory_mb : for a fit's processes.
    """

    seconds: float = math.inf
    setup_seconds: float = math.inf
    memory_mb: float = math.inf

    @property
    def setup_memory_mb(self) -> float:
        """Compiling takes memory that the fit itself does not."""
        return self.memory_mb + 1000


@dataclass(frozen=True)
class Job:
    """Some fits of one design. Its Snakemake output is the folder `rows/<name>`.

    Attributes
    ----------
    folder : the study's results.
    finished : whether its results are all current, so that it runs only when forced.
    mem_mb, minutes : what it asks of Snakemake.
    answers_bytes : its share of the study's budget for kept answers.
    """

    folder: Path
    name: str
    tasks: list[Task]
    finished: bool
    slow: bool
    limits: JobLimits
    mem_mb: int
    minutes: int
    answers_bytes: int = 0

    @property
    def threads(self) -> int:
        return self.tasks[0].spec.limits.threads


def by_entry(tasks: list[Task]) -> dict[str, list[Task]]:
    groups: dict[str, list[Task]] = {}
    for task in tasks:
        groups.setdefault(task.spec.entry.label, []).append(task)
    return groups


def by_data_set(tasks: list[Task]) -> list[list[Task]]:
    groups: dict[tuple[str, int], list[Task]] = {}
    for task in tasks:
        groups.setdefault((task.spec.source.name, task.spec.replicate), []).append(task)
    return list(groups.values())
