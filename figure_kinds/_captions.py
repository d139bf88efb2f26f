"""What a caption says of the fits that a figure lacks."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from fasten.bench import Metric, Results
from fasten.bench.report.caveats import data_notes, value_notes
from fasten.bench.report.display import counted, in_a_sentence, listed
from fasten.bench.report.pairing import recorded_time_note
from fasten.plot_style import notice
from fasten.runtime.escape import for_plot


def missing_fits(results: Results, methods: list[str], metrics: Sequence[Metric] = ()) -> str:
    """Which data sets and fits are missing or recorded, and which values are infinite, undefined or lacking."""
    sentences, runs = list(data_notes(results)), results.runs[results.runs["method"].isin(methods)]
    for method, rows in runs[runs["failure_of"] != "design"].groupby("method", sort=False):
        name = results.titles[method]
        statuses = rows["status"].mask(rows["failure_of"] == "metric", "not scored")
        if len(missing := statuses[statuses != "ok"].value_counts()):
            causes = ", ".join(f"{count} {status}" for status, count in missing.items())
            sentences.append(f"{name}: {missing.sum()} of {len(rows)} fits are missing ({causes}).")
        lacking = [metric for metric in metrics if method in results.finished and _never_has(results, method, metric)]
        if lacking:
            sentences.append(f"For {name}, undefined: {listed([in_a_sentence(one.title) for one in lacking])}.")
        if len(recorded := rows[rows["recorded"]]):
            replicates = counted(recorded["replicate"].nunique(), "replicate")
            sentences.append(f"{name}: recorded results give {len(recorded)} of its fits, from {replicates}.")
    sentences += value_notes(results, methods, list(metrics))
    return " ".join([*sentences, recorded_time_note(runs)]).strip() or "No fit or value is missing."


def _never_has(results: Results, method: str, metric: Metric) -> bool:
    """Although another method has it."""
    has = results.values(metric.name).notna().any()
    return bool(has.any() and not has[method])


def goal_lines(metrics: Sequence[Metric]) -> str:
    """A sentence, with a space after it, on the lines that `_marks.draw_goal` draws. Empty if there are none."""
    goals = [
        f"the {in_a_sentence(metric.title)} should be {metric.what_is_good}" for metric in metrics if metric.has_goal
    ]
    return f"A red line marks a goal: {listed(goals)}. " if goals else ""


def nothing_to_draw(results: Results, methods: list[str], why: str) -> tuple[Figure, str]:
    return notice(for_plot(f"Nothing to draw: {why}")), missing_fits(results, methods)
