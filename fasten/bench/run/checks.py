"""`check-competitor` and `check-design`: try a plug-in, and explain each way in which it would mislead a study."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fasten.bench.model.contract import Answer, trapezoid_weights
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.families import FAMILIES, calibrate
from fasten.bench.model.fingerprint import same_data
from fasten.bench.model.fits import JobLimits
from fasten.bench.model.method import Entry, Method
from fasten.bench.model.sources import GAUSSIAN, Scenario, kind_of, parts_of
from fasten.bench.plugins import environments
from fasten.bench.plugins.designs import paper_data
from fasten.bench.run.data import DataFile
from fasten.bench.run.design import DesignServer
from fasten.bench.run.fit import FitRequest, Measured, MethodPlugin, MethodServer
from fasten.bench.run.fork_server import Workspace
from fasten.bench.run.messages import FailureError

ACTIVE = np.array([1, 4])  # Apart and inside, so that an index off by one is still a feature.
LIMITS = JobLimits(seconds=600, setup_seconds=600)
AGREEMENT = 0.02  # Between predictions and surfaces. It leaves room for another quadrature rule.
LOOSE_AGREEMENT = 0.25  # For other families. A mean over a posterior does not pass through their links unchanged.
SKILL = 0.3  # The share of the deviance that the truth explains, which a method must explain too.
FAR = 0.8  # A relative error beyond this is no estimate of the surface.
SURE = 5.0  # In standard errors. A weak signal must not raise an alarm by chance.


def check_method(method: Method, options: Mapping[str, Any]) -> list[str]:
    """The breaches in words, for each model and family that the method declares."""
    # All fits run in one process. In forks, a generator that ignores the seed would start from the same state.
    entry = Entry(method.name, replace(method, warm_up=False, stateless=True), dict(options))
    with Workspace() as workspace, DataFile.create() as data_file:
        plugin = MethodPlugin(entry, data_file, LIMITS, models=frozenset(method.kinds))
        server = MethodServer(workspace, plugin, environments.interpreter(method.conda))

        def answer(data: Dataset, what: str) -> Answer:
            outcome = server.fit(FitRequest(data_file.write(data), seed=1))
            if (measured := outcome.last(Measured)) is None:
                raise FailureError(f"{outcome.reason}, trying {what}")
            return measured.answer

        return [f"{kind}: {breach}" for kind in method.kinds for breach in _check_kind(kind, answer)]


def _check_kind(kind: str, answer: Callable[[Dataset, str], Answer]) -> list[str]:
    data, found = _problem(*parts_of(kind)), list[str]()
    try:
        first = answer(data, f"a fit on {len(data.X)} rows and 6 features")
        found += _selection_breaches(first) or [*_surface_breaches(data, first), *_prediction_breaches(data, first)]
        if not _same(first, answer(data, "the same fit again")):
            found.append("It ignores the seed: two fits with one seed differ. Draw every random number from `seed`.")
        if data.grid_x is not None and data.grid_y is not None and not found:
            data = _on_other_grids(data)
            last = answer(data, "a fit with 100 points in s on [0, 10] and 34 points in t")
            found += [f"With s on [0, 10]: {text}" for text in _prediction_breaches(data, last)]
    except FailureError as error:
        found.append(str(error))
    return found


def _problem(model: str, family: str) -> Dataset:
    """Two strong features, whose surfaces are far from symmetric. Other families need more rows."""
    data = paper_data(n=80 if family == GAUSSIAN else 400, p=6, p0=2, snr=30, regime="historical", model=model)
    assert data.support is not None
    order = np.empty(6, dtype=int)
    order[ACTIVE], order[np.setdiff1d(range(6), ACTIVE)] = data.support, np.setdiff1d(range(6), data.support)
    data = replace(data, X=data.X[:, order], X_test=data.X_test[:, order], support=ACTIVE)
    return data if family == GAUSSIAN else _in_family(data, family)


def _in_family(data: Dataset, name: str) -> Dataset:
    """Both features have the same strength. With three classes, each feature sets another one apart."""
    assert data.coef is not None
    family, rng = FAMILIES[name], np.random.default_rng(0)
    sizes = [_terms(data, data.X, ACTIVE[[k]], data.coef[[k]]).std() for k in range(2)]
    coef = (1.5 if family.has_labels else 0.8) * data.coef / np.array(sizes)[:, None]
    if family.per_class:
        coef = family.centred(2 * coef[:, :, None] * np.eye(3)[:2, None])
    signal, signal_test = (_terms(data, X, ACTIVE, coef) for X in (data.X, data.X_test))
    Y, Y_test = family.draw(rng, signal), family.draw(rng, signal_test)
    return replace(data, Y=Y, Y_test=Y_test, coef=coef, signal=signal, signal_test=signal_test, family=name)


def _terms(data: Dataset, X: np.ndarray, support: np.ndarray, coef: np.ndarray) -> np.ndarray:
    features = X[:, support] * (1 if data.grid_x is None else trapezoid_weights(data.grid_x))
    return np.tensordot(features, coef, axes=features.ndim - 1)


def _on_other_grids(data: Dataset) -> Dataset:
    assert data.grid_x is not None and data.grid_y is not None
    return replace(data, Y=data.Y[:, ::3], Y_test=data.Y_test[:, ::3], grid_x=10 * data.grid_x, grid_y=data.grid_y[::3])


def _selection_breaches(answer: Answer) -> list[str]:
    if answer.scores is not None and answer.scores[ACTIVE].mean() < np.delete(answer.scores, ACTIVE).mean():
        return ["Its `scores` are lower for the active features. A higher score must mean that a feature belongs."]
    if not answer.selects or np.isin(ACTIVE, answer.selected).all():
        return []
    found = (
        f"It selected {sorted(answer.selected.tolist())}, where features {ACTIVE.tolist()} are active (counting from 0)"
    )
    if any(np.isin(ACTIVE + shift, answer.selected).all() for shift in (1, -1)):
        return [f"{found}: its indices are off by one. They start at 0 in Python, and at 1 in R."]
    return [f"{found}, and strongly so."]


def _surface_breaches(data: Dataset, answer: Answer) -> Iterator[str]:
    if answer.coef is None or data.coef is None:
        return
    truth, estimate = data.coef, answer.coef[[answer.selected.tolist().index(j) for j in ACTIVE]]
    error = _distance(estimate, truth)
    if data.model == "function-on-function" and _distance(estimate.transpose(0, 2, 1), truth) < min(error, FAR):
        yield "Its surfaces are transposed. Each must have a row for each s and a column for each t."
    elif error > FAR:
        factor = np.vdot(estimate, truth) / np.vdot(truth, truth)
        if factor and _distance(estimate / factor, truth) < FAR:
            yield f"Its surfaces are {factor:.3g} times the true ones. They belong under ∫ ds, in the data's units."
        else:
            yield f"Its surfaces are far from the truth (error {error:.2f}). Are they in the order of `selected`?"


def _prediction_breaches(data: Dataset, answer: Answer) -> Iterator[str]:
    if answer.predictions is None:
        return
    if data.family != GAUSSIAN:
        yield from _link_breaches(data, answer, answer.predictions)
        return
    mean = data.Y.mean(axis=0)
    if _distance(answer.predictions - mean, data.Y_test - mean) > FAR:
        yield "Its predictions are hardly better than the mean. Check the intercept, the scale, and the order of rows."
    if answer.terms is not None:
        # Without an intercept, only the differences between rows can be checked.
        known = answer.rebuilt_predictions
        rebuilt = answer.terms + (answer.predictions - answer.terms).mean(axis=0) if known is None else known
        if (gap := _distance(rebuilt - mean, answer.predictions - mean)) > AGREEMENT:
            yield f"Its predictions disagree with its surfaces by {gap:.0%}. They must equal intercept + Σ ∫ X B ds."


def _link_breaches(data: Dataset, answer: Answer, predictions: np.ndarray) -> Iterator[str]:
    assert data.signal_test is not None
    family = FAMILIES[data.family]
    eta, rule = family.centred(family.link(predictions)), f"They must be {family.predicts}."
    found, possible = (family.explained(data.Y, data.Y_test, one) for one in (eta, data.signal_test))
    if family.has_labels and np.isin(predictions, (0, 1)).all():
        yield f"Its predictions are classes. {rule}"
    elif np.vdot(eta - eta.mean(axis=0), data.signal_test) < 0:
        yield f"Its predictions point the wrong way. {rule}"
    elif found < SKILL * possible:
        yield f"Its predictions explain {found:.0%} of the deviance, where the truth explains {possible:.0%}. {rule}"
    elif answer.terms is not None:
        known = answer.rebuilt_predictions if family.has_intercept else None
        rebuilt = answer.terms + (eta - answer.terms).mean(axis=0) if known is None else family.link(known)
        if (gap := _distance(family.centred(rebuilt) - eta.mean(axis=0), eta - eta.mean(axis=0))) > LOOSE_AGREEMENT:
            yield f"Its predictions disagree with its surfaces by {gap:.0%} of the linear predictor. {rule}"


def _distance(values: np.ndarray, target: np.ndarray) -> float:
    return float(np.linalg.norm(values - target) / (np.linalg.norm(target) + 1e-300))


def _same(first: Answer, second: Answer) -> bool:
    pairs = ((first.coef, second.coef), (first.predictions, second.predictions))
    return np.array_equal(first.selected, second.selected) and all(
        a is None or b is None or _distance(a, b) < 1e-9 for a, b in pairs
    )


def check_design(scenario: Scenario) -> tuple[str, list[str]]:
    """A description of its first data set, and the breaches in words."""
    with Workspace() as workspace, DataFile.create(scenario.outline.megabytes, Path.cwd()) as data_file:
        one, another = (DesignServer(workspace, data_file, LIMITS, scenario) for _ in range(2))
        first = one.draw(scenario, replicate=1, seed=0)
        if first.data is None:
            return "", [first.reason]
        data = data_file.dataset(first.data)
        description, breaches = (
            _describe(data),
            [*_leaks(data), *(list(_signal_breaches(data)) or _truth_breaches(data))],
        )
        again, second = another.draw(scenario, replicate=1, seed=0), one.draw(scenario, replicate=2, seed=0)
    breaches += [drawn.reason for drawn in (again, second) if drawn.data is None]
    if again.data and not same_data(first.data.fingerprint, again.data.fingerprint):
        how = "Do not reseed R." if scenario.in_r else "Draw every random number from `rng`."
        breaches.append(
            f"It is not seeded: two draws of one replicate differ, so methods would get different data. {how}"
        )
    elif second.data and same_data(first.data.fingerprint, second.data.fingerprint):
        breaches.append("Its replicates are all the same, so standard errors would be zero. Set no seed of your own.")
    return description, breaches


def _describe(data: Dataset) -> str:
    truth = "no truth" if data.support is None else f"{len(data.support)} active features"
    surfaces = " with their surfaces" if data.coef is not None else ""
    groups = "" if data.groups is None else f", {data.groups.max() + 1} groups"
    times = "" if data.row_time is None else f", {len(np.unique(data.row_time))} times"
    sizes = f"X {data.X.shape}, Y {data.Y.shape}, {len(data.X_test)} test rows"
    return f"{kind_of(data.model, data.family)}, {sizes}, {truth}{surfaces}{groups}{times}"


def _leaks(data: Dataset) -> Iterator[str]:
    def rows(X: np.ndarray, Y: np.ndarray) -> list[int]:
        return [hash(x.tobytes() + y.tobytes()) for x, y in zip(X, Y, strict=True)]

    training = set(rows(data.X, data.Y))
    if repeated := sum(row in training for row in rows(data.X_test, data.Y_test)):
        yield f"{repeated} of its test rows are training rows too, which flatters methods that overfit."


def _signal_breaches(data: Dataset) -> Iterator[str]:
    """For another family than the gaussian, the signal is easily given on the wrong scale."""
    if data.family != GAUSSIAN and data.signal_test is not None:
        slope, error, _ = _slope_in_family(data.family, data.Y_test, data.signal_test)
        if abs(slope - 1) > SURE * error + 0.05:
            yield (
                f"Y_test follows {slope:.3g} ± {error:.1g} times signal_test, not once that. The signal must be the "
                f"linear predictor, and not the mean.{_sign_hint(data, slope)}"
            )


def _sign_hint(data: Dataset, slope: float) -> str:
    family = FAMILIES[data.family]
    if family.has_labels and (slope < 0 or family.per_class):
        return " Classes are in sorted order, or in that of a factor's levels. Of two, the log odds are the second's."
    return " A higher hazard means a shorter time." if slope < 0 and not family.has_intercept else ""


def _truth_breaches(data: Dataset) -> Iterator[str]:
    """Regress the responses on what the surfaces make of the features. The slope must be 1."""
    if data.support is None or data.coef is None or not len(data.support):
        return
    slope, error, explained = _slope(data, data.support, data.coef)
    rivals = {"Its surfaces are transposed. Each must have a row for each s and a column for each t.": (0, True)}
    rivals |= {
        f"Its support is off by {shift:+}. Indices start at 0 in Python, and at 1 in R.": (-shift, False)
        for shift in (1, -1)
    }
    better = {}
    for message, (shift, transposed) in rivals.items():
        support = data.support + shift
        square = data.model == "function-on-function" and data.coef.shape[1] == data.coef.shape[2]
        if (square or not transposed) and support.min() >= 0 and support.max() < data.X.shape[1]:
            other = _slope(data, support, data.coef.swapaxes(1, 2) if transposed else data.coef)
            if other[0] > SURE * other[1] and other[2] > 1.2 * explained + 0.05:
                better[message] = other[2]
    if better:
        yield max(better, key=better.__getitem__)
    elif abs(slope - 1) > SURE * error + 0.05:
        looks_discrete = data.family == GAUSSIAN and FAMILIES["count"].is_response(data.Y)
        yield (
            f"Y follows {slope:.3g} ± {error:.1g} times Σ ∫ X coef ds, not once that. Does coef belong under ∫ ds on "
            "grid_x, in the order of `support`? If Y is not linear in the observed X, leave coef out."
            + _sign_hint(data, slope)
            + " If Y holds classes or counts, give the data set a `family`." * looks_discrete
        )


def _slope(data: Dataset, support: np.ndarray, coef: np.ndarray) -> tuple[float, float, float]:
    """The slope, its standard error over rows, and the share of the variance that it explains.

    Another family's signal stands in for its responses, since it shows much more. Without one, all rows are used.
    """
    signal, Y = _terms(data, data.X_test, support, coef), data.Y_test if data.family == GAUSSIAN else data.signal_test
    if Y is None:
        signal = np.concatenate([_terms(data, data.X, support, coef), signal])
        return _slope_in_family(data.family, np.concatenate([data.Y, data.Y_test]), signal)
    signal, Y = ((values - values.mean(axis=0)).reshape(len(values), -1) for values in (signal, Y))
    energy = np.sum(signal**2) + 1e-300
    slope = np.sum(signal * Y) / energy
    error = np.linalg.norm(np.sum(signal * (Y - slope * signal), axis=1)) / energy
    return float(slope), float(error), float(slope**2 * energy / (np.sum(Y**2) + 1e-300))


def _slope_in_family(name: str, Y: np.ndarray, eta: np.ndarray) -> tuple[float, float, float]:
    """As `_slope`, with the share of the deviance. The error is infinite where the responses say nothing."""
    family = FAMILIES[name]
    found = calibrate(family, Y, eta)
    # Responses that η separates give an infinite slope. That is no fault if η leaves little doubt about them.
    if found is None or (np.isinf(found.slope) and family.deviance(Y, eta).total - found.deviance < SURE**2):
        return 1.0, np.inf, 0.0
    baseline = np.broadcast_to(family.link(family.baseline(Y)), (len(Y), *family.shape(Y)))
    return found.slope, found.error, 1 - found.deviance / (family.deviance(Y, baseline).total + 1e-300)
