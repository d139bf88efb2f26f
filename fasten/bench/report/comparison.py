"""A study's results as a table, with what its columns, methods and scenarios mean."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from fasten.bench.model.catalogue import MethodNote, ScenarioNote
from fasten.bench.model.metrics import METRICS, PAPER_METRICS, Metric
from fasten.bench.model.sources import GAUSSIAN, PAPER_DESIGN, parts_of
from fasten.bench.report import estimates
from fasten.bench.report.labels import scenario_labels, scenarios_in
from fasten.bench.report.pairing import finished_methods, metric_table, places_of, shared_rows
from fasten.bench.store.manifest import Manifest

WITHOUT_TRUTH = ["n_selected", "r2_test", "mse_pred", "cpu_seconds"]
FOR_OTHER_FAMILIES = {"mse_pred": "deviance", "r2_test": "deviance_explained"}  # What is shown in their place.


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What every table is made from. Without a `manifest`, all is read off `runs`."""

    runs: pd.DataFrame
    manifest: Manifest = field(default_factory=lambda: Manifest("", "", "", [], [], {}, 0))

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        """All that `runs` has, by name."""
        return METRICS | {metric.name: metric for metric in self.manifest.metrics}

    @cached_property
    def methods(self) -> dict[str, MethodNote]:
        """By label, in the study's order."""
        notes = {note.label: note for note in self.manifest.methods}
        return {label: notes.get(label, MethodNote(label, label, label)) for label in self.runs["method"].unique()}

    @cached_property
    def scenarios(self) -> dict[str, ScenarioNote]:
        """By name, in the study's order."""
        return {note.name: note for note in self.manifest.scenarios or scenarios_in(self.runs)}

    @cached_property
    def finished(self) -> list[str]:
        """The methods with at least one result."""
        return finished_methods(self.runs, list(self.methods))

    @cached_property
    def oracles(self) -> set[str]:
        """The methods that know the truth."""
        return set(self.runs.loc[self.runs["knows_truth"], "method"])

    @cached_property
    def reference(self) -> str:
        """The study's `reference` if it has results. Otherwise the first method that has, and is no oracle."""
        fair = [method for method in self.finished if method not in self.oracles]
        named = [method for method in self.finished if method == self.manifest.analysis.reference]
        return next(iter([*named, *fair, *self.finished, *self.methods]))

    @cached_property
    def titles(self) -> dict[str, str]:
        """Each method's display name. Methods that would share one keep their labels."""
        uses = Counter(name for label, note in self.methods.items() for name in {label, note.title})
        return {label: note.title if uses[note.title] == 1 else label for label, note in self.methods.items()}

    @cached_property
    def marks(self) -> dict[str, str]:
        """What follows the name of a method that knows the truth, or has recorded results."""
        recorded = set(self.runs.loc[self.runs["recorded"], "method"])
        return {
            label: (" (knows the truth)" if label in self.oracles else "")
            + (" (recorded)" if label in recorded else "")
            for label in self.methods
        }

    @cached_property
    def method_names(self) -> dict[str, str]:
        """Titles with their marks."""
        return {label: title + self.marks[label] for label, title in self.titles.items()}

    @cached_property
    def scenario_names(self) -> dict[str, str]:
        """A short name for each scenario."""
        return scenario_labels(list(self.scenarios.values()))

    def shown(self, names: list[str] | None = None) -> list[Metric]:
        """Those of `names`. By default the paper's five, or without a truth the held-out ones, and the study's own."""
        with_truth = (self.runs["design"] == PAPER_DESIGN).any() or self.runs["false_positives"].notna().any()
        usual = PAPER_METRICS if with_truth else WITHOUT_TRUTH
        if (families := {parts_of(kind)[1] for kind in self.runs["kind_of_model"].unique() if kind}) - {GAUSSIAN}:
            others = [other for name in usual if (other := FOR_OTHER_FAMILIES.get(name, name)) in self.metrics]
            usual = usual + others if GAUSSIAN in families else others
        own = self.with_partners([self.metrics[name] for name in self.manifest.shown_metrics])
        return [self.metrics[name] for name in dict.fromkeys(names or [*usual, *(metric.name for metric in own)])]

    def partner(self, metric: Metric) -> Metric:
        """The metric that orders the methods which keep the goal of this one. Without any, it is the metric itself."""
        other = self.metrics.get(metric.ranked_on)
        return other if other and other.is_directed else metric

    def goals_ranked_on(self, metric: Metric) -> list[Metric]:
        """Those that a method must keep to compete on `metric`: the ones that the study names, or else the first."""
        goals = [goal for goal in self.metrics.values() if goal != metric and self.partner(goal) == metric]
        analysis = self.manifest.analysis
        named = {*self.manifest.shown_metrics, *analysis.table_metrics, analysis.rank_by}
        return [goal for goal in goals if goal.name in named] or goals[:1]

    def with_partners(self, metrics: list[Metric]) -> list[Metric]:
        """A coverage says little without the width, and a width nothing without the coverage."""
        groups = [[*self.goals_ranked_on(metric), metric, self.partner(metric)] for metric in metrics]
        return list(dict.fromkeys(metric for group in groups for metric in group))

    def within(self, scenarios: Collection[str]) -> "Comparison":
        """The same study, with only these scenarios. They keep their names."""
        if self.scenarios.keys() <= set(scenarios):
            return self
        notes = [note for name, note in self.scenarios.items() if name in scenarios]
        part = Comparison(self.runs[self.runs["scenario"].isin(scenarios)], replace(self.manifest, scenarios=notes))
        vars(part).update(
            methods=self.methods,
            reference=self.reference,
            scenario_names={note.name: self.scenario_names[note.name] for note in notes},
        )
        return part

    @cached_property
    def by_model(self) -> dict[str, "Comparison"]:
        """A part for each kind of model that has results, such as "binomial scalar-on-function"."""
        kinds = self.runs[self.runs["status"] == "ok"].groupby("kind_of_model", sort=False)["scenario"].unique()
        if len(kinds) < 2:
            return {next(iter(kinds.index), ""): self}
        return {kind: self.within(list(scenarios)) for kind, scenarios in kinds.items()}

    def values(self, metric: str) -> pd.DataFrame:
        """Every value of the metric, with a column for each method and a row for each (scenario, replicate)."""
        if metric not in self._values:
            worst = self.metrics.get(metric, Metric(metric, metric)).worst
            self._values[metric] = metric_table(self.runs, metric, worst, self._places)
        return self._values[metric]

    def paired(self, metric: str, methods: list[str] | None = None) -> pd.DataFrame:
        """Those rows of `values` on which `methods` may be compared."""
        return shared_rows(self.values(metric).reindex(columns=methods or list(self.methods)))

    def overall(self, values: pd.Series) -> estimates.Estimate:
        """The mean over scenarios of a column of `paired`, or of a difference of two."""
        return estimates.overall(values, self.streams)

    @cached_property
    def _places(self) -> pd.DataFrame:
        return places_of(self.runs)

    @cached_property
    def _values(self) -> dict[str, pd.DataFrame]:
        return {}

    @cached_property
    def streams(self) -> dict[str, str]:
        """Scenarios with the same one share their random draws."""
        return {name: note.stream for name, note in self.scenarios.items()}
