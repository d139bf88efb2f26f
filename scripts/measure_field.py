"""Print the figures of docs/field.md: where FAStENPlus stands, and what each method costs and warns of.

Usage: python scripts/measure_field.py [RESULTS]
RESULTS is the folder of a finished `field` study, by default results/field.
"""

import sys

import pandas as pd

from fasten.bench import load_results

OURS = "fasten_plus"
FAST = ["fasten", "screening", "group_lasso", "glmnet", "glmnet_min", "adelie", "ridge", "pls"]
MARGINS = {"f1": 0.05, "r2_test": 0.02}  # A smaller gap between means counts as level.


def standing(runs: pd.DataFrame, metric: str, rivals: list[str]) -> None:
    """Against the best rival of each scenario, on the data sets that FAStENPlus has too."""
    values = runs.pivot(index=["scenario", "replicate"], columns="method", values=metric).dropna(subset=OURS)
    means = values.groupby("scenario").mean()
    others = means[means.columns.intersection(rivals)]
    table = pd.DataFrame({OURS: means[OURS], "best": others.max(axis=1), "rival": others.idxmax(axis=1)})
    gap, margin = table[OURS] - table["best"], MARGINS[metric]
    ahead, behind = (gap > margin).sum(), (gap < -margin).sum()
    print(f"\n{metric}: ahead in {ahead}, level in {len(gap) - ahead - behind}, behind in {behind} of {len(gap)}")
    print(table.loc[gap.sort_values().index].round(3).to_string())


def main() -> None:
    runs = load_results(sys.argv[1] if len(sys.argv) > 1 else "results/field").runs
    print(pd.crosstab(runs["method"], runs["status"]))
    runs = runs[(runs["status"] == "ok") & ~runs["knows_truth"]]
    for title, rivals in (("the fast methods", FAST), ("all methods", list(set(runs["method"]) - {OURS}))):
        print(f"\nAgainst {title}")
        for metric in MARGINS:
            standing(runs, metric, rivals)
    costs = runs.groupby("method").agg(
        fits=("status", "size"),
        median_cpu_seconds=("cpu_seconds", "median"),
        most_false_positives=("false_positives", "max"),
        warned=("warnings", lambda texts: texts.fillna("").astype(bool).sum()),
    )
    print(f"\n{costs.round(2).to_string()}")


if __name__ == "__main__":
    main()
