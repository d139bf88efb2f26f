"""The small print under a figure."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from fasten.bench.model.metrics import Metric
from fasten.bench.report.pairing import recorded_time_note
from fasten.io.escape import for_plot
from fasten.plot_style import PAGE_INCHES, page

LINE_CHARACTERS = 150


def add_caption(figure: Figure, text: str) -> None:
    """The figure grows by the lines past the third, so that a long caption does not squeeze it."""
    lines = textwrap.wrap(text, round(LINE_CHARACTERS * figure.get_figwidth() / PAGE_INCHES))
    figure.set_figheight(figure.get_figheight() + 0.1 * max(len(lines) - 3, 0))
    figure.supxlabel(for_plot("\n".join(lines)), x=0.01, ha="left", fontsize=6, color="#333333")


def _in_a_sentence(title: str) -> str:
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def missing_fits(runs: pd.DataFrame, methods: list[str], metrics: Sequence[Metric] = ()) -> str:
    """How many fits of each method are missing, lack a metric or are recorded."""
    sentences, runs = [], runs[runs["method"].isin(methods)]
    for method, rows in runs.groupby("method", sort=False):
        missing = rows.loc[rows["status"] != "ok", "status"].value_counts()
        if len(missing):
            causes = ", ".join(f"{count} {status}" for status, count in missing.items())
            sentences.append(f"{method}: {missing.sum()} of {len(rows)} fits are missing ({causes}).")
        done = rows[rows["status"] == "ok"]
        lacking = {_in_a_sentence(metric.title): done[metric.name].isna().sum() for metric in metrics}
        if gaps := [f"{title} in {count}" for title, count in lacking.items() if count]:
            sentences.append(f"{method}: no {', no '.join(gaps)} of its {len(done)} finished fits.")
        if len(recorded := rows[rows["recorded"]]):
            count = recorded["replicate"].nunique()
            replicates = "1 replicate" if count == 1 else f"{count} replicates"
            sentences.append(f"{method}: recorded rows give {len(recorded)} of its fits, from {replicates}.")
    return " ".join([*sentences, recorded_time_note(runs)]).strip() or "No fit or value is missing."


def nothing_to_draw(runs: pd.DataFrame, methods: list[str], why: str) -> Figure:
    figure = page(1.2)
    figure.suptitle(f"Nothing to draw: {why}", y=0.75)
    add_caption(figure, missing_fits(runs, methods))
    return figure
