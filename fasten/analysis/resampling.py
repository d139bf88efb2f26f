"""Fit an estimator on many sets of rows, in parallel."""

import copy
import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from fasten.analysis.strata import Strata
from fasten.analysis.target import Target, family_of
from fasten.curves.features import Features
from fasten.curves.filling import without_gaps
from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel, kept_indices
from fasten.estimators.region_labels import read_regions
from fasten.paths.blocks import time_blocks
from fasten.paths.folds import Fold, make_folds
from fasten.runtime.checks import FitWarning
from fasten.runtime.mapped import by_name, shareable
from fasten.runtime.progress import showing_progress, track
from fasten.runtime.threads import using_threads

T = TypeVar("T")
REPORTED = (ConvergenceWarning, FitWarning)
BLOCKS = 10  # Of time. Their halves can be drawn in 252 ways, and a block is still long.


@dataclass(frozen=True)
class Resampler:
    """An estimator with its data. `groups` are numbered from 0."""

    estimator: FunctionalModel
    features: Features
    target: Target
    groups: np.ndarray | None
    row_time: np.ndarray | None

    @classmethod
    def of(
        cls,
        estimator: FunctionalModel,
        X: Any,
        Y: Any,
        grid_x: Any,
        grid_y: Any,
        groups: Any,
        row_time: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
    ) -> "Resampler":
        """Check the data and fill any gaps here, once, so that errors name the user's rows."""
        if not isinstance(estimator, PlusModel) and (sample_weight is not None or offset is not None):
            name = "offset" if sample_weight is None else "sample_weight"
            raise ValueError(f"FAStEN is the paper's least squares, which has no {name}. Use FAStENPlus.")
        estimator._check_options()
        fills = estimator.gaps == "smooth"
        per_row = {"groups": groups, "row_time": row_time, "sample_weight": sample_weight, "offset": offset}
        target, data = Target.read(family_of(estimator), X, Y, grid_x, grid_y, fills=fills, **per_row)
        features = without_gaps(data.features) if fills else data.features
        features = Features.of_groups(features.groups, features.names, features.levels)  # Its rows are in order now.
        with using_threads(estimator.n_threads):
            features.check_finite()
        subjects = None if groups is None else np.unique(data.groups, return_inverse=True)[1]
        own = clone(estimator).set_params(gaps="refuse", progress=False)
        if (regions := getattr(own, "regions", None)) is not None:  # By position, so that `subset` can follow them.
            own.set_params(regions=[None if place < 0 else place for place in read_regions(regions, data.features)[1]])
        return cls(own, features, target, subjects, data.row_time)

    def counted(self) -> "Resampler":
        """Without the rows of weight 0."""
        if len(rows := self.target.counted) == len(self.target):
            return self
        groups = None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1]
        row_time = None if self.row_time is None else self.row_time[rows]
        return Resampler(self.estimator, self.features[rows], self.target.rows(rows), groups, row_time)

    def subset(self, passed: Any) -> "Resampler":
        """With these features alone, and any of `keep`. The estimator's `keep` and `regions` follow them."""
        estimator, passed = clone(self.estimator), np.arange(self.features.n_features)[passed]
        if len(kept := kept_indices(getattr(estimator, "keep", None), self.features, None)):
            passed = np.append(passed, np.setdiff1d(kept, passed))
            names = self.features.labels
            estimator.set_params(keep=[names[j] if names else passed.tolist().index(j) for j in kept])
        if (regions := getattr(estimator, "regions", None)) is not None:
            own = [regions[j] for j in passed]
            estimator.set_params(regions=own if any(place is not None for place in own) else None)
        return replace(self, estimator=estimator, features=self.features.subset(passed))

    @property
    def units(self) -> np.ndarray:
        """What is drawn whole, as a number for each row: its block of time, its subject, or the row itself."""
        blocks = time_blocks(BLOCKS, self.groups, self.row_time)
        return self._subjects if blocks is None else blocks

    @property
    def _subjects(self) -> np.ndarray:
        return np.arange(len(self.target)) if self.groups is None else self.groups

    def strata(self, units: np.ndarray) -> Strata | None:
        """None for normal noise, whose rows are all of one kind."""
        return None if (marks := self.target.strata) is None else Strata.of(marks, units)

    def folds(self, cv: Any, random_state: Any) -> list[Fold]:
        """Of the rows that count. A number of folds is stratified, unless the folds are blocks of time."""
        rows, own = self.target.counted, self.counted()
        if not isinstance(cv, int | np.integer):
            folds = make_folds(cv, len(self.target), self.groups, random_state)
            return [(train[np.isin(train, rows)], test[np.isin(test, rows)]) for train, test in folds]
        folds = make_folds(cv, len(rows), own.groups, random_state, own.row_time)
        if time_blocks(int(cv), own.groups, own.row_time) is None and (strata := own.strata(own._subjects)):
            parts = strata.folds(np.random.default_rng(random_state or 0), int(cv))[own._subjects]
            folds = [(np.flatnonzero(parts != part), np.flatnonzero(parts == part)) for part in range(cv)]
        return [(rows[train], rows[test]) for train, test in folds]

    def __getstate__(self) -> dict[str, Any]:
        """Workers map a file for themselves. joblib arranges that for its own processes, but not for Dask's."""
        return vars(self) | {"features": self._features_through(by_name)}

    def _features_through(self, change: Callable[[np.ndarray], Any]) -> Features:
        features = copy.copy(self.features)
        features.groups = [replace(group, values=change(group.values)) for group in features.groups]
        return features

    def fit(self, rows: np.ndarray, **parameters: Any) -> Any:
        """Folds are cut among the distinct rows, so that the copies of a row, and the rows of a group, share one."""
        model = clone(self.estimator).set_params(**parameters)
        groups, row_time = (None if values is None else values[rows] for values in (self.groups, self.row_time))
        if row_time is not None:  # A sample may lie within one series, or at one time.
            groups, row_time = (None if one is None or not np.ptp(one) else one for one in (groups, row_time))
        if getattr(model, "criterion", None) == "cv":
            if isinstance(model.cv, list | tuple):
                raise ValueError("cv lists fixed rows, which resampling changes. Pass a number of folds or a splitter.")
            _, first, copy_of = np.unique(rows, return_index=True, return_inverse=True)
            subjects, times = (None if values is None else values[first] for values in (groups, row_time))
            folds = make_folds(model.cv, len(first), subjects, model.random_state, times)
            row_time = None if isinstance(model.cv, int | np.integer) else row_time  # The folds have used it.
            model.set_params(cv=[tuple(np.flatnonzero(np.isin(copy_of, part)) for part in fold) for fold in folds])
        target = self.target.rows(rows)
        return model.fit(self.features[rows], target.values, groups=groups, row_time=row_time, **target.arguments)

    def map(
        self,
        work: Callable[..., T],
        jobs: Sequence[tuple[Any, ...]],
        n_jobs: int | None,
        progress: bool | None,
        depth: int = 1,
    ) -> list[T]:
        """work(self, *job) for each job, in order. Workers' warnings are raised again, `depth` callers up.

        The jobs that run at a time divide the estimator's threads among them.
        """
        with using_threads(self.estimator.n_threads) as n_threads:
            share = max(n_threads // min(effective_n_jobs(n_jobs), len(jobs)), 1)
        features = self.features if effective_n_jobs(n_jobs) == 1 else self._features_through(shareable)
        sent = replace(self, estimator=clone(self.estimator).set_params(n_threads=share), features=features)
        results = Parallel(n_jobs, return_as="generator")(delayed(_watched)(work, sent, *job) for job in jobs)
        with showing_progress(progress):
            values, messages = zip(*track(results, len(jobs), "Fits"), strict=True)
        # Messages of one kind differ only in their numbers.
        kinds = defaultdict(list)
        for category, message in itertools.chain(*messages):
            kinds[category, re.sub(r"-?[\d.]+", "", message)].append(message)
        for (category, _), found in kinds.items():
            warnings.warn(
                f"{min(len(found), len(jobs))} of {len(jobs)} fits warned: {found[0]}", category, stacklevel=2 + depth
            )
        return list(values)


def _watched(work: Callable[..., T], data: Resampler, *job: Any) -> tuple[T, list[tuple[type[Warning], str]]]:
    with warnings.catch_warnings(record=True) as seen, using_threads(data.estimator.n_threads):
        for category in REPORTED:
            warnings.simplefilter("always", category)
        value = work(data, *job)
    return value, [(item.category, str(item.message)) for item in seen if item.category in REPORTED]
