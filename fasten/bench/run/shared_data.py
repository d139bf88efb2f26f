"""Make a data set once for the fits of a job.

A process that has run no method's code makes it, and writes it to a file. Each fit reads a copy of its own, so none
can change what another sees. A lone fit does so too: what a design leaves in memory would otherwise count against
some methods only.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import fingerprint
from fasten.bench.model.fits import SHARED_MEGABYTES, FitSpec, Guard
from fasten.bench.plugins import watching
from fasten.bench.plugins.designs import make_data
from fasten.bench.plugins.r_design import MissingPackageError
from fasten.bench.run.isolation import Outcome, Reporter, supervise


@dataclass(frozen=True)
class SharedData:
    """The arrays of these `names`, one after another in `file`, or else the `failure` to make them.

    `log` has what was loaded for that.
    """

    file: Path
    log: Path
    names: tuple[str, ...] = ()
    fingerprint: str = ""
    failure: Outcome | None = None

    def read(self) -> Dataset:
        with self.file.open("rb") as file:
            return Dataset(**{name: np.load(file) for name in self.names})


def data_of(spec: FitSpec, shared: SharedData | None) -> tuple[Dataset, str]:
    """A fit's data set, and its fingerprint."""
    if shared and not shared.failure:
        return shared.read(), shared.fingerprint
    data = make_data(spec.source, spec.replicate, spec.seed)
    return data, fingerprint(data)


def share(spec: FitSpec, guard: Guard, scratch: Path) -> SharedData | None:
    """Write the data set over the one before it, whose pages are in memory already.

    None if it is too large or the disk too full. Each fit then makes its own.
    """
    path, log = scratch / "shared-data", scratch / f"{spec.key}-data.log"

    def work(reporter: Reporter) -> None:
        watching.start(str(log))
        reporter.stage("data generation", guard.setup_seconds, guard.memory_mb)
        try:
            data, made = data_of(spec, None)
        except MissingPackageError as error:
            reporter.tell(missing=str(error))
            return
        if names := _write(data, path):
            reporter.tell(shared=SharedData(path, log, names, made))

    outcome = supervise(work)
    if outcome.status != "ok" or "missing" in outcome.facts:
        return SharedData(path, log, failure=outcome)
    return outcome.facts.get("shared")


def _write(data: Dataset, path: Path) -> tuple[str, ...]:
    """Returns the names of the arrays, or none if it did not write them."""
    if max(data.X.nbytes, data.X_test.nbytes) > SHARED_MEGABYTES * 1e6:
        return ()
    arrays = {name: array for name, array in vars(data).items() if array is not None}
    try:
        path.touch()
        with path.open("r+b", buffering=0) as file:
            for array in arrays.values():
                np.save(file, array)
    except OSError:
        path.unlink(missing_ok=True)
        return ()
    return tuple(arrays)
