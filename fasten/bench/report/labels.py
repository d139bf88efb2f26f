"""What tables and figures call scenarios and methods."""

import pandas as pd

from fasten.bench.store.rows import PAPER_PARAMETERS


def scenario_labels(runs: pd.DataFrame) -> dict[str, str]:
    """A short label for each scenario: the parameters in which it differs from the others."""
    scenarios = runs.drop_duplicates("scenario").set_index("scenario")
    simulated = scenarios[scenarios["design"] != ""]
    varying = {name for name in PAPER_PARAMETERS if simulated[name].nunique(dropna=False) > 1}
    labels = {name: name for name in scenarios.index}
    for name in simulated.index:
        parts = [part for part in name.split(",") if part.split("=")[0] in varying]
        labels[name] = ", ".join(part.removeprefix("regime=").removeprefix("model=") for part in parts) or name
    return labels


def method_labels(runs: pd.DataFrame) -> dict[str, str]:
    """Each method's label, marked if it knows the truth or has recorded rows."""
    labels = {}
    for method, marks in runs.groupby("method", sort=False)[["knows_truth", "recorded"]].any().iterrows():
        truth = " (knows the truth)" if marks.knows_truth else ""
        recorded = " (recorded)" if marks.recorded else ""
        labels[method] = f"{method}{truth}{recorded}"
    return labels
