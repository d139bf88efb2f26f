"""The small print under a figure."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure

from fasten.io.escape import for_plot
from fasten.plot_style import page

LINE_CHARACTERS = 150


def add_caption(figure: Figure, text: str) -> None:
    figure.supxlabel(for_plot(textwrap.fill(text, LINE_CHARACTERS)), x=0.01, ha="left", fontsize=6, color="#333333")


def missing_fits(runs: pd.DataFrame, methods: list[str]) -> str:
    """How many fits of each method are missing, and how many are recorded."""
    sentences = []
    for method, rows in runs[runs["method"].isin(methods)].groupby("method", sort=False):
        missing = rows.loc[rows["status"] != "ok", "status"].value_counts()
        if len(missing):
            causes = ", ".join(f"{count} {status}" for status, count in missing.items())
            sentences.append(f"{method}: {missing.sum()} of {len(rows)} fits are missing ({causes}).")
        if len(recorded := rows[rows["recorded"]]):
            count = recorded["replicate"].nunique()
            sentences.append(
                f"{method}: recorded rows give {len(recorded)} of its fits, from {count} "
                f"replicate{'s' * (count > 1)}; on their data sets, all times refer to the machine that recorded them."
            )
    return " ".join(sentences) or "No fit is missing."


def nothing_to_draw(runs: pd.DataFrame, methods: list[str], why: str) -> Figure:
    figure = page(1.2)
    figure.suptitle(f"Nothing to draw: {why}", y=0.75)
    add_caption(figure, missing_fits(runs, methods))
    return figure
