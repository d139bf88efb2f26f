"""Make a data set once for the fits of a job.

A process that has run no method's code makes it, and writes it to files. Each fit reads or maps a copy of its own, so
none can change what another sees. A lone fit does so too: what a design leaves in memory would otherwise count against
some methods only.

A map costs next to nothing, and is read as fast as a copy. But the first write to each of its pages copies that page,
which would fall within the timer. So only methods that declare `read_only` get one.
"""

import mmap
import shutil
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

MAPPED = ("X", "X_test")


@dataclass(frozen=True)
class SharedData:
    """The arrays of these `names`, each in a file of `folder`, or else the `failure` to make them.

    `log` has what was loaded for that.
    """

    folder: Path
    log: Path
    names: tuple[str, ...] = ()
    fingerprint: str = ""
    failure: Outcome | None = None

    def read(self, may_map: bool) -> Dataset:
        def array(name: str) -> np.ndarray:
            file = self.folder / f"{name}.npy"
            return _mapped(file) if may_map and name in MAPPED else np.load(file)

        return Dataset(**{name: array(name) for name in self.names})


def data_of(spec: FitSpec, shared: SharedData | None, may_map: bool = True) -> tuple[Dataset, str]:
    """A fit's data set, and its fingerprint."""
    if shared and not shared.failure:
        return shared.read(may_map), shared.fingerprint
    data = make_data(spec.source, spec.replicate, spec.seed)
    return data, fingerprint(data)


def share(spec: FitSpec, guard: Guard, scratch: Path) -> SharedData | None:
    """Write the data set over the one before it, whose pages are in memory already.

    None if it is too large or the disk too full. Each fit then makes its own.
    """
    folder, log = scratch / "shared-data", scratch / f"{spec.key}-data.log"

    def work(reporter: Reporter) -> None:
        watching.start(str(log))
        reporter.stage("data generation", guard.setup_seconds, guard.memory_mb)
        try:
            data, made = data_of(spec, None)
        except MissingPackageError as error:
            reporter.tell(missing=str(error))
            return
        if names := _write(data, folder):
            reporter.tell(shared=SharedData(folder, log, names, made))

    outcome = supervise(work)
    if outcome.status != "ok" or "missing" in outcome.facts:
        return SharedData(folder, log, failure=outcome)
    return outcome.facts.get("shared")


def _write(data: Dataset, folder: Path) -> tuple[str, ...]:
    """Returns the names of the arrays, or none if it did not write them."""
    if max(data.X.nbytes, data.X_test.nbytes) > SHARED_MEGABYTES * 1e6:
        return ()
    arrays = {name: array for name, array in vars(data).items() if array is not None}
    try:
        folder.mkdir(exist_ok=True)
        for name, array in arrays.items():
            (path := folder / f"{name}.npy").touch()
            with path.open("r+b", buffering=0) as file:
                np.save(file, array)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        return ()
    return tuple(arrays)


def _mapped(file: Path) -> np.ndarray:
    """A private map, with every page touched, so that no fit pays for that in time or in memory."""
    # Through its buffer it is a plain array. joblib would send a memmap to its workers as the name of its file.
    array = np.asarray(np.load(file, mmap_mode="c").data)
    array.ravel(order="K")[:: mmap.PAGESIZE // array.itemsize].sum()
    return array
