"""`fasten archive`: what is unpacked elsewhere, with the original gone, gives the same results."""

import importlib.metadata
import json
import os
import shlex
import shutil
import subprocess
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten.bench import load_results
from fasten.bench.model.metrics import COSTS
from fasten.bench.model.places import SHIPPED
from fasten.bench.store.cache import listing_digest
from fasten.bench.workflow.archive.software import HARNESS
from tests.helpers import fasten, need, pending, run, run_and_report, write

DESIGN = """
import numpy as np
from fasten.bench import Dataset
def simulate(rng, n):
    X = rng.normal(size=(2 * n, 4))
    Y = np.outer(X[:, 1], [1, 2, 3]) + rng.normal(size=(2 * n, 3))
    return Dataset(X[:n], Y[:n], X[n:], Y[n:], support=[1])
"""
METHOD = """
# | warm_up: false
import os
import numpy as np
from competitors import Fit
from _helper import shrink
def fit(data, seed, tag=""):
    by = float(open("../common/" + os.listdir("../common/tables")[0]).read())
    return Fit([seed % 2], predict=lambda X: np.tile(by * shrink(data.Y.mean(axis=0)), (len(X), 1)))
"""
STUDY = """
# A comment.
replicates: 5
scenarios: [{design: lines, n: 12}]
datasets: [{name: own, files: "../data [1]/*.csv", response: y}]
methods: [{name: mine, options: {tag: "1e3"}}, left_out]
metrics: [largest]
figures: []
""".replace("[1]", "[[]1]")


def unpack(archive, place):
    """Returns the archive's folder, its project and the arguments of the command in its README."""
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(place)
    (top,) = place.iterdir()
    facts = json.loads((top / "archive.json").read_text())
    assert (facts["format"], facts["format_version"]) == ("fasten-bench/archive", 1)
    assert f"    {facts['command']}\n" in (top / "README.md").read_text()
    return top, top / facts["project"], shlex.split(facts["command"])[1:]


def install(wheel, place):
    """In a new environment that has this one's packages, but does not see the clone. Returns its command."""
    venv.create(place)
    write(next(place.glob("lib/*/site-packages")) / "others.pth", sysconfig.get_path("purelib"))
    pip = [place / "bin/python", "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile", "-I", wheel]
    subprocess.run(pip, check=True, capture_output=True)
    return place / "bin/fasten"


def tables(folder):
    return {file.name: file.read_bytes() for file in Path(folder, "tables").iterdir()}


