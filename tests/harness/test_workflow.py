"""Whole runs of a study. Those that are about Snakemake go through it, as users' runs do."""

import importlib
import inspect
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from snakemake.api import Workflow

from fasten.bench.model.places import SHIPPED
from fasten.bench.plan.jobs import Machine
from fasten.bench.store.folder import unfinished_result
from fasten.bench.store.result import read_result, write_result
from fasten.bench.store.runs import read_runs
from fasten.bench.workflow.hooks import INTERNALS
from fasten.bench.workflow.progress import Progress
from tests.harness.made_up import as_row, row
from tests.helpers import FASTEN, TINY, bench, fasten, forked, plan_of, run, run_and_report, run_jobs, write

# Notes each fit in a file. It waits at its third while `hold` exists, and fails while `broken` does.
# It asks by os.access, which the harness does not watch: otherwise their coming and going would refit it.
COUNTING = """
#| warm_up: false
import os
import time
from pathlib import Path
from competitors import Fit
from _shared import PICK

def fit(data, seed, tag="plain"):
    with open("calls", "a") as file:
        print(tag, file=file)
    while os.access("hold", os.F_OK) and len(Path("calls").read_text().split()) == 3:
        time.sleep(0.05)
    assert not os.access("broken", os.F_OK)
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


def calls_of(**config):
    Path("calls").write_text("")
    run_and_report(page=False, **config)
    return sorted(Path("calls").read_text().split())


def runs():
    return read_runs(Path("results/s"))


def test_only_what_changed_runs_again(study):
    study("[counting, oracle]")
    with pytest.MonkeyPatch.context() as patch:  # In new processes, which note every package that the oracle imports.
        patch.setattr("tests.warm.is_as_at_start", lambda: False)
        assert calls_of() == ["plain"] * 2
    oracle = runs().query("method == 'oracle'")["cpu_seconds"].tolist()
    assert calls_of() == []

    study("[counting, oracle, {name: counting, label: other, options: {tag: new}}]", replicates=3)
    assert calls_of() == ["new"] * 3 + ["plain"]
    study("[{name: counting, options: {tag: changed}}, oracle]")
    assert calls_of() == ["changed"] * 2
    write("competitors/_shared.py", "PICK = [0, 1, 2]")
    assert calls_of() == ["changed"] * 2
    assert runs().query("method == 'counting'")["n_selected"].tolist() == [3, 3]
    assert runs().query("method == 'oracle'")["cpu_seconds"].tolist() == oracle


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_and_loses_no_fit(study, how):
    study("[counting]", replicates=5)
    for name in ("hold", "calls"):
        Path(name).touch()
    with subprocess.Popen(
        [*FASTEN, "bench", "--cores", "1", "--config", "study=s.yaml"],
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits "ignore".
    ) as process:
        while process.poll() is None and len(Path("calls").read_text().split()) < 3:
            time.sleep(0.05)
        os.killpg(process.pid, how)
        if how == signal.SIGINT:
            output = process.communicate()[1]
            assert (process.returncode, "Interrupted" in output, "Error" in output) == (130, True, False), output
    Path("hold").unlink()
    assert calls_of() == ["plain"] * 3
    assert runs()["status"].tolist() == ["ok"] * 5


@pytest.mark.slow
def test_a_job_that_fails_after_it_has_written_its_rows_loses_none(study):
    study("[counting]")
    write(
        "site/sitecustomize.py",
        "import atexit, os, sys\nif 'fasten.bench.run.job' in sys.orig_argv: atexit.register(os._exit, 1)",
    )
    assert "keep-incomplete" not in bench("study=s.yaml", code=1, env={"PYTHONPATH": f"site:{SHIPPED}"})
    assert calls_of() == []


def test_failed_fits_run_again_only_when_asked(study):
    study("[counting]")
    Path("broken").touch()
    assert "retry=true" in run_and_report(page=False)
    Path("broken").unlink()
    assert calls_of() == []
    assert calls_of(retry=True) == ["plain"] * 2
    assert runs()["status"].tolist() == ["ok"] * 2


@pytest.mark.slow
def test_recorded_rows_stand_in_until_the_method_is_installed(study, monkeypatch):
    write("competitors/counting.py", "#| requires: rare_package" + COUNTING)
    write("site/rare_package.py", "")
    study("[fasten, counting]", replicates=3)
    assert "Recorded 2 new results" in fasten(
        "record", "counting", "--study", "s.yaml", "--replicates", 2, env={"PYTHONPATH": "site"}
    )
    stale = sorted(Path("results/reference/counting").iterdir())[1]
    stale.write_text(json.dumps(json.loads(stale.read_text()) | {"fingerprint": "1/2/3/4"}))

    assert "pip install rare_package" in run_and_report()
    rows = runs().query("method == 'counting'")
    assert rows["status"].tolist() == ["ok", "unavailable", "unavailable"]
    assert rows["recorded"].tolist() == [True, False, False]
    assert (rows[["fasten_cpu_seconds", "calibration_seconds", "calibration_here_seconds"]].iloc[0] > 0).all()
    assert json.loads(stale.read_text())["selected"] == [0]
    assert "data or options differ" in rows["reason"].iloc[1]
    assert "counting (recorded)" in Path("results/s/tables/summary.tex").read_text()

    monkeypatch.setenv("PYTHONPATH", "site")
    run_and_report(page=False)
    assert (runs()["status"] == "ok").all()
    assert not runs()["recorded"].any()


@pytest.mark.slow
def test_a_users_data_set_is_compared_by_held_out_error(folder):
    run("example", "demo")
    pd.read_csv("demo/train/rain.csv", index_col=0).T.to_csv("demo/train/rain.csv", index_label="when")
    entry = "{name: plants, files: demo/train, response: growth, layout: rain=transposed, missing: -999}"
    write("s.yaml", f"datasets: [{entry}]\nmethods: [screening, oracle]\nfigures: [{{kind: ranking}}]")
    assert "demo/train/rain.csv: transposed table" in run_and_report()
    summary = pd.read_csv("results/s/tables/summary.csv", index_col="method")
    assert summary.loc["screening", "r2_test_mean"] > 0.7
    assert summary.loc["screening", "false_positives_n"] == 0
    assert summary.loc["oracle", "n_unavailable"] == 3


def test_a_bad_study_stops_before_any_job(study):
    write("s.yaml", Path(study("[counting]")).read_text().replace("replicates", "replicats"))
    output = forked("bench", "--cores", 2, "--config", "study=s.yaml", code=1)
    assert "Did you mean 'replicates'" in output
    assert "Traceback" not in output
    assert not Path("results").exists()


def snapshot(*folders):
    files = [file for folder in folders for file in Path(folder).rglob("*")]
    return {file: (file.stat().st_mtime_ns, file.is_file() and file.read_bytes()) for file in files}


@pytest.mark.parametrize(
    "flags",
    [
        "-Fp",
        *(
            pytest.param(one, marks=pytest.mark.slow)
            for one in ("-R fit -U fit", "--profile forcing -U fit", "--delete-all-output")
        ),
    ],
)
def test_every_way_to_force_refits(flags, study):
    study("[counting]", replicates=1)
    run_jobs()
    study("[counting]")  # One fit has a row, and one is new.
    write("forcing/config.yaml", "forceall: true")
    Path("calls").write_text("")
    forked("bench", *flags.split(), "--cores", 1, "--config", "study=s.yaml")
    if flags == "--delete-all-output":
        run_jobs()
    assert Path("calls").read_text().split() == ["plain"] * 2
    assert len(list(Path("results/s/rows").rglob("*.json"))) == 2


@pytest.mark.slow
def test_looking_and_refused_runs_change_nothing(study):
    study("[counting, {name: counting, label: queued}]", replicates=3)
    for name in ("hold", "calls"):
        Path(name).touch()
    with subprocess.Popen([*FASTEN, "bench", "--cores", "1", "--config", "study=s.yaml"]) as process:
        try:
            while process.poll() is None and len(Path("calls").read_text().split()) < 3:
                time.sleep(0.05)
            before, other = snapshot("results"), ["--config", "study=s.yaml", "seed=7", "methods=queued"]
            for flag in ("-n", "--dag", "--summary", "--lint"):
                fasten("bench", flag, "--cores", 1, *other)
            for flag in ("--forceall", "--delete-all-output"):
                assert "Another run is using" in fasten("bench", flag, "--cores", 1, *other, code=1)
            assert snapshot("results") == before
        finally:
            Path("hold").unlink()
    assert process.returncode == 0
    assert (runs()["seed"].tolist(), set(runs()["status"])) == ([0] * 6, {"ok"})


@pytest.mark.slow
def test_plain_snakemake_shows_progress_and_leaves_another_workflows_state_alone(study):
    study("[counting]")
    command = [sys.executable, "-m", "snakemake", "--snakefile", SHIPPED / "Snakefile", "--cores", "2"]

    def snakemake():
        return subprocess.check_output([*command, "--config", "study=s.yaml"], stderr=subprocess.STDOUT, text=True)

    write(".snakemake/locks/0.output.lock", "data.csv")
    write(".snakemake/incomplete/ZGF0YS5jc3Y=", '{"external_jobid": null}')
    before = {file: content for file, content in snapshot(".snakemake").items() if file.is_file()}
    output = snakemake()
    assert before.items() <= snapshot(".snakemake").items()
    assert "2/2 fits done, 0 failed" in output
    assert "s: 2 ok. See results/s/report.html" in output
    assert ("rule fit" in output, "rule fit" in Path("results/s/logs/snakemake.log").read_text()) == (False, True)
    assert "Nothing to be done" in snakemake()


@pytest.mark.slow
def test_the_whole_log_can_be_shown(study):
    study("[counting]")
    output = fasten("bench", "--show-log", "--until", "fit", "--cores", 1, "--config", "study=s.yaml")
    assert ("rule fit" in output, "fits done" in output) == (True, False)


@pytest.mark.parametrize("owner", INTERNALS)
def test_snakemake_still_has_what_the_hooks_reach_for(owner):
    module, _, name = owner.rpartition(".")
    kind = getattr(importlib.import_module(module), name)
    source = inspect.getsource(kind)
    gone = [name for name in INTERNALS[owner] if not hasattr(kind, name) and not re.search(rf"\b{name}\b", source)]
    assert not gone, f"{owner} no longer has {gone}. Adapt fasten/bench/workflow/hooks.py, or keep the upper bound."


def test_the_hooks_get_the_arguments_that_they_expect():
    assert list(inspect.signature(Workflow.execute).parameters)[1] == "executor_plugin"
    assert list(inspect.signature(Workflow.delete_output).parameters) == ["self", "only_temp", "dryrun"]


def test_the_time_left_waits_for_something_to_go_by(study):
    study("[counting]", replicates=50)
    (job,) = plan_of(machine=Machine(1, 16_000)).jobs.values()
    progress, lines = Progress([job], cores=1), []
    for index, task in enumerate(job.tasks[:5]):
        lines.append(progress.line())
        file = unfinished_result(job.folder, task.spec.key)
        write_result(file, as_row(row("counting")))
        os.utime(file, (0, 1000 + 2 * index))
        progress.update()
    assert lines[:4] == [f"{done}/50 fits done, 0 failed" for done in range(4)]
    assert progress.seconds_left() == pytest.approx(2 * 45)


def test_tables_follow_the_study_without_snakemakes_metadata(study):
    study("[counting]", replicates=3)
    run_and_report()
    Path("calls").write_text("")
    forked("bench", "--cores", 2, "--config", "study=s.yaml", "replicates=1")
    assert Path("calls").read_text() == ""
    assert len(runs()) == 1


def test_the_gate_refuses_the_old_tables_of_an_unfinished_run(study):
    study("[counting]")
    run_and_report(page=False)
    run("baseline", "results/s")
    write("competitors/_shared.py", "PICK = [0, 1, 2]")
    run_jobs()
    assert "did not finish" in run("compare", "baseline.json", "results/s", code=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--touch --config study=s.yaml", "--touch is not supported"),
        ("--sdm conda --config study=s.yaml", "--sdm conda (--use-conda) is not supported"),
        ("--config study=a{b}.yaml", "Use a name without braces"),
        ("--config study=s.yaml results=s.yaml/below", "cannot use s.yaml/below/s: Not a directory"),
        ("--jobs 4 --config study=huge.yaml", "GB is available"),
    ],
)
def test_what_cannot_work_is_refused_plainly(arguments, message, study):
    text = study("[counting]").read_text()
    write("a{b}.yaml", text)
    write("huge.yaml", text.replace("n: 30, p: 5", "n: 60000, p: 800000"))
    output = forked("bench", "--cores", 2, *arguments.split(), code=1)
    assert message in output
    assert "Traceback" not in output
    assert not Path("results").exists()


def test_a_disk_that_fails_gives_a_plain_message_and_no_failed_row(study):
    """The method puts a file where the folder for its row belongs."""
    write(
        "competitors/blocks.py",
        "#| warm_up: false\nfrom competitors import Fit\ndef fit(data, seed):\n"
        "    open('results/s/jobs/unfinished', 'w').close()\n    return Fit([0])",
    )
    study("[blocks]")
    output = forked("bench", "--cores", 2, "--config", "study=s.yaml", code=1)
    assert "s: Error: " in output
    assert "results/s/jobs/unfinished" in output
    assert not list(Path("results/s").glob("rows/*/*.json"))


@pytest.mark.slow
def test_report_code_redraws_and_scoring_code_rescores(folder):
    """In a copy of the project, whose code can be edited."""
    plugins = ("competitors", "simulations", "metrics", "figure_kinds")
    for name in ("fasten", "snakemake_logger_plugin_fasten", "workflow", *plugins):
        shutil.copytree(SHIPPED / name, Path("copy") / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(SHIPPED / name, "copy")
    write("competitors/counting.py", COUNTING.replace("Fit(PICK)", "Fit(PICK, predict=lambda X: X[:, 0])"))
    write("competitors/_shared.py", "PICK = [0]")
    write("s.yaml", STUDY.format(methods="[counting]", replicates=1))

    def calls_after(file, old, new, *config):
        Path(file).write_text(Path(file).read_text().replace(old, new))
        Path("calls").write_text("")
        bench("study=s.yaml", *config, env={"PYTHONPATH": str(folder / "copy")})
        return len(Path("calls").read_text().split())

    metrics, scoring = "copy/fasten/bench/model/metrics.py", "copy/fasten/bench/model/scoring.py"
    assert calls_after(metrics, "", "") == 1
    before = runs().iloc[0]
    assert calls_after(metrics, "Prediction error", "Forecast error") == 0
    assert "Forecast error" in Path("results/s/report.html").read_text()
    assert calls_after(scoring, "return _mean_ratio(_norms(obs", "return 2 * _mean_ratio(_norms(obs") == 0
    assert runs().iloc[0]["mse_pred"] == pytest.approx(2 * before["mse_pred"], rel=1e-12)
    assert runs().iloc[0]["cpu_seconds"] == before["cpu_seconds"]
    next(Path("results/s/rows").rglob("*.npz")).unlink()
    assert calls_after(scoring, "return 2 * _mean", "return 3 * _mean") == 1


ORDERED = """
#| warm_up: false
#| seconds: 1000000
import time
from competitors import Fit

def fit(data, seed):
    return Fit([0], info={"began": time.time()})
"""


@pytest.mark.slow
def test_slow_fits_run_one_replicate_after_another(folder):
    write("competitors/slow.py", ORDERED)
    write("s.yaml", TINY.replace("replicates: 1", "replicates: 3").replace("p0: 2", "p0: [1, 2]") + "methods: [slow]")
    fasten("bench", "--until", "fit", "--cores", 1, "--config", "study=s.yaml")
    results = map(read_result, Path("results/s/rows").rglob("*.json"))
    assert [one.replicate for one in sorted(results, key=lambda one: one.info["began"])] == [1, 1, 2, 2, 3, 3]
