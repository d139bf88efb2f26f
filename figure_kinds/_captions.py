"""What a caption says of the fits that a figure lacks."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from fasten.bench import Metric, Results
from fasten.bench.report.display import counted, in_a_sentence
from fasten.bench.report.pairing import recorded_time_note
from fasten.io.escape import for_plot
from fasten.plot_style import notice


def missing_fits(results: Results, methods: list[str], metrics: Sequence[Metric] = ()) -> str:
    """How many fits of each method are missing, lack a metric or are recorded."""
    sentences, runs = [], results.runs[results.runs["method"].isin(methods)]
    for method, rows in runs.groupby("method", sort=False):
        name = results.titles[method]
        missing = rows.loc[rows["status"] != "ok", "status"].value_counts()
        if len(missing):
            causes = ", ".join(f"{count} {status}" for status, count in missing.items())
            sentences.append(f"{name}: {missing.sum()} of {len(rows)} fits are missing ({causes}).")
        done = rows[rows["status"] == "ok"]
        lacking = {in_a_sentence(metric.title): done[metric.name].isna().sum() for metric in metrics}
        if gaps := [f"{title} in {count}" for title, count in lacking.items() if count]:
            sentences.append(f"{name}: no {', no '.join(gaps)} of its {len(done)} finished fits.")
        if len(recorded := rows[rows["recorded"]]):
            replicates = counted(recorded["replicate"].nunique(), "replicate")
            sentences.append(f"{name}: recorded results give {len(recorded)} of its fits, from {replicates}.")
    return " ".join([*sentences, recorded_time_note(runs)]).strip() or "No fit or value is missing."


def nothing_to_draw(results: Results, methods: list[str], why: str) -> tuple[Figure, str]:
    return notice(for_plot(f"Nothing to draw: {why}")), missing_fits(results, methods)