def numbers(folder):
    return load_results(folder).runs.drop(columns=[*COSTS, "finished"], errors="ignore")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A project that uses a neighbour, with a study that is given by its path and changed by --config."""
    place = tmp_path_factory.mktemp("finished") / "home"
    write(place / "common/by.txt", "0.5")
    write(place / "common/tables/by.txt", "")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(write(place / "work/private.txt", "").parent)
        write("simulations/lines.py", DESIGN)
        write("competitors/mine.py", METHOD)
        write("competitors/_helper.py", "def shrink(values):\n    return 0.9 * values")
        write("competitors/left_out.py", "# | files: _weights.h5\ndef fit(data, seed): pass")
        write("competitors/_weights.h5", "")
        write("metrics/largest.py", "from _size import size\ndef score(data, answer): return size(answer.predictions)")
        write("metrics/_size.py", "def size(values): return abs(values).max()")
        rng, ids = np.random.default_rng(0), pd.Index([f"s{row}" for row in range(12)], name="id")
        Path("drafts/data [1]").mkdir(parents=True)
        for name in "aby":
            pd.DataFrame(rng.normal(size=(12, 5)), ids, [0.1, 0.2, 0.3, 0.4, 0.5]).to_csv(f"drafts/data [1]/{name}.csv")
        write("drafts/second/s.yml", STUDY)
        run_and_report("drafts/second/s.yml", replicates=2, seed=7, methods="mine", results="out/today")
    return place


@pytest.fixture
def project(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "home") / "work")
    return tmp_path / "home/work"


@pytest.mark.slow
def test_a_python_project_runs_from_the_archive_alone(project, tmp_path, monkeypatch):
    before, values = tables("out/today/s"), numbers("out/today/s")
    assert (values["status"] == "ok").all() and len(values) == 4 and values["largest"].notna().all()
    monkeypatch.chdir(tmp_path)
    assert "../common/by.txt" in run("archive", project / "out/today/s", "--out", "s.zip")
    shutil.rmtree(project.parent)
    top, copy, command = unpack("s.zip", tmp_path / "far" / "a way")
    assert tables(copy / "results/s") == before
    assert not (copy / "private.txt").exists()
    assert "# A comment." in (copy / "studies/s.yaml.original").read_text()
    for name in ("README.md", "archive.json", "work/results/s/report.html", "work/results/s/plan.json"):
        assert str(tmp_path) not in (top / name).read_text()
    assert f"numpy=={np.__version__}" in (top / "software/requirements.txt").read_text().splitlines()

    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr("tests.helpers.FASTEN", [install(*top.glob("software/*.whl"), tmp_path / "venv")])
    monkeypatch.chdir(copy)
    shutil.rmtree("results/s/tables")
    fasten(*command)
    assert tables("results/s") == before  # With the time at which each fit finished.
    assert load_results("results/s").dataset("own", 2).X.shape == (9, 2, 5)
    fasten(*command, "--forceall")
    assert tables("results/s")["runs.csv"] != before["runs.csv"]
    pd.testing.assert_frame_equal(numbers("results/s"), values)


@pytest.mark.slow
def test_an_r_project_runs_from_the_archive_alone(tmp_path, monkeypatch):
    need("glmnet")
    monkeypatch.chdir(write(tmp_path / "work/competitors/_best.R", "best <- function(p) sample(p, 2)").parents[1])
    write("competitors/mine.R", 'source("_best.R")\nfit <- function(data, seed) list(selected = best(ncol(data$X)))')
    write("simulations/_draw.R", "draw <- function(n, p) matrix(rnorm(n * p), n)")
    write(
        "simulations/noise.R",
        """
        #| requires: codetools
        source("_draw.R")
        simulate <- function(n) {
          list(X = draw(n, 9), Y = draw(n, 3), X_test = draw(n, 9), Y_test = draw(n, 3), support = 1:4)
        }
        """,
    )
    write("metrics/_add.R", "add <- sum")
    write("metrics/total.R", 'source("_add.R")\nscore <- function(data, answer) add(answer$selected)')
    write("studies/r.yaml", "scenarios: [{design: noise, n: 10}]\nmethods: [mine]\nmetrics: [total]\nfigures: []")
    run_and_report("r", replicates=1)
    before, values = tables("results/r"), numbers("results/r")
    assert (values["status"] == "ok").all() and values["total"].notna().all()
    run("archive", "results/r", "--out", tmp_path / "r.zip")
    top, copy, _ = unpack(tmp_path / "r.zip", tmp_path / "elsewhere")
    monkeypatch.chdir(copy)
    shutil.rmtree(tmp_path / "work")
    versions = json.loads(Path("archive.json").read_text())["versions"]
    assert {"codetools", "R", "rpy2"} <= {one.split()[0] for one in versions["mine"]}
    assert f"rpy2=={importlib.metadata.version('rpy2')}" in Path("software/requirements.txt").read_text()
    assert copy == top and tables("results/r") == before and pending("r") == []
    shutil.rmtree("results")
    run_and_report("r")
    assert tables("results/r")["runs.csv"] != before["runs.csv"]
    pd.testing.assert_frame_equal(numbers("results/r"), values)


def test_merged_results_are_archived_as_one_run(project, tmp_path, monkeypatch):
    shutil.copytree("out/today/s", "out/other/s")
    run("merge", "out/today/s", "out/other/s", "--out", "joined")
    run("archive", "joined", "--out", write("s.zip", "old"), "--force", "--include", "private.txt")
    top, copy, command = unpack("s.zip", tmp_path / "elsewhere")
    assert tables(copy / "results/s") == tables("joined")
    assert "Merged from 2 runs" in (top / "README.md").read_text() and (copy / "private.txt").exists()
    monkeypatch.chdir(copy)
    assert command[-2:] == ["study=studies/s.yaml", "methods=mine"]
    assert pending("s", methods="mine") == []


def edit(file, old, new):
    Path(file).write_text(Path(file).read_text().replace(old, new))


def note_listing(folder):
    """As if a fit had listed it."""
    edit(
        next(Path("out").rglob("rows/*/*.json")),
        '{"files": {',
        f'{{"files": {{"{folder}/": "{listing_digest(folder)}", ',
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: edit("competitors/_helper.py", "0.9", "0.8"), "mine, 4 fits: competitors/_helper.py changed"),
        (lambda: edit("metrics/_size.py", "max", "min"), "the metric largest is new or changed"),
        (lambda: edit("drafts/second/s.yml", "n: 12", "n: [12, 13]"), "2 fits have no current result"),
        (lambda: edit("drafts/second/s.yml", "figures", "rank_by: mse_pred\nfigures"), "(in analysis)"),
        (lambda: os.remove("drafts/second/s.yml"), "The study must be in the folder where it ran"),
        (lambda: os.remove("out/today/s/plan.json"), "did not finish"),
        (lambda: next(Path("out").rglob("rows/*/*.json")).unlink(), "lacks 1 of its results"),
        (lambda: note_listing(Path("..")), "would not be current once unpacked"),
        (lambda: edit("competitors/left_out.py", "pass", f"open('{Path.cwd()}/x')"), "by its absolute path"),
    ],
)
def test_results_that_would_not_come_out_the_same_are_refused(project, change, message):
    change()
    assert message in run("archive", "out/today/s", "--out", "new/s.zip", code=2)
    assert not list(Path("new").glob("*"))


def test_a_file_that_cannot_move_is_refused_or_listed(project, tmp_path):
    far = next(file for file in map(Path, (os.__file__, shutil.which("sh"))) if file.parts[1] != project.parts[1])
    arguments = ["archive", "out/today/s", "--out", "s.zip", "--include", far]
    assert f"{far} is too far from the project" in run(*arguments, code=2)
    assert "not complete" in run(*arguments, "--allow-outside")
    assert "The archive is not complete" in (unpack("s.zip", tmp_path / "elsewhere")[0] / "README.md").read_text()


def test_a_file_that_exists_is_left_as_it_is(project):
    write("s.zip", "mine")
    assert "--force" in run("archive", "out/today/s", "--out", "s.zip", code=2)
    assert "must end in .zip" in run("archive", "out/today/s", "--out", "s.tar", code=2)
    assert Path("s.zip").read_text() == "mine"


def test_the_wheel_has_what_a_built_one_has():
    wheel = tomllib.loads((SHIPPED / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert {name: f"fasten/_harness/{name}" for name in HARNESS} == wheel["sources"] | wheel["force-include"]
    assert set(wheel["only-include"]) - set(HARNESS) == {"fasten", "snakemake_logger_plugin_fasten"}
