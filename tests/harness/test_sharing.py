"""A job of several methods makes each data set once, and its rows are those that separate jobs would give."""

import itertools
import os
import signal
import threading
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from fasten.bench.model.fits import JobLimits
from fasten.bench.plan.jobs import Machine
from fasten.bench.plan.resources import job_seconds
from fasten.bench.plugins.designs import find_design, make_data
from fasten.bench.report.writing import write_tables
from fasten.bench.run.data import DataFile
from fasten.bench.run.design import DesignServer
from fasten.bench.run.fit import MANY_FITS
from fasten.bench.run.fork_server import ForkServer, Plugin, Workspace
from tests.helpers import TINY, fasten, pending, plan_of, run_jobs, write

MACHINE = Machine(2, 16_000)
# It claims a size that is worth sharing.
DESIGN = """
import numpy as np
from pathlib import Path
from fasten.bench import Dataset, Outline

def outline(**more):
    return Outline("function-on-function", megabytes=480)

def simulate(rng, kind="plain"):
    import colorsys
    with open("made", "a") as file:
        print(kind, file=file)
    assert kind != "broken", "no data today"
    X = (np.random if kind == "unseeded" else rng).normal(size=(40, 6, 10)) * float(Path("scale.txt").read_text())
    X = X[:, ::2] if kind == "strided" else X
    Y = X[:, 1] + 0.1 * rng.normal(size=(40, 10))
    train = np.asfortranarray(X[:30]) if kind == "fortran" else X[:30]
    return Dataset(train, Y[:30], X[30:], Y[30:], support=np.array([1]), groups=np.arange(30) // 2)
"""
METHOD = """
#| warm_up: false
#| seconds: 0.01
import os, signal, sys, tempfile, time
from pathlib import Path
from competitors import Fit

def fit(data, seed, act="look"):
    seen = {"sum": float(data.X.sum() + data.Y.sum() + data.groups.sum()), "strides": str(data.X.strides)}
    Path(tempfile.gettempdir(), act).touch()
    seen |= {"leftover": "colorsys" in sys.modules, "files": len(os.listdir(tempfile.gettempdir()))}
    if act == "look":
        Path("host").write_text(str(os.getppid()))
    elif act == "scribble":
        data.X[:] = data.Y[:] = 0
    elif act == "end_own_host" and not os.access("struck", os.F_OK):
        Path("struck").touch()
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(60)
    elif act == "end_idle_host" and os.access("host", os.F_OK):
        os.kill(int(Path("host").read_text()), signal.SIGKILL)
        os.remove("host")
    return Fit([1], info=seen)
"""


@pytest.fixture
def study(folder):
    write("simulations/own.py", DESIGN)
    write("scale.txt", "1")
    write("competitors/m.py", METHOD)
    write("competitors/other.py", METHOD)

    def made(kinds="plain", acts=("scribble", "rest"), replicates=10):
        entries = [f"{{name: other, label: {act}, options: {{act: {act}}}}}" for act in acts]
        scenarios = f"scenarios: [{{design: own, kind: [{kinds}]}}]"
        write("s.yaml", f"replicates: {replicates}\nfigures: []\n{scenarios}\nmethods: [{', '.join(entries)}, m]")
        assert all(name.startswith("shared") for name in plan_of(machine=MACHINE).jobs)

    return made


def times_made():
    counts = Counter(Path("made").read_text().split())
    Path("made").unlink()
    return counts


def test_rows_are_those_of_separate_jobs_whatever_another_method_does_to_its_data(study):
    study("plain, strided", replicates=5)
    shared = run_jobs(machine=MACHINE)
    counts = times_made()
    apart = run_jobs(results="apart")
    assert [(row.status, row.fingerprint, row.scores, row.info) for row in shared] == [
        ("ok", row.fingerprint, row.scores, row.info) for row in apart
    ]
    assert counts == {"plain": 5 + 1, "strided": 5 + 1}  # One is made twice, to see that it is seeded.
    assert times_made() == {"plain": 15, "strided": 15}
    assert {(row.info["leftover"], row.info["files"]) for row in shared + apart} == {(False, 1)}


