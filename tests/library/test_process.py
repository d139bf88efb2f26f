"""Behaviour that needs a process of its own."""

import os
import signal
import subprocess
import sys

LONG_FIT = """
import signal
import numpy as np
from fasten import FAStEN
signal.signal(signal.SIGINT, signal.default_int_handler)  # As on a terminal: a background job inherits "ignore".
rng = np.random.default_rng(0)
X = np.broadcast_to(rng.normal(size=(2000, 1, 400)), (2000, 20000, 400))
FAStEN(basis="unsupervised", n_threads=2, progress=True).fit(X, X[:, 0])
"""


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
    code = (
        "import sys; from fasten import *; print({'rpy2', 'snakemake', 'workflow', 'simulations'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
