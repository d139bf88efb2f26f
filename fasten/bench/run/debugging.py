"""Run a fit where the user can see and stop it. As a program, this does so in a method's own environment."""

import pdb
import pickle
import sys
import traceback
from bdb import BdbQuit
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fasten.bench.run.fit import FitRequest, Measured, MethodPlugin
from fasten.bench.run.messages import FailureError, Reporter, describe_error, encode

T = TypeVar("T")


def debugged(work: Callable[[], T], post_mortem: bool) -> T | FailureError:
    """An error shows its traceback, and opens the debugger there if asked to."""
    try:
        return work()
    except BdbQuit:
        return FailureError("It was ended in the debugger.")
    except Exception as error:
        traceback.print_exc()
        if post_mortem:
            pdb.post_mortem()
        return FailureError(describe_error(error))


def debugged_fit(plugin: MethodPlugin, request: FitRequest, post_mortem: bool) -> Measured | FailureError:
    return debugged(lambda: plugin.measure(request, Reporter()), post_mortem)


if __name__ == "__main__":  # The call comes in a file, since the debugger needs the input.
    call_file, answer_file = map(Path, sys.argv[1:])
    answer_file.write_bytes(encode(debugged_fit(*pickle.loads(call_file.read_bytes()))))
