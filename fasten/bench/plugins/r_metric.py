"""Run a metric that is written in R, as if it were a Python function. run_metric.R is the other side."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.contract import Answer
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.families import FAMILIES
from fasten.bench.plugins.r_server import RScriptError, RServer, as_r

PARTS = {
    "data": [*(field.name for field in fields(Dataset)), "model"],
    "answer": [field.name for field in fields(Answer)],
}
INDICES = ("support", "groups", "selected")  # They count from 1 in R, and so do three or more classes.


class RMetric:
    def __init__(self, file: Path, packages: Sequence[str]) -> None:
        self.server = RServer("metric", file, packages)
        self.server.start()

    def __call__(self, data: Dataset, answer: Answer) -> float:
        """NaN where the metric is undefined."""
        owners, errors = {"data": data, "answer": answer}, list[BaseException]()
        indices = INDICES + ("Y", "Y_test") * FAMILIES[data.family].per_class

        def provide(wanted: str) -> str:
            owner, name = wanted.split()
            try:
                return self._code(name, getattr(owners[owner], name), name in indices)
            except BaseException as error:  # Such as a part that was not kept. R must end its turn first.
                errors.append(error)
                return f"stop({as_r(f'{owner}${name} is not at hand')})"

        try:
            (value,) = self.server.ask(PARTS, provide)
        except RScriptError:
            if not errors:
                raise
        if errors:
            raise errors[0]
        return float(value)

    def _code(self, name: str, value: Any, are_indices: bool = False) -> str:
        """R code for a part of the data or the answer. An array goes through a file."""
        if name.endswith("_band") and value is not None:
            return f"list(lower = {self._code('lower', value[0])}, upper = {self._code('upper', value[1])})"
        if not isinstance(value, np.ndarray):
            return as_r(list(value) if isinstance(value, tuple) else value)
        file = self.server.folder / f"{name}.values"
        file.write_bytes(np.asarray(value, dtype=float).tobytes(order="F"))
        numbers = f"readBin({as_r(file)}, 'double', {value.size})"
        if are_indices:
            return f"as.integer({numbers}) + 1L"
        return f"array({numbers}, {as_r(list(value.shape))})" if value.ndim > 1 else numbers
