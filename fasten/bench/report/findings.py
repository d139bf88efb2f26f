"""What a study found, in sentences and as plain text."""

import math
import textwrap

import pandas as pd

from fasten.bench.report.caveats import caveats
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.display import in_a_sentence, listed, number, terminal_table, with_error
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.goals import MARK
from fasten.bench.report.ranking import MetricSummary, Ranking
from fasten.runtime.escape import for_terminal

TIES = "the best, and those that a paired 95% interval does not put behind it (without an interval, only the best)"
LINE_CHARACTERS = 120


def verdict(results: Comparison, summary: MetricSummary) -> str:
    """A few sentences on one metric. Empty if it has no goal, and fewer than two methods compete on it."""
    sentences = _goal_verdict(results, summary) if summary.metric.has_goal else []
    for goal in dict.fromkeys(one.metric for one in summary.barred.values()):
        names = [results.titles[method] for method, one in summary.barred.items() if one.metric == goal]
        sentences.append(f"Not ranked, for breaking the goal of the {in_a_sentence(goal.title)}: {listed(names)}.")
    return " ".join(filter(None, [_lead(results, summary), *sentences]))


def _goal_verdict(results: Comparison, summary: MetricSummary) -> list[str]:
    metric, sentences = summary.metric, [f"It should be {summary.metric.what_is_good}."]
    for method, one in summary.broken.items():
        where = f" in {results.scenario_names[one.scenario]}" if one.scenario else ""
        sentences.append(
            f"{results.titles[method]} breaks that, with {with_error(one.mean.replicated, metric)}{where}."
        )
    if others := [results.titles[method] for method in summary.means if method not in summary.broken]:
        sentences.append(f"No breach is beyond Monte Carlo error for {listed(others)}.")
    return sentences


def _lead(results: Comparison, summary: MetricSummary) -> str:
    if not summary.order or summary.n_entrants < 2:
        return ""
    metric, names, (best, *rivals) = summary.metric, results.titles, summary.order
    if math.isinf(summary.means[best].mean):
        return "Every ranked method has infinite values."
    extreme = {"higher": "highest", "lower": "lowest", "": "nearest"}[metric.better]
    mean = number(summary.means[best].mean, metric, summary.means[best].se)
    if not rivals:
        return f"{names[best]} is the only ranked method, at {mean}."
    lead = f"{names[best]} is {extreme}, at {mean}"
    if not (rivals := [method for method in rivals if math.isfinite(summary.means[method].mean)]):
        return f"{lead}. The others have infinite values."
    gap, untested = summary.gaps[rivals[0]], [m for m in rivals if pd.isna(summary.gaps[m].se)]
    if len(untested) == len(rivals):
        return f"{lead}. There are too few replicates to tell any difference from chance."
    others = listed([names[m] for m in untested])
    rest = f" There are too few replicates to tell its lead over {others} from chance." if untested else ""
    if ties := [names[m] for m in rivals if m not in untested and not summary.is_behind(m)]:
        return f"{lead}, but it is not ahead of {listed(ties)} beyond Monte Carlo error.{rest}"
    if untested:
        return f"{lead}.{rest} It is ahead of the others beyond Monte Carlo error."
    size, low_end, high_end = (number(value, metric, gap.se) for value in (gap.mean, gap.lower, gap.upper))
    return (
        f"{lead}, and ahead of the others beyond Monte Carlo error. On the {gap.n} data sets that it shares with "
        f"{names[rivals[0]]}, its lead is {size} (95% interval {low_end} to {high_end})."
    )


def cell_text(summary: MetricSummary, method: str) -> str:
    """A mean with its error, and a mark if it breaks the metric's goal."""
    return with_error(summary.means.get(method, Estimate()), summary.metric) + MARK * (method in summary.broken)


def goal_notes(results: Comparison, summaries: list[MetricSummary]) -> list[str]:
    """What the mark means, and how the goals among these metrics bear on the others."""
    sentences = []
    for goal in dict.fromkeys(one.metric for one in summaries if one.metric.has_goal):
        partner = results.partner(goal)
        sentences.append(f"The {in_a_sentence(goal.title)} should be {goal.what_is_good}.")
        if partner != goal:
            sentences.append(
                f"Of the methods that keep to that, the best have the best {in_a_sentence(partner.title)}."
            )
    if any(one.broken for one in summaries):
        sentences.append(f"{MARK} marks a breach beyond Monte Carlo error, overall or in one scenario.")
    return sentences


