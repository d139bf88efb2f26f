"""Whatever a method does, its row says so, the other rows are whole, and no process is left."""

import contextlib
import csv
import textwrap
from pathlib import Path

import psutil
import pytest

from fasten.bench.store.runs import read_runs
from tests.helpers import TINY, need, run_and_report, run_jobs, write

# Each fault strikes in the scenario with p = 5 only. The fit after it, with p = 6, must be whole.
FAULTY = """
#| warm_up: false
import ctypes, os, signal, subprocess, sys, time, warnings
import numpy as np
from competitors import Fit

def leave_children():
    for detached in (False, True):
        with open("pids", "a") as file:
            print(subprocess.Popen(["sleep", "600"], start_new_session=detached).pid, file=file)

FAULTS = {
    "exception": lambda: 1 / 0,
    "segfault": lambda: (leave_children(), ctypes.string_at(0)),
    "hang_in_c": lambda: (leave_children(), ctypes.PyDLL(None).sleep(600)),
    "killed": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "exits": lambda: os._exit(0),
    "memory": lambda: [np.ones(10**7) for _ in range(200)],
    "nan": lambda: Fit([0], np.full((1, 100, 100), np.nan)),
    "shape": lambda: Fit([0], predict=lambda X: X[:, 0, :7]),
    "daemon": lambda: (leave_children(), Fit([]))[1],
    "busy_child": lambda: (subprocess.run([sys.executable, "-c", BURN]), Fit([]))[1],
    "warns": lambda: (warnings.warn("<b>=careful</b>"), Fit([]))[1],
}
BURN = "import time\\nwhile time.process_time() < 0.3: pass"

def fit(data, seed, fault):
    assert data.true_support is None and len(data.X) == len(data.Y) == 30
    return FAULTS[fault]() if data.X.shape[1] == 5 else Fit([0, 1])
"""
FAULTY_R = """
#| warm_up: false
fit <- function(data, fault) {
  if (dim(data$X)[2] == 5) switch(fault,
    r_error = stop("no luck in R"),
    r_hang = repeat {},
    r_warns = warning("careful in R"),
    r_zero = return(list(selected = 0)))
  list(selected = 1:2)
}
"""
PYTHON_FAULTS = {
    "exception": ("failed", "ZeroDivisionError"),
    "segfault": ("failed", "Segmentation fault"),
    "hang_in_c": ("timeout", "limit of 2 s"),
    "killed": ("failed", "Killed"),
    "exits": ("failed", "no result"),
    "nan": ("failed", "coef holds NaN"),
    "shape": ("failed", "shape (10, 7), expected (10, 100)"),
    "daemon": ("ok", ""),
    "busy_child": ("ok", ""),
    "warns": ("ok", ""),
}
R_FAULTS = {
    "r_error": ("failed", "no luck in R"),
    "r_hang": ("timeout", "limit of 2 s"),
    "r_zero": ("failed", "off by one"),
    "r_warns": ("ok", ""),
}


def run(name, faults, others=(), seconds=2):
    methods = [{"name": name, "label": fault, "options": {"fault": fault}} for fault in faults]
    write(
        "faults.yaml",
        f"""
        replicates: 1
        scenarios: [{{n: 30, p: [4, 5, 6], p0: 2, snr: 10, regime: easy}}]
        limits: {{seconds: {seconds}, memory_mb: 400}}
        figures: []
        methods: {[*methods, *others]}
        """,
    )
    output, runs = run_and_report("faults.yaml"), read_runs(Path("results/faults")).set_index(["method", "p"])
    for fault, (status, reason) in faults.items():
        assert runs.loc[fault, "status"].tolist() == ["ok", status, "ok"], fault
        assert reason in runs.loc[(fault, 5), "reason"]
        assert runs.loc[(fault, 6), "n_selected"] == 2
        assert (f"{status}: {fault} on" in output) == (status != "ok")
    return runs


@pytest.mark.parametrize("declared", ["", "#| stateless: true"])
def test_a_fit_that_takes_too_much_memory_is_ended(declared, folder):
    write("competitors/faulty.py", declared + FAULTY)
    run("faulty", {"memory": ("failed", "over the limit of 400 MB")}, seconds=600)


