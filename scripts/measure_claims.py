"""The paper's claims about FRegSigCom, each on the scenarios that it speaks of, with paired 95% intervals.

Usage: python scripts/measure_claims.py [RESULTS]
RESULTS is the folder of a finished `paper` study, by default results/paper.
"""

import sys

import numpy as np
import pandas as pd

from fasten.bench import Results, load_results
from fasten.bench.report.pairing import DATA_SET, differences

RIVAL = "fregsigcom"
OURS = ("fasten", "fasten_plus")
ALL, HARDEST = "p0 > 0", "snr == 1 and p0 == 20"
CLAIMS = [
    ("false_positives", ALL),
    ("false_positives", "snr == 1"),
    ("false_negatives", f"not ({HARDEST})"),
    ("false_negatives", HARDEST),
    ("mse_coef", ALL),
    ("mse_coef", "snr == 1 and regime == 'easy'"),
    ("mse_coef", "snr == 1 and regime == 'difficult'"),
    ("mse_coef", "snr == 10"),
    ("mse_coef", "snr == 100 and regime == 'easy'"),
    ("mse_coef", "snr == 100 and regime == 'difficult'"),
    ("mse_pred", ALL),
    ("mse_pred", f"snr < 100 and not ({HARDEST})"),
    ("mse_pred", HARDEST),
    ("mse_pred", "snr == 100 and regime == 'easy'"),
    ("mse_pred", "snr == 100 and regime == 'difficult'"),
]


def claim_row(results: Results, metric: str, where: str) -> list[str]:
    """The rival's mean, and for each of ours the difference from it and how often that is below zero."""
    values = results.values(metric)
    values = values[values.index.isin(results.runs.query(where)["scenario"], level="scenario")]
    cells = [metric, where, f"{results.overall(values[RIVAL]).mean:.3g}"]
    for method in OURS:
        gaps = differences(values, method, RIVAL)
        found = results.overall(gaps)
        counts = f"{(gaps < 0).sum()} better, {(gaps > 0).sum()} worse of {found.n}"
        cells.append(f"{found.mean:.3g} ({found.lower:.3g}, {found.upper:.3g}); {counts}")
    return cells


def speed_ratios(results: Results) -> pd.Series:
    """The rival's CPU time over FAStEN's, on the same data and machine."""
    runs = results.runs[results.runs["status"] == "ok"].set_index(DATA_SET)
    rival = runs[runs["method"] == RIVAL]
    live = runs.loc[runs["method"] == "fasten", "cpu_seconds"].reindex(rival.index)
    return rival["cpu_seconds"] / rival["fasten_cpu_seconds"].where(rival["recorded"], live)


def main() -> None:
    results = load_results(sys.argv[1] if len(sys.argv) > 1 else "results/paper")
    print(f"| Metric | Scenarios | {RIVAL} | {' | '.join(OURS)} |\n|---|---|---|---|---|")
    for metric, where in CLAIMS:
        print(f"| {' | '.join(claim_row(results, metric, where))} |")
    ratios = speed_ratios(results)
    found = results.overall(np.log(ratios))
    mean, lower, upper = np.exp([found.mean, found.lower, found.upper])
    print(f"\nFAStEN is {mean:,.0f} ({lower:,.0f}, {upper:,.0f}) times as fast, as a geometric mean of {found.n} pairs")
    print(f"that range from {ratios.min():,.0f} to {ratios.max():,.0f}.")


if __name__ == "__main__":
    main()
