"""The Snakefile, run as users run it."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import FASTEN, bench, fasten, write
from workflow.reporting.runs import read_runs

# Notes each fit in a file. It waits at its third while `hold` exists, and fails while `broken` does.
COUNTING = """
#| warm_up: false
import time
from pathlib import Path
from competitors import Fit
from _shared import PICK

def fit(data, seed, tag="plain"):
    with open("calls", "a") as file:
        print(tag, file=file)
    while Path("hold").exists() and len(Path("calls").read_text().split()) == 3:
        time.sleep(0.05)
    assert not Path("broken").exists()
    return Fit(PICK)
"""
STUDY = """
replicates: {replicates}
scenarios: [{{n: 30, p: 5, p0: 2, snr: 10, regime: easy}}]
figures: []
methods: {methods}
"""


@pytest.fixture
def study(folder):
    write("competitors/counting.py", COUNTING)
    write("competitors/_shared.py", "PICK = [0]")
    return lambda methods, replicates=2: write("s.yaml", STUDY.format(methods=methods, replicates=replicates))


def calls_of(*config):
    Path("calls").write_text("")
    bench("study=s.yaml", *config)
    return sorted(Path("calls").read_text().split())


def runs():
    return read_runs(Path("results/s"))


def test_only_what_changed_runs_again(study):
    study("[counting, oracle]")
    assert calls_of() == ["plain"] * 2
    oracle = runs().query("method == 'oracle'")["cpu_seconds"].tolist()
    assert "Nothing to be done" in bench("study=s.yaml")

    study("[counting, oracle, {name: counting, label: other, options: {tag: new}}]", replicates=3)
    assert calls_of() == ["new"] * 3 + ["plain"]
    study("[{name: counting, options: {tag: changed}}, oracle]")
    assert calls_of() == ["changed"] * 2
    write("competitors/_shared.py", "PICK = [0, 1, 2]")
    assert calls_of() == ["changed"] * 2
    assert runs().query("method == 'counting'")["n_selected"].tolist() == [3, 3]
    assert runs().query("method == 'oracle'")["cpu_seconds"].tolist() == oracle


def test_a_killed_run_resumes_and_loses_no_fit(study):
    study("[counting]", replicates=5)
    for name in ("hold", "calls"):
        Path(name).touch()
    with subprocess.Popen(
        [*FASTEN, "bench", "--cores", "1", "--config", "study=s.yaml"], start_new_session=True
    ) as run:
        while run.poll() is None and len(Path("calls").read_text().split()) < 3:
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGKILL)
    Path("hold").unlink()
    assert calls_of() == ["plain"] * 3
    assert runs()["status"].tolist() == ["ok"] * 5


def test_failed_fits_run_again_only_when_asked(study):
    study("[counting]")
    Path("broken").touch()
    assert "retry=true" in bench("study=s.yaml")
    Path("broken").unlink()
    assert calls_of() == []
    assert calls_of("retry=true") == ["plain"] * 2
    assert runs()["status"].tolist() == ["ok"] * 2


def test_recorded_rows_stand_in_until_the_method_is_installed(study):
    write("competitors/counting.py", "#| requires: rare_package" + COUNTING)
    write("site/rare_package.py", "")
    study("[fasten, counting]", replicates=3)
    assert "Recorded 2 new rows" in fasten(
        "record", "counting", "--study", "s.yaml", "--replicates", 2, env={"PYTHONPATH": "site"}
    )
    stale = sorted(Path("results/reference/counting").iterdir())[1]
    stale.write_text(json.dumps(json.loads(stale.read_text()) | {"fingerprint": "1/2/3/4"}))

    assert "pip install rare_package" in bench("study=s.yaml")
    rows = runs().query("method == 'counting'")
    assert rows["status"].tolist() == ["ok", "unavailable", "unavailable"]
    assert rows["recorded"].tolist() == [True, False, False]
    assert rows["fasten_cpu_seconds"].iloc[0] > 0
    assert "data or options differ" in rows["reason"].iloc[1]
    assert "counting (recorded)" in Path("results/s/tables/summary.tex").read_text()

    bench("study=s.yaml", env={"PYTHONPATH": "site"})
    assert (runs()["status"] == "ok").all()
    assert not runs()["recorded"].any()


def test_a_users_data_set_is_compared_by_held_out_error(folder):
    fasten("example", "demo")
    write(
        "s.yaml", "datasets: [{name: plants, files: demo/train/*.csv, response: growth}]\nmethods: [screening, oracle]"
    )
    bench("study=s.yaml")
    summary = pd.read_csv("results/s/tables/summary.csv", index_col="method")
    assert summary.loc["screening", "r2_test_mean"] > 0.7
    assert summary.loc["screening", "false_positives_n"] == 0
    assert summary.loc["oracle", "n_unavailable"] == 3


def test_a_bad_study_stops_before_any_job(study):
    write("s.yaml", Path(study("[counting]")).read_text().replace("replicates", "replicats"))
    output = bench("study=s.yaml", code=1)
    assert "Did you mean 'replicates'" in output
    assert "Traceback" not in output
    assert not Path("results").exists()
