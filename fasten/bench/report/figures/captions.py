"""The small print under a figure."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure

from fasten.bench.model.metrics import METRICS
from fasten.bench.report.display import shown_metrics
from fasten.bench.report.pairing import recorded_time_note
from fasten.io.escape import for_plot
from fasten.plot_style import page

LINE_CHARACTERS = 150


def add_caption(figure: Figure, text: str) -> None:
    figure.supxlabel(for_plot(textwrap.fill(text, LINE_CHARACTERS)), x=0.01, ha="left", fontsize=6, color="#333333")


def missing_fits(runs: pd.DataFrame, methods: list[str]) -> str:
    """How many fits of each method are missing, lack a metric or are recorded."""
    sentences, metrics, runs = [], shown_metrics(runs), runs[runs["method"].isin(methods)]
    for method, rows in runs.groupby("method", sort=False):
        missing = rows.loc[rows["status"] != "ok", "status"].value_counts()
        if len(missing):
            causes = ", ".join(f"{count} {status}" for status, count in missing.items())
            sentences.append(f"{method}: {missing.sum()} of {len(rows)} fits are missing ({causes}).")
        done = rows[rows["status"] == "ok"]
        lacking = {METRICS[metric].title.lower(): done[metric].isna().sum() for metric in metrics}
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
