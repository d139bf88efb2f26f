"""Run a job or a command in a fork of a Python that has imported the large libraries already.

A new process spends a second or two on those imports, which is more than most tests spend on anything else. The fork
is still a process of its own, in the test's folder and with its variables. It loads plug-ins and the library anew.
"""

import atexit
import contextlib
import gc
import importlib
import os
import pickle
import runpy
import subprocess
import sys
import tempfile
import traceback
from functools import cache

# What a server imports. Forks are slower the more that is, so there is one for each kind of work.
ENGINE = ("scipy.special", "fasten.bench.run.job")
LIBRARIES = (*ENGINE, "scipy.linalg", "scipy.stats", "pandas", "numba", "sklearn.base")
SNAKEMAKE = (*ENGINE, "snakemake.cli", "fasten.bench.workflow.hooks")
# Variables that begin so are read when Python, R or numba starts.
READ_AT_START = ("PATH", "PYTHON", "R_", "NUMBA_CACHE", "NUMBA_DISABLE")


def _read_at_start():
    return {name: value for name, value in os.environ.items() if name.startswith(READ_AT_START)}


_AT_START = _read_at_start()


def is_as_at_start():
    """If not, a fork is no stand-in for a new process, and other packages may be installed."""
    return _read_at_start() == _AT_START


def run_module(module, arguments, log, installations, imports=LIBRARIES):
    """As `python -m`, with one thread and the output in the file `log`. Returns the exit code.

    `installations` says what Python (at False) and R (at True) have, where that is known.
    """
    server = _server(imports)
    order = module, list(map(str, arguments)), os.path.abspath(log), os.getcwd(), _variables(), installations
    try:
        pickle.dump(order, server.stdin)
        server.stdin.flush()
        return int(server.stdout.readline())
    except BaseException:  # Its reply would be taken for the next one's.
        server.kill()
        _server.cache_clear()
        raise


def _variables():
    from fasten.bench.model.places import child_environment
    from fasten.bench.run.measure import THREAD_VARIABLES

    return os.environ | child_environment() | dict.fromkeys(THREAD_VARIABLES, "1")


@cache
def _server(imports):
    # By its text, since a job takes the file of every loaded module for a part of its fits.
    with open(__file__) as file:
        command = [sys.executable, "-P", "-c", file.read(), *imports]
    server = subprocess.Popen(command, env=_variables(), cwd="/", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(server.communicate)
    return server


def _serve():
    for name in sys.argv[1:]:
        importlib.import_module(name)
    with contextlib.suppress(Exception):  # This asks R for its folders, twice, and does not start it.
        importlib.import_module("rpy2.rinterface")
    if "numba" in sys.modules:
        sys.modules["numba"].njit(lambda: 0)()  # It imports its other half at the first use.
    gc.freeze()
    while sys.stdin.buffer.peek():
        order = pickle.load(sys.stdin.buffer)
        if (pid := os.fork()) == 0:
            _run_in_fork(*order)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


def _run_in_fork(module, arguments, log, folder, variables, installations):
    from fasten.bench.plugins import installation
    from fasten.bench.run.processes import die_with_parent

    def remembered(in_r, files=(), environment=None, probe=installation.probe):
        is_known = in_r in installations and not environment and not (in_r and files)
        return installations[in_r] if is_known else probe(in_r, files, environment)

    code = 1
    try:
        die_with_parent()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), 1)
        os.dup2(1, 2)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        sys.argv[1:], tempfile.tempdir, installation.probe = arguments, None, remembered
        sys.modules.pop(module, None)
        runpy.run_module(module, run_name="__main__", alter_sys=True)
        code = 0
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        else:
            code = int(end.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)


if __name__ == "__main__":
    _serve()
