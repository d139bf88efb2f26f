import subprocess
import sys

import pytest

from fasten.bench.model.places import SHIPPED as ROOT

# In a new process, since other tests have loaded every kernel into this one.
SCRIPT = """
import gc
from dataclasses import replace
import numpy as np
import competitors.fasten
from numba.core.dispatcher import Dispatcher, ObjModeLiftedWith
from fasten import FAStEN, FAStENPlus
from fasten.bench.plugins.designs import paper_data
from fasten.bench.run.warm_up import warm_up_data

# The solver's call of woodbury.py is compiled at its first use in each process.
assert any(one.overloads for one in gc.get_objects() if type(one) is ObjModeLiftedWith)

def loaded_after(model, data):
    model.fit(data.X, data.Y, data.grid_x, data.grid_y)
    kernels = [one for one in gc.get_objects() if issubclass(type(one), Dispatcher)]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

for kind in ("function-on-scalar", "scalar-on-function", "function-on-function"):
    real = paper_data(n=100, p=300, p0=5, snr=10, regime="easy", model=kind)
    for model in (FAStENPlus(), FAStEN(), FAStEN(criterion="cv"), FAStEN(basis="unsupervised")):
        warm = loaded_after(model, warm_up_data(kind))
        late = loaded_after(model, real) - warm
        assert warm and not late, (kind, model, late)
rough = replace(real, X=np.random.default_rng(0).normal(size=real.X.shape))
assert loaded_after(FAStEN(basis="unsupervised", max_selected=None, n_components=3), rough) == warm
"""


@pytest.mark.slow
def test_no_kernel_is_compiled_inside_the_timer():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_importing_pyarrow_does_not_make_each_fit_import_and_warm_up_anew():
    code = "from fasten.bench.run.warm_up import *; n = native_threads(); import pyarrow; assert can_fork(n)"
    subprocess.run([sys.executable, "-c", code], check=True)