READER = """
#| read_only: true
#| seconds: 0.01
import numpy as np
from pathlib import Path
from competitors import Fit

def is_a_map(X):
    return is_a_map(X.base) if isinstance(X.base, np.ndarray) else X.base is not None

def fit(data, seed, act="look"):
    if act == "scribble":
        data.X[:] = 0
    def predict(X):
        means = X[:, 1].copy()
        X[:] = 0
        return means
    is_mapped = is_a_map(data.X)
    seen = {"sum": float(data.X.sum()), "strides": str(data.X.strides), "type": type(data.X).__name__}
    return Fit([1], predict=predict, info=seen | {"mapped": is_mapped})
"""


def test_a_read_only_method_maps_the_data_that_others_copy_and_cannot_change_them(study):
    write("competitors/other.py", READER)
    write("competitors/m.py", READER.replace("#| read_only: true", ""))
    study("plain, strided, fortran", replicates=5)
    rows = run_jobs(machine=MACHINE)
    scribblers, mappers, copiers = ([row for row in rows if row.method == name] for name in ("scribble", "rest", "m"))
    assert {row.reason for row in scribblers} == {"ValueError: assignment destination is read-only (during the fit)"}
    assert len(mappers) == 15
    for mapper, copier in zip(mappers, copiers, strict=True):
        assert (mapper.info.pop("mapped"), copier.info.pop("mapped")) == (True, False)
        assert (mapper.info, mapper.scores) == (copier.info, copier.scores)
        assert copier.scores["r2_test"] > 0.9


def test_a_row_rests_on_what_the_design_read_and_not_on_the_other_methods(study):
    study()
    rows = run_jobs(machine=MACHINE)
    assert pending() == []
    assert all({"scale.txt", "simulations/own.py"} <= row.made_with.files.keys() for row in rows)
    write("competitors/other.py", METHOD + "EDITED = True")
    assert pending() == ["rest", "scribble"]
    run_jobs(machine=MACHINE)
    assert pending() == []
    write("scale.txt", "2.0")
    assert sum(len(job.tasks) for job in plan_of().jobs.values() if not job.finished) == 30


def test_a_design_that_changes_folder_on_import_does_not_move_the_study(study, folder):
    write("simulations/own.py", f"{DESIGN}\nimport os\nos.chdir(Path(__file__).parent)")
    study()
    assert {row.status for row in run_jobs(machine=MACHINE)} == {"ok"}
    assert Path.cwd() == folder
    assert pending() == []


@pytest.mark.slow
def test_forcing_one_method_keeps_the_rows_of_the_others(study):
    study()
    before = run_jobs(machine=MACHINE)
    fasten("bench", "-R", "fit", "--until", "fit", "--cores", 2, "--config", "study=s.yaml", "methods=m")
    assert pending() == []
    assert [one == other for one, other in zip(before, run_jobs(), strict=True)] == [True] * 20 + [False] * 10
    fasten("bench", "--delete-all-output", "--cores", 1, "--config", "study=s.yaml", "methods=rest")
    assert pending() == ["rest"]


def test_a_host_that_dies_costs_only_the_fit_under_way(study):
    study(acts=("end_own_host", "end_idle_host"))
    failed = [(row.method, row.reason) for row in run_jobs(machine=MACHINE) if row.status != "ok"]
    assert failed == [("end_own_host", "The process was killed by signal 9: Killed (during the fit)")]


class Parent(Plugin):
    def run(self, request, reporter):
        reporter.send(os.getppid())


def test_a_request_that_a_dying_server_never_began_goes_to_a_new_one():
    with Workspace() as workspace:
        server = ForkServer(workspace, Parent())
        first = server.call(None).last(int)
        os.kill(first, signal.SIGSTOP)  # It looks alive, as a killed process does for a moment.
        threading.Timer(0.2, os.kill, (first, signal.SIGKILL)).start()
        outcome = server.call(None)
    assert outcome.status == "ok" and outcome.last(int) != first


def test_a_design_that_fails_says_so_in_each_row(study):
    study("broken, plain", replicates=5)
    reasons = Counter(row.reason for row in run_jobs(machine=MACHINE))
    assert reasons == {"": 15, "AssertionError: no data today (during data generation)": 15}


