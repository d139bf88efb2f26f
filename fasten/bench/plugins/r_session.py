"""The embedded R: starting it, calling its functions, and converting values on their way there and back."""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.contract import ContractError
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
    profile = os.environ.pop(watching.R_VARIABLE, None)  # This R is watched through a callback: see r_method.py.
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
