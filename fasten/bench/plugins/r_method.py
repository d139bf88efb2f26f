"""Run a method that is written in R: start the embedded R, call it, and convert values on their way there and back.

bridge.R is the other side of this file.
"""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.contract import Band, ContractError, Data, Fit
from fasten.bench.model.families import FAMILIES
from fasten.bench.model.sources import Value
from fasten.bench.plugins import watching

BRIDGE = Path(__file__).with_name("bridge.R")
_INFO_TYPES: dict[str, Callable[[str], Value]] = {
    "missing": lambda text: None,
    "logical": lambda text: text == "TRUE",
    "integer": int,
    "double": float,
    "character": str,
}


def load_r_method(file: Path, packages: list[str]) -> Callable[..., Callable[[], Callable[[], Fit]]]:
    """Return the stages that `loading.Prepare` describes."""
    _watch_r()
    helpers = call("plugin_helpers", str(BRIDGE.with_name("fpc.R")), str(file))
    fit = call("load_function", str(file), "fit", to_r(packages), helpers)
    call("compile_functions", helper("guarded"), fit, helper("globalenv")())
    helper.cache_clear()  # It has the functions as they were before.

    def prepare(data: Data, seed: int, options: Mapping[str, Any]) -> Callable[[], Callable[[], Fit]]:
        indices = ["true_support", "groups", *["Y"] * FAMILIES[data.family].per_class]
        from_one = {name: value + 1 for name in indices if (value := getattr(data, name)) is not None}
        arguments = to_r({"data": vars(data) | from_one}), to_r(options)
        helper("set.seed")(seed)

        def run() -> Callable[[], Fit]:
            result = call(fit, *arguments)
            return lambda: _to_fit(result)

        return run

    return prepare


@cache
def _watch_r() -> Any:
    """Returns the callback, so that the cache keeps it alive."""
    from rpy2 import rinterface

    def note(kind: Any, name: Any) -> int:
        watching.note(kind[0], name[0])
        return 0

    watching.note("read", BRIDGE)
    watch = call("source_helpers", str(BRIDGE.with_name("watch.R")))["watch"]  # Starts R.
    watching.note("read", BRIDGE.with_name("watch.R"))
    callback = rinterface.rternalize(note)
    call(watch, callback)
    return callback


def _to_fit(result: Any) -> Fit:
    entries = to_entries(result, "fit()")
    converters: dict[str, Callable[[Any], Any]] = {
        "selected": _to_selection,
        "coef": lambda value: to_array(value, "coef"),
        "intercept": lambda value: to_array(value, "intercept"),
        "quadrature": lambda value: to_array(value, "quadrature"),
        "predict": lambda f: lambda X: to_array(call(f, to_r(X)), "predict()"),
        "coef_interval": lambda f: lambda: _to_band(call(f), "coef_interval()"),
        "predict_interval": lambda f: lambda X: _to_band(call(f, to_r(X)), "predict_interval()"),
        "info": to_info,
        "scores": lambda value: to_array(value, "scores"),
    }
    if unknown := entries.keys() - converters.keys():
        raise ContractError(f"fit() returned {sorted(unknown)}; the entries are {', '.join(converters)}")
    if "selected" not in entries:
        raise ContractError("fit() must return `selected`; use integer(0) for no features")
    # c() is NULL, and is how R code often starts a selection.
    given = {name: value for name, value in entries.items() if name == "selected" or not is_null(value)}
    return Fit(**{name: converters[name](value) for name, value in given.items()})


def _to_selection(value: Any) -> np.ndarray:
    indices = to_array(value, "selected")
    if helper("is.logical")(value)[0] and not np.isnan(indices).all():
        raise ContractError("selected must hold indices, not a mask: use which()")
    return (indices.ravel() if indices.squeeze().ndim <= 1 or not indices.size else indices) - 1


