"""Python runs this at start-up in the processes that a watched fit starts, such as joblib's workers."""

import importlib.machinery
import os
import runpy
import sys

_here = os.path.dirname(os.path.abspath(__file__))
if "FASTEN_BENCH_WATCH" in os.environ and sys.version_info >= (3, 9):
    # Not by import: this Python may lack numpy, and the `fasten` package with it.
    _watching = type(sys)("fasten_bench_watching")
    _watching.__file__ = os.path.join(os.path.dirname(_here), "watching.py")
    with open(_watching.__file__, "rb") as _file:
        exec(compile(_file.read(), _watching.__file__, "exec"), vars(_watching))
    _watching.start(os.environ["FASTEN_BENCH_WATCH"])

# The installation may have a file of this name too.
_hidden = importlib.machinery.PathFinder.find_spec("sitecustomize", [entry for entry in sys.path if entry != _here])
if _hidden and _hidden.origin:
    runpy.run_path(_hidden.origin)
