"""Measure how often the gate raises the alarm when nothing but a method's random numbers has changed.

Each method is run under twelve seeds of its own on the same data sets, and every run is judged against every other.
This is repeated for four draws of the data. It takes about twenty minutes on one core.
"""

import contextlib
import itertools
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from fasten.bench import run_study
from fasten.bench.gate.baseline import Run, read_run
from fasten.bench.gate.judge import judge

DRAWS, SEEDS, REPLICATES = 4, 12, 10
HEAD = """
# | stateless: true
import numpy as np
from sklearn.linear_model import LassoCV, lasso_path
from sklearn.model_selection import KFold
from competitors import fasten
from fasten.bench import FPCScores

def fit(data, seed, own):
    seed = int(np.random.default_rng([seed, own]).integers(2**31))
"""
METHODS = {
    "fasten_cv": "return fasten.fit(data, seed, criterion='cv')",
    "lasso_cv": """fpc = FPCScores(data, n_components=3)
    model = LassoCV(cv=KFold(5, shuffle=True, random_state=seed), eps=0.03).fit(fpc.X, fpc.Y.ravel())
    return fpc.fit(model.coef_[:, None], np.atleast_1d(model.intercept_))""",
    "half_sample": """fpc = FPCScores(data, n_components=3)
    rows = np.random.default_rng(seed).permutation(len(fpc.X))[: len(fpc.X) // 2]
    return fpc.fit(lasso_path(fpc.X[rows], fpc.Y[rows].ravel(), eps=0.3)[1][:, -1:], np.zeros(1))""",
}


def runs_of(draw: int) -> dict[str, list[Run]]:
    """For each method, a run under each of its seeds."""
    scenarios = [{"n": 80, "p": 20, "p0": 3, "snr": [2, 20], "regime": "easy", "model": "scalar-on-function"}]
    methods = [{"name": name, "sweep": {"own": range(SEEDS)}} for name in METHODS]
    study = {"scenarios": scenarios, "methods": methods, "metrics": ["f1", "fdr", "ise_coef"], "figures": []}
    whole = read_run(run_study(study, seed=draw, replicates=REPLICATES, quiet=True).folder)
    assert (whole.fits["status"] == "ok").all(), whole.fits["reason"].max()
    runs = defaultdict(list)
    for (name, _), fits in whole.fits.groupby(["competitor", "method"]):
        runs[name].append(replace(whole, fits=fits.assign(method=name)))
    return runs


def raises_alarm(old: Run, new: Run, replicates: int, strict: bool) -> bool:
    old, new = (replace(run, fits=run.fits[run.fits["replicate"] <= replicates]) for run in (old, new))
    return any(finding.verdict == "regression" for finding in judge(old, new, strict))


def main() -> None:
    Path("competitors").mkdir()
    for name, body in METHODS.items():
        Path(f"competitors/{name}.py").write_text(f"{HEAD}    {body}\n")
    alarms = defaultdict(list)
    for draw in range(DRAWS):
        for name, runs in runs_of(draw).items():
            for replicates, strict in ((3, False), (REPLICATES, False), (REPLICATES, True)):
                pairs = itertools.permutations(runs, 2)
                alarms[name, replicates, strict] += [raises_alarm(*pair, replicates, strict) for pair in pairs]
    for (name, replicates, strict), found in alarms.items():
        print(
            f"{name}, {replicates} replicates{', strict' * strict}: {sum(found)} of {len(found)}, {np.mean(found):.1%}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main()
