"""Run a fit where the user can see and stop it. As a program, this is the worker of a replay in another environment.

It may import only what `fitting.py` may.
"""

import json
import os
import pdb
import traceback
from bdb import BdbQuit
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fasten.bench.run import worker
from fasten.bench.run.isolation import FailureError, Reporter, describe_error

T = TypeVar("T")
FOLDER_VARIABLE = "FASTEN_REPLAY"  # The request cannot come on the input, which the debugger needs.


def debugged(work: Callable[[], T], post_mortem: bool) -> T:
    """An error shows its traceback, opens the debugger there if asked to, and is raised as a `FailureError`."""
    try:
        return work()
    except BdbQuit:
        raise FailureError("It was ended in the debugger.") from None
    except Exception as error:
        traceback.print_exc()
        if post_mortem:
            pdb.post_mortem()
        raise FailureError(describe_error(error)) from None


def main() -> None:
    folder = Path(os.environ[FOLDER_VARIABLE])
    request = json.loads((folder / "request.json").read_text())
    try:
        result = debugged(lambda: worker.fit(request, folder, Reporter()), request["post_mortem"])
    except FailureError as error:
        result = {"error": str(error)}
    (folder / "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main()
