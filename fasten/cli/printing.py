"""What `fasten fit` and `fasten stability` say on the terminal."""

import click
import numpy as np
import pandas as pd

from fasten.analysis.stability import false_selection_bound
from fasten.cli.training import Training
from fasten.curves.features import Features
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.plus import FAStENPlus
from fasten.io.escape import for_terminal

MOST_PRINTED = 20
THRESHOLDS = (0.6, 0.9)


def print_task(model: FunctionalRegressor, data: Training) -> None:
    kind = f"a curve of {data.Y.grid.size} points" if data.Y.grid.shape else "a scalar"
    name = type(model).__name__
    click.echo(f"{name}: {for_terminal(data.response)} ({kind}) on {_count_kinds(data.X)}, {len(data.read.ids)} rows")


def print_selection(selected: pd.DataFrame) -> None:
    more = ", each with the sd of its term over that of the response:" if len(selected) else ""
    click.echo(f"Selected {len(selected)}{more}")
    _print_values(selected.set_index("feature")["relative_sd"])


def print_plus_findings(model: FAStENPlus, data: Training) -> None:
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
    click.echo(f"Shares of the response's variance: {', '.join(shares)}")
    outlying = np.argsort(model.row_weights_, kind="stable")[: np.count_nonzero(model.row_weights_ < 1)]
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


def _count_kinds(features: Features) -> str:
    curves = sum(len(group.columns) for group in features.groups if group.grid.points is not None)
    counts = {"curve": curves, "scalar": features.n_features - curves}
    return " and ".join(f"{count} {kind}{'s' if count > 1 else ''}" for kind, count in counts.items() if count)


def _print_values(values: pd.Series) -> None:
    shown = values.sort_values(ascending=False, kind="stable").head(MOST_PRINTED)
    for name, value in shown.items():
        click.echo(f"  {value:5.2f}  {for_terminal(name)}")
    if len(values) > len(shown):
        click.echo(f"  and {len(values) - len(shown)} more")
