"""What would mislead a reader who saw only the numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fasten.bench.model.metrics import Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.display import counted, in_a_sentence, listed, some_of
from fasten.bench.report.pairing import DATA_SET, recorded_time_note
from fasten.bench.report.tables import replicate_table
from fasten.bench.store.result import missing_metric


def caveats(results: Comparison, methods: list[str], metrics: list[Metric]) -> list[str]:
    """For a table of these methods on these metrics."""
    runs = results.runs[results.runs["method"].isin(methods)]
    done = runs[runs["status"] == "ok"]
    named = [results.metrics[name] for name in (*results.manifest.shown_metrics, *results.manifest.analysis.mc_error)]
    found = [*data_notes(results), *_failures(results, runs), *_precision(results)]
    found += value_notes(results, methods, list(dict.fromkeys([*metrics, *named])))
    counts = [results.paired(metric.name, methods).groupby("scenario").size() for metric in metrics]
    if any((own == 1).any() for own in counts) and len(set(results.streams.values())) > 1:
        found.append(
            "Where a scenario has one shared data set, the spread between scenarios stands in for Monte Carlo error, "
            "which widens the intervals."
        )
    if done.loc[~done["recorded"], "machine"].nunique() > 1:
        found.append("The fits ran on different machines, so their times are not comparable.")
    if note := recorded_time_note(runs):
        found.append(note)
    if (reference := results.manifest.analysis.reference) and reference != results.reference:
        found.append(f"The reference {reference} has no results, so differences are from {results.reference}.")
    return found


def data_notes(results: Comparison) -> Iterator[str]:
    """On data sets that could not be made, or are not independent."""
    runs = results.runs
    for design, own in runs[runs["failure_of"] == "design"].drop_duplicates(DATA_SET).groupby("design", sort=False):
        subject = f"The design {design}" if design else "Reading the data"
        yield f"{subject} failed on {counted(len(own), 'data set')}, in {_where(results, own)}. No method got those."
    made = runs[runs["fingerprint"] != ""].drop_duplicates(DATA_SET)
    if len(repeats := made[made.duplicated(["scenario", "fingerprint"])]):
        yield (
            f"Replicates have identical data in {_where(results, repeats)}, so the standard errors are too small. "
            "Does the design set a seed of its own?"
        )
    if len(splits := runs[runs["shares_rows"]]):
        yield (
            f"The replicates share rows in {_where(results, splits)}, as splits of one table do. "
            "So the standard errors are too small, and a lead looks too sure."
        )


def value_notes(results: Comparison, methods: list[str], metrics: list[Metric]) -> list[str]:
    """On finished fits whose values are infinite, undefined or lacking. Metrics that share a note are named in one."""
    titles: dict[tuple[str, str], list[str]] = {}
    done = results.runs[results.runs["method"].isin(methods) & (results.runs["status"] == "ok")]
    for metric in metrics if len(done) else ():
        for note in _value_notes(results, done, methods, metric):
            titles.setdefault(note, []).append(in_a_sentence(metric.title))
    return [
        f"{before.format(listed(own), 'are' if len(own) > 1 else 'is')} {after}"
        for (before, after), own in titles.items()
    ]


def _value_notes(
    results: Comparison, done: pd.DataFrame, methods: list[str], metric: Metric
) -> Iterator[tuple[str, str]]:
    """Each starts with a pattern for the metrics' titles and the verb. The rest has the user's text."""
    if counts := _by_method(results, np.isinf(results.values(metric.name).reindex(columns=methods)).sum()):
        yield "The {} {} infinite", f"on some data sets, which counts as the worst: {counts}."
    has = pd.to_numeric(done[metric.name], errors="coerce").notna()
    is_text = ~has & done[metric.name].notna()
    has_failed = done["warnings"].str.contains(missing_metric(metric.name), regex=False)
    if count := (is_text | has_failed).sum():
        cause = "It is not a number there." if is_text.any() else "The report's warnings say why."
        yield "The {} {} missing", f"from {counted(count, 'fit')}. {cause}"
    if has.all():
        return
    is_defined = (has | is_text | has_failed).groupby([done["scenario"], done["replicate"]]).transform("any")
    if len(undefined := done[~is_defined].drop_duplicates(DATA_SET)):
        where = f"on {counted(len(undefined), 'data set')}, in {_where(results, undefined)}."
        yield "The {} {} undefined", where if is_defined.any() else "for every fit."
    # A value may be lacking just where its method did worst.
    lacking = ~has & is_defined & has.groupby(done["method"]).transform("any")
    if counts := _by_method(results, lacking.groupby(done["method"], sort=False).sum()):
        consequence = "Those are left out for all, which may flatter the method that lacks it."
        yield "Finished fits lack the {}", f"on some data sets: {counts}. {consequence}"


def _failures(results: Comparison, runs: pd.DataFrame) -> Iterator[str]:
    for method, count in runs.loc[runs["failure_of"] == "method", "method"].value_counts(sort=False).items():
        yield (
            f"{results.titles[method]} failed or timed out on {counted(count, 'data set')}. Those are left out "
            "for all, which may flatter it."
        )
    if count := (runs["failure_of"] == "metric").sum():
        yield f"A metric crashed or timed out on {counted(count, 'fit')}. Their data sets are left out for all."


def _precision(results: Comparison) -> Iterator[str]:
    """For a study that was to go on until it reached a precision."""
    analysis = results.manifest.analysis
    for name, error in analysis.mc_error.items() if analysis.max_replicates else ():
        table = replicate_table(results, [name])
        if len(short := table[~table["reached"].astype(bool)]):
            yield (
                f"The Monte Carlo error of {error:g} for the {in_a_sentence(results.metrics[name].title)} is not "
                f"reached in {_where(results, short)}. See replicates.csv; max_replicates is {analysis.max_replicates}."
            )


def _by_method(results: Comparison, counts: pd.Series) -> str:
    return listed([f"{results.titles[method]} on {count}" for method, count in counts.items() if count])


def _where(results: Comparison, runs: pd.DataFrame) -> str:
    names = [results.scenario_names[name] for name in runs["scenario"].unique()]
    return "every scenario" if len(names) == len(results.scenarios) > 1 else some_of(names)
