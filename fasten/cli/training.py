"""The data that `fit` and `stability` work on: which variables, smoothed and screened as the options say."""

import copy
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import click
import numpy as np
from sklearn.base import clone

from fasten.analysis.screening import marginal_r2
from fasten.analysis.target import CLASSES, NORMAL, Target
from fasten.cli.family import Roles
from fasten.cli.inputs import Inputs
from fasten.curves.features import Features
from fasten.curves.filling import whole_response, without_gaps
from fasten.curves.group import Group
from fasten.curves.smoothing import MIN_POINTS, smooth_group
from fasten.estimators.base import FunctionalModel
from fasten.estimators.intake import Intake
from fasten.io.dataset import Sample
from fasten.io.regions import Regions
from fasten.io.text import note, some
from fasten.runtime.checks import FitWarning
from fasten.runtime.escape import for_terminal

FEW_PASS = 0.25  # With a smaller share of the features, the screening has done much of the selecting.
SCREENED_REGIONS = (
    "The screening leaves each region the features that go with the response, if only by chance. So an idle region "
    "can seem to act, and one of weak effects can be lost. Leave out --screen to judge regions."
)


@dataclass(frozen=True)
class Training:
    """
    Attributes
    ----------
    read : the sample as it was read. Only the curves of images are smoothed in place.
    unscreened, Y : after any smoothing. `Y` is the variable of the response alone.
    target : the response as its family takes it, with the weights and the offset.
    passed : the indices of the features that are fitted on.
    keep : the names of those that must stay in the model.
    r2 : each feature's marginal R², if there is screening or there are images.
    penalties : of the smoothing, for each feature and then the response. NaN where there was none.
    """

    roles: Roles
    read: Sample
    unscreened: Features
    Y: Group
    target: Target
    passed: np.ndarray
    keep: list[str]
    threshold: float | None
    r2: np.ndarray | None
    penalties: np.ndarray
    regions: Regions | None

    @classmethod
    def of(cls, inputs: Inputs) -> "Training":
        options, catalogue = inputs.options, inputs.catalogue
        roles, groups = Roles.of(options, catalogue), options["groups"] and catalogue.resolve(options["groups"])
        response, is_normal = roles.response, roles.family == NORMAL
        if regions := inputs.regions():  # Before the images are read, which may take long.
            click.echo(for_terminal(regions.describe()))
        fills, kept = options["fill_gaps"], inputs.names("keep")
        excluded = {
            response,
            groups,
            *roles.extras,
            *inputs.names("ignore"),
            *_beside_response(inputs, response, [groups, catalogue.row_time, *kept, *roles.extras]),
        }
        features = [name for name in dict.fromkeys(inputs.names("use")) or catalogue.names if name not in excluded]
        read = inputs.sample(
            features, response, groups, fills=fills, extras=roles.extras, allow_text=roles.family == CLASSES
        )
        assert read.Y is not None
        X, Y, keep = read.X, read.Y, _kept_features(kept, read.X)
        if fills and (options["smooth"] or options["screen"] or inputs.images):
            X = without_gaps(X)
            Y = Y.with_values(whole_response(Y, True).reshape(len(X), 1, -1)) if is_normal else Y
        penalties = np.full(X.n_features + 1, np.nan)
        if options["smooth"]:
            X.check_finite()
            smoothed, parts = zip(*(_smoothed(group, inputs.voxels) for group in (*X.groups, Y)), strict=True)
            X, Y, penalties = Features.of_groups(list(smoothed[:-1]), X.names, X.levels), smoothed[-1], np.hstack(parts)
            if np.isnan(penalties).all():
                raise ValueError(f"--smooth needs curves of at least {MIN_POINTS} points, and there are none.")
        target, r2 = roles.target(catalogue, read, Y, options["family"] == "binomial"), None
        if options["screen"] or inputs.images:
            r2 = marginal_r2(X, target.given, family=target.family, **target.arguments)
        passed = np.arange(X.n_features)
        if options["screen"] and r2 is not None:
            passed = _passing(r2, X, options["screen"], keep)
            _report_screening(r2, options["screen"])
            if regions:
                warnings.warn(SCREENED_REGIONS, FitWarning, stacklevel=2)
        return cls(roles, read, X, Y, target, passed, keep, options["screen"], r2, penalties, regions)

    def estimator(self, model: FunctionalModel, X: Features) -> FunctionalModel:
        """An unfitted copy, with the `keep` and the `regions` that go with these features."""
        named = {"keep": self.keep, "regions": self.regions and self.regions.of(X)}
        if self.regions and not named["regions"]:
            which = "that passes --screen" if self.threshold else "of the fit"
            raise ValueError(f"{self.regions.source} puts no feature {which} into a region.")
        return cast(FunctionalModel, clone(model).set_params(**{name: own for name, own in named.items() if own}))

    @property
    def response(self) -> str:
        return self.roles.response

    @property
    def observed(self) -> Group | np.ndarray:
        """What `fit` takes as Y. Unless it was smoothed, it keeps its gaps, which a fit can fill better."""
        if self.target.family != NORMAL:
            return self.target.given
        return self.read.Y if self.read.Y is not None and np.isnan(self.penalties[-1]) else self.Y

    @property
    def per_row(self) -> dict[str, Any]:
        """What `fit` takes beside X and Y."""
        named = {"groups": self.read.groups, "row_time": self.read.row_time}
        named |= {"sample_weight": self.target.sample_weight, "offset": self.target.offset}
        return {name: value for name, value in named.items() if value is not None}

    @property
    def X(self) -> Features:
        return self.unscreened.subset(self.passed)

    @property
    def screening(self) -> Any:
        """For `held_out_r2`."""
        return self.threshold and partial(_screened, grid=self.target.grid, threshold=self.threshold, keep=self.keep)

    def for_new_data(self, model: FunctionalModel) -> FunctionalModel:
        """A model that was fitted on `X`, such that it fills and smooths new curves as these were."""
        if self.unscreened is self.read.X or self.read.Y is None:
            return model
        selected = self.passed[model.selected_]
        response = self.read.Y if self.target.family == NORMAL else None
        intake = Intake.of(self.read.X, selected, response, model.gaps == "smooth")
        penalties = [None if np.isnan(one) else float(one) for one in self.penalties[[*selected, -1]]]
        known = [
            replace(one, penalty=own) for one, own in zip([*intake.features, intake.response], penalties, strict=True)
        ]
        result = copy.copy(model)
        result.intake_ = replace(intake, features=known[:-1], response=known[-1])
        return result


