"""Behaviour that needs a process of its own."""

import os
import signal
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import ThreadpoolController

from fasten import FAStEN
from fasten.analysis.resampling import Resampler
from fasten.runtime import threads
from fasten.runtime.compiling import COMPILING

LONG_FIT = """
import signal
import numpy as np
from fasten import FAStEN
signal.signal(signal.SIGINT, signal.default_int_handler)  # As on a terminal: a background job inherits "ignore".
rng = np.random.default_rng(0)
X = np.broadcast_to(rng.normal(size=(2000, 1, 400)), (2000, 20000, 400))
FAStEN(basis="unsupervised", n_threads=2, progress=True).fit(X, X[:, 0])
"""


@pytest.mark.slow
def test_ctrl_c_stops_a_fit_that_would_take_very_long():
    with subprocess.Popen([sys.executable, "-c", LONG_FIT], stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while b"Projecting" not in seen and (more := os.read(process.stderr.fileno(), 1000)):
                seen += more
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


def test_kernels_compile_where_no_cache_can_be_written():
    """Code without a file has nowhere to cache, as in a read-only install with no home folder."""
    code = "from fasten.runtime.jit import cached; print(cached(lambda x: x + 1)(1))"
    assert subprocess.run([sys.executable, "-"], input=code, capture_output=True, text=True).stdout == "2\n"


def test_the_library_loads_neither_r_nor_the_harness():
    code = "import sys; from fasten import *; print({'rpy2', 'snakemake', 'fasten.bench'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_the_kernels_run_as_plain_python():
    code = """
import numpy as np
from fasten import FAStEN, FAStENPlus
X = np.random.default_rng(0).normal(size=(40, 5, 8)).cumsum(axis=2)
Y = X[:, 2] + 0.1 * X[:, 0]
print([Estimator().fit(X[:, 1:], Y).selected_.tolist() for Estimator in (FAStEN, FAStENPlus)])
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert done.stdout == "[[1], [1]]\n", done.stderr


@pytest.mark.parametrize(("variable", "count"), [("OMP_NUM_THREADS", 1), ("VECLIB_MAXIMUM_THREADS", 3)])
def test_a_thread_limit_holds_where_no_blas_is_seen(variable, count, monkeypatch):
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv(variable, str(count))
    with threads.using_threads(None):
        assert threads._threads.get() == count


def test_of_two_processes_one_compiles_and_says_so(tmp_path):
    (tmp_path / "kernel.py").write_text("""
import pathlib, sys, time
from fasten.runtime.jit import cached
double = cached(lambda x: 2 * x)
pathlib.Path(f"ready-{sys.argv[1]}").touch()
while len(list(pathlib.Path().glob("ready-*"))) < 2:
    time.sleep(0.001)
assert double(2) == 4
""")
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "kernel.py", name], **options) for name in "ab"]
    said = sorted(process.communicate()[1].strip() for process in both)
    assert said == ["", COMPILING]


def test_a_kernel_is_compiled_anew_when_a_callee_in_another_file_changes(tmp_path):
    (tmp_path / "kernel.py").write_text("""
from callee import number
from fasten.runtime.jit import cached
print(cached(lambda: number())())
""")
    for number in ("1", "20"):
        (tmp_path / "callee.py").write_text(f"""
from fasten.runtime.jit import compiled
__name__ = "fasten.runtime"  # Only the files of this package are followed.
number = compiled(lambda: {number})
""")
        done = subprocess.run([sys.executable, "kernel.py"], cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout.strip() == number, done.stderr


@pytest.mark.parametrize(("n_threads", "n_jobs", "share"), [(3, None, 3), (4, 2, 2), (1, 2, 1)])
def test_resampled_fits_divide_the_estimators_threads(n_threads, n_jobs, share):
    X = np.random.default_rng(0).normal(size=(10, 3, 5))
    data = Resampler.of(FAStEN(n_threads=n_threads), X, X[:, 0], None, None, None)
    with parallel_config(backend="threading"):
        found = data.map(lambda sent: (sent.estimator.n_threads, threads._threads.get()), [()] * 4, n_jobs, False)
    assert found == [(share, share)] * 4


def test_a_thread_without_work_helps_within_anothers_piece():
    both, seen = threading.Barrier(2, timeout=60), set()

    def inner(number):
        seen.add(threading.get_ident())
        both.wait()
        return 10 * number

    with threads.using_threads(2):
        found = threads.map_threads(lambda numbers: threads.map_threads(inner, numbers), [[], [1, 2, 3, 4], []])
    assert found == [[], [10, 20, 30, 40], []]
    assert len(seen) == 2


@pytest.mark.parametrize("count", [1, 2, 5])
def test_an_error_within_a_piece_is_raised_and_leaves_no_thread(count):
    before = threading.active_count()
    with threads.using_threads(count), pytest.raises(ZeroDivisionError):
        threads.map_threads(lambda start: threads.map_threads(lambda x: 1 / x, range(start, 50)), [3, 0, 1, 2])
    assert threading.active_count() == before


def test_pieces_that_nobody_helped_with_hold_no_memory():
    both = threading.Barrier(2, timeout=60)

    def is_freed(_):
        both.wait()
        array = np.arange(3)
        reference = weakref.ref(array)
        threads.map_threads(array.take, [0, 1, 2])
        del array
        freed = reference() is None
        both.wait()
        return freed

    with threads.using_threads(2):
        assert threads.map_threads(is_freed, [0, 1]) == [True, True]


def test_the_competitor_loads_no_kernel_after_its_warm_up():
    code = """
import sys
from dataclasses import replace
import numba, numpy as np
from competitors.fasten_plus import fit
from fasten.bench.run.warm_up import warm_up_data

def loaded():
    found = (one for name, module in sys.modules.items() if name.startswith("fasten") for one in vars(module).values())
    kernels = (one for one in found if isinstance(one, numba.core.dispatcher.Dispatcher))
    return {(one.__name__, kind) for one in kernels for kind in one.signatures}

data = warm_up_data("function-on-function")
fit(data, 0)
before = loaded()
fit(replace(data, row_time=np.arange(40.0), groups=np.arange(40) // 10), 0)
assert loaded() == before, loaded() - before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