def sharing_notes(results: Comparison, summaries: list[MetricSummary]) -> list[str]:
    """For the metrics whose means are not over all scenarios in which they are defined."""
    titles: dict[tuple[int, int], list[str]] = {}
    for one in summaries:
        defined = results.values(one.metric.name).dropna(how="all").index.get_level_values("scenario").nunique()
        if one.basis.n_scenarios < defined:
            titles.setdefault((one.basis.n_scenarios, defined), []).append(in_a_sentence(one.metric.title))
    return [
        f"They share only {count} of {total} scenarios for {listed(own)}." for (count, total), own in titles.items()
    ]


def absence_notes(ranking: Ranking) -> list[str]:
    """Who and what is not in the table."""
    results, sentences = ranking.results, []
    for method, count in ranking.left_out.items():
        where = f"results in only {count} of {len(results.scenarios)} scenarios" if count else "no results"
        sentences.append(f"{results.titles[method]} has {where}, and is left out.")
    if barred := [results.titles[method] for method in ranking.by.barred]:
        sentences.append(f"Not ranked, for missing a target or a bound: {listed(barred)}.")
    return sentences + sharing_notes(results, ranking.summaries)


def ranking_note(ranking: Ranking) -> str:
    sentences = ["Means (Monte Carlo standard errors) over the data sets that these methods share."]
    sentences += [*absence_notes(ranking), f"Bold marks {TIES}.", *goal_notes(ranking.results, ranking.summaries)]
    return " ".join(sentences)


def all_caveats(results: Comparison, rankings: list[Ranking]) -> list[str]:
    methods = [method for method in results.methods if any(method in one.methods for one in rankings)]
    return caveats(results, methods, list(dict.fromkeys(metric for one in rankings for metric in one.metrics)))


def ranking_text(results: Comparison, rankings: list[Ranking]) -> str:
    """For the terminal: the caveats, the tables, and a key. It has the methods' labels, which commands take."""
    blocks = [_wrapped([f"Note: {text}" for text in all_caveats(results, rankings)])]
    if not (rankings := [one for one in rankings if one.methods]):
        return blocks[0] + "No method has results.\n"
    for ranking in rankings:
        kind = f"{ranking.model.capitalize()}, ranked" if ranking.model and len(results.by_model) > 1 else "Ranked"
        heading = " ".join([f"{kind} by {in_a_sentence(ranking.by.metric.title)}.", *absence_notes(ranking)])
        blocks.append(_wrapped([heading]) + _terminal_ranking(ranking))
    key = ["Each cell has a mean (and its standard error). * marks the best, and those too close to it to tell apart."]
    if any(metric.has_goal for ranking in rankings for metric in ranking.metrics):
        key.append(
            f"Under a target or a bound, {MARK} marks a method that misses it, and * the best-ranked of the others."
        )
    return "\n".join(filter(None, blocks)) + _wrapped(key)


def _terminal_ranking(ranking: Ranking) -> str:
    def cell(summary: MetricSummary, method: str) -> str:
        return cell_text(summary, method) + ("*" if method in summary.leaders else " " * (method not in summary.broken))

    rows = [
        [str(ranking.place(method) or ""), method + ranking.results.marks[method]]
        + [cell(one, method) for one in ranking.summaries]
        for method in ranking.methods
    ]
    rows.append(["", "Data sets", *(f"{one.basis.n} " for one in ranking.summaries)])
    headings = [
        textwrap.wrap(one.title, max(12, len(one.title) // 2), max_lines=3) + [one.what_is_good] * one.has_goal
        for one in ranking.metrics
    ]
    return terminal_table([[""], ["Method"], *headings], rows, numbers_from=2)


def _wrapped(paragraphs: list[str]) -> str:
    lines = [line for text in paragraphs for line in textwrap.wrap(text, LINE_CHARACTERS, break_on_hyphens=False)]
    return "".join(for_terminal(line) + "\n" for line in lines)
