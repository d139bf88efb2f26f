"""Time a method on a training set, and check its answer.

This file also runs in methods' own environments, so it may import only numpy (1 or 2), psutil and threadpoolctl.
"""

import contextlib
import copy
import math
import mmap
import sys
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from fasten.bench.model.contract import Answer, Data, evaluate
from fasten.bench.model.fits import JobLimits
from fasten.bench.model.method import Entry, Method
from fasten.bench.model.places import Interpreter
from fasten.bench.model.sources import Value
from fasten.bench.plugins import watching
from fasten.bench.plugins.loading import Prepare, load
from fasten.bench.plugins.r_method import helper
from fasten.bench.run import heap
from fasten.bench.run.data import DataFile, StoredData
from fasten.bench.run.fork_server import ForkServer, Outcome, Plugin, Workspace
from fasten.bench.run.measure import Costs, calibration_seconds, measured, set_threads
from fasten.bench.run.messages import MAX_REASON, Reporter
from fasten.bench.run.warm_up import can_fork, loading_for_good, native_threads, warm_up

MAX_WARNINGS = 10
MANY_FITS = 80  # For so many, it pays to make a server's forks cheaper.


class Preload(IntEnum):
    """How much a method's server does once for all fits.

    Threads and worker pools do not survive a fork. So if a step leaves one behind, the server reports how far it is
    safe to go, and is started again. Each fit then does the rest for itself, outside the timer.
    """

    NOTHING = 0
    IMPORT = 1
    WARM_UP = 2


@dataclass(frozen=True)
class FitRequest:
    data: StoredData
    seed: int
    calibrate: bool = False


@dataclass(frozen=True)
class Measured:
    """What a method gave for one data set, and what that cost."""

    answer: Answer
    costs: Costs
    info: dict[str, Value]


@dataclass(frozen=True)
class RaisedWarning:
    text: str


class MethodServer:
    """The job's side. It starts the server at the first fit, and anew for a model that it is not warmed up on."""

    def __init__(self, workspace: Workspace, plugin: "MethodPlugin", interpreter: Interpreter | None) -> None:
        self._workspace, self._plugin, self._interpreter = workspace, plugin, interpreter
        self._server = ForkServer(workspace, plugin, interpreter)

    def fit(self, request: FitRequest) -> Outcome:
        """Its values are any number of `RaisedWarning`, and one `Measured` if the fit finishes."""
        if (kind := request.data.summary.kind) not in self._plugin.models:
            self._restart(replace(self._plugin, models=self._plugin.models | {kind}))
        while (safe := self._server.start().last(Preload)) is not None:
            self._restart(replace(self._plugin, preload=safe))
        return self._server.call(request)

    def _restart(self, plugin: "MethodPlugin") -> None:
        self._server.stop()
        self._plugin, self._server = plugin, ForkServer(self._workspace, plugin, self._interpreter)


