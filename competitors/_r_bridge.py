"""Run a plain .R method through rpy2: array order, 1-based indices, seeds, warnings and errors."""

import importlib.metadata
import importlib.util
import shutil
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from competitors._contract import Band, ContractError, Data, Fit

GUARD = """
function(f, ...) {
  seen <- character()
  note <- function(w) { seen <<- c(seen, conditionMessage(w)); invokeRestart("muffleWarning") }
  outcome <- tryCatch(
    list(value = withCallingHandlers(f(...), warning = note), error = character()),
    error = function(e) list(value = NULL, error = conditionMessage(e))
  )
  c(outcome, list(warnings = unique(seen)))
}
"""
SOURCE = """
function(file, packages) {
  for (name in packages) suppressPackageStartupMessages(library(name, character.only = TRUE))
  method <- new.env(parent = globalenv())
  source(file, local = method, encoding = "UTF-8")
  if (!is.function(method$fit)) stop(basename(file), " must define fit <- function(data)")
  function(data, options) do.call(method$fit, c(list(quote(data)), options))
}
"""


class RError(RuntimeError):
    """An error raised in R."""


class RWarning(UserWarning):
    """A warning raised in R."""


def start() -> dict[str, str]:
    """Start the embedded R, and return its version and rpy2's."""
    version = _r()("as.character(getRversion())")[0]
    return {"R": version, "rpy2": importlib.metadata.version("rpy2")}


def advice(error: object) -> str:
    """What to do about an R that does not start."""
    extra = "pip install 'rpy2>=3.5.17,<3.6'"
    if shutil.which("R") is None:
        return f"R is not on the PATH. Install R, then run: {extra}"
    if importlib.util.find_spec("rpy2") is None:
        return f"rpy2 is not installed. Run: {extra}"
    return (
        f"rpy2 cannot start R ({error}). R must be built as a shared library (libR), and rpy2 against "
        f"that R. Run: {extra} --force-reinstall --no-cache-dir"
    )


def package_version(name: str) -> str | None:
    lookup = _r()("function(x) if (nzchar(system.file(package = x))) as.character(packageVersion(x)) else ''")
    return lookup(name)[0] or None


def load(file: Path, packages: list[str]) -> Callable[..., Callable[[], Callable[[], Fit]]]:
    """Source the file, and return the stages that `_loading.Prepare` describes."""
    fit = _call(_r()(SOURCE), str(file), _to_r(packages))

    def prepare(data: Data, seed: int, options: Mapping[str, Any]) -> Callable[[], Callable[[], Fit]]:
        support = None if data.true_support is None else data.true_support + 1
        arguments = _to_r({**vars(data), "true_support": support}), _to_r(options)
        _r()("set.seed")(seed)

        def run() -> Callable[[], Fit]:
            result = _call(fit, *arguments)
            return lambda: _to_fit(result)

        return run

    return prepare


@cache
def _r() -> Callable[[str], Any]:
    """R's evaluator. The low-level interface converts nothing behind our back."""
    from rpy2 import rinterface

    rinterface.initr()
    return rinterface.evalr


def _call(function: Any, *arguments: Any) -> Any:
    value, error, seen = _r()(GUARD)(function, *arguments)
    for message in seen:
        warnings.warn(message, RWarning, stacklevel=2)
    if len(error):
        raise RError(error[0])
    return value


def _to_r(value: Any) -> Any:
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, np.ndarray):
        vector = _r()("numeric")(float(value.size))
        np.asarray(vector.memoryview()).reshape(value.shape, order="F")[...] = value
        if value.ndim > 1:
            vector.do_slot_assign("dim", rinterface.IntSexpVector(value.shape))
        return vector
    if isinstance(value, Mapping):
        return _r()("list")(**{key: _to_r(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return _r()("c")(*map(_to_r, value))
    # R users write 5 for a double, and R functions expect one.
    return float(value) if type(value) is int else value


def _to_array(value: Any) -> np.ndarray:
    flat = np.array(_call(_r()("as.double"), value).memoryview())
    shape = _r()("function(x) if (is.null(dim(x))) length(x) else dim(x)")(value)
    return flat.reshape(tuple(shape), order="F")


def _entries(value: Any) -> dict[str, Any]:
    """The entries of a named R list that are not NULL."""
    if not _r()("function(x) is.list(x) && (length(x) == 0 || !is.null(names(x)))")(value)[0]:
        raise ContractError("fit() must return a named list, such as list(selected = ...)")
    names = list(value.names) if len(value) else []
    return {name: item for name, item in zip(names, value, strict=True) if not _r()("is.null")(item)[0]}


def _to_band(value: Any) -> Band:
    lower, upper = map(_to_array, value)
    return lower, upper


def _to_fit(result: Any) -> Fit:
    entries = _entries(result)
    converters: dict[str, Callable[[Any], Any]] = {
        "selected": lambda value: _to_array(value) - 1,
        "coef": _to_array,
        "intercept": lambda value: _to_array(value).ravel(),
        "quadrature": _to_array,
        "predict": lambda f: lambda X: _to_array(_call(f, _to_r(X))),
        "coef_interval": lambda f: lambda: _to_band(_call(f)),
        "predict_interval": lambda f: lambda X: _to_band(_call(f, _to_r(X))),
        "info": lambda value: {key: item[0] for key, item in _entries(value).items()},
    }
    if unknown := entries.keys() - converters.keys():
        raise ContractError(f"fit() returned {sorted(unknown)}; the entries are {', '.join(converters)}")
    if "selected" not in entries:
        raise ContractError("fit() must return `selected`; use integer(0) for no features")
    if _r()("is.logical")(entries["selected"])[0]:
        raise ContractError("selected must hold indices, not a mask: use which()")
    return Fit(**{name: converters[name](value) for name, value in entries.items()})
