"""Print the figures of docs/responses.md: where FAStENPlus stands, how near it comes to the truth, and its time.

Usage: python scripts/measure_responses.py [RESULTS]
RESULTS is the folder of a finished `responses` study, by default results/responses.
"""

import sys

import pandas as pd

from fasten.bench import Results, load_results
from fasten.bench.model.families import FAMILIES

OURS = ["fasten_plus", "fasten_plus_predict"]
DATA_SET = ["scenario", "replicate"]


def standing(values: pd.DataFrame, method: str, rivals: list[str]) -> pd.DataFrame:
    """Against the rival with the highest mean in each scenario, on the data sets that the two share."""
    rows = {}
    for scenario, own in values.groupby("scenario", sort=False):
        rival = own[rivals].mean().idxmax()
        gaps = (own[method] - own[rival]).dropna()
        rows[scenario] = {
            "ours": own[method].mean(),
            "best": own[rival].mean(),
            "rival": rival,
            "se": gaps.sem(),
            "first": gaps.mean() >= 0,
            "near": gaps.mean() >= 0 or -gaps.mean() <= 2 * gaps.sem(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def explained_by_the_truth(results: Results, scenario: str, replicate: int) -> float:
    data = results.dataset(scenario, replicate)
    assert data.signal_test is not None
    return FAMILIES[data.family].explained(data.Y, data.Y_test, data.signal_test)


def main() -> None:
    results = load_results(sys.argv[1] if len(sys.argv) > 1 else "results/responses")
    runs = results.runs
    print(pd.crosstab(runs["method"], runs["status"]))
    rivals = [method for method in results.finished if method not in (*OURS, *results.oracles)]

    def show(title: str, table: pd.DataFrame) -> None:
        order = [name for name in results.scenarios if name in table.index] or list(table.index)
        print(f"\n{title}\n{table.loc[order].rename(results.scenario_names).round(3).to_string()}")

    for method in OURS:
        for metric, sign in ("f1", 1), ("deviance", -1), ("deviance_explained", 1):
            table = standing(sign * results.values(metric).round(9), method, rivals)
            table[["ours", "best"]] *= sign
            counts = f"first in {table['first'].sum()}, first or within two errors in {table['near'].sum()}"
            show(f"{method}, {metric}: {counts} of {len(table)}", table)

    own = runs[runs["method"] == OURS[0]].set_index(DATA_SET)
    own["truth"] = [explained_by_the_truth(results, *key) for key in own.index]
    columns = ["false_negatives", "false_positives", "calibration_slope", "coverage_coef", "deviance_explained"]
    means = own[[*columns, "truth"]].astype(float).groupby("scenario").mean()
    means["share_of_truth"] = (means["deviance_explained"] / means["truth"]).where(means["truth"] > 0.02)
    show(OURS[0], means)

    seconds, family = results.values("cpu_seconds"), own["family"]
    for method in OURS:
        ratios = seconds[["adelie", "adelie_untuned"]].rdiv(seconds[method], axis=0)
        show(f"Median time of {method} over", pd.concat([ratios.groupby(family).median(), ratios.agg(["median"])]))
    done = runs[runs["status"] == "ok"]
    show(
        "Each method",
        done.groupby("method", sort=False).agg(
            median_cpu_seconds=("cpu_seconds", "median"),
            total_cpu_seconds=("cpu_seconds", "sum"),
            false_positives=("false_positives", "mean"),
            median_slope=("calibration_slope", "median"),
            warned=("warnings", lambda texts: texts.astype(bool).sum()),
        ),
    )


if __name__ == "__main__":
    main()