@dataclass
class MethodPlugin(Plugin):
    """The server's side. `models` are those of the method's `kinds` to warm up on."""

    entry: Entry
    data_file: DataFile
    limits: JobLimits
    threads: int = 1
    models: frozenset[str] = frozenset()
    n_fits: int = 1
    preload: Preload = Preload.WARM_UP
    prepare: Prepare | None = field(default=None, init=False)  # The method, once it is loaded.

    def __post_init__(self) -> None:
        self.hot_pages = heap.NO_PAGES
        self.stateless = self.entry.method.stateless
        if (
            self.threads > 1 and self.forks
        ):  # OpenMP's threads cannot be told from those of BLAS, which do survive a fork.
            self.preload = min(self.preload, Preload.IMPORT)

    @property
    def descriptors(self) -> tuple[int, ...]:
        return (self.data_file.descriptor,)

    def load(self, reporter: Reporter) -> None:
        method, limits = self.entry.method, self.limits
        reporter.stage("import", limits.setup_seconds, limits.setup_memory_mb)
        watching.note_loaded_modules()
        set_threads(self.threads)
        if self.preload is Preload.NOTHING:
            return
        threads_before = native_threads() if self.threads == 1 else None
        with loading_for_good():
            self.prepare = load(method)
        if self.forks and not can_fork(threads_before):
            return reporter.send(Preload.NOTHING)
        if self.preload is Preload.WARM_UP and method.warm_up:
            if method.in_r and self.forks:
                heap.fill_r_heap()  # What the warm-up loads then lies close together.
            for model in (model for model in method.kinds if model in self.models):
                reporter.stage("warm-up", limits.setup_seconds, limits.setup_memory_mb)
                warm_up(method, self.prepare, model, self.entry.options)
            if self.forks and not can_fork(threads_before):
                return reporter.send(Preload.IMPORT)
        watching.note_mapped_files()
        if self.forks:
            self._prepare_forks()

    def _prepare_forks(self) -> None:
        method, prepare = self.entry.method, self.prepare
        if method.in_r:
            heap.fill_r_heap()
        heap.prepare_for_forks()
        models = [model for model in method.kinds if model in self.models]
        if prepare and models and method.warm_up and self.preload is Preload.WARM_UP:
            self.hot_pages = heap.pages_written_by(lambda: warm_up(method, prepare, models[0], self.entry.options, 1))
        if self.n_fits >= MANY_FITS:
            heap.merge_into_huge_pages()
        heap.prepare_for_forks()  # Again, since looking at the pages has touched the top of the heap.

    def run(self, request: FitRequest, reporter: Reporter) -> None:
        heap.copy_pages(self.hot_pages)
        reporter.send(self.measure(request, reporter))

    def measure(self, request: FitRequest, reporter: Reporter) -> Measured:
        method, limits = self.entry.method, self.limits
        reporter.stage("import", limits.setup_seconds, limits.setup_memory_mb)
        prepare = self.prepare or load(method)
        if method.warm_up and self.preload < Preload.WARM_UP:
            reporter.stage("warm-up", None, limits.setup_memory_mb)
            warm_up(method, prepare, request.data.summary.kind, self.entry.options)

        reporter.stage("reading the data", None, limits.setup_memory_mb)
        shown = _training_data(self.data_file, request.data, method)
        _forward_warnings(reporter)
        np.random.seed(request.seed)  # noqa: NPY002 (for methods that draw from the global generator)
        run = prepare(shown, request.seed, copy.deepcopy(self.entry.options))
        before = calibration_seconds() if request.calibrate else None

        reporter.stage("the fit", limits.seconds, limits.memory_mb, is_measured=True)
        try:
            with _first_uses_noticed(method), measured() as costs:
                finish = run()
            reporter.stage("prediction and checks", limits.seconds, limits.memory_mb)
            if before is not None:
                costs.calibration_seconds = (before + calibration_seconds()) / 2
            if costs.peak_mb > limits.memory_mb:
                raise MemoryError(f"used {costs.peak_mb:.0f} MB, over the limit of {limits.memory_mb:.0f} MB")
            fit, X_test = finish(), self.data_file.read(request.data.arrays["X_test"], mapped=True)
            shown = replace(shown, Y=self.data_file.read(request.data.arrays["Y"]))  # It may have renumbered classes.
            answer = evaluate(fit, shown, X_test, method.selects)
        finally:
            watching.note_mapped_files()
        return Measured(answer, costs, {str(key): _plain(value) for key, value in fit.info.items()})


def _training_data(data_file: DataFile, stored: StoredData, method: Method) -> Data:
    """All that a method is shown. R copies X in any case."""

    def part(name: str) -> Any:
        return data_file.read(stored.arrays[name]) if name in stored.arrays else None

    X = data_file.read(stored.arrays["X"], mapped=method.read_only or method.in_r)
    X.ravel(order="K")[:: mmap.PAGESIZE // X.itemsize].sum()  # Touch each page, so that the fit does not pay for that.
    support = part("support") if method.knows_truth else None
    return Data(
        X, part("Y"), part("grid_x"), part("grid_y"), support, part("groups"), part("row_time"), family=stored.family
    )


@contextlib.contextmanager
def _first_uses_noticed(method: Method) -> Iterator[None]:
    """Warn afterwards if the warm-up has missed something that a loop would pay for only once."""

    def warn(what: str, advice: str) -> None:
        warnings.warn(f"{what} inside the timer, so the times are too long. {advice}", RuntimeWarning, stacklevel=1)

    def packages() -> Collection[str]:
        return helper("loadedNamespaces")() if method.in_r else sys.modules

    # Python's modules are in the order of their import. A copy of their names would touch hundreds of shared pages.
    count, known = len(packages()), set(packages()) if method.in_r else set()
    with contextlib.ExitStack() as listening:
        if events := sys.modules.get("numba.core.event"):
            compiled = partial(warn, "numba compiled code", "Call that code on import.")
            listening.enter_context(events.install_timer("numba:compile", lambda seconds: compiled()))
        yield
    if method.warm_up and len(packages()) > count:
        new = set(packages()) - known if method.in_r else list(packages())[count:]
        if outside := [name for name in new if name.partition(".")[0] not in sys.stdlib_module_names]:
            warn(f"{min(outside)} was loaded", "Load it at the top of the method's file.")


def _forward_warnings(reporter: Reporter) -> None:
    """Send each warning to the log and the job at once, so that it survives a crash."""
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = f"{category.__name__}: {message}"[:MAX_REASON]
        print(text, file=sys.stderr, flush=True)
        if text not in seen and len(seen) < MAX_WARNINGS:
            seen.add(text)
            reporter.send(RaisedWarning(text))

    warnings.simplefilter("default")
    warnings.showwarning = show


def _plain(value: Any) -> Value:
    """A value that JSON and a table cell can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if isinstance(value, int):
        return value if isinstance(value, bool) else int(value)
    return None if value is None else str(value)[:MAX_REASON]
