"""Inside a fit's own process: get the data, have the method fit them, and score its answer."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

from fasten.bench.model.contract import Data
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import fingerprint
from fasten.bench.model.fits import FitSpec, Guard
from fasten.bench.model.method import Method
from fasten.bench.model.seeds import small_seed
from fasten.bench.plugins import watching
from fasten.bench.plugins.loading import Prepare
from fasten.bench.plugins.r_design import MissingPackageError
from fasten.bench.run.elsewhere import fit_elsewhere, hand_over
from fasten.bench.run.fitting import Call, fit_here
from fasten.bench.run.isolation import Reporter
from fasten.bench.run.scorer import plugin_scores, table_scores
from fasten.bench.run.shared_data import SharedData, data_of


def training_data(data: Dataset, method: Method) -> Data:
    """All that a method is shown. All but X are copies, because scoring needs them afterwards."""
    grid_x, grid_y, support, groups = (
        None if array is None else array.copy() for array in (data.grid_x, data.grid_y, data.support, data.groups)
    )
    return Data(data.X, data.Y.copy(), grid_x, grid_y, support if method.knows_truth else None, groups)


def fit_seed(spec: FitSpec) -> int:
    return small_seed(spec.seed, spec.source.name, spec.replicate)


def run_trial(
    reporter: Reporter,
    spec: FitSpec,
    shared: SharedData | None,
    guard: Guard,
    prepare: Prepare | None,
    warm: bool,
    log: Path,
) -> None:
    """Tell `fingerprint`, `warnings`, `result`, `scores` and `plugin_scores`, each as soon as it is known.

    If the method is not to run, tell why the data are `unsuited`, or what is `missing` to make them.
    `prepare` is the method if the parent has loaded it, and `warm` says whether the parent has warmed it up.
    """
    method = spec.entry.method
    watching.start(str(log))
    reporter.stage("data generation", guard.setup_seconds, guard.memory_mb)
    try:
        data, made = data_of(spec, shared, may_map=method.read_only)
    except MissingPackageError as error:
        reporter.tell(missing=str(error))
        return
    if why := spec.entry.why_unsuited(data.model, data.X.shape[1], data.support is not None):
        reporter.tell(unsuited=why)
        return
    reporter.tell(fingerprint=made)

    warm_up_on = data.model if method.warm_up and not warm else ""
    call = Call(method, spec.entry.options, fit_seed(spec), guard, spec.calibrate, warm_up_on)
    if method.conda:
        folder = hand_over(training_data(data, method), data.X_test)
        (folder / "all.pickle").write_bytes(pickle.dumps(data))
        del data  # The limit on memory covers this process too.
        result = fit_elsewhere(reporter, call, folder)
        data = pickle.loads((folder / "all.pickle").read_bytes())
        shutil.rmtree(folder)
    else:
        result = fit_here(reporter, call, training_data(data, method), data.X_test, prepare)
    answer = replace(result.answer, terms=None, rebuilt_predictions=None)
    reporter.tell(result=replace(result, answer=answer))

    reporter.stage("scoring", None, guard.setup_memory_mb)
    reporter.tell(scores=table_scores(data, answer))
    # The method may have changed X in place. No built-in metric looks at it.
    if any(not metric.file.startswith("<metrics>") for metric in spec.metrics) and fingerprint(data) != made:
        data = data_of(spec, shared)[0]
    reporter.tell(plugin_scores=plugin_scores(data, answer, spec.metrics, log))
