"""Run a plain .R method: its data and options go to R, and its named list comes back as a `Fit`."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.contract import Band, ContractError, Data, Fit
from fasten.bench.plugins import watching
from fasten.bench.plugins.r_session import BRIDGE, call, helper, is_null, to_array, to_entries, to_info, to_r


def load_r_method(file: Path, packages: list[str]) -> Callable[..., Callable[[], Callable[[], Fit]]]:
    """Return the stages that `loading.Prepare` describes."""
    _watch_r()
    helpers = call("plugin_helpers", str(BRIDGE.with_name("fpc.R")), str(file))
    fit = call("load_function", str(file), "fit", to_r(packages), helpers)
    call("compile_functions", helper("guarded"), fit, helper("globalenv")())
    helper.cache_clear()  # It has the functions as they were before.

    def prepare(data: Data, seed: int, options: Mapping[str, Any]) -> Callable[[], Callable[[], Fit]]:
        from_one = {
            name: value + 1 for name in ("true_support", "groups") if (value := getattr(data, name)) is not None
        }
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
