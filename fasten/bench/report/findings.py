"""What a study found, in sentences and as plain text, and what to keep in mind when reading it."""

import textwrap
from collections.abc import Iterator

import pandas as pd

from fasten.bench.model.metrics import Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.display import counted, in_a_sentence, listed, number, terminal_table, with_error
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.pairing import recorded_time_note
from fasten.bench.report.ranking import MetricSummary, Ranking
from fasten.io.escape import for_terminal

TIES = "the best, and those that a paired 95% interval does not put behind it (without an interval, only the best)"
LINE_CHARACTERS = 120


def verdict(results: Comparison, summary: MetricSummary) -> str:
    """A sentence on one metric. Empty if fewer than two methods compete on it."""
    if len(summary.order) < 2:
        return ""
    metric, (best, second, *_) = summary.metric, summary.order
    names, extreme = results.titles, "highest" if metric.better == "higher" else "lowest"
    lead = f"{names[best]} is {extreme}, at {number(summary.means[best].mean, metric, summary.means[best].se)}"
    gap, untested = summary.gaps[second], [m for m in summary.order[1:] if pd.isna(summary.gaps[m].se)]
    if len(untested) == len(summary.order) - 1:
        return f"{lead}. There are too few replicates to tell any difference from chance."
    others = listed([names[m] for m in untested])
    rest = f" There are too few replicates to tell its lead over {others} from chance." if untested else ""
    if ties := [names[m] for m in summary.leaders if m != best and m not in untested]:
        return f"{lead}, but it is not ahead of {listed(ties)} beyond Monte Carlo error.{rest}"
    if untested:
        return f"{lead}.{rest} It is ahead of the others beyond Monte Carlo error."
    low, high = sorted(map(abs, (gap.lower, gap.upper)))
    size, low_end, high_end = (number(value, metric, gap.se) for value in (abs(gap.mean), low, high))
    return (
        f"{lead}, and ahead of the others beyond Monte Carlo error. On the {gap.n} data sets that it shares with "
        f"{names[second]}, its lead is {size} (95% interval {low_end} to {high_end})."
    )


def ranking_note(results: Comparison, ranking: Ranking) -> str:
    """How the table was made, and who is not in it."""
    sentences = ["Means (Monte Carlo standard errors) over the data sets that these methods share."]
    for method, count in ranking.left_out.items():
        where = f"results in only {count} of {len(results.scenarios)} scenarios" if count else "no results"
        sentences.append(f"{results.titles[method]} has {where}, and is left out.")
    return " ".join(sentences + sharing_notes(results, ranking.summaries))


def sharing_notes(results: Comparison, summaries: list[MetricSummary]) -> list[str]:
    """For the metrics whose means are not over all scenarios."""
    sentences, total = [], len(results.scenarios)
    for count in dict.fromkeys(one.basis.n_scenarios for one in summaries if one.basis.n_scenarios < total):
        titles = [in_a_sentence(one.metric.title) for one in summaries if one.basis.n_scenarios == count]
        sentences.append(f"They share only {count} of {total} scenarios for {listed(titles)}.")
    return sentences


def caveats(results: Comparison, methods: list[str], metrics: list[Metric]) -> list[str]:
    """What would mislead a reader who saw only the numbers of these methods on these metrics."""
    runs = results.runs[results.runs["method"].isin(methods)]
    done, found = runs[runs["status"] == "ok"], []
    broken = runs[runs["status"].isin(["failed", "timeout"])]
    for method, count in broken["method"].value_counts(sort=False).items():
        found.append(
            f"{results.titles[method]} failed or timed out on {counted(count, 'data set')}. Those are left out "
            "for all, which may flatter it."
        )
    found += _lacking_values(results, done, metrics)
    counts = [results.paired(metric.name, methods).groupby("scenario").size() for metric in metrics]
    if any((own == 1).any() for own in counts) and len({note.stream for note in results.scenarios.values()}) > 1:
        found.append(
            "Where a scenario has one shared data set, the spread between scenarios stands in for Monte Carlo error, "
            "which widens the intervals."
        )
    if any(not note.design for note in results.scenarios.values()):
        found.append("Splits of one data set share rows, so their errors are too small, and a lead looks too sure.")
    if done.loc[~done["recorded"], "machine"].nunique() > 1:
        found.append("The fits ran on different machines, so their times are not comparable.")
    if note := recorded_time_note(runs):
        found.append(note)
    if (named := results.manifest.analysis.reference) and named != results.reference:
        found.append(f"The reference {named} has no results, so differences are from {results.reference}.")
    return found


def _lacking_values(results: Comparison, done: pd.DataFrame, metrics: list[Metric]) -> Iterator[str]:
    """A finished fit can lack a metric, such as an infinite error, just where its method did worst."""
    for metric in metrics:
        has = done[metric.name].notna()
        is_defined = has.groupby([done["scenario"], done["replicate"]]).transform("any")
        lacking = done.loc[~has & is_defined & has.groupby(done["method"]).transform("any"), "method"]
        counts = [f"{results.titles[method]} on {count}" for method, count in lacking.value_counts(sort=False).items()]
        if counts:
            yield (
                f"Finished fits lack the {in_a_sentence(metric.title)} on some data sets: {listed(counts)}. "
                "Those are left out for all, which may flatter the method that lacks it."
            )


def ranking_text(results: Comparison, ranking: Ranking) -> str:
    """For the terminal. It has the methods' labels, which commands take."""
    if not ranking.methods:
        return "No method has results.\n"
    rows = [
        [
            str(ranking.place(method) or ""),
            method + results.marks[method],
            *(
                with_error(one.means.get(method, Estimate()), one.metric) + ("*" if method in one.leaders else " ")
                for one in ranking.summaries
            ),
        ]
        for method in ranking.methods
    ]
    rows.append(["", "Data sets", *(f"{one.basis.n} " for one in ranking.summaries)])
    headings = [textwrap.wrap(one.title, max(12, len(one.title) // 2), max_lines=3) for one in ranking.metrics]
    table = terminal_table([[""], ["Method"], *headings], rows, numbers_from=2)
    notes = [
        f"Ranked by {in_a_sentence(ranking.by.metric.title)}.",
        ranking_note(results, ranking),
        f"A star marks {TIES}.",
    ]
    text = textwrap.wrap(" ".join(notes + caveats(results, ranking.methods, ranking.metrics)), LINE_CHARACTERS)
    return table + "".join(for_terminal(line) + "\n" for line in text)
