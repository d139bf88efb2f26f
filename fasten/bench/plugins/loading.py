"""Load a method of either language behind one interface."""

import importlib
import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from fasten.bench.model.contract import Data, Fit
from fasten.bench.model.method import Method, requirements
from fasten.bench.plugins.finding import import_plugin
from fasten.bench.plugins.r_method import load_r_method

# A fit in three stages, of which only the second is timed:
# prepare(data, seed, options) -> run;  run() -> finish;  finish() -> Fit.
Prepare = Callable[[Data, int, Mapping[str, Any]], Callable[[], Callable[[], Fit]]]


def load(method: Method) -> Prepare:
    """Run the method's file and import all that it declares, so that no import is timed."""
    packages = [wanted.name for wanted in requirements(method)]
    if method.in_r:
        return load_r_method(method.file, packages)

    module = import_plugin("competitors", method.file)
    for package in packages:
        if package.isidentifier() and importlib.util.find_spec(package):
            importlib.import_module(package)
    if not callable(getattr(module, "fit", None)):
        raise TypeError(f"{method.file.name} must define fit(data, seed)")

    def prepare(data: Data, seed: int, options: Mapping[str, Any]) -> Callable[[], Callable[[], Fit]]:
        if method.read_only:
            data = replace(data, X=data.X.view())
            data.X.flags.writeable = False

        def run() -> Callable[[], Fit]:
            fit = module.fit(data, seed, **options)
            return lambda: fit

        return run

    return prepare
