"""How well a fit predicts its own rows, and rows that are held out."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.metrics import auc

from fasten.analysis.resampling import Resampler
from fasten.analysis.target import CLASSES
from fasten.analysis.validation import CrossValidation, Unjudged
from fasten.cli.inputs import Options
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalModel
from fasten.family_plots import roc_curves
from fasten.io.text import note, some
from fasten.paths.blocks import time_blocks
from fasten.runtime.checks import FitWarning


def training_skill(model: Any, data: Training) -> float:
    """A classifier's own `score` is its accuracy, which says little where a class is rare."""
    target = data.target
    if target.family != CLASSES:
        known = {name: value for name, value in target.arguments.items() if name != "grid_y"}
        return float(model.score(data.X, data.observed, **known))
    error, total = target.errors(model.decision_function(data.X), target)
    return 1 - error / total


@dataclass(frozen=True)
class HeldOut:
    """`folds` is such as "5 folds". Without a `found`, `failure` says why. `areas` are under the ROC curves."""

    folds: str
    found: CrossValidation | None = None
    failure: str = ""
    areas: str = ""

    @classmethod
    def of(cls, model: FunctionalModel, data: Training, options: Options) -> "HeldOut":
        """The model has been written by now, so too few rows for the folds are no error."""
        counted = data.target.counted
        groups, row_time = (
            None if values is None else values[counted] for values in (data.read.groups, data.read.row_time)
        )
        blocks = time_blocks(options["folds"], groups, row_time)
        units = groups if blocks is None else blocks
        count = min(options["folds"], len(counted) if units is None else len(set(units)))
        folds = f"{count} {'folds' if blocks is None else 'blocks of time'}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # The fit on all rows has had its say.
            try:
                unfitted, per_row = data.estimator(model, data.unscreened), {"groups": None} | data.per_row
                rows = Resampler.of(unfitted, data.unscreened, data.observed, None, None, **per_row)
                found = CrossValidation.of(rows, count, data.screening, options["seed"], progress=options["progress"])
            except ValueError as error:
                cause = "" if isinstance(error, Unjudged) else ", because a fold could not be fitted"
                return cls(folds, failure=f"not known{cause}. {error}")
        if left_out := [data.read.ids[row] for row in np.setdiff1d(counted, found.rows)]:
            cause = "the other folds lack their class, a second class or an event"
            note(f"the held-out figure leaves out {some(left_out)}, because {cause}.")
        if (target := data.target.rows(found.rows)).classes is None:
            return cls(folds, found)
        labels, curves = target.classes.tolist(), roc_curves(target, found.forecast)
        return cls(folds, found, areas=", ".join(f"{auc(*curve):.3f} for {labels[k]!r}" for k, curve in curves.items()))

    def __str__(self) -> str:
        return f"{self.found.skill:.3f} ({self.folds})" if self.found else self.failure
