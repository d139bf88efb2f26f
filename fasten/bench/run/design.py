"""Make the data sets of a job, in a server that runs no method's code."""

import contextlib
import importlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fasten.bench.model.fits import JobLimits
from fasten.bench.model.sources import Scenario, Source
from fasten.bench.plugins import watching
from fasten.bench.plugins.designs import design_module, make_data
from fasten.bench.plugins.r_design import RDesign
from fasten.bench.plugins.r_server import MissingPackageError
from fasten.bench.run import heap, processes
from fasten.bench.run.data import DataFile, StoredData
from fasten.bench.run.fork_server import ForkServer, Plugin, Workspace
from fasten.bench.run.messages import Reporter
from fasten.bench.run.warm_up import loading_for_good
from fasten.bench.store.result import DESIGN_STAGE


@dataclass(frozen=True)
class Drawn:
    """A data set, or else the `status` and `reason` that its fits get. `logs` have what was loaded for it."""

    data: StoredData | None
    status: str = "ok"
    reason: str = ""
    logs: list[Path] = field(default_factory=list)


class DesignServer:
    """A job has the scenarios of one design, or else data sets from files."""

    def __init__(self, workspace: Workspace, data_file: DataFile, limits: JobLimits, source: Source) -> None:
        self._server = ForkServer(workspace, _Design(source, data_file, limits))
        self._latest: tuple[tuple[str, int], Drawn] | None = None

    def draw(self, source: Source, replicate: int, seed: int) -> Drawn:
        """The data set is made only if it is not the one in the file already."""
        key = source.name, replicate
        if self._latest is None or self._latest[0] != key:
            outcome = self._server.call((source, replicate, seed))
            if error := outcome.last(OSError):  # That is the machine's failure, and no fit's.
                raise OSError(
                    f"A data set cannot be written to the temporary folder ({error}). Set TMPDIR to a larger one."
                )
            if missing := outcome.last(MissingPackageError):
                outcome.status, outcome.reason = "unavailable", str(missing)
            self._latest = key, Drawn(outcome.last(StoredData), outcome.status, outcome.reason, outcome.logs)
        return self._latest[1]


class _Design(Plugin):
    def __init__(self, source: Source, data_file: DataFile, limits: JobLimits) -> None:
        self.source, self.data_file, self.limits = source, data_file, limits
        if isinstance(source, Scenario):
            self.stateless, self.forks_by_itself = source.stateless, source.in_r
        self.r_design: RDesign | None = None

    def load(self, reporter: Reporter) -> None:
        reporter.stage(DESIGN_STAGE, self.limits.setup_seconds, self.limits.setup_memory_mb)
        watching.note_loaded_modules()
        np.random.seed()  # noqa: NPY002 (so that two servers disagree if the design uses the global generator)
        with loading_for_good():
            if not isinstance(self.source, Scenario):
                importlib.import_module("fasten.bench.plugins.user_data")
            elif self.source.in_r:
                self.r_design = RDesign(self.source)
                with contextlib.suppress(MissingPackageError):  # Each request reports that.
                    self.r_design.start()  # Now, so that what it loads counts for every data set.
            else:
                design_module(self.source.design)
        heap.prepare_for_forks()

    def run(self, request: tuple[Source, int, int], reporter: Reporter) -> None:
        reporter.stage(DESIGN_STAGE, self.limits.setup_seconds, self.limits.memory_mb)
        try:
            # Without a fork, the design could keep an array that the next data set would overwrite.
            with self.data_file.lending() if self.forks else contextlib.nullcontext():
                data = make_data(*request, self.r_design)
        except MissingPackageError as error:
            return reporter.send(error)
        finally:
            if self.r_design and not self.stateless:  # What R's fork has left running has come to this process.
                while processes.kill({one for one in processes.children() if one.pid != self.r_design.pid}):
                    pass
        try:
            reporter.send(self.data_file.write(data))
        except OSError as error:
            reporter.send(error)
