"""What `fasten fit` and `fasten stability` say on the terminal."""

import click
import numpy as np
import pandas as pd

from fasten.analysis.stability import false_selection_bound
from fasten.analysis.target import NORMAL, scale_of
from fasten.cli.checking import Checks
from fasten.cli.skill import HeldOut
from fasten.cli.training import Training
from fasten.curves.features import Features
from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel
from fasten.runtime.escape import for_terminal

MOST_PRINTED = 20
THRESHOLDS = (0.6, 0.9)
LIKELY = 0.1  # For a region to be printed.


def task(model: FunctionalModel, data: Training) -> str:
    response = f"{data.response} ({kind_of_response(data)})"
    return f"{type(model).__name__}: {response} on {count_kinds(data.X)}, {len(data.read.ids)} rows"


def print_task(model: FunctionalModel, data: Training) -> None:
    click.echo(for_terminal(task(model, data)))
    if data.roles.weights:
        shares = data.target.weights / data.target.weights.sum()
        weightless = f", and {count} of weight 0 are left out" if (count := np.sum(shares == 0)) else ""
        name = for_terminal(data.roles.weights)
        click.echo(f"Weighted by {name}, the rows are worth about {1 / np.sum(shares**2):.0f} even ones{weightless}")


def kind_of_response(data: Training) -> str:
    target, offset = data.target, data.roles.offset
    if target.family == NORMAL:
        return f"a curve of {data.Y.grid.size} points" if data.Y.grid.shape else "a scalar"
    values = target.values[target.counted]
    if target.classes is not None:
        sizes = zip(target.classes.tolist(), np.bincount(values), strict=True)
        return f"classes: {_listed([f'{size} {label!r}' for label, size in sizes])}"
    kind = f"survival times, {values[:, 1].sum():.0f} with an event" if data.roles.event else "counts"
    return f"{kind}, {offset.option} {offset.given}" if offset else kind


def measure_of(model: FunctionalModel) -> str:
    """How the sd of a term is measured."""
    return f"in the {scale}" if (scale := scale_of(model)) else "over that of the response"


def print_selection(model: FunctionalModel, selected: pd.DataFrame) -> None:
    more = f", each with the sd of its term {for_terminal(measure_of(model))}:" if len(selected) else ""
    click.echo(f"Selected {len(selected)}{more}")
    _print_values(selected.set_index("feature")["relative_sd"])


def print_discoveries(discoveries: pd.DataFrame, fdr: float, regions: pd.DataFrame | None) -> None:
    names = _listed([for_terminal(name) for name in discoveries["feature"]])
    click.echo(f"At a false discovery rate of {fdr:g}: {names or 'none'}")
    if regions is not None:
        likely = regions[regions["inclusion"] >= LIKELY].set_index("region")["inclusion"]
        click.echo(f"Regions that act with a probability of {LIKELY} or more:{'' if len(likely) else ' none'}")
        _print_values(likely)


def print_held_out(held_out: HeldOut, data: Training) -> None:
    click.echo(for_terminal(f"{data.target.skill_name} on held-out rows: {held_out}"))
    if held_out.areas:
        click.echo(for_terminal(f"Area under the ROC curve on held-out rows: {held_out.areas}"))


def print_checks(checks: Checks) -> None:
    if checks.failure:
        click.echo(for_terminal(f"Checks: they could not be run. {checks.failure}"))
    elif faults := checks.named("fault"):
        click.echo(f"Checks that found a fault: {', '.join(faults)}. The report and checks.csv say what to do.")
    else:
        click.echo(f"Checks: none of the {len(checks.named('passed'))} that apply found a fault")


def print_plus_findings(model: PlusModel, data: Training) -> None:
    names = [for_terminal(name) for name in data.X.names or range(data.X.n_features)]
    if len(model.stack_weights_) > 1:
        click.echo("Weights: " + ", ".join(f"{name} {weight:.2f}" for name, weight in model.stack_weights_.items()))
    if sets := model.credible_sets():
        click.echo("95% credible sets, each of features of which one carries an effect:")
        for members in sets:
            click.echo(f"  {_listed([names[j] for j in members])}")
    if model.concurrent_:
        terms = [f"{names[j]} (lag {lag} points)" if lag else names[j] for j, lag in model.concurrent_.items()]
        click.echo(f"Acting point by point: {_listed(terms)}")
    shares = [f"{part} {share:.0%}" for part, share in model.variance_shares_.items() if share]
    if data.target.family != NORMAL:
        click.echo(f"Shares of the variance on the scale of the link: {', '.join(shares)}")
        if (dispersion := getattr(model, "dispersion_", None)) is not None:
            click.echo(f"Dispersion: a count of mean m has the variance m + {dispersion:.2g} m²")
        return
    click.echo(f"Shares of the response's variance: {', '.join(shares)}")
    outlying = [i for i in np.argsort(model.row_weights_, kind="stable") if model.row_weights_[i] < 1]
    outlying = [i for i in outlying if data.target.sample_weight is None or data.target.sample_weight[i]]
    rows = [f"{for_terminal(data.read.ids[i])} ({model.row_weights_[i]:.2g})" for i in outlying]
    click.echo(f"Outlying rows, with their weights: {_listed(rows) or 'none'}")


def print_frequencies(frequencies: pd.Series, n_samples: int, was_screened: bool) -> None:
    are_halves = frequencies.attrs["scheme"] == "subsample"
    click.echo(f"Share of {n_samples} {'halves' if are_halves else 'bootstrap samples'} that select each feature:")
    _print_values(frequencies[frequencies > 0])
    if are_halves and was_screened:
        click.echo("There is no bound on false selections, because the screening saw all subjects.")
    for threshold in THRESHOLDS if are_halves and not was_screened else ():
        count, bound = (frequencies >= threshold).sum(), false_selection_bound(frequencies, threshold)
        click.echo(f"At {threshold} or more: {count}, with at most {bound:.2g} false selections expected")


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - MOST_PRINTED} more" if len(items) > MOST_PRINTED else ""
    return ", ".join(items[:MOST_PRINTED]) + more


def count_kinds(features: Features) -> str:
    curves = sum(len(group.columns) for group in features.groups if group.grid.points is not None)
    counts = {"curve": curves, "scalar": features.n_features - curves}
    return " and ".join(f"{count} {kind}{'s' if count > 1 else ''}" for kind, count in counts.items() if count)


def _print_values(values: pd.Series) -> None:
    shown = values.sort_values(ascending=False, kind="stable").head(MOST_PRINTED)
    for name, value in shown.items():
        click.echo(f"  {value:5.2f}  {for_terminal(name)}")
    if len(values) > len(shown):
        click.echo(f"  and {len(values) - len(shown)} more")