def _to_band(value: Any, name: str) -> Band:
    if not helper("is.list")(value)[0] or len(value) != 2:
        raise ContractError(f"{name} must return list(lower, upper)")
    names = helper("names")(value)
    lower, upper = reversed(list(value)) if not is_null(names) and list(names) == ["upper", "lower"] else value
    return to_array(lower, name), to_array(upper, name)


class RError(RuntimeError):
    """An error raised in R."""


class RWarning(UserWarning):
    """A warning raised in R."""


@cache
def helper(name: str) -> Any:
    """A function of bridge.R, or of base R."""
    return _bridge().find(name)


def call(function: Any, *arguments: Any) -> Any:
    """Call an R function, or the `helper` of that name."""
    value, error, stack, seen = helper("guarded")(
        helper(function) if isinstance(function, str) else function, *arguments
    )
    for message in seen:
        warnings.warn(message, RWarning, stacklevel=2)
    if len(error):
        print(
            f"Error in R: {error[0]}", "R's call stack, innermost last:", *stack, sep="\n", file=sys.stderr, flush=True
        )
        raise RError(error[0])
    return value


@cache
def _bridge() -> Any:
    """The environment of bridge.R. rpy2's low-level interface converts nothing behind our back."""
    from rpy2 import rinterface
    from rpy2.rinterface_lib import callbacks

    callbacks.consolewrite_warnerror = _to_log
    profile = os.environ.pop(watching.R_VARIABLE, None)  # This R is watched through a callback: see `_watch_r`.
    try:
        rinterface.initr()
    except Exception as error:  # rpy2 first tries Rscript, and keeps what that said to itself.
        tried = subprocess.run(["Rscript", "-e", "1"], capture_output=True, text=True, errors="replace")
        raise RError(tried.stderr if tried.returncode and tried.stderr else repr(error)) from error
    if profile is not None:
        os.environ[watching.R_VARIABLE] = profile
    environment = rinterface.evalr("new.env(parent = baseenv())")
    rinterface.baseenv["sys.source"](str(BRIDGE), environment)
    return environment


def _to_log(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def to_r(value: Any) -> Any:
    """A mapping becomes a named list. A list becomes a vector if its items are of one type, and else a list."""
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, np.ndarray):
        vector = helper("numeric")(float(value.size))
        if value.size:  # An empty vector has no memory to view.
            np.asarray(vector.memoryview()).reshape(value.shape, order="F")[...] = value
        if value.ndim > 1:
            vector.do_slot_assign("dim", rinterface.IntSexpVector(value.shape))
        return vector
    if isinstance(value, Mapping):
        return helper("named_list")(rinterface.StrSexpVector(list(map(str, value))), *map(to_r, value.values()))
    if isinstance(value, list | tuple):
        items = helper("list")(*map(to_r, value))
        types = {float if type(item) is int else type(item) for item in value if item is not None}
        return helper("as_vector")(items) if types in (set(), {float}, {bool}, {str}) else items
    # R users write 5 for a double, and R functions expect one.
    return float(value) if type(value) is int else value


def to_array(value: Any, name: str) -> np.ndarray:
    """NA becomes NaN."""
    flat, shape = call("numbers", value, name)
    return (np.array(flat.memoryview()) if len(flat) else np.empty(0)).reshape(tuple(shape), order="F")


def to_entries(value: Any, what: str) -> dict[str, Any]:
    """The entries of a named R list."""
    names = helper("names")(value)
    names = [] if is_null(names) else list(names)
    if not helper("is.list")(value)[0] or len(set(filter(None, names))) != len(value):
        raise ContractError(f"{what} must return a list in which each entry has a name of its own")
    return dict(zip(names, value, strict=True))


def to_info(value: Any) -> dict[str, Value]:
    """A factor gives its level, NA and empty vectors give nothing, and a longer vector gives its values as text."""
    return {name: _INFO_TYPES[kind](text) for name, kind, text in call("info_cells", value)}


def is_null(value: Any) -> bool:
    return bool(helper("is.null")(value)[0])
