"""A study: which methods run on which data, and what is drawn."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fasten.bench.model.method import Method
from fasten.bench.model.metrics import Metric
from fasten.bench.model.sources import Source


@dataclass(frozen=True)
class Limits:
    """What a study allows each fit. None leaves the choice to the planner."""

    seconds: float | None = None
    memory_mb: float | None = None
    threads: int = 1


@dataclass(frozen=True)
class Entry:
    """A method with its options, under the label that tables and figures show.

    Attributes
    ----------
    family : the label in the study file, which the entries of one sweep share.
    max_features : the method is not run on data with more.
    swept : the options that its sweep varies.
    """

    label: str
    method: Method
    options: dict[str, Any]
    family: str = ""
    max_features: int | None = None
    swept: tuple[str, ...] = ()

    def why_unsuited(self, model: str | None, features: int | None, has_support: bool) -> str:
        """Why the method is not to run on such data. Empty if it is, as far as is known."""
        if model is not None and model not in self.method.models:
            return f"{self.method.name} does not fit {model} models."
        if self.method.knows_truth and not has_support:
            return f"{self.method.name} needs the true support, which these data do not have."
        if self.max_features is not None and (features or 0) > self.max_features:
            return f"Not run: the data have more features than its max_features, {self.max_features}."
        return ""


@dataclass(frozen=True)
class FigureSpec:
    kind: str
    name: str
    methods: list[str]
    metrics: list[str] = field(default_factory=list)  # Empty for those that the study shows everywhere.
    options: dict[str, Any] = field(default_factory=dict)  # The keys that only its kind has.


@dataclass(frozen=True)
class Analysis:
    """How a study's rows are compared. What is empty is left to the report.

    Attributes
    ----------
    reference : the label of the method that differences are taken from.
    rank_by : the metric that orders the ranked table.
    mc_error : for some metrics, the standard error that more replicates are to reach.
    table_metrics, table_methods, table_by : the blocks, columns and rows of the LaTeX table. `table_by` has scenario
        keys; None gives a row to each scenario if that fits a page.
    """

    reference: str = ""
    rank_by: str = ""
    mc_error: dict[str, float] = field(default_factory=dict)
    table_metrics: list[str] = field(default_factory=list)
    table_methods: list[str] = field(default_factory=list)
    table_by: list[str] | None = None


@dataclass(frozen=True)
class Study:
    """The keys of a study file. `notes` are what the user must be told of how it was read."""

    name: str
    file: Path
    description: str
    seed: int
    replicates: int
    sources: list[Source]
    entries: list[Entry]
    limits: Limits
    figures: list[FigureSpec]
    tolerances: dict[str, float]
    calibrate: bool
    answers_mb: float
    notes: list[str]
    metrics: list[Metric]  # Those in files: the built-in ones, and the study's own.
    shown_metrics: list[str]  # Those that its `metrics` key names.
    analysis: Analysis = field(default_factory=Analysis)
    first_replicate: int = 1
