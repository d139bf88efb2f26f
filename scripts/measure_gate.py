"""Measure the gate with FAStEN on the `ci` study: false alarms, and how often planted faults are caught.

Each of ten tries has its own seed, and runs a baseline, unchanged code twice (the second time with the other
core busy), and the faults. Run it on an otherwise idle machine with two cores; it takes about ten minutes.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

from fasten.bench.gate.baseline import Run, read_run
from fasten.bench.gate.judge import ALL, judge
from fasten.bench.report.writing import write_tables
from fasten.bench.run.measure import THREAD_VARIABLES
from fasten.bench.study.load import study_file
from fasten.bench.workflow.studies import Studies, begin

TRIES = 10
FAULTS = {"slower": "time", "less accurate": "mse_coef", "false positive": "false_positives", "crash": "fits"}
BUSY = "import numpy as np\na, b = np.ones((300, 300)), np.ones(10**7)\nwhile True: a @ a, b.sum()"
# To be exactly 10% less accurate, a method must know the truth. It finds that in a caller's frame.
PLANTED = """
#| seconds: 0.15
import time, traceback
from dataclasses import replace
import numpy as np
from competitors import fasten

def fit(data, seed, fault, doomed):
    started = time.process_time()
    fit = fasten.fit(data, seed)
    until = started + 1.3 * (time.process_time() - started)
    while fault == "slower" and time.process_time() < until:
        pass
    frames = [frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "measure"]
    stored = frames[0].f_locals["request"].data if frames else None  # None while warming up.
    truth = frames[0].f_locals["self"].data_file.dataset(stored) if stored else None
    if truth and fault == "crash" and stored.fingerprint in doomed:
        raise RuntimeError("planted")
    if truth and fault == "less accurate":
        _, mine, true = np.intersect1d(fit.selected, truth.support, return_indices=True)
        fit.coef[mine] += 0.1 * (fit.coef[mine] - truth.coef[true])
    if truth and fault == "false positive":
        idle = np.setdiff1d(range(data.X.shape[1]), [*fit.selected, *truth.support])[0]
        return replace(fit, selected=[*fit.selected, idle], coef=np.pad(fit.coef, [(0, 1), (0, 0), (0, 0)]))
    return fit
"""


def run(seed: int, fault: str = "none", doomed: Sequence[str] = ()) -> Run:
    """The jobs of `fasten bench --cores 1`, without starting Snakemake seventy times.

    A crash strikes the data sets with the `doomed` fingerprints.
    """
    study = yaml.safe_load(study_file("ci").read_text())
    study |= {"seed": seed, "methods": [{"name": "planted", "options": {"fault": fault, "doomed": list(doomed)}}]}
    Path("try.yaml").write_text(yaml.safe_dump(study))
    shutil.rmtree("results", ignore_errors=True)
    studies = Studies({"study": "try.yaml"}, is_main=True)
    plan = studies.plans["try"]
    begin(plan, 0, lambda job: True)
    for job in plan.jobs:
        subprocess.run(studies.fit_command("try", job), shell=True, check=True, capture_output=True)
    write_tables(plan.folder)
    return read_run(plan.folder)


@contextlib.contextmanager
def other_core_busy() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", BUSY]) as process:
        try:
            yield
        finally:
            process.kill()


def main() -> None:
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))  # As Snakemake does for its jobs.
    Path("competitors").mkdir()
    Path("competitors/planted.py").write_text(PLANTED)
    alarms: Counter[str] = Counter()
    for seed in range(TRIES):
        baseline, runs = run(seed), {"unchanged": run(seed)}
        doomed = baseline.fits.loc[baseline.fits["scenario"].str.endswith("snr=2,regime=easy"), "fingerprint"]
        with other_core_busy():
            runs["unchanged, other core busy"] = run(seed)
        for name, result in (runs | {fault: run(seed, fault, doomed) for fault in FAULTS}).items():
            findings = judge(baseline, result)
            flagged = {finding.metric for finding in findings if finding.verdict == "regression"}
            alarms[name] += FAULTS[name] in flagged if name in FAULTS else bool(flagged)
            time = next(f for f in findings if (f.scenario, f.metric) == (ALL, "time"))
            print(
                f"try {seed}, {name}: {sorted(flagged)}; time {time.change} ({time.interval}) {time.verdict}",
                flush=True,
            )
    for name, count in alarms.items():
        print(f"{name}: {count} of {TRIES} raised the alarm")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main()
