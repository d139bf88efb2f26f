"""What tables and figures call scenarios and methods."""

import re

import pandas as pd

BARE = ("design", "regime", "model")  # Their values speak for themselves.


def scenario_parts(name: str) -> dict[str, str]:
    """The keys and values in the name of a simulated scenario."""
    return dict(part.split("=", 1) for part in re.split(r",(?=[\w.]+=)", name))


def scenario_labels(runs: pd.DataFrame) -> dict[str, str]:
    """A short label for each scenario: its design if there are several, and how it differs from that one's others."""
    scenarios = runs.drop_duplicates("scenario")
    labels = {name: name for name in scenarios["scenario"]}
    for design, names in scenarios[scenarios["design"] != ""].groupby("design")["scenario"]:
        parts = {name: scenario_parts(name) for name in names}
        for name, own in parts.items():
            varying = {key: value for key, value in own.items() if any(value != one.get(key) for one in parts.values())}
            if scenarios["design"].nunique() > 1:
                varying = {"design": design} | varying
            words = [value if key in BARE else f"{key}={value}" for key, value in varying.items()]
            labels[name] = ", ".join(words) or name
    return labels


def method_labels(runs: pd.DataFrame) -> dict[str, str]:
    """Each method's label, marked if it knows the truth or has recorded rows."""
    labels = {}
    for method, marks in runs.groupby("method", sort=False)[["knows_truth", "recorded"]].any().iterrows():
        truth = " (knows the truth)" if marks.knows_truth else ""
        recorded = " (recorded)" if marks.recorded else ""
        labels[method] = f"{method}{truth}{recorded}"
    return labels
