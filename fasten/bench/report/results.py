"""A study's rows as a table, with what its columns mean."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from fasten.bench.model.metrics import METRICS, PAPER_METRICS, Metric
from fasten.bench.model.sources import PAPER_DESIGN
from fasten.bench.store.manifest import Manifest, read_manifest
from fasten.bench.store.runs import read_runs

WITHOUT_TRUTH = ["n_selected", "r2_test", "mse_pred", "cpu_seconds"]


@dataclass(frozen=True)
class Results:
    """`metrics` are all that `runs` has, by name. `named` are those that the study asks to see."""

    runs: pd.DataFrame
    metrics: dict[str, Metric] = field(default_factory=METRICS.copy)
    named: list[str] = field(default_factory=list)

    def shown(self, names: list[str] | None = None) -> list[Metric]:
        """Those of `names`. By default the paper's five, or without a truth the held-out ones, and the study's own."""
        with_truth = (self.runs["design"] == PAPER_DESIGN).any() or self.runs["false_positives"].notna().any()
        usual = PAPER_METRICS if with_truth else WITHOUT_TRUTH
        return [self.metrics[name] for name in dict.fromkeys(names or [*usual, *self.named])]


def read_results(folder: Path, manifest: Manifest | None = None) -> Results:
    manifest = manifest or read_manifest(folder)
    metrics = METRICS | {metric.name: metric for metric in manifest.metrics}
    return Results(read_runs(folder), metrics, manifest.shown_metrics)
