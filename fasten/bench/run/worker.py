"""The process that `elsewhere.fit_elsewhere` starts in a method's environment. Its request comes on its input."""

import json
import os
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.contract import Data
from fasten.bench.model.fits import Guard
from fasten.bench.model.method import Method
from fasten.bench.run.fitting import Call, fit_here
from fasten.bench.run.isolation import Reporter, become_guarded, describe_error


def fit(request: dict[str, Any], folder: Path, reporter: Reporter) -> dict[str, Any]:
    given = request["call"]
    given["method"]["file"] = Path(given["method"]["file"])
    call = Call(**given | {"method": Method(**given["method"]), "guard": Guard(**given["guard"])})
    with np.load(folder / "data.npz") as stored:
        arrays: dict[str, Any] = {"grid_x": None, "grid_y": None, **stored}
    X_test = arrays.pop("X_test")
    result = fit_here(reporter, call, Data(**arrays), X_test, None)
    np.savez(folder / "answer.npz", **{name: part for name, part in vars(result.answer).items() if part is not None})
    return {"costs": result.costs, "info": result.info}


def main() -> None:
    request = json.load(sys.stdin)
    become_guarded()
    folder = Path(request["folder"])
    try:
        result = fit(request, folder, Reporter(Connection(request["line"], readable=False)))
    except BaseException as error:
        traceback.print_exc()
        result = {"error": describe_error(error)}
    (folder / "result.json").write_text(json.dumps(result))
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # A thread that the method left must not keep this process alive.


if __name__ == "__main__":
    main()