def test_faults_in_python(folder):
    write("competitors/faulty.py", FAULTY)
    write("competitors/crashes_on_import.py", "import os\nos.abort()")
    write("competitors/absent.py", "#| requires: not_a_package")
    runs = run("faulty", PYTHON_FAULTS, ["crashes_on_import", "absent"])

    assert runs.loc["crashes_on_import", "reason"].str.contains("Aborted.*during import").all()
    assert (runs.loc["absent", "status"] == "unavailable").all()
    assert runs.loc[("busy_child", 5), "cpu_seconds"] >= 0.29
    assert runs.loc[("warns", 4), ["mse_coef", "mse_pred"]].isna().all(), "what a method cannot give is missing"
    assert "<b>=careful</b>" in runs.loc[("warns", 5), "warnings"]
    assert "&lt;b&gt;=careful" in Path("results/faults/report.html").read_text()
    pids = list(map(int, Path("pids").read_text().split()))
    assert len(pids) == 6
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            pytest.fail(f"{psutil.Process(pid).cmdline()} is left")


@pytest.mark.slow
def test_faults_in_r(folder):
    need("glmnet")
    write("competitors/faulty.R", FAULTY_R)
    assert "careful in R" in run("faulty", R_FAULTS).loc[("r_warns", 5), "warnings"]
    assert "careful in R" in Path("results/faults/logs/fast-r_warns-1.log").read_text()


POOLS = {
    "joblib": "joblib.Parallel(n_jobs=2)(joblib.delayed(square)(k) for k in range(3))",
    "threads": "list(THREADS.map(square, range(3)))",
}


@pytest.mark.parametrize("pool", POOLS)
@pytest.mark.parametrize("at_import", [False, True])
def test_a_method_with_a_pool_of_workers_finishes(pool, at_import, folder):
    write(
        "competitors/pooled.py",
        f"""
        from concurrent.futures import ThreadPoolExecutor
        import joblib
        from competitors import Fit
        THREADS = ThreadPoolExecutor(1)

        def square(k):
            return k * k

        def fit(data, seed):
            return Fit([0], info={{"sum": sum({POOLS[pool]})}})

        if {at_import}:
            THREADS.submit(square, 1).result()
        """,
    )
    write("s.yaml", TINY + "methods: [pooled]\nlimits: {seconds: 60}")
    assert [(row.reason, row.info) for row in run_jobs(replicates=2)] == [("", {"sum": 5})] * 2


INTERRUPTED = {
    "own_handler.py": """
        import os, signal, time
        from competitors import Fit
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def fit(data, seed):
            for pid in (os.getppid(), os.getpid()):
                os.kill(pid, signal.SIGINT)
            time.sleep(0.2)
            return Fit([0])
    """,
    "helper.py": """
        import subprocess, sys
        from competitors import Fit

        def fit(data, seed):
            subprocess.run([sys.executable, "-c", "import signal; signal.raise_signal(signal.SIGINT)"], check=True)
            return Fit([0])
    """,
    "in_r.R": """
        fit <- function(data) {
          parent <- as.integer(scan("/proc/self/stat", "", quiet = TRUE)[4])
          tools::pskill(c(parent, Sys.getpid()), tools::SIGINT)
          Sys.sleep(0.2)
          list(selected = 1)
        }
    """,
}


@pytest.mark.parametrize("file", INTERRUPTED)
def test_ctrl_c_is_no_failed_fit_whoever_would_handle_it(file, folder):
    if file.endswith(".R"):
        need("glmnet")
    write(f"competitors/{file}", "#| warm_up: false" + textwrap.dedent(INTERRUPTED[file]))
    write("s.yaml", f"{TINY}methods: [{Path(file).stem}]")
    assert [(row.status, row.reason) for row in run_jobs()] == [("ok", "")]


JITTED = """
import numba
from competitors import Fit
double = numba.njit(lambda x: 2 * x)

def fit(data, seed, late):
    double(1.0 if late and len(data.X) == 30 else 1)
    return Fit([0])
"""


def test_compilation_that_the_warm_up_missed_is_told(folder):
    write("competitors/m.py", JITTED)
    entries = "{name: m, label: late, options: {late: true}}, {name: m, options: {late: false}}"
    write("s.yaml", f"{TINY}methods: [{entries}]")
    assert ["compiled code inside the timer" in row.warnings for row in run_jobs()] == [True, False]