def test_a_design_that_is_unseeded_in_one_scenario_is_still_noticed(study):
    study("plain, unseeded", replicates=5)
    run_jobs(machine=MACHINE)
    with pytest.raises(ValueError, match=r"got different data for .*unseeded"):
        write_tables(Path("results/s"))


@pytest.mark.parametrize("cores", [1, 2, 7])
def test_the_papers_quick_fits_are_shared_out_evenly(cores, folder):
    jobs = plan_of("paper", machine=Machine(cores, 64_000), recorded="only").jobs.values()
    assert sorted(Counter(task.spec.key for job in jobs for task in job.tasks).values()) == [1] * 216
    made = Counter(one for job in jobs for one in {(task.spec.source.name, task.spec.replicate) for task in job.tasks})
    twice = [name for (name, _), count in made.items() if count > 1]
    assert len(twice) == 3  # No fewer have all three values of snr.
    assert set(",".join(twice).split(",")) == {part for name, _ in made for part in name.split(",")}
    seconds = [job_seconds(job.tasks) for job in jobs]
    assert len(seconds) == max(cores, 2)
    assert max(seconds) < 1.15 * min(seconds)


def test_nothing_is_shared_where_it_gains_nothing_or_needs_too_much_memory(folder):
    write("s.yaml", f"{TINY}methods: [fasten, oracle]")
    assert list(plan_of(machine=MACHINE).jobs) == ["fast-fasten-1", "fast-oracle-1"]
    jobs = plan_of("paper", machine=Machine(2, 1500), recorded="only").jobs
    assert all(name.startswith("fast") and job.mem_mb <= 1500 for name, job in jobs.items())


IN_PLACE = """
#| stateless: {stateless}
import numpy as np
from fasten.bench import Dataset, empty_array

def simulate(rng, kind):
    empty_array((3, 1001)).fill(7)  # Its room is free again.
    X, Y = rng.standard_normal(out=empty_array((41, 3, 7))), rng.standard_normal(out=empty_array((41, 5)))
    fortran = X.reshape(7, 3, 41).T
    X = {{"rows": X, "strided": X[:, ::2], "reversed": X[::-1], "copy": 2 * X, "fortran": fortran}}[kind]
    return Dataset(X[:30], Y[:30], X[30:], Y[30:], support=[1])
"""


@pytest.mark.parametrize("stateless", ["false", "true"])
def test_data_that_are_drawn_into_the_file_are_those_of_a_plain_call(stateless, folder):
    write("simulations/d.py", IN_PLACE.format(stateless=stateless))
    kinds = ("rows", "strided", "reversed", "copy", "fortran")
    scenarios = [find_design("d").scenario({"kind": kind}, fixed_truth=True) for kind in kinds]
    with Workspace() as workspace, DataFile.create() as file:
        server = DesignServer(workspace, file, JobLimits(), scenarios[0])
        for scenario, replicate in itertools.product(scenarios, (1, 2)):
            stored, expected = server.draw(scenario, replicate, 0).data, make_data(scenario, replicate, 0)
            for name, mapped in itertools.product(stored.arrays, (False, True)):
                np.testing.assert_array_equal(file.read(stored.arrays[name], mapped), getattr(expected, name))
            if scenario is scenarios[0] and hasattr(os, "posix_fallocate"):
                is_in_place = stored.arrays["X_test"].offset == stored.arrays["X"].offset + expected.X.nbytes
                assert is_in_place == (stateless == "false")


@pytest.mark.slow
def test_a_server_with_many_fits_still_keeps_them_apart(folder):
    """Its memory is merged into huge pages."""
    write(
        "competitors/m.py",
        """
        import numpy as np
        from competitors import Fit
        KEPT = [np.ones(10_000) for _ in range(200)]

        def fit(data, seed):
            total = sum(part.sum() for part in KEPT)
            for part in KEPT[::7] if len(data.X) == 30 else ():
                part[::500] = 2
            return Fit([], info={"total": total})
        """,
    )
    write("s.yaml", TINY + "methods: [m]")
    rows = run_jobs(machine=Machine(1, 16_000), replicates=MANY_FITS)
    assert [row.info["total"] for row in rows] == [2e6] * MANY_FITS
