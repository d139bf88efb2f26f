"""Make a data set once for several methods' fits.

A process that has run no method's code makes it, and writes it to a file. Each fit reads a copy of its own, so none
can change what another sees.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import fingerprint
from fasten.bench.model.fits import SHARED_MEGABYTES, FitSpec, Guard
from fasten.bench.plugins import watching
from fasten.bench.plugins.designs import make_data
from fasten.bench.run.isolation import Reporter, supervise


@dataclass(frozen=True)
class SharedData:
    """The arrays of these `names`, one after another in `file`. `log` has what was loaded to make them."""

    file: Path
    names: list[str]
    fingerprint: str
    log: Path

    def read(self) -> Dataset:
        with self.file.open("rb") as file:
            return Dataset(**{name: np.load(file) for name in self.names})


def data_of(spec: FitSpec, shared: SharedData | None) -> tuple[Dataset, str]:
    """A fit's data set, and its fingerprint."""
    if shared:
        return shared.read(), shared.fingerprint
    data = make_data(spec.source, spec.replicate, spec.seed)
    return data, fingerprint(data)


def share(spec: FitSpec, guard: Guard, scratch: Path) -> SharedData | None:
    """Write the data set over the one before it, whose pages are in memory already.

    None if that fails. Each fit then makes its own, and its row says what goes wrong there.
    """
    path, log = scratch / "shared-data", scratch / f"{spec.key}-data.log"

    def work(reporter: Reporter) -> None:
        watching.start(str(log))
        reporter.stage("data generation", guard.setup_seconds, guard.memory_mb)
        data, made = data_of(spec, None)
        # A copy of a strided view would lie otherwise in memory, and a fit's time would depend on the sharing.
        if data.X.nbytes > SHARED_MEGABYTES * 1e6 or not (data.X.flags.c_contiguous or data.X.flags.f_contiguous):
            return
        arrays = {name: array for name, array in vars(data).items() if array is not None}
        path.touch()
        with path.open("r+b", buffering=0) as file:
            for array in arrays.values():
                np.save(file, array)
        reporter.tell(shared=SharedData(path, list(arrays), made, log))

    shared: SharedData | None = supervise(work).facts.get("shared")
    if shared is None:
        path.unlink(missing_ok=True)  # It may have filled the disk.
    return shared