def test_a_package_that_the_warm_up_missed_is_told(folder):
    late = "def fit(data, seed):\n    len(data.X) == 30 and __import__('tqdm')\n    return Fit([0])"
    write("competitors/m.py", "from competitors import Fit\n" + late)
    write("s.yaml", TINY + "methods: [m]")
    assert "tqdm was loaded inside the timer" in run_jobs()[0].warnings


ODD_TEXT = r"""
#| warm_up: false
import warnings
from competitors import Fit
ODD = '10%\r50%\r\n\0\x1a\x1b[2J"\u2028\udcff;|\t\n=1'

def fit(data, seed):
    if data.X.shape[1] == 4:
        raise RuntimeError(ODD)
    warnings.warn(ODD)
    return Fit([0], info={"note": ODD, "bytes": b"\xff\r", ODD: 1, "huge": 10**400})
"""


def test_any_text_leaves_the_tables_and_the_report_whole(folder):
    write("competitors/m.py", ODD_TEXT)
    write("s.yaml", TINY.replace("p: 5", "p: [4, 5]") + "methods: [m]")
    assert "\x1b" not in run_and_report()
    with open("results/s/tables/runs.csv", newline="", encoding="utf-8") as file:
        failed, warned = csv.DictReader(file)
    assert failed["reason"].startswith(r"RuntimeError: 10%\r50%")
    assert warned["info_note"] in warned["warnings"]
    assert read_runs(Path("results/s"))["status"].tolist() == ["failed", "ok"]
    assert "RuntimeError: 10%" in Path("results/s/report.html").read_text(encoding="utf-8")


def test_a_flood_of_output_keeps_its_start_and_its_end(folder):
    flood = "def fit(data, seed):\n    print('first words', 'x' * 30_000_000, flush=True)\n    1 / 0"
    write("competitors/m.py", "#| warm_up: false\n" + flood)
    write("s.yaml", TINY + "methods: [m]")
    run_jobs(replicates=3)
    log = Path("results/s/logs/fast-m-1.log").read_text()
    assert len(log) < 3_100_000
    assert (log.count("first words x"), log.count("bytes of output are left out"), log.count("Traceback")) == (3, 3, 3)


def test_extra_memory_counts_a_child_process(folder):
    child = "import time; held = b'x' * 200_000_000; time.sleep(1)"
    body = f"def fit(data, seed):\n    subprocess.run([sys.executable, '-c', {child!r}])\n    return Fit([0])"
    write("competitors/m.py", "#| warm_up: false\nimport subprocess, sys\nfrom competitors import Fit\n" + body)
    write("s.yaml", TINY + "methods: [m]")
    assert 190 < run_jobs()[0].costs["extra_mb"] < 240


COUNTERS = {
    "py": "import builtins\nfrom competitors import Fit\ndef fit(data, seed):\n"
    "    builtins.calls = getattr(builtins, 'calls', 0) + 1\n    return Fit([0], info={'calls': builtins.calls})",
    "R": "fit <- function(data) {\n  options(calls = getOption('calls', 0) + 1)\n"
    "  list(selected = 1, info = list(calls = getOption('calls')))\n}",
}


@pytest.mark.parametrize("suffix", COUNTERS)
def test_no_fit_sees_what_another_left_unless_the_method_declares_that_it_leaves_nothing(suffix, folder):
    if suffix == "R":
        need("glmnet")
    write(f"competitors/forked.{suffix}", "#| warm_up: false\n" + COUNTERS[suffix])
    write(f"competitors/looped.{suffix}", "#| warm_up: false\n#| stateless: true\n" + COUNTERS[suffix])
    write("s.yaml", TINY + "methods: [forked, looped]")
    assert [result.info["calls"] for result in run_jobs(replicates=3)] == [1, 1, 1, 1, 2, 3]


def test_a_stateless_method_that_crashes_or_hangs_costs_only_that_fit(folder):
    write("competitors/faulty.py", "#| stateless: true" + FAULTY)
    run("faulty", {fault: PYTHON_FAULTS[fault] for fault in ("segfault", "hang_in_c")})
    assert not any(map(psutil.pid_exists, map(int, Path("pids").read_text().split())))