def _beside_response(inputs: Inputs, response: str, named: list[str | None]) -> list[str]:
    """Beside images, the other columns of the subjects' files that hold the response. They are mostly confounds."""
    if not inputs.images or inputs.options["use"]:
        return []
    for file in inputs.catalogue.contents:
        names = [name for found in file.variables for name in found.names]
        if file.is_by_subject and response in names and (others := [n for n in names if n not in (response, *named)]):
            note(f"{file.origin}: only the response is used, and not {some(others)}. --use voxels,NAME adds one.")
            return others
    return []


def _kept_features(variables: list[str], X: Features) -> list[str]:
    """A text variable stands for all of its indicators."""
    kept = []
    for variable in variables:
        own = [variable, *(f"{variable}={level}" for level in X.levels.get(variable, []))]
        if not (found := [name for name in own if name in (X.names or [])]):
            raise ValueError(f"--keep names {variable!r}, which is not among the features.")
        kept += found
    return kept


def _smoothed(group: Group, voxels: np.ndarray | None) -> tuple[Group, np.ndarray]:
    """With the penalty of each variable. The mapped file of `voxels` is smoothed in place."""
    if group.grid.size < MIN_POINTS:
        return group, np.full(len(group.columns), np.nan)
    result = group if group.values is voxels else group.with_values(group.read(slice(None)))
    return result, smooth_group(result)


def _passing(r2: np.ndarray, X: Features, threshold: float, keep: list[str]) -> np.ndarray:
    passed = np.flatnonzero((r2 > threshold) | np.isin(X.names or [], keep))
    if not len(passed):
        raise ValueError(f"No feature passes --screen {threshold:g}: the largest R² is {r2.max():.3g}.")
    return passed


def _screened(
    X: Features,
    Y: np.ndarray,
    grid: np.ndarray | None,
    threshold: float,
    keep: list[str],
    family: str = NORMAL,
    sample_weight: Any = None,
    offset: Any = None,
) -> np.ndarray:
    r2 = marginal_r2(X, Y, grid_y=grid, family=family, sample_weight=sample_weight, offset=offset)
    return _passing(r2, X, threshold, keep)


def _report_screening(r2: np.ndarray, threshold: float) -> None:
    click.echo(f"Screening: {np.sum(r2 > threshold):,} of {len(r2):,} features have an R² over {threshold:g}")
    if np.mean(r2 > threshold) < FEW_PASS:
        warnings.warn(
            "Few features passed the screening, and the fit does not know how many they were picked from. So it can "
            "select some that passed by chance, and be too sure of them. Lower --screen, or leave it out.",
            FitWarning,
            stacklevel=2,
        )
