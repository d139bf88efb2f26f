"""The embedded R: start it, and call functions there so that warnings, errors and call stacks come back."""

import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from fasten.bench.plugins import watching

BRIDGE = Path(__file__).with_name("bridge.R")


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
