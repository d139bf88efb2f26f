"""A paragraph of methods and one of results, from the settings and the numbers of a fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fasten import __version__
from fasten.analysis.target import NORMAL, scale_of
from fasten.cli.printing import count_kinds, kind_of_response
from fasten.cli.report.effects import where_it_acts
from fasten.cli.report.findings import Findings
from fasten.cli.report.wording import MOST_NAMED, counted, listed, percent, probability, rate
from fasten.estimators.plus_model import PlusModel

SETTINGS = ("n_components", "basis", "alpha", "adaptive", "max_selected", "tol", "weigh_rows")
MODELS = {
    NORMAL: "linear regression",
    "classes": "logistic regression",
    "count": "negative binomial regression",
    "cox": "Cox regression",
}


def methods(found: Findings) -> str:
    return " ".join([*_data(found), *_model(found), *_settings(found), *_inference(found), *_judging(found)])


def results(found: Findings) -> str:
    return " ".join([*_selection(found), *_regions(found), *_effects(found), *_skill(found), *_checks(found)])


def _data(found: Findings) -> Iterator[str]:
    data, options = found.data, found.inputs.options
    subjects = "" if data.read.groups is None else f" of {counted(len(set(data.read.groups)), 'subject')}"
    yield (
        f"We related {data.response} ({kind_of_response(data)}) to {count_kinds(data.unscreened)}, "
        f"in {counted(len(data.target.counted), 'row')}{subjects}."
    )
    if options["drop_incomplete"]:
        yield "Any rows with a missing value or an unmatched id were left out."
    if options["fill_gaps"]:
        yield "Any gaps in the curves were filled first, and the filled values were taken as data."
    if options["smooth"]:
        yield "The curves were smoothed by splines, with penalties chosen by generalised cross-validation."
    if data.threshold:
        yield (
            f"Screening at a marginal R² of {data.threshold:g} left {counted(len(data.passed), 'feature')}. "
            "The fit does not allow for that step."
        )
    if data.roles.weights:
        yield f"Rows were weighted by {data.roles.weights}."


def _model(found: Findings) -> Iterator[str]:
    model: Any = found.model
    data, software = found.data, f"fasten-bench {__version__}, seed {found.inputs.options['seed']}"
    if not isinstance(model, PlusModel):
        criterion = "cross-validation" if model.criterion == "cv" else "generalised cross-validation"
        yield (
            f"Features were selected by FAStEN ({software}), {'a' if model.adaptive == 'none' else 'an adaptive'} "
            f"group elastic net with α = {model.alpha:g} on functional principal components "
            f"(K = {model.n_components_[0]}, L = {model.n_components_[1]}). Its penalty was chosen by {criterion}."
        )
        return
    kind = MODELS.get(data.target.family, f"{data.target.family} regression")
    yield (
        f"We fitted a Bayesian functional {kind} with FAStENPlus ({software}), which gives each "
        "feature a posterior probability of having an effect."
    )
    if model.goal == "predict":
        yield "The model was tuned to predict, so it could also use weak effects of all other features."
    if data.keep:
        yield f"The model kept {listed(data.keep)} whatever the evidence."
    if data.regions:
        regions = counted(len(model.region_inclusion_), "region")
        yield f"Features shared evidence within {regions}, as given in {data.regions.source.name}."
    if data.read.groups is not None:
        yield f"Rows with the same {found.inputs.options['groups']} were allowed to share noise."
    if data.read.row_time is not None:
        yield f"The noise was allowed to be serially correlated along {found.inputs.catalogue.row_time}."
    if data.target.family == NORMAL and model.weigh_rows:
        count = int(np.sum(model.row_weights_[data.target.counted] < 1))
        yield f"Outlying rows counted for less ({count or 'there were none'})."


def _inference(found: Findings) -> Iterator[str]:
    if isinstance(found.model, PlusModel):
        yield f"We report the most features whose expected share of false ones is at most {rate(found.fdr)}."
    if found.bands.simultaneous and len(found.model.selected_):
        yield "An effect was located where its simultaneous 95% credible band excludes zero."


def _settings(found: Findings) -> Iterator[str]:
    own, usual = found.model.get_params(), type(found.model)().get_params()
    changed = [f"{name} = {own[name]}" for name in SETTINGS if own.get(name) != usual.get(name)]
    yield f"Other settings were the defaults{f', except {listed(changed)}' if changed else ''}."


def _judging(found: Findings) -> Iterator[str]:
    if found.held_out and found.held_out.found:
        steps = "screening and selection" if found.data.threshold else "selection"
        yield f"We cross-validated the predictions in {found.held_out.folds}, with the {steps} repeated in each."
    if found.checks and (names := [*found.checks.named("passed"), *found.checks.named("fault")]):
        yield f"The checks of the model were: {listed(names)}."


def _selection(found: Findings) -> Iterator[str]:
    total = counted(found.data.X.n_features, "screened feature" if found.data.threshold else "feature")
    selected = found.tables["selected"].sort_values("relative_sd", ascending=False, kind="stable")
    if not isinstance(found.model, PlusModel):
        names = f": {listed(selected['feature'].tolist())}" if len(selected) else ""
        yield f"FAStEN selected {len(selected) or 'none'} of the {total}{names}. It gives no error rate and no bands."
        return
    table, summary = found.tables["discoveries"], found.tables["summary"]
    lead = f"At a{' nominal' if found.data.threshold else ''} false discovery rate of {rate(found.fdr)}"
    named = f": {_with_probabilities(table, 'feature')}" if len(table) else ""
    yield f"{lead}, {len(table) or 'none'} of the {total} showed an effect{named}."
    others = summary[summary["selected"] & ~summary["feature"].isin(table["feature"])]
    if len(others):
        yield f"The model has terms for {_with_probabilities(others, 'feature')}, which did not pass that rate."
    features = found.data.X.names or []
    if sets := [members for members in found.model.credible_sets() if len(members) > 1]:
        for members in sets[:3]:
            yield f"One effect lies, with 95% probability, among {listed([features[j] for j in members], 5)}."
        if more := len(sets[3:]):
            yield f"The data leave such a choice for {counted(more, 'more effect')}."


def _with_probabilities(table: Any, column: str) -> str:
    names, values = table[column].tolist(), list(map(probability, table["inclusion"]))
    if len(set(values)) == 1:
        return f"{listed(names)} (posterior probability {values[0]}{' each' * (len(names) > 1)})"
    values[0] = f"posterior probability {values[0]}"
    return listed([f"{name} ({value})" for name, value in zip(names, values, strict=True)])


def _regions(found: Findings) -> Iterator[str]:
    if (table := found.tables.get("regions")) is not None:
        likely = table[table["inclusion"] > 0.5]
        names = f": {_with_probabilities(likely, 'region')}" if len(likely) else ""
        total = counted(len(table), "region")
        yield f"Of {total}, {len(likely) or 'none'} acted with a probability over 0.5{names}."


def _effects(found: Findings) -> Iterator[str]:
    """Of the features that pass the rate, and of those that are kept."""
    model, data = found.model, found.data
    if not isinstance(model, PlusModel):
        return
    summary, names = found.tables["summary"].dropna(subset="variance_share"), model.selected_names_ or []
    shown = summary[summary["kept"] | summary["feature"].isin(found.tables["discoveries"]["feature"])]
    shown = shown[shown["feature"].isin(names)].sort_values("variance_share", ascending=False, kind="stable")
    if not len(shown):
        return
    scale = scale_of(model)
    shares = [
        f"{row.feature} {'' if k else 'accounted '}for {percent(row.variance_share)}"
        for k, row in enumerate(shown.itertuples())
    ]
    whole = "on the scale of the link" if scale else f"of {data.response}"
    yield f"Of the variance {whole}, {listed(shares)}."
    if not found.bands.simultaneous:
        return
    positions = {name: names.index(name) for name in shown["feature"][:MOST_NAMED]}
    places = {name: where_it_acts(found.shown, found.bands, position) for name, position in positions.items()}
    letters = [
        *["s is the point on a feature's curve"]
        * any(places[n] and model.grids_x_[k] is not None for n, k in positions.items()),
        *[f"t is the point on the curve of {data.response}"] * (any(places.values()) and model.grid_y_ is not None),
    ]
    if scale and any(places.values()):
        yield f"Effects are on the {scale}."
    if letters:
        yield f"In what follows, {listed(letters)}."
    yield from (f"The effect of {name} was {place}." for name, place in places.items() if place)
    if unplaced := [name for name, place in places.items() if not place]:
        yield f"For {listed(unplaced)} the band held zero at every point, so the data do not say where an effect lies."


def _skill(found: Findings) -> Iterator[str]:
    name, held_out = found.data.target.skill_name, found.held_out
    name = name if name == "R²" else f"The {name.lower()}"
    if np.isnan(found.skill):
        yield f"{name} is not defined for this response."
    elif held_out and held_out.found:
        yield f"{name} was {held_out.found.skill:z.2f} on held-out rows, and {found.skill:z.2f} on the training rows."
        if held_out.areas:
            yield f"The held-out area under the ROC curve was {held_out.areas}."
    else:
        yield f"{name} was {found.skill:z.2f} on the training rows, which flatter a model. No held-out figure is known."


def _checks(found: Findings) -> Iterator[str]:
    if found.checks is None or found.checks.failure:
        yield "The model was not checked."
    elif faults := found.checks.named("fault"):
        yield f"The checks flagged {listed(faults)}, so these results may mislead."
    else:
        yield f"None of the {len(found.checks.named('passed'))} checks that applied found a fault."
