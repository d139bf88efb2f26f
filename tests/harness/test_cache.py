"""A row is current, or its fit runs again."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import replace
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numpy as np
import pytest

from fasten.bench.model.places import portable_name
from fasten.bench.plugins import watching
from fasten.bench.report.problems import closing_message
from fasten.bench.store.answers import read_answer
from fasten.bench.store.recorded import record
from fasten.bench.store.result import read_result
from tests.helpers import TINY, forked, need, pending, plan_of, run, run_and_report, run_jobs, write

PYTHON = (
    "#| warm_up: false\nfrom competitors import Fit\n{}\ndef fit(data, seed):\n    return Fit([0], info={{'v': {}}})\n"
)
R = "#| warm_up: false\n{}\nfit <- function(data) list(selected = 1, info = list(v = {}))\n"
# For each way to load a file: the file, the method's first lines, and the expression that gives the file's value.
PYTHON_WAYS = {
    "package_init": ("competitors/_pack/__init__.py", "import _pack.core", "_pack.V"),
    "relative": ("competitors/_near.py", "from ._near import V", "V"),
    "sys_path": ("src/solver.py", "import sys; sys.path.insert(0, 'src')", "__import__('solver').V"),
    "by_name": ("competitors/_named.py", "import importlib", "importlib.import_module('_na' + 'med').V"),
    "run_path": ("../outside.py", "import runpy", "runpy.run_path('../outside.py')['V']"),
    "data_file": ("settings.txt", "", "int(open('settings.txt').read()[4:])"),
    "program": ("value.sh", "import subprocess", "int(subprocess.check_output('tail -c 2 value.sh', shell=True))"),
    "worker": (
        "competitors/_far.py",
        "import joblib\ndef far():\n    import _far\n    return _far.V",
        "joblib.Parallel(n_jobs=2)([joblib.delayed(far)()])[0]",
    ),
    "cd": ("sub/v.txt", "import os", "int(os.popen('cd sub && tail -c 2 v.txt').read())"),
    "mapped": ("mapped.bin", "import numpy as np", "int(np.memmap('mapped.bin')[4]) - 48"),
    "numba": (
        "competitors/_constant.py",
        "import numba\nfrom _constant import V\n@numba.njit(cache=True)\ndef get():\n    return V",
        "get()",
    ),
    "declared": ("data/x.txt", "#| files: ../data/*.txt\nimport os", "int(os.popen('tail -c 2 data/*').read())"),
}
R_WAYS = {
    "file_path": ("competitors/_b.R", 'source(file.path("competitors", "_b.R"))', "V"),
    "nested": ("src/inner.R", 'base::source(file = "src/outer.R", chdir = TRUE)', "V"),
    "sys_source": ("src/c.R", "", '{ e <- new.env(); do.call(sys.source, list("src/c.R", e)); e$V }'),
    "parsed": ("src/d.R", 'eval(parse("src/d.R"))', "V"),
    "worker": (
        "src/e.R",
        "",
        '{ w <- parallel::makeCluster(1, master = "127.0.0.1"); '
        'v <- parallel::clusterEvalQ(w, source("src/e.R"))[[1]]; '
        "parallel::stopCluster(w); v$value }",
    ),
}
PYTHON_TO_R_WAYS = {
    "rpy2": ("src/f.R", "import rpy2.robjects as ro", 'ro.r(\'source(file.path("src", "f.R")); V\')[0]'),
    "rscript": ("src/inner.R", "import os", "int(os.popen('cd src; Rscript --vanilla show.R').read())"),
}


def study(methods, more=""):
    write("s.yaml", f"{TINY}methods: {list(methods)}\n{more}")


def values(rows):
    return {row.method: row.info.get("v", row.reason) for row in rows}


@pytest.mark.parametrize(
    ("suffix", "template", "ways"),
    [
        ("py", PYTHON, PYTHON_WAYS),
        pytest.param("R", R, R_WAYS, marks=pytest.mark.slow),
        ("py", PYTHON, PYTHON_TO_R_WAYS),
    ],
    ids=["py", "R", "R from Python"],
)
def test_an_edit_to_any_loaded_file_refits_its_method_alone(suffix, template, ways, folder, monkeypatch):
    if ways is not PYTHON_WAYS:
        need("glmnet")
    Path("project").mkdir()
    monkeypatch.chdir("project")
    write("competitors/_pack/core.py", "")
    write("src/outer.R", 'source("inner.R")')
    write("src/show.R", 'source("inner.R"); cat(V)')
    for name, (file, start, value) in ways.items():
        write(f"competitors/{name}.{suffix}", template.format(start, value))
        write(file, "V = 1\n")
    study(ways)
    assert values(run_jobs()) == dict.fromkeys(ways, 1)
    assert pending() == []

    edited = []
    for name, (file, _, _) in ways.items():
        before = os.stat(file)
        write(file, "V = 2\n")
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))  # Same size and date: cached bytecode would hold.
        edited.append(name)
        assert pending() == sorted(edited)
    assert values(run_jobs()) == dict.fromkeys(ways, 2)
    assert len(list(Path("results/s/rows").rglob("*.json"))) == len(ways)


@pytest.mark.parametrize("suffix", ["py", pytest.param("R", marks=pytest.mark.slow)])
def test_a_file_that_was_looked_for_refits_when_it_comes(suffix, folder):
    if suffix == "R":
        need("glmnet")
        ways = {"listed": 'length(list.files("more"))', "asked": 'as.integer(file.exists("more/a.txt"))'}
    else:
        ways = {
            "listed": "len(list(pathlib.Path('more').glob('*.txt')))",
            "asked": "int(pathlib.Path('more/a.txt').exists())",
        }
    for name, value in ways.items():
        write(
            f"competitors/{name}.{suffix}",
            R.format("", value) if suffix == "R" else PYTHON.format("import pathlib", value),
        )
    Path("more").mkdir()
    study(ways)
    assert values(run_jobs()) == dict.fromkeys(ways, 0)
    write("unrelated.txt", "")
    assert pending() == []
    write("more/a.txt", "")
    assert values(run_jobs()) == dict.fromkeys(ways, 1)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_compiled_code_counts_with_the_libraries_that_it_links(folder):
    def build(name, code, *flags):
        include = f"-I{sysconfig.get_path('include')}"
        subprocess.run(["cc", "-shared", "-fPIC", include, "-o", name, write("a.c", code), *flags], check=True)

    extension = """
        #include <Python.h>
        static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_ext"};
        PyMODINIT_FUNC PyInit__ext(void) {
            PyObject *m = PyModule_Create(&module); PyModule_AddIntConstant(m, "V", 1); return m;
        }
    """
    write("competitors/extension.py", PYTHON.format("import _ext", "_ext.V"))
    write("competitors/linked.py", PYTHON.format("import ctypes", "ctypes.CDLL('./outer.so').outer()"))
    build("competitors/_ext.so", extension)
    build("libinner.so", "int inner(void) { return 1; }")
    build("outer.so", "int inner(void); int outer(void) { return inner(); }", "-L.", "-linner", "-Wl,-rpath,$ORIGIN")
    study(["extension", "linked"])
    assert values(run_jobs()) == {"extension": 1, "linked": 1}
    assert pending() == []
    build("competitors/_ext.so", extension.replace('"V", 1', '"V", 2'))
    build("libinner.so", "int inner(void) { return 2; }")
    assert values(run_jobs()) == {"extension": 2, "linked": 2}


@pytest.mark.slow
def test_source_cpp_counts_with_its_headers(folder):
    need("glmnet")  # It brings Rcpp.
    write("src/a.cpp", '#include "v.h"\n// [[Rcpp::export]]\nint value() { return V; }\n')
    write("src/v.h", "#define V 1\n")
    write("competitors/cpp.R", R.format('Rcpp::sourceCpp("src/a.cpp")', "value()"))
    study(["cpp"])
    assert values(run_jobs()) == {"cpp": 1}
    assert pending() == []
    for file in map(Path, ("src/v.h", "src/a.cpp")):
        text = file.read_text()
        file.write_text(text + "\n")
        assert pending() == ["cpp"]
        file.write_text(text)


def test_a_file_edited_while_its_job_waits_leaves_no_row_under_the_old_digest(folder):
    write("competitors/m.py", PYTHON.format("from _v import V", "V"))
    write("competitors/_v.py", "V = 1")
    study(["m"])
    assert values(run_jobs(between=lambda: write("competitors/_v.py", "V = 2"))) == {"m": 2}
    assert pending() == []
    write("competitors/_v.py", "V = 1")
    assert values(run_jobs()) == {"m": 1}


def test_a_file_edited_during_the_fit_is_named_and_never_current(folder):
    write(
        "competitors/m.py", PYTHON.format("from _v import V", "(open('competitors/_v.py', 'w').write('V = 2'), V)[1]")
    )
    write("competitors/_v.py", "V = 1")
    study(["m"])
    plan = plan_of()
    assert values(run_jobs()) == {"m": 1}
    assert "competitors/_v.py changed during the run" in closing_message(plan.folder, plan.manifest)
    assert pending() == ["m"]
    write("competitors/_v.py", "V = 1")
    assert pending() == ["m"]


def test_a_failure_is_tried_again_when_its_cause_may_be_gone(folder):
    write("competitors/m.py", PYTHON.format("from _later import V", "V"))
    write("competitors/slow.py", PYTHON.format("import time", "time.sleep(1) or 1"))
    study(["m", "slow"], "limits: {seconds: 0.2}")
    assert [row.status for row in run_jobs()] == ["failed", "timeout"]
    assert pending() == []
    write("competitors/_later.py", "V = 1")
    assert pending() == ["m"]
    study(["m", "slow"], "limits: {seconds: 60}")
    assert values(run_jobs()) == {"m": 1, "slow": 1}
    study(["m", "slow"], "limits: {seconds: 0.9}")
    assert pending() == ["slow"]


def test_packages_count_by_version_by_content_and_by_place(folder, monkeypatch):
    def install(version="1.0", content="a", site="site-packages"):
        write(f"{site}/solver.py", "V = 1")
        write(f"{site}/solver-1.dist-info/METADATA", f"Name: solver\nVersion: {version}")
        write(f"{site}/solver-1.dist-info/RECORD", f"solver.py,sha256={content},5")
        write(f"{site}/solver-1.dist-info/direct_url.json", "{}")
        monkeypatch.setenv("PYTHONPATH", str(folder / site))

    write("competitors/m.py", PYTHON.format("import solver", "solver.V"))
    study(["m"])
    install()
    assert values(run_jobs()) == {"m": 1}
    for change in ({"version": "1.1"}, {"content": "b"}, {"site": "another_checkout"}):
        install(**change)
        assert pending() == ["m"], change
    install()
    assert pending() == []

    write("competitors/m.py", "#| requires: solver==1.0\n" + PYTHON.format("import solver", "solver.V"))
    run_jobs()
    monkeypatch.delenv("PYTHONPATH")
    assert pending() == []
    assert "1 of its results are those of an earlier run" in plan_of().manifest.notes[0]
    install(version="1.1")
    assert run_jobs()[0].status == "unavailable", "the row of 1.0 says nothing of 1.1"


def test_a_surface_that_comes_to_shadow_a_built_in_one_refits(folder):
    write("competitors/m.py", PYTHON.format("", 1))
    study(["m"])
    (before,) = run_jobs()
    write("surfaces/easy.py", "def surface(rng, s, t):\n    return s")
    assert run_jobs()[0].fingerprint != before.fingerprint


def test_numbas_cache_runs_no_old_code_wherever_it_lies(folder, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "elsewhere"))
    file, start, value = PYTHON_WAYS["numba"]
    write("competitors/m.py", PYTHON.format(start, value))
    study(["m"])
    for number in (1, 2):
        write(file, f"V = {number}")
        assert values(run_jobs()) == {"m": number}
        assert pending() == []
    assert list(Path("elsewhere").rglob("*.nbi"))


def test_files_of_the_machine_keep_their_names_and_neighbours_move_along(monkeypatch):
    monkeypatch.setattr(os, "getcwd", lambda: "/home/ann/paper")
    monkeypatch.setenv("HOME", "/home/ann")
    for name in (
        "/usr/lib/R/library/stats/DESCRIPTION",
        "/home/ann/.Rprofile",
        "/home/ann/R/x/DESCRIPTION",
        "../lib/a.py",
    ):
        assert portable_name(Path(name)) == name
    monkeypatch.setattr(os, "getcwd", lambda: "/paper")
    assert portable_name(Path("/src/a.py")) == "../src/a.py"


@pytest.mark.parametrize("in_r", [False, True])
def test_results_stay_current_when_their_project_moves(in_r, folder, monkeypatch):
    Path("here").mkdir()
    monkeypatch.chdir("here")
    if in_r:
        need("glmnet")
        write("competitors/m.R", R.format('source("_v.py")', "V"))
    else:
        write("competitors/m.py", PYTHON.format("from _v import V", "V"))
    write("competitors/_v.py", "V = 1")
    study(["m"])
    assert values(run_jobs()) == {"m": 1}
    monkeypatch.chdir(shutil.copytree(folder / "here", folder / "far" / "deeper" / "there"))
    assert pending() == []
    write("competitors/_v.py", "V = 2")
    assert pending() == ["m"]


def test_answers_are_kept_within_the_budget(folder):
    write(
        "competitors/m.py",
        "import numpy as np\nfrom competitors import Fit\n"
        "def fit(data, seed):\n    return Fit([3], np.full((1, 100, 100), 0.1), data.Y[0])",
    )
    study(["m", {"name": "m", "label": "again"}], "answers_mb: 0.4")  # An answer takes 0.09 MB.
    rows = run_jobs(replicates=3)
    assert [row.answer for row in rows] == ["file", "file", ""] * 2
    assert all(row.selected == [3] for row in rows)
    run_jobs(replicates=5)
    files = list(Path("results/s/rows").rglob("*.npz"))
    assert sum(file.stat().st_size for file in files) <= 400_000
    answer = read_answer(files[0].with_suffix(".json"), read_result(files[0].with_suffix(".json")))
    np.testing.assert_array_equal(answer.coef, np.full((1, 100, 100), 0.1))
    assert answer.predictions.shape == (10, 100)
    plan = plan_of(replicates=5)
    assert "For 6 fits only the selection is kept" in closing_message(plan.folder, plan.manifest)


@pytest.mark.parametrize(("answer", "status"), [("", "unavailable"), ("row", "ok")])
def test_a_recorded_row_of_another_scoring_is_rescored_or_not_used(answer, status, folder):
    write("competitors/m.py", PYTHON.format("", 1))
    study(["m"])
    (live,) = run_jobs()
    content = json.loads(next(Path("results/s/rows").rglob("*.json")).read_text())
    content |= {"recorded": True, "made_with": {"scoring": "another"}, "answer": answer, "false_negatives": 99}
    write("results/reference/m/n-30_p-5_p0-2_snr-10_regime-easy_seed-0_replicate-1_e7a297c4.json", json.dumps(content))
    write("competitors/m.py", "#| requires: not_a_package")
    (row,) = run_jobs()
    assert row.status == status
    assert row.scores == (live.scores if answer else {})
    assert ("another scoring" in row.reason) == (not answer)


def test_a_recorded_timeout_holds_only_under_its_own_limit(folder):
    write("competitors/m.py", PYTHON.format("import time", "time.sleep(1) or 1"))
    study(["m"], "limits: {seconds: 0.2}")
    run_jobs()
    (file,) = Path("results/s/rows").rglob("*.json")
    record(file, read_result(file), replace(read_result(file), status="ok", costs={"cpu_seconds": 1.0}))
    shutil.rmtree("results/s")
    assert [(row.status, row.recorded) for row in run_jobs(recorded="prefer")] == [("timeout", True)]
    study(["m"], "limits: {seconds: 60}")
    assert [(row.status, row.recorded) for row in run_jobs(recorded="prefer")] == [("ok", False)]


def test_the_gate_knows_when_tables_are_behind(folder):
    write("competitors/value.py", PYTHON.format("", 1))
    study(["value"])
    run_and_report(page=False)
    run("baseline", "results/s")
    assert "absent.json does not exist" in run("compare", "absent.json", "results/s", code=2)
    forked("bench", "--cores", 1, "--forceall", "--until", "fit", "--config", "study=s.yaml")
    assert "did not finish" in run("compare", "baseline.json", "results/s/tables/runs.csv", code=2)
    run_and_report(page=False)
    assert "Out of date" not in run("compare", "baseline.json", "results/s")
    write("competitors/value.py", PYTHON.format("", 2))
    assert "competitors/value.py changed since the run" in run("compare", "baseline.json", "results/s")


def test_the_packages_kept_bytecode_follows_an_edit_that_leaves_size_and_date(folder, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    loader, values = SourceFileLoader("m", str(folder / "m.py")), []
    for text in ("x = 1", "x = 1", "x = 2"):
        os.utime(write("m.py", text), (0, 0))
        exec(watching._code_by_content(loader), found := {})
        values.append(found["x"])
    assert values == [1, 1, 2]
    assert len(list(folder.glob("__pycache__/*"))) == 1
